"""When a search ends, and how far through it is."""

import math

from jaxnet.backend.budget import Budget
from jaxnet.run.options import Options

_WORTHWHILE_GAIN = 1e-4
_MOST_EPOCHS = 6
_MOST_RESERVED = 0.2


class Schedule:
    """Incumbent runs from 0 to 1 over the iterations if they are given, or else over the time.

    With neither, it does so over epochs, each `growth` times as long as the last, until one
    brings no gain.
    """

    def __init__(self, budget: Budget, options: Options, epoch: int, growth: int) -> None:
        self._budget = budget
        self._iterations = options.iterations
        self._seconds = budget.left()
        self._reserved_s = 0.0
        self.by_clock = options.clock_steers
        self._epoch = (0, epoch if options.iterations is None else options.iterations)
        self._growth = growth
        self._first_epoch = epoch
        self._costs_before: list[float] | None = None
        self.steps = 0

    def reserve(self, seconds: float) -> None:
        """End early by the longest that the host's turn has taken, for the last one."""
        self._reserved_s = min(max(self._reserved_s, seconds), _MOST_RESERVED * self._seconds)

    def progress(self) -> float:
        if self.by_clock:
            usable = max(self._seconds - self._reserved_s, 1e-9)
            return min((self._seconds - self._budget.left()) / usable, 1.0)
        first, last = self._epoch
        return (self.steps - first) / max(last - first, 1)

    def after(self, seconds: float) -> float:
        """The progress by the clock when that much more time has passed."""
        return self.progress() + seconds / max(self._seconds, 1e-9)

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
            return self.until(1) > 0
        before = self._costs_before
        self._costs_before = costs
        gained = before is None or any(
            now < then * (1 - _WORTHWHILE_GAIN) for now, then in zip(costs, before)
        )
        too_long = self.steps > _MOST_EPOCHS * self._first_epoch
        if self._iterations is not None or not gained or too_long:
            return False
        first, last = self._epoch
        self._epoch = self.steps, self.steps + self._growth * (last - first)
        return True
