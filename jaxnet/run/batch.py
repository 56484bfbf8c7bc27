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
from typing import Any

from jaxnet.backend.budget import Budget
from jaxnet.run.job import Job, surviving
from jaxnet.run.proving import Prover

_GRACE_S = 0.6
"""How long a search that has been told to stop may take to hand in its best state."""
_WRITING_SHARE, _MOST_WRITING_S = 0.02, 0.5
"""Of the limit, for checking and writing the last solutions."""
_BOUND_SHARE_IN_A_BATCH = 0.4
_PATIENCE_SHARE = 0.5
"""How much of a group's time the bound may have to wait for compiling."""


class Batch:
    """Jobs, and the threads that work on them."""

    def __init__(self, jobs: list[Job], budget: Budget) -> None:
        self._jobs, self._budget = jobs, budget
        writing_s = min(_WRITING_SHARE * budget.left(), _MOST_WRITING_S)
        self._work = Budget(budget.left() - writing_s, budget)
        self._finished: queue.SimpleQueue[Job] = queue.SimpleQueue()
        self._waiting: deque[Any] = deque()
        """The groups that no crew has taken yet."""
        self._searching: set[Any] = set()

    def solve(self) -> None:
        """The whole solve. Every design is checked on its way into its job, by `Job.offer`."""
        # Prepare: a proof that there is no design, or else a start and a quick bound.
        for job in self._jobs:
            with surviving([job], "building a start"):
                if not self._budget.stopped():
                    job.prepare()
            job.prepared.set()
        groups, crews = self._plan()

        def work_through_groups(devices: list[Any]) -> None:
            while (group := self._take_group()) is not None:
                bound_share = 1.0 if len(self._jobs) == 1 else _BOUND_SHARE_IN_A_BATCH
                prover = Prover(group.jobs, self._share(group, len(crews)).share(bound_share))
                with surviving(group.jobs, "the search"):
                    if encoded := group.encode(devices):
                        group.compile(self._share(group, len(crews)).share(_PATIENCE_SHARE))
                    # The bound runs in its own thread, beside compiling and the search.
                    prover.start()
                    if encoded:
                        group.wait_until_ready()
                        self._searching.add(group)
                        group.search(self._share(group, len(crews)))
                # Stop: the bound may use the rest of its share, and the jobs are handed over.
                self._searching.discard(group)
                prover.finish()
                for job in group.jobs:
                    self._finished.put(job)

        self._waiting.extend(groups)
        for devices in crews:
            threading.Thread(target=work_through_groups, args=(devices,)).start()

    def _plan(self) -> tuple[list[Any], list[list[Any]]]:
        """The groups to search, and the devices of each crew. Other jobs are finished."""
        wanting = [job for job in self._jobs if job.wants_search and not self._work.spent()]
        for job in set(self._jobs).difference(wanting):
            self._finished.put(job)
        groups, found = [], []
        if wanting:
            with surviving(wanting, "planning the search"):
                # These import JAX, which a run that its start settles never needs.
                from jaxnet.backend import devices
                from jaxnet.run.grouping import grouped

                found = devices.workers(wanting[0].options.device)
                groups = grouped(wanting, found)
        for job in set(wanting).difference(*(group.jobs for group in groups)):
            self._finished.put(job)
        count = min(len(found), len(groups))
        return groups, [found[crew::count] for crew in range(count)]

    def _take_group(self) -> Any:
        try:
            return None if self._work.spent() else self._waiting.popleft()
        except IndexError:
            return None

    def _share(self, group: Any, crews: int) -> Budget:
        """A group's part of the time that is left, which includes what others did not use."""
        waiting = [other.weight for other in list(self._waiting)]
        rounds = math.ceil(len(waiting) / crews)
        later = rounds * sum(waiting) / max(len(waiting), 1)
        return self._work.share(group.weight / (group.weight + later))

    def finished(self, tick: Callable[[], None] = lambda: None) -> Iterator[Job]:
        """Solve, and give each job as it ends. `tick` is called several times a second."""
        threading.Thread(target=self.solve, name="jaxnet").start()
        pending, ended_at = dict.fromkeys(self._jobs), math.inf
        try:
            while pending:
                if self._work.spent():
                    ended_at = min(ended_at, time.perf_counter())
                    late = time.perf_counter() > ended_at + _GRACE_S
                    # A start design is worth overrunning a short limit for, but not a Ctrl-C.
                    unprepared = not self._jobs[-1].prepared.is_set()
                    if unprepared and not self._budget.stopped():
                        ended_at = math.inf
                    elif late or not (self._searching or unprepared):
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
