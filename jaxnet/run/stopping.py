"""When a search ends, and how far through it is."""

import math

from jaxnet.backend.budget import Budget
from jaxnet.run.options import Options

_WORTHWHILE_GAIN = 1e-4
_MOST_EPOCHS = 6
_MOST_RESERVED = 0.2


class Schedule:
    """Progress runs from 0 to 1 over the iterations if they are given, or else over the time.

    With neither, it does so over epochs, each longer than the last, until one brings no gain.
    `epochs` is the first one's steps, and their growth.
    """

    def __init__(
        self, seconds: float, limit: Budget, options: Options, epochs: tuple[int, int]
    ) -> None:
        epoch, growth = epochs
        self.budget = budget = Budget(seconds, limit)
        self.overtime = Budget(2 * seconds, limit)
        """For the reports, of which the last begins as the search ends."""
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
        """End early by the longest that a report has taken, for the last one."""
        self._reserved_s = min(max(self._reserved_s, seconds), _MOST_RESERVED * self._seconds)

    def progress(self) -> float:
        if self.by_clock:
            usable = max(self._seconds - self._reserved_s, 1e-9)
            return min((self._seconds - self.budget.left()) / usable, 1.0)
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
        if self.budget.spent():  # the first turn is made even so
            return self.by_clock and not (self.steps or self.budget.stopped())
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
