"""When a search ends, and how far through it is."""

import math

from jaxnet.budget import Budget
from jaxnet.problems.encoding import Pace

_WORTHWHILE_GAIN = 1e-4
_MOST_EPOCHS = 6


class Schedule:
    """Progress runs from 0 to 1 over the iterations if they are given, or else over the time.

    With neither, it does so over epochs of growing length, until one brings no gain.
    """

    def __init__(self, budget: Budget, iterations: int | None, pace: Pace) -> None:
        self._budget, self._iterations = budget, iterations
        self._seconds = budget.left()
        self.by_clock = iterations is None and math.isfinite(self._seconds)
        self._epoch = (0, pace.epoch if iterations is None else iterations)
        self._growth, self._first_epoch = pace.growth, pace.epoch
        self._costs_before: list[float] | None = None
        self.steps = 0

    def progress(self) -> float:
        if self.by_clock:
            return 1 - self._budget.left() / max(self._seconds, 1e-9)
        first, last = self._epoch
        return (self.steps - first) / max(last - first, 1)

    def steps_left(self) -> float:
        return math.inf if self.by_clock else self._epoch[1] - self.steps

    def horizon(self) -> float:
        """The steps that are left; by the clock, a cautious guess from the pace so far."""
        if self.by_clock and self.steps and (done := self.progress()) > 0:
            return 0.8 * self.steps * (1 - done) / done
        return self.steps_left()

    def goes_on(self, costs: list[float]) -> bool:
        """Whether to search on, given each instance's best cost."""
        if self._budget.spent():
            return False
        if self.steps_left() > 0:
            return True
        before, self._costs_before = self._costs_before, costs
        gained = before is None or any(
            now < then * (1 - _WORTHWHILE_GAIN) for now, then in zip(costs, before)
        )
        if (
            self._iterations is not None
            or not gained
            or self.steps > _MOST_EPOCHS * self._first_epoch
        ):
            return False
        first, last = self._epoch
        self._epoch = self.steps, self.steps + self._growth * (last - first)
        return True
