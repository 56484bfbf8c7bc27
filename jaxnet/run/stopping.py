"""When a search ends, and how far through it is."""

import math

from jaxnet.backend.budget import Budget

_WORTHWHILE_GAIN = 1e-4
_MOST_EPOCHS = 6


class Schedule:
    """Incumbent runs from 0 to 1 over the iterations if they are given, or else over the time.

    With neither, it does so over epochs, each `growth` times as long as the last, until one
    brings no gain.
    """

    def __init__(self, budget: Budget, iterations: int | None, epoch: int, growth: int) -> None:
        self._budget, self._iterations = budget, iterations
        self._seconds = budget.left()
        self.by_clock = iterations is None and math.isfinite(self._seconds)
        self._epoch = (0, epoch if iterations is None else iterations)
        self._growth, self._first_epoch = growth, epoch
        self._costs_before: list[float] | None = None
        self.steps = 0

    def progress(self) -> float:
        if self.by_clock:
            return 1 - self._budget.left() / max(self._seconds, 1e-9)
        first, last = self._epoch
        return (self.steps - first) / max(last - first, 1)

    def until(self, progress: float) -> float:
        """How long it is until that much progress: in seconds by the clock, or else in steps."""
        if self.by_clock:
            return (progress - self.progress()) * self._seconds
        first, last = self._epoch
        return math.ceil(first + progress * (last - first) + 1e-9 * (progress < 1)) - self.steps

    def goes_on(self, costs: list[float]) -> bool:
        """Whether to search on, given each instance's best cost."""
        if self._budget.spent():
            return False
        if self.by_clock or self.until(1) > 0:
            return True
        before, self._costs_before = self._costs_before, costs
        gained = before is None or any(
            now < then * (1 - _WORTHWHILE_GAIN) for now, then in zip(costs, before)
        )
        too_long = self.steps > _MOST_EPOCHS * self._first_epoch
        if self._iterations is not None or not gained or too_long:
            return False
        first, last = self._epoch
        self._epoch = self.steps, self.steps + self._growth * (last - first)
        return True
