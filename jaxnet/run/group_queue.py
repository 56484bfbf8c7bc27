"""The groups of a batch that wait for a crew, and each one's claim on the time."""

import math
import threading
from collections import deque

from jaxnet.backend.budget import Budget
from jaxnet.run.grouping import Members


class GroupQueue:
    def __init__(self, groups: list[Members], crews: int) -> None:
        self._waiting = deque(groups)
        self._crews = crews
        self._lock = threading.Lock()

    def take(self) -> Members | None:
        with self._lock:
            return self._waiting.popleft() if self._waiting else None

    def seconds_for(self, group: Members, budget: Budget) -> float:
        """A group's part of the time that is left, which includes what others did not use."""
        with self._lock:
            weights = [other.weight for other in self._waiting]
        rounds = math.ceil(len(weights) / self._crews)
        later = rounds * sum(weights) / max(len(weights), 1)
        return budget.left() * group.weight / (group.weight + later)
