"""All that the loop knows of a searcher."""

from typing import NamedTuple, Protocol

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.problems.model import Design
from jaxnet_kernels.shapes import Float

WORK_PER_TURN = 4e7
"""In array elements. It sizes a turn when the clock must not steer the search."""


class Turn(NamedTuple):
    """What a searcher does between two reports. It ends with its steps, or with its budget."""

    stage: float
    """The share of the cooling schedule that has passed."""
    warmth: float
    steps: float
    budget: Budget
    steps_left: float
    """Until the leg ends. It is infinite if the clock ends it."""
    seconds_left: float
    first_step: int
    """How many the search has made before."""
    chain: int
    """The searcher's number in a trace."""


class DeviceLostError(Exception):
    """An accelerator has failed, as when its memory runs out. The arguments are it, and why."""


class Searcher(Protocol):
    chains: int
    platform: str
    device_kind: str
    is_accelerated: bool
    epochs: tuple[int, int]
    """With no limit, the steps of the first epoch, and the factor by which each next one grows."""

    @property
    def reached(self) -> Float[np.ndarray, "instances"]:
        """The least that its own feasible designs have cost since it started."""

    def start_from(self, designs: list[Design | None]) -> None:
        """Forget all, and begin at these. For None, it begins at its own best."""

    def steps_to_report(self, made: int, left: float) -> float:
        """How many steps a turn should have at most, after so many and with so many left."""

    def advance(self, turn: Turn) -> tuple[int, Float[np.ndarray, "instances"]]:
        """Search, at least once. Gives the steps made, and each instance's moves scored."""

    def report(self, budget: Budget, is_last: bool) -> None:
        """Offer the new designs to their jobs, and learn from them while the budget lasts."""
