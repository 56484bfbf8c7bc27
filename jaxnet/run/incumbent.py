"""The best that is known of an instance. The search and the bound share it across threads."""

import math
import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from jaxnet.backend.budget import Budget
from jaxnet.backend.clock import WorkTimer
from jaxnet.errors import Violation
from jaxnet.problems.model import Design, Model
from jaxnet.run.options import Options

MEETS = 1e-7
"""A bound this close to the cost, as a share, proves it optimal."""
GAIN = 1 - 1e-12
"""A cost counts as lower only below this share of another."""
_WRITING_SPACING = 15
"""Between two designs that can wait, this many times as long passes as checking one takes."""


class _Unwritten(NamedTuple):
    write: Callable[[], Design]
    cost: float
    finder: str


class Best:
    """The `Incumbent` of a job. The only way in for a design is `offer`, which checks it."""

    def __init__(self, model: Model, options: Options, budget: Budget) -> None:
        self._model, self._budget = model, budget
        self._gap = max(options.gap or 0, MEETS)
        self.clock_steers = options.clock_steers
        self.design: Design | None = None
        self.cost = math.inf
        self.found_by: str | None = None
        self.history: list[tuple[float, float]] = []
        self.improvements: deque[tuple[Design, float]] | None = None
        """If it is set, every better design is queued here with its cost."""
        self.warm_start: Design | None = None
        """A design from the bound that the search has yet to take up."""
        self.bound = -math.inf
        self.infeasibility_proof: str | None = None
        self.violation = "the run ended before a first design was built"
        self.rejections = 0
        self.check_s = 0.0
        """What checking the last design took. Writing one out takes about as long."""
        self._checked_at = 0.0
        self._unwritten: _Unwritten | None = None
        self._lock = threading.Lock()
        self.is_closed = False

    def offer(self, design: Design, finder: str) -> bool:
        timer = WorkTimer()
        try:
            cost = self._model.cost(design)
        except Violation as violation:
            self.violation = str(violation)
            return False
        self.check_s = timer.elapsed()
        self._checked_at = self._budget.elapsed()
        with self._lock:
            if cost < self.cost * GAIN and not self.is_closed:
                self.keep(design, cost, finder)
        return True

    def keep(self, design: Design, cost: float, finder: str) -> None:
        """A checked design that is cheaper."""
        self.design, self.cost, self.found_by = design, cost, finder
        self.history.append((round(self._budget.elapsed(), 3), cost))
        if self.improvements is not None:
            self.improvements.append((design, cost))

    def close(self) -> None:
        """Later offers are too late."""
        with self._lock:
            self.is_closed = True

    @property
    def least_cost(self) -> float:
        unwritten = self._unwritten
        return self.cost if unwritten is None else min(self.cost, unwritten.cost)

    def offer_later(self, write: Callable[[], Design], cost: float, finder: str) -> None:
        with self._lock:
            if cost < self.least_cost * GAIN:
                self._unwritten = _Unwritten(write, cost, finder)
        self.catch_up()

    def catch_up(self, at_once: bool = False) -> None:
        """Write out and check the design that waits, if that is due."""
        is_due = self._budget.elapsed() > self._checked_at + _WRITING_SPACING * self.check_s
        unwritten = self._unwritten
        if unwritten is None or not (at_once or is_due or not self.clock_steers):
            return
        self._checked_at = math.inf  # so that no other thread does the same meanwhile
        if unwritten.cost < self.cost and not self.offer(unwritten.write(), unwritten.finder):
            self.count_rejection()
        self._checked_at = self._budget.elapsed()
        with self._lock:
            if self._unwritten is unwritten:
                self._unwritten = None

    def count_rejection(self) -> None:
        self.rejections += 1

    def suggest(self, warm_start: Design, finder: str) -> None:
        self.offer(warm_start, finder)
        self.warm_start = warm_start

    def raise_bound(self, bound: float) -> None:
        if not math.isfinite(bound):
            return
        if step := self._model.cost_step:
            # The slack keeps rounding from lifting the bound by a whole step.
            steps = math.ceil(bound / step * (1 - 1e-8) - 1e-6)
            bound = float(f"{steps * step:.13g}")
        self.bound = max(self.bound, float(bound), 0.0)

    def refute(self, reason: str | None) -> None:
        if self.design is None:
            self.infeasibility_proof = self.infeasibility_proof or reason

    @property
    def settled(self) -> bool:
        if self.design is None:
            return self.infeasibility_proof is not None
        return self.bound >= self.least_cost * (1 - self._gap)
