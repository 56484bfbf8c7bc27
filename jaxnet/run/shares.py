"""Sharing a batch's time out, so that its last instance is searched as long as its first."""

import math
import statistics
import threading
from collections import deque
from dataclasses import dataclass, field

from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Device
from jaxnet.run.job import Job

_REMEMBERED = 32
_OUTLIER = 4
"""A time counts for at most so many medians, since the first ones include loading code."""
_CAUTION = 1.2
"""Times the overhead, so that time is left over for the last jobs sooner than lacking."""
_LEAST_SHARE = 0.1
"""Of a job's time, for the search, however long the host takes."""


def _weight(jobs: list[Job]) -> int:
    """Their claim on the time."""
    return sum(1 + x.statistics.nodes + x.statistics.links + x.statistics.demands for x in jobs)


def _typical(times: deque[float]) -> float:
    recent = list(times) or [0.0]
    most = _OUTLIER * statistics.median_low(recent)
    return statistics.fmean(min(seconds, most) for seconds in recent)


@dataclass(eq=False)
class Worker:
    """A thread that searches up to `width` jobs at a time, on its devices."""

    devices: list[Device]
    width: int = 1
    busy: Budget = field(default_factory=lambda: Budget(0))
    overheads: deque[float] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))
    """What its last groups took beside their starts and their search."""


class Shares:
    def __init__(self, jobs: list[Job], budget: Budget) -> None:
        self.workers: list[Worker] = []
        self.starts: deque[float] = deque(maxlen=_REMEMBERED)
        """What the last starts took."""
        self._weight_left, self._jobs_left = _weight(jobs), len(jobs)
        self._budget = budget
        self._lock = threading.Lock()

    def waive(self, jobs: list[Job]) -> None:
        """These claim no more, and leave their time to the rest."""
        with self._lock:
            self._weight_left -= _weight(jobs)
            self._jobs_left -= len(jobs)

    def claim(self, jobs: list[Job], worker: Worker, unprepared: int) -> float:
        """The seconds for which these jobs are searched together. It is 0 if all the time that
        is left is needed to give the rest a start."""
        weight, left_s = _weight(jobs), self._budget.left()
        with self._lock:
            weight_left, jobs_left = self._weight_left, self._jobs_left
            worker.busy = Budget(0)
            free_s = sum(x.width * max(left_s - x.busy.left(), 0) for x in self.workers)
        self.waive(jobs)
        # The last jobs have a worker each.
        if (
            math.isinf(left_s)
            or jobs_left <= len(jobs) + sum(x.busy.spent() for x in self.workers) - 1
        ):
            worker.busy = Budget(left_s)
            return left_s
        free_s -= _CAUTION * unprepared * _typical(self.starts)
        own_s = min(free_s * weight / weight_left / worker.width, left_s)
        overhead_s = _CAUTION * _typical(worker.overheads)
        if own_s < overhead_s / 2 and all(job.best.design for job in jobs):
            return 0.0
        worker.busy = Budget(max(own_s - overhead_s, _LEAST_SHARE * max(own_s, overhead_s)))
        return worker.busy.left()
