"""Solving any number of jobs within one budget. `Batch.solve` shows a whole solve.

The caller's thread only watches: compiling cannot be interrupted, so all work runs in other
threads, and whatever they have achieved is handed over when the budget ends.
"""

import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial

from jaxnet.backend import machine
from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Seat
from jaxnet.run.group import Group
from jaxnet.run.grouping import Members, grouped
from jaxnet.run.job import Job, surviving
from jaxnet.run.proving import Prover

_GRACE_S = 0.6
"""How long a search that has been told to stop may take to hand in its best state."""
_WRITING_SHARE, _MOST_WRITING_S = 0.02, 0.5
"""Of the limit, for checking and writing the last solutions."""
_BOUND_SHARE_IN_A_BATCH = 0.4
_PATIENCE_SHARE = 0.5
"""How much of a group's time the bound may have to wait for compiling."""
_START_SHARE, _LEAST_START_S = 0.25, 1.0
"""What may be spent on improving the plain starts."""


class Batch:
    """Jobs, and the threads that work on them."""

    def __init__(self, jobs: list[Job], budget: Budget) -> None:
        self._jobs = jobs
        self._budget = budget
        writing_s = min(_WRITING_SHARE * budget.left(), _MOST_WRITING_S)
        self._work = Budget(budget.left() - writing_s, budget)
        self._finished: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._waiting: deque[Members] = deque()
        """The groups that no crew has taken yet."""
        self._groups: set[Group] = set()

    def solve(self) -> None:
        """The whole solve. Every design is checked on its way into its job, by `Job.offer`."""
        # Prepare: a proof that there is no design, or else a start and a quick bound.
        starting = Budget(max(_START_SHARE * self._work.left(), _LEAST_START_S))
        for job in self._jobs:
            with surviving([job], "building a start"):
                if not self._budget.stopped():
                    job.prepare(starting if job.clock_steers else None)
            job.prepared.set()
        groups, crews = self._plan()

        def work_through_groups(seats: list[Seat]) -> None:
            while (members := self._take_group()) is not None:
                with surviving(members.jobs, "the search"):
                    self._search_and_prove(members, seats, len(crews))
                for job in members.jobs:
                    self._finished.put(job)

        self._waiting.extend(groups)
        for seats in crews:
            threading.Thread(target=work_through_groups, args=(seats,)).start()

    def _search_and_prove(self, members: Members, seats: list[Seat], crews: int) -> None:
        """Compiling, the search and the bound each run in a thread of their own."""
        allowance = partial(self._share, members, crews)
        group = Group(members, seats)
        ahead = group.ahead
        ahead.start(self._work)

        def wait_for_a_core() -> None:
            # Compiling has a core to itself, and so has the host method.
            patience = allowance().share(_PATIENCE_SHARE)
            is_crowded = machine.cores() <= 1 + (ahead.host is not None)
            ahead.wait(lambda: ahead.has_a_kernel if is_crowded else ahead.is_encoded, patience)

        bound_share = 1.0 if len(self._jobs) == 1 else _BOUND_SHARE_IN_A_BATCH
        prover = Prover(members.jobs, allowance().share(bound_share), wait_for_a_core)
        prover.start()
        self._groups.add(group)
        try:
            group.search(allowance)
        finally:
            # The bound may use the rest of its share, and then the jobs are handed over.
            self._groups.discard(group)
            prover.finish()

    def _plan(self) -> tuple[list[Members], list[list[Seat]]]:
        """The groups to search, and the seats of each crew. Other jobs are finished."""
        wanting = [job for job in self._jobs if job.wants_search and not self._work.spent()]
        groups = []
        seats = []
        if len(wanting) == 1:
            groups = [Members(wanting)]
            seats = machine.core_seats(wanting[0].options.threads)
        elif wanting:
            with surviving(wanting, "planning the search"):
                from jaxnet.backend import devices  # it imports JAX

                options = wanting[0].options
                seats = devices.accelerator_seats(options.device)
                seats = seats or machine.core_seats(options.threads)
                groups = grouped(wanting, seats)
        for job in set(self._jobs).difference(*(members.jobs for members in groups)):
            self._finished.put(job)
        count = min(len(seats), len(groups))
        return groups, [seats[crew::count] for crew in range(count)]

    def _take_group(self) -> Members | None:
        try:
            return None if self._work.spent() else self._waiting.popleft()
        except IndexError:
            return None

    def _share(self, group: Members, crews: int) -> Budget:
        """A group's part of the time that is left, which includes what others did not use."""
        waiting = [other.weight for other in list(self._waiting)]
        rounds = math.ceil(len(waiting) / crews)
        later = rounds * sum(waiting) / max(len(waiting), 1)
        return self._work.share(group.weight / (group.weight + later))

    def finished(self, tick: Callable[[], None] = lambda: None) -> Iterator[Job]:
        """Solve, and give each job as it ends. `tick` is called several times a second."""
        threading.Thread(target=self.solve, name="jaxnet").start()
        pending = dict.fromkeys(self._jobs)
        ended_at = math.inf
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
                yield job
            yield from pending
        finally:
            self._work.stop()
