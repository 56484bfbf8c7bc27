"""The groups of a batch that wait for a crew, and each one's claim on the time."""

import math
import statistics
import threading
from collections import deque

from jaxnet.backend.budget import Budget
from jaxnet.run.grouping import Classes, Members

_POLL_S = 0.05
_LEAST_SHARE = 0.1
"""Of the time, for the search, however long the host takes."""


class GroupQueue:
    def __init__(self, jobs: int) -> None:
        self.classes: Classes = {}
        self._waiting: deque[Members] = deque()
        self._changed = threading.Condition()
        self._to_come = jobs
        """The jobs that are not prepared yet."""
        self._overheads: deque[float] = deque(maxlen=15)
        self._seen = 0
        self._groups_seen = 0
        self._weight_seen = 0.0

    def add(self, groups: list[Members], jobs: int) -> None:
        """The groups that came of so many more jobs."""
        with self._changed:
            self._waiting.extend(groups)
            self._to_come -= jobs
            self._seen += jobs
            self._groups_seen += len(groups)
            self._weight_seen += sum(group.weight for group in groups)
            self._changed.notify_all()

    def take(self, budget: Budget) -> Members | None:
        with self._changed:
            while not self._waiting and self._to_come and not budget.spent():
                self._changed.wait(_POLL_S)
            return self._waiting.popleft() if self._waiting else None

    def take_note_of_overhead(self, seconds: float) -> None:
        """What a group took beside its search."""
        self._overheads.append(seconds)

    def seconds_for(self, group: Members, crews: int, budget: Budget) -> float:
        """A group's part of the time that is left, which includes what others did not use. The
        jobs to come are taken to be like those so far."""
        with self._changed:
            again = self._to_come / self._seen
            count = len(self._waiting) + again * self._groups_seen
            weight = sum(other.weight for other in self._waiting) + again * self._weight_seen
        rounds = math.ceil(count / crews)
        later = rounds * weight / max(count, 1e-9)
        # The median, since the first groups also waited for their programs.
        overhead_s = statistics.median_low(self._overheads or [0.0])
        usable_s = max(budget.left() - rounds * overhead_s, _LEAST_SHARE * budget.left())
        return usable_s * group.weight / (group.weight + later)
