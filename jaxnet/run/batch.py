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

from jaxnet.backend import machine
from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Seat
from jaxnet.graph import paths
from jaxnet.run.group import Group
from jaxnet.run.group_queue import GroupQueue
from jaxnet.run.grouping import Members, grouped
from jaxnet.run.job import Job, surviving
from jaxnet.run.options import Options
from jaxnet.run.proving import Prover

_GRACE_S = 0.6
"""How long a search that has been told to stop may take to hand in its best state."""
_WRITING_SHARE, _MOST_WRITING_S = 0.02, 0.5
"""Of the limit, for checking and writing the last solutions."""
_CHECKS_A_HANDOVER = 2.0
"""A large design takes longer: about as long as this many checks of it."""
_TIDYING_SHARE, _MOST_TIDYING_S = 0.04, 10.0
"""Of the limit, for the last pass."""
_BRISK_TIDYING_S = 0.005
_BOUND_SHARE_IN_A_BATCH = 0.4
_PATIENCE_SHARE = 0.5
"""How much of a group's time the bound may have to wait for compiling."""
_START_SHARE, _LEAST_START_S = 0.25, 1.0
"""What may be spent on improving the plain starts."""
_SWITCH_INTERVAL_S = 2e-4
_BRISK_S = 2.0
"""With less than this for each instance on a core, a batch is brisk."""
_WAVE_SHARE = 0.08
"""Of the time, after which the instances that are prepared so far go ahead."""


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
    """Jobs, and the threads that work on them.

    In a brisk batch the kernels do all the improving: starts are plain, only the most promising
    method searches, and a bound is worked on only where a gap or a proof is wanted.
    """

    def __init__(self, jobs: list[Job], budget: Budget) -> None:
        self._jobs = jobs
        self._budget = budget
        writing_s = min(_WRITING_SHARE * budget.left(), _MOST_WRITING_S)
        self._tidying = Budget(budget.left() - writing_s, budget)
        tidying_s = min(_TIDYING_SHARE * budget.left(), _MOST_TIDYING_S)
        self._work = Budget(self._tidying.left() - tidying_s, budget)
        self._reserved_s = writing_s + tidying_s
        self._finished: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._queue = GroupQueue(len(jobs))
        self._groups: set[Group] = set()
        self._crews: list[list[Seat]] = []
        cores = machine.core_seats(jobs[0].options.threads if jobs else None)
        self._is_brisk = len(jobs) > len(cores) and jobs[0].clock_steers
        self._is_brisk &= budget.left() * len(cores) < _BRISK_S * len(jobs)

    def solve(self) -> None:
        """The whole solve. Every design is checked on its way into its job, by `Job.offer`."""
        starting = Budget(max(_START_SHARE * self._work.left(), _LEAST_START_S))
        if self._is_brisk and not self._work.spent():
            paths.hasten()
        wave: list[Job] = []
        wave_s = _WAVE_SHARE * self._work.left() if self._is_brisk else math.inf
        clock = Budget(wave_s)
        for job in self._jobs:
            job.model.is_brisk = self._is_brisk
            # A proof that there is no design, or else a start and a quick bound.
            with surviving([job], "building a start"):
                if not self._budget.stopped():
                    job.prepare(
                        Budget(0) if job.is_brisk else starting if job.clock_steers else None
                    )
            if len(self._jobs) == 1:
                self._work.shorten(max(_CHECKS_A_HANDOVER * job.check_s - self._reserved_s, 0))
            job.prepared.set()
            wave.append(job)
            if clock.spent() or job is self._jobs[-1]:
                self._send_ahead(wave)
                wave = []
                clock = Budget(wave_s)

    def _send_ahead(self, jobs: list[Job]) -> None:
        """Queue these jobs' groups, and set the crews to work if they are not yet."""
        wanting = [job for job in jobs if job.wants_search and not self._work.spent()]
        groups: list[Members] = []
        seats: list[Seat] = []
        is_all = len(jobs) == len(self._jobs)
        if len(wanting) == 1 and is_all:
            groups = [Members(wanting)]
            seats = machine.core_seats(wanting[0].options.threads)
        elif wanting:
            with surviving(wanting, "planning the search"):
                seats = _all_seats(wanting[0].options)
                groups = grouped(wanting, seats, self._queue.classes)
        for job in set(jobs).difference(*(members.jobs for members in groups)):
            self._finished.put(job)
        self._queue.add(groups, len(jobs))
        if groups and not self._crews:
            self._crews = _crews(seats, len(groups) if is_all else len(seats))
            for crew in self._crews:
                threading.Thread(target=self._work_through_groups, args=(crew,)).start()

    def _work_through_groups(self, seats: list[Seat]) -> None:
        while not self._work.spent() and (members := self._queue.take(self._work)) is not None:
            with surviving(members.jobs, "the search"):
                self._search_and_prove(members, seats)
            for job in members.jobs:
                self._finished.put(job)

    def _search_and_prove(self, members: Members, seats: list[Seat]) -> None:
        """Compiling, the search and the bound each run in a thread of their own."""

        def allowance() -> Budget:
            return Budget(
                self._queue.seconds_for(members, len(self._crews), self._work), self._work
            )

        clock = Budget()
        group = Group(members, seats)
        ahead = group.ahead
        ahead.start(self._work)

        def wait_for_a_core() -> None:
            # Compiling has a core to itself, and so has the host method.
            patience = allowance().share(_PATIENCE_SHARE)
            is_crowded = machine.cores() <= 1 + (ahead.host is not None)
            ahead.wait(lambda: ahead.has_a_kernel if is_crowded else ahead.is_encoded, patience)

        bound_share = 1.0 if len(self._jobs) == 1 else _BOUND_SHARE_IN_A_BATCH
        to_prove = [job for job in members.jobs if job.wants_proof]
        prover = Prover(to_prove, allowance().share(bound_share), wait_for_a_core)
        prover.start()
        self._groups.add(group)
        try:
            # No later group could search any sooner, since it would need the same programs.
            ahead.wait(lambda: bool(ahead.islands) or not self._is_brisk, self._work)
            group.search(allowance)
        finally:
            # The bound may use the rest of its share, and then the jobs are handed over.
            self._groups.discard(group)
            prover.finish()
        if self._is_brisk:
            self._queue.take_note_of_overhead(clock.elapsed() - group.searched_s)
            self._search_on_the_host(
                [x for x in members.jobs if x.design is None], seats, allowance
            )

    def _search_on_the_host(
        self, jobs: list[Job], seats: list[Seat], allowance: Callable[[], Budget]
    ) -> None:
        """For those that the kernel left with no design: the host is not bound by its arrays."""
        cores = [seat for seat in seats if seat.hardware == "cpu"]
        if jobs and cores and jobs[0].host_method and not self._work.spent():
            group = Group(Members(jobs, sizes={}, width=len(jobs)), cores)
            group.ahead.start(self._work)
            group.ahead.wait(lambda: False, self._work)
            group.search(allowance)

    def _tidied(self, job: Job, others: int) -> Job:
        if job.options.iterations is not None:  # the clock must not steer it
            job.tidy(Budget(None, self._budget))
        else:
            most_s = _BRISK_TIDYING_S if job.is_brisk else _MOST_TIDYING_S
            job.tidy(self._tidying.share(1 / (others + 1), most_s))
        return job

    def finished(self, tick: Callable[[], None] = lambda: None) -> Iterator[Job]:
        """Solve, and give each job as it ends. `tick` is called several times a second."""
        threading.Thread(target=self.solve, name="jaxnet").start()
        pending = dict.fromkeys(self._jobs)
        ended_at = math.inf
        # A search thread needs the interpreter briefly but often, and must not wait long for it.
        switch_interval = sys.getswitchinterval()
        sys.setswitchinterval(min(switch_interval, _SWITCH_INTERVAL_S))
        try:
            while pending:
                if self._work.spent():
                    ended_at = min(ended_at, time.perf_counter())
                    late = time.perf_counter() > ended_at + _GRACE_S
                    # A start design is worth overrunning a short limit for, but not a Ctrl-C.
                    unprepared = not self._jobs[-1].prepared.is_set()
                    if unprepared and not self._budget.stopped():
                        ended_at = math.inf
                    elif late or not (
                        unprepared or any(x.is_searching for x in list(self._groups))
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
                yield self._tidied(job, len(pending))
            for position, job in enumerate(pending, 1):
                yield self._tidied(job, len(pending) - position)
        finally:
            self._work.stop()
            sys.setswitchinterval(switch_interval)
