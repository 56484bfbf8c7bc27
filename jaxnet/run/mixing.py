"""Which kind of step each device takes, and how hot, by what has paid in this run."""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

_LEG_ENDS = (0.08, 0.16, 0.28, 0.55, 1.0)
_CLEAR_LEAD = 3e-3
"""A kind that ends this share dearer than another, from the same start, gives up its devices."""
_HOPELESS_LAG = 0.02
"""One that is this far behind may lose its second chance too."""


class Task(NamedTuple):
    kind: int
    warmth: float
    """For `Encoding.leaning`."""


def _leg_ends(shortest: float) -> list[float]:
    """A leg that is too short for a kind to cool in would misjudge it, and joins the next."""
    ends = [0.0]
    for end in _LEG_ENDS[:-1]:
        if min(end - ends[-1], 1 - end) >= shortest:
            ends.append(end)
    return [*ends[1:], 1.0]


class Mix:
    """A search with several kinds of step is cut into legs of growing length. Each leg begins at
    the best design, and cools on its own, so that the kinds can be compared at its end. Devices
    that share a kind run at different temperatures, and the next leg leans to the one that won.
    A leg's result is partly luck, so the first kind keeps one of several devices if it has kept
    up in any leg."""

    def __init__(self, kinds: int, devices: int, shortest: float = 0.0) -> None:
        """`shortest` is the least share of the search that is worth a leg."""
        self._devices, self._ends = devices, [1.0]
        if kinds > 1:
            # Kinds that must take turns need a leg each, however short.
            self._ends = _leg_ends(shortest if devices >= kinds else min(shortest, 0.25))
        self._second_chance = max(len(self._ends) - 3, 1)
        """The leg in which all kinds run again: one that lost may win from a good design."""
        self._lag = np.zeros(kinds)
        """How far each kind has ended behind the best, as a share; earlier legs count less."""
        self._first_has_kept_up = False
        self._warmth = np.zeros(kinds)
        self._tasks: list[Task] = []
        self._turn = 0
        self.leg_start = self.leg_end = 0.0

    @classmethod
    def of_one(cls, kind: int, devices: int) -> "Mix":
        """A single leg, in which all devices take this kind of step."""
        mix = cls(kind + 1, devices)
        mix._ends, mix._lag[:kind] = [1.0], np.inf
        return mix

    def within_leg(self, progress: float) -> bool:
        return self.leg_start <= progress < self.leg_end

    def through_leg(self, progress: float) -> float:
        return min((progress - self.leg_start) / (self.leg_end - self.leg_start), 1.0)

    def lend_device(self, kind: int) -> int:
        """The device on which `kind` may start afresh for the rest of the leg."""
        kinds = [task.kind for task in self._tasks]
        rivals = [other for other in kinds if other != kind and self._lag[other] < _HOPELESS_LAG]
        if rivals and kind in kinds:
            return kinds.index(kind)
        # The devices no longer do what they were told, so this leg teaches nothing.
        self._tasks = []
        return self._devices - 1

    def _learn(self, results: np.ndarray) -> None:
        best = np.maximum(results.min(0), 1e-300)
        with np.errstate(invalid="ignore"):
            lags = np.nan_to_num(np.minimum(results / best - 1, 1.0)).mean(1)
        kinds, warmths = map(np.array, zip(*self._tasks))
        self._first_has_kept_up |= bool((lags[kinds == 0] <= _CLEAR_LEAD).any())
        for kind in set(kinds):
            own = lags[kinds == kind]
            self._lag[kind] = 0.25 * self._lag[kind] + own.min()
            winners = warmths[kinds == kind][own == own.min()]
            self._warmth[kind] = (self._warmth[kind] + winners.mean()) / 2

    def next_leg(self, progress: float, results: list[np.ndarray]) -> list[Task]:
        """Each device's task, given the costs at which each ended the last leg."""
        if self._tasks:
            self._learn(np.array(results))
        leg = min(bisect_right(self._ends, progress), len(self._ends) - 1)
        self.leg_start, self.leg_end = (0.0, *self._ends)[leg], self._ends[leg]
        lead = np.inf if leg == self._second_chance and self._devices > 1 else _CLEAR_LEAD
        contenders = np.flatnonzero(self._lag <= self._lag.min() + lead)
        turns = self._turn + np.arange(self._devices)
        kinds, self._turn = contenders[turns % len(contenders)].tolist(), int(turns[-1]) + 1
        if self._devices > 1 and self._first_has_kept_up and 0 not in kinds:
            kinds[0] = 0
        self._tasks = []
        for device, kind in enumerate(kinds):
            rank, count = kinds[:device].count(kind), kinds.count(kind)
            offset = (2 * rank + 1 - count) / max(count - 1, 1)
            self._tasks.append(Task(kind, float(self._warmth[kind] + offset)))
        return self._tasks
