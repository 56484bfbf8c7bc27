"""The work on lower bounds, which goes on beside the search."""

import math
import threading
from collections.abc import Callable
from typing import Any

from jaxnet.backend.budget import Budget
from jaxnet.problems.model import Design
from jaxnet.run.job import Job, surviving

_SETTLING_SHARE, _MOST_SETTLING_S = 0.2, 0.5
_UNLIMITED_S = 60.0
"""The bound's time in a run that has no limit."""


class _SeenFromTheBound:
    """An `Incumbent`. A better design from there is a warm start too."""

    def __init__(self, job: Job, budget: Budget) -> None:
        self._best, self._budget = job.best, budget
        # What the bound has reached depends on the clock, and iterations must fix the design.
        self._may_offer = job.options.iterations is None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._best, name)

    def raise_bound(self, bound: float) -> None:
        self._best.raise_bound(bound)
        self._budget.yield_to_compiler()

    def offer(self, design: Design, finder: str) -> bool:
        is_feasible = not self._may_offer or self._best.offer(design, finder)
        if self._best.design is design:
            self._best.warm_start = design
        return is_feasible

    def offer_later(self, write: Callable[[], Design], cost: float, finder: str) -> None:
        if self._may_offer:
            self._best.offer_later(write, cost, finder)

    def suggest(self, warm_start: Design, finder: str) -> None:
        if self._may_offer:
            self._best.suggest(warm_start, finder)


def settle(job: Job, budget: Budget) -> None:
    """Let an exact program try for a moment, so that a small instance compiles nothing."""
    options, budget = job.options, budget.share(_SETTLING_SHARE, _MOST_SETTLING_S)
    is_wanted = options.bound and options.iterations is None and options.preset != "paper"
    if is_wanted and job.wants_search and not budget.spent():
        with surviving([job], "the bound"):
            job.problem.bound.settle(job.model, _SeenFromTheBound(job, budget), budget)


def prove(job: Job, budget: Budget) -> None:
    with surviving([job], "the bound"):
        job.problem.bound.prove(job.model, _SeenFromTheBound(job, budget), budget)


class Prover(threading.Thread):
    """Gives each job an equal part of the budget."""

    def __init__(self, jobs: list[Job], budget: Budget) -> None:
        super().__init__(name="jaxnet bound")
        self._jobs = jobs
        self._is_timed = math.isfinite(budget.left())
        self._budget = Budget(None if self._is_timed else _UNLIMITED_S, budget)
        if jobs[0].options.bound and not budget.spent():
            self.start()

    def run(self) -> None:
        for position, job in enumerate(self._jobs):
            if not job.best.settled:
                prove(job, self._budget.share(1 / (len(self._jobs) - position)))

    def finish(self, least_wait_s: float) -> None:
        """Wait for the end of the budget or, with no limit, for as long again as has passed."""
        wait_s = None if self._is_timed else max(self._budget.elapsed(), least_wait_s)
        patience = Budget(wait_s, self._budget)
        while self.is_alive() and not patience.spent():
            if all(job.best.settled for job in self._jobs):
                break
            self.join(min(patience.left(), 0.05))
        self._budget.stop()
