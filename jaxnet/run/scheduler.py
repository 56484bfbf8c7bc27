"""Workers take jobs from one queue, claim their time, and search. A lone job gets every device."""

import math
import threading
from collections import deque
from collections.abc import Callable
from typing import TYPE_CHECKING

from jaxnet.backend import machine
from jaxnet.backend.budget import Budget
from jaxnet.backend.turns import in_turn
from jaxnet.run import bounds
from jaxnet.run.job import Job, host_work, surviving
from jaxnet.run.shares import Shares, Worker
from jaxnet.run.size_classes import Classes, SizeClasses

if TYPE_CHECKING:
    from jaxnet.run.teams import Teams

_LOT = 64
"""So many jobs are given their starts together. They then choose their size classes together, and
those that are settled leave their time to the others, while few hold arrays at any time."""
_BASIC_S = 1.5
"""An instance of a batch spends this much on the search alone. Of its time beyond that, a share
goes to a careful start, and another to the bound."""
_START_SHARE, _LEAST_START_S = 0.25, 1.0
_BOUND_SHARE = 0.4
_LEAST_BOUND_WAIT_S = 2.0
_AMPLE_S, _MOST_WASTE = 5.0, 4
"""With less time than this for each, instances are padded to larger classes, to compile less."""
_CHECKS_A_HANDOVER = 2.0
"""A large design takes about as long to hand over as this many checks of it."""


class Scheduler:
    """`finish` is given each job when the work on it has ended. The budget leaves `reserved_s` of
    the limit for that."""

    def __init__(
        self, jobs: list[Job], budget: Budget, reserved_s: float, finish: Callable[[Job], None]
    ) -> None:
        self._count, self._options = len(jobs), jobs[0].options
        self._budget, self._reserved_s, self._finish = budget, reserved_s, finish
        self._unprepared = deque(jobs)
        self._preparing = 0
        self._ready: deque[tuple[Job, Classes]] = deque()
        self._changed = threading.Condition()
        self._shares = Shares(jobs, budget)
        cores = len(machine.core_devices(self._options.threads))
        self.seconds_each = budget.left() * min(cores / len(jobs), 1)
        # With steps, a design must not depend on the rest of the batch.
        is_shared = self._options.clock_steers and self.seconds_each < _AMPLE_S
        self._classes = SizeClasses(_MOST_WASTE if is_shared else 1)
        self.searching: set[Worker] = set()

    def run(self) -> None:
        """JAX is not imported until a job is to be searched."""
        while self._unprepared and not self._ready:
            self._prepare(self._lot(_LOT))
        if not self._ready:
            return
        with surviving([job for job, _ in self._ready], "the search"):
            from jaxnet.run.teams import Teams

            teams = Teams(self._options, self._count, self.searching)
            self._shares.workers = teams.workers(len(self._ready) + len(self._unprepared))
        for worker in self._shares.workers:
            threading.Thread(target=self._work, args=(worker, teams), name="jaxnet worker").start()
        if not self._shares.workers:
            self._budget.shorten(math.inf)
            self._prepare(self._lot(self._count))

    def _beyond_basic(self, seconds: float) -> float:
        return seconds if self._count == 1 else max(seconds - _BASIC_S, 0)

    def _lot(self, most: int) -> list[Job]:
        with self._changed:
            self._preparing += 1
            return [self._unprepared.popleft() for _ in range(min(most, len(self._unprepared)))]

    def _start(self, job: Job) -> None:
        """A proof that there is no design, or else a start and a quick bound."""
        spare_s, watch = self._beyond_basic(self.seconds_each), Budget()
        starting = Budget(max(_START_SHARE * spare_s, _LEAST_START_S / self._count**2))
        with in_turn(), surviving([job], "building a start"), host_work([job]):
            if not job.budget.stopped():
                job.prepare(starting if self._options.clock_steers else None)
        job.is_prepared = True
        self._shares.starts.append(watch.elapsed())
        if self._count == 1:
            self._budget.shorten(max(_CHECKS_A_HANDOVER * job.best.check_s - self._reserved_s, 0))
        bounds.settle(job, Budget(spare_s, self._budget))

    def _prepare(self, lot: list[Job]) -> None:
        wanting = []
        for job in lot:
            self._start(job)
            if job.wants_search and not self._budget.spent():
                wanting.append(job)
            else:
                self._shares.waive([job])
                self._finish(job)
        sized = self._classes.for_each(wanting)
        for job in wanting:
            if job not in sized:
                self._shares.waive([job])
                self._finish(job)
        with self._changed:
            self._ready.extend(sized.items())
            self._preparing -= 1
            self._changed.notify_all()

    def _next(self, worker: Worker, teams: "Teams") -> tuple[list[Job], Classes, int] | None:
        """Some jobs of one size class, with that, and the width of its programs."""
        while True:
            with self._changed:
                self._changed.wait_for(
                    lambda: self._ready or self._unprepared or not self._preparing
                )
                if self._ready and (len(self._ready) >= worker.width or not self._unprepared):
                    first, classes = self._ready.popleft()
                    jobs, width = [first], teams.width_for(worker, classes)
                    if width > 1:
                        for job, own in list(self._ready):
                            if len(jobs) < width and own == classes and job.is_like(first):
                                self._ready.remove((job, own))
                                jobs.append(job)
                    return jobs, classes, width
                if not self._unprepared:
                    return None
                lot = self._lot(max(_LOT, worker.width))
            self._prepare(lot)

    def _work(self, worker: Worker, teams: "Teams") -> None:
        while group := self._next(worker, teams):
            jobs = group[0]
            seconds = self._shares.claim(jobs, worker, len(self._unprepared))
            if seconds > 0:
                watch = Budget()
                prover = bounds.Prover(jobs, Budget(self._bound_seconds(seconds), self._budget))
                with surviving(jobs, "the search"):
                    teams.search(worker, *group, seconds, self._budget)
                prover.finish(_LEAST_BOUND_WAIT_S / self._count)
                worker.overheads.append(max(watch.elapsed() - seconds, 0))
            for job in jobs:
                self._finish(job)

    def _bound_seconds(self, seconds: float) -> float:
        if self._count == 1:
            return seconds
        return _BOUND_SHARE * (seconds if self._options.gap else self._beyond_basic(seconds))
