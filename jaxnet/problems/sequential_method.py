"""A search that makes one move after another, in Numba."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from jaxnet.problems.method import Method
from jaxnet.problems.model import Design, Incumbent


class SequentialMethod(Method):
    """It holds one chain, and takes an instance of any size without compiling for it.

    Args:
        model: the instance.
        start: the design to begin at. It may break limits.
        rng: the source of all its random choices.
    """

    FAMILY = "sequential"
    HANDICAP = 0.003
    DEVICES = ("cpu",)
    work = 1
    """Roughly how many array elements one trial works through."""
    best_cost = math.inf
    """Of the best feasible design since `begin`."""

    def __init__(self, model: Any, start: Design, rng: np.random.Generator) -> None:
        self.model, self.rng = model, rng
        self.params = self.params_in(model)
        self.begin(start)

    @abstractmethod
    def begin(self, design: Design) -> None:
        """Go on from this design."""

    @abstractmethod
    def advance(self, trials: int, progress: float) -> None:
        """Search on, with this share of the schedule behind it."""

    @abstractmethod
    def best_design(self) -> Design:
        """The one that costs `best_cost`."""

    def hand_in(self, incumbent: Incumbent) -> None:
        """The host's turn between two chunks of trials."""
        is_better = self.best_cost < incumbent.cost * (1 - 1e-8)
        if is_better and not incumbent.offer(self.best_design(), self.NAME):
            incumbent.count_rejection()
