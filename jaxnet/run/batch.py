"""Solving any number of jobs within one budget. `Batch.solve` shows a whole solve.

The caller's thread only watches: compiling cannot be interrupted, so all work runs in other
threads, and whatever they have achieved is handed over when the budget ends.
"""

import math
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from jaxnet.backend import machine
from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Seat
from jaxnet.backend.turns import in_turn
from jaxnet.graph import paths
from jaxnet.run.group import Group
from jaxnet.run.group_queue import GroupQueue
from jaxnet.run.grouping import Members, grouped
from jaxnet.run.job import Job, host_work, surviving
from jaxnet.run.options import Options
from jaxnet.run.proving import BOUND_SHARE_IN_A_BATCH, Prover
from jaxnet.solution import Solution

_GRACE_S = 0.6
"""How long a search that has been told to stop may take to hand in its best state."""
_WRITING_SHARE, _MOST_WRITING_S = 0.02, 0.5
"""Of the limit, for checking and writing the last solutions."""
_CHECKS_A_HANDOVER = 2.0
"""A large design takes longer: about as long as this many checks of it."""
_TIDYING_SHARE, _MOST_TIDYING_S = 0.04, 10.0
"""Of the limit, for the last pass."""
_BRISK_TIDYING_S = 0.005
_PATIENCE_SHARE = 0.5
"""How much of a group's time the bound may have to wait for compiling."""
_START_SHARE, _LEAST_START_S = 0.25, 1.0
"""What may be spent on improving the plain starts."""
_SECOND_START_S = 0.1
"""For a job of a brisk batch whose plain start breaks a limit, and which was never searched."""
_SWITCH_INTERVAL_S, _BRISK_SWITCH_INTERVAL_S = 2e-4, 1e-3
"""A search thread needs the interpreter briefly but often, and must not wait long for it. In a
brisk batch the host's own work counts for more."""
_BRISK_S = 2.0
"""With less than this for each instance on a core, a batch is brisk."""


def _all_seats(options: Options) -> list[Seat]:
    from jaxnet.backend import devices  # it imports JAX

    cores = machine.core_seats(options.threads) if options.device != "gpu" else []
    return devices.accelerator_seats(options.device) + cores


def _crews(seats: list[Seat], groups: int) -> list[list[Seat]]:
    """Each crew searches one group at a time. Beside accelerators, the cores join their crews."""
    accelerators = sum(seat.hardware == "accelerator" for seat in seats)
    count = min(accelerators or len(seats), groups)
    return [seats[crew::count] for crew in range(count)]


class Batch:
    """Jobs, and the threads that work on them. It keeps none that it has handed over."""

    def __init__(self, jobs: list[Job], budget: Budget) -> None:
        self._pending = dict.fromkeys(jobs)
        self._is_lone = len(jobs) == 1
        self._budget = budget
        writing_s = min(_WRITING_SHARE * budget.left(), _MOST_WRITING_S)
        self._tidying = Budget(budget.left() - writing_s, budget)
        tidying_s = min(_TIDYING_SHARE * budget.left(), _MOST_TIDYING_S)
        self._work = Budget(self._tidying.left() - tidying_s, budget)
        self._reserved_s = writing_s + tidying_s
        self._finished: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._searches: set[Any] = set()
        """The groups that are under way, or the conveyor."""
        cores = machine.core_seats(jobs[0].options.threads if jobs else None)
        self._is_brisk = len(jobs) > len(cores) and jobs[0].clock_steers
        self._is_brisk &= budget.left() * len(cores) < _BRISK_S * len(jobs)

    def solve(self) -> None:
        """The whole solve. Every design is checked on its way into its job, by `Job.offer`."""
        jobs = list(self._pending)
        if self._is_brisk and not self._work.spent():
            with surviving(jobs, "planning the search"):
                self._start_the_conveyor(jobs)
                return
        starting = Budget(max(_START_SHARE * self._work.left(), _LEAST_START_S))
        for job in jobs:
            self._prepare(job, starting)
        self._start_the_crews(jobs)

    def _prepare(self, job: Job, starting: Budget | None = None) -> None:
        """A proof that there is no design, or else a start and a quick bound."""
        job.model.is_brisk = self._is_brisk
        if self._is_brisk:
            starting = Budget(0)
        with surviving([job], "building a start"), host_work([job]):
            if not self._budget.stopped():
                job.prepare(starting if job.clock_steers else None)
        if self._is_lone:
            self._work.shorten(max(_CHECKS_A_HANDOVER * job.check_s - self._reserved_s, 0))
        job.prepared.set()

    def _start_the_conveyor(self, jobs: list[Job]) -> None:
        from jaxnet.run.conveyor import Conveyor  # it imports JAX

        paths.hasten()
        seats = _all_seats(jobs[0].options)
        conveyor = Conveyor(jobs, seats, self._work, self._prepare, self._finished.put)
        self._searches.add(conveyor)
        conveyor.start()

    def _start_the_crews(self, jobs: list[Job]) -> None:
        wanting = [job for job in jobs if job.wants_search and not self._work.spent()]
        groups: list[Members] = []
        seats: list[Seat] = []
        if len(wanting) == 1:
            groups = [Members(wanting)]
            seats = machine.core_seats(wanting[0].options.threads)
        elif wanting:
            with surviving(wanting, "planning the search"):
                seats = _all_seats(wanting[0].options)
                groups = grouped(wanting, seats)
        for job in set(jobs).difference(*(members.jobs for members in groups)):
            self._finished.put(job)
        crews = _crews(seats, len(groups))
        waiting = GroupQueue(groups, len(crews))
        for crew in crews:
            threading.Thread(target=self._work_through, args=(waiting, crew)).start()

    def _work_through(self, waiting: GroupQueue, seats: list[Seat]) -> None:
        while not self._work.spent() and (members := waiting.take()) is not None:
            with surviving(members.jobs, "the search"):
                self._search_and_prove(members, seats, partial(waiting.seconds_for, members))
            for job in members.jobs:
                self._finished.put(job)

    def _search_and_prove(
        self, members: Members, seats: list[Seat], seconds_of: Callable[[Budget], float]
    ) -> None:
        """Compiling, the search and the bound each run in a thread of their own."""

        def allowance() -> Budget:
            return Budget(seconds_of(self._work), self._work)

        group = Group(members, seats)
        ahead = group.ahead
        ahead.start(self._work)

        def wait_for_a_core() -> None:
            # Compiling has a core to itself, and so has the host method.
            patience = allowance().share(_PATIENCE_SHARE)
            is_crowded = machine.cores() <= 1 + (ahead.host is not None)
            ahead.wait(lambda: ahead.has_a_kernel if is_crowded else ahead.is_encoded, patience)

        bound_share = 1.0 if self._is_lone else BOUND_SHARE_IN_A_BATCH
        prover = Prover(members.jobs, allowance().share(bound_share), wait_for_a_core)
        prover.start()
        self._searches.add(group)
        try:
            group.search(allowance)
        finally:
            # The bound may use the rest of its share, and then the jobs are handed over.
            self._searches.discard(group)
            prover.finish()

    def _handed_over(self, job: Job, others: int) -> tuple[Job, Solution]:
        while True:
            try:
                with in_turn():
                    with host_work([job]):
                        self._last_pass(job, others)
                    return job, job.solution()
            except KeyboardInterrupt:
                if self._budget.stopped():
                    raise
                self._budget.stop()

    def _last_pass(self, job: Job, others: int) -> None:
        if self._is_brisk and not (job.statistics.methods or self._budget.stopped()):
            job.start_again(Budget(_SECOND_START_S))
        if job.options.iterations is not None:  # the clock must not steer it
            job.tidy(Budget(None, self._budget))
        else:
            most_s = _BRISK_TIDYING_S if self._is_brisk else _MOST_TIDYING_S
            job.tidy(self._tidying.share(1 / (others + 1), most_s))

    def finished(self, tick: Callable[[], None] = lambda: None) -> Iterator[tuple[Job, Solution]]:
        """Solve, and give each solution as it is ready. `tick` is called several times a second."""
        threading.Thread(target=self.solve, name="jaxnet").start()
        pending = self._pending
        ended_at = math.inf
        switch_interval = sys.getswitchinterval()
        wanted_s = _BRISK_SWITCH_INTERVAL_S if self._is_brisk else _SWITCH_INTERVAL_S
        sys.setswitchinterval(min(switch_interval, wanted_s))
        try:
            while pending:
                if self._work.spent():
                    ended_at = min(ended_at, time.perf_counter())
                    late = time.perf_counter() > ended_at + _GRACE_S
                    # A start design is worth overrunning a short limit for, but not a Ctrl-C.
                    unprepared = not all(job.prepared.is_set() for job in reversed(pending))
                    if unprepared and not self._budget.stopped():
                        ended_at = math.inf
                    elif late or not (
                        unprepared or any(x.is_searching for x in list(self._searches))
                    ):
                        break
                elif all(job.settled and job.prepared.is_set() for job in pending):
                    break  # a bound has settled them while their programs still compile
                try:
                    tick()
                    job = self._finished.get(timeout=0.05)
                except queue.Empty:
                    continue
                except KeyboardInterrupt:
                    self._budget.stop()
                    continue
                del pending[job]
                yield self._handed_over(job, len(pending))
            for position, job in enumerate(pending, 1):
                yield self._handed_over(job, len(pending) - position)
        finally:
            self._work.stop()
            sys.setswitchinterval(switch_interval)
