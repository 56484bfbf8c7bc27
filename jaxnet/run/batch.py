"""Solving any number of jobs within one budget, as the caller's thread sees it.

That thread only watches. Compiling cannot be interrupted, so the scheduler's threads do all the
work, and whatever they have achieved is handed over when the budget ends.
"""

import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator

from jaxnet.backend.budget import Budget
from jaxnet.backend.turns import in_turn
from jaxnet.run.job import Job, host_work, surviving
from jaxnet.run.scheduler import Scheduler
from jaxnet.solution import Solution

NEVER_SEARCHED = "no time was left to search it"
_GRACE_S = 0.6
"""How long a search that has been told to stop may take to hand in its best state."""
_WRITING_SHARE, _MOST_WRITING_S = 0.02, 0.5
"""Of the limit, for checking and writing the last solutions."""
_TIDYING_SHARE, _MOST_TIDYING_S = 0.04, 10.0
"""Of the limit, for the last pass."""
_SECOND_START_S = 0.1
"""For a job of a batch whose plain start breaks a limit, and which was never searched."""
_SWITCH_INTERVAL_S, _HURRIED_SWITCH_INTERVAL_S = 2e-4, 1e-3
"""A search thread needs the interpreter briefly but often, and must not wait long for it. Where
each instance has under a second, the host's own work counts for more."""


class Batch:
    """It keeps no job that it has handed over."""

    def __init__(self, jobs: list[Job], budget: Budget) -> None:
        if jobs[0].options.device == "gpu":  # here, and not on the client of a cluster
            from jaxnet.backend import devices

            devices.accelerators_for("gpu")
        self._pending, self._budget, self._count = dict.fromkeys(jobs), budget, len(jobs)
        writing_s = min(_WRITING_SHARE * budget.left(), _MOST_WRITING_S)
        tidying_s = min(_TIDYING_SHARE * budget.left(), _MOST_TIDYING_S)
        self._tidying = Budget(budget.left() - writing_s, budget)
        self._work = Budget(self._tidying.left() - tidying_s, budget)
        self._finished: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._scheduler = Scheduler(jobs, self._work, writing_s + tidying_s, self._finished.put)
        self._ended_at: float | None = None

    def _last_pass(self, job: Job) -> None:
        run, is_stopped = job.statistics, self._budget.stopped()
        if job.wants_search and not run.methods and not is_stopped:
            if job.best.design is None and job.given is None and self._count > 1:
                with surviving([job], "building a start"):
                    start = job.problem.start(job.model, job.rng, Budget(_SECOND_START_S))
                    job.best.offer(start, "the start")
            if self._work.spent() or self._count > 1:
                is_asked = 0 in (job.options.time_limit, job.options.iterations)
                run.unfinished = run.unfinished or (None if is_asked else NEVER_SEARCHED)
        if job.options.iterations is not None:  # the clock must not steer it
            job.tidy(Budget(None, self._budget))
        else:
            most_s = min(_TIDYING_SHARE * self._scheduler.seconds_each, _MOST_TIDYING_S)
            own_s = most_s if self._count > 1 else _MOST_TIDYING_S
            job.tidy(self._tidying.share(1 / len(self._pending), own_s))

    def _handed_over(self, job: Job) -> tuple[Job, Solution]:
        while True:
            try:
                with in_turn():
                    with host_work([job]):
                        self._last_pass(job)
                    solution = job.solution()
                del self._pending[job]
                return job, solution
            except KeyboardInterrupt:
                if self._budget.stopped():
                    raise
                self._budget.stop()

    def _is_worth_waiting(self) -> bool:
        if not self._work.spent():  # a bound may settle the jobs while their programs compile
            return not all(job.is_prepared and job.best.settled for job in self._pending)
        is_unprepared = not all(job.is_prepared for job in reversed(self._pending))
        # A start design is worth overrunning a short limit for, but not a Ctrl-C.
        if is_unprepared and not self._budget.stopped():
            return True
        self._ended_at = self._ended_at or time.perf_counter()
        is_late = time.perf_counter() > self._ended_at + _GRACE_S
        return not is_late and (is_unprepared or bool(self._scheduler.searching))

    def finished(self, tick: Callable[[], None] = lambda: None) -> Iterator[tuple[Job, Solution]]:
        """Solve, and give each solution as it is ready. `tick` is called several times a second."""
        threading.Thread(target=self._scheduler.run, name="jaxnet").start()
        usual_s, is_hurried = sys.getswitchinterval(), self._scheduler.seconds_each < 1
        wanted_s = _HURRIED_SWITCH_INTERVAL_S if is_hurried else _SWITCH_INTERVAL_S
        sys.setswitchinterval(min(usual_s, wanted_s))
        try:
            while self._pending and self._is_worth_waiting():
                try:
                    tick()
                    job = self._finished.get(timeout=0.05)
                except queue.Empty:
                    continue
                except KeyboardInterrupt:
                    self._budget.stop()
                    continue
                yield self._handed_over(job)
            while self._pending:
                yield self._handed_over(next(iter(self._pending)))
        finally:
            self._work.stop()
            sys.setswitchinterval(usual_s)
