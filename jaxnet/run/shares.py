"""Sharing a brisk batch's time out, so that its last instance is searched as long as its first."""

import statistics
import threading
from collections import deque
from dataclasses import dataclass, field

from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Seat
from jaxnet.run.job import Job

_REMEMBERED = 32
_OUTLIER = 4
"""A time counts for at most so many medians, since the first ones include loading code."""
_CAUTION = 1.2
"""Times the overhead, so that time is left over for the last jobs sooner than lacking."""
_LEAST_SHARE = 0.1
"""Of a job's time, for the search, however long the host takes."""
_STARTS_A_JOB = 1.5
"""A job that is not searched takes about as long as this many starts, with its handing over."""


def _weight(jobs: list[Job]) -> int:
    """Their claim on the time."""
    return sum(1 + x.statistics.nodes + x.statistics.links + x.statistics.demands for x in jobs)


def _typical(times: deque[float]) -> float:
    recent = list(times) or [0.0]
    most = _OUTLIER * statistics.median_low(recent)
    return statistics.fmean(min(seconds, most) for seconds in recent)


@dataclass(eq=False)
class Station:
    """A thread that takes jobs through one seat, `width` at a time."""

    seat: Seat
    width: int
    busy: Budget = field(default_factory=lambda: Budget(0))
    overheads: deque[float] = field(default_factory=lambda: deque(maxlen=_REMEMBERED))
    """What its last groups took beside their starts and their search."""


class Shares:
    def __init__(self, jobs: list[Job], stations: list[Station], budget: Budget) -> None:
        self._weight_left = _weight(jobs)
        self._stations = stations
        self._budget = budget
        self._lock = threading.Lock()
        self.starts: deque[float] = deque(maxlen=_REMEMBERED)
        """What the last starts took."""

    def waive(self, jobs: list[Job]) -> None:
        """These need no search, and leave their time to the rest."""
        with self._lock:
            self._weight_left -= _weight(jobs)

    def claim(self, jobs: list[Job], station: Station) -> float:
        """The seconds for which these jobs are searched together. It is 0 if all the time that
        is left is needed to give the rest a start."""
        with self._lock:
            left_s = self._budget.left()
            station.busy = Budget(0)
            free_s = sum(x.width * max(left_s - x.busy.left(), 0) for x in self._stations)
            own_s = min(free_s * _weight(jobs) / self._weight_left / station.width, left_s)
            self._weight_left -= _weight(jobs)
            starts_s = len(jobs) * _typical(self.starts)
            can_do_without = self._weight_left and all(job.design for job in jobs)
            if own_s < _STARTS_A_JOB * starts_s and can_do_without:
                return 0.0
            search_s = own_s - _CAUTION * (starts_s + _typical(station.overheads))
            station.busy = Budget(max(search_s, _LEAST_SHARE * own_s))
            return station.busy.left()
