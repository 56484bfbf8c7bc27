"""A search that runs on the host, in Numba."""

import math
from abc import abstractmethod
from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.problems.method import Method
from jaxnet.problems.model import Design

_WORK_AT_ONCE = 2e6


class HostMethod(Method):
    """It holds one chain, and takes an instance of any size without compiling for it.

    Args:
        model: the instance.
        start: the design to begin at. It may break limits.
        rng: the source of all its random choices.
    """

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

    def first_design(self, work: float, budget: Budget) -> Design | None:
        """Search until a design is feasible, or that much work is done."""
        while self.best_cost == math.inf and work > 0 and not budget.spent():
            self.advance(math.ceil(_WORK_AT_ONCE / self.work), 0.0)
            work -= _WORK_AT_ONCE
        return None if self.best_cost == math.inf else self.best_design()
