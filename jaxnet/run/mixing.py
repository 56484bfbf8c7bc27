"""Which kind of step each device takes, by what has paid in this run."""

from bisect import bisect_right

import numpy as np

_LEG_ENDS = (0.08, 0.16, 0.3, 0.55, 1.0)
_CLEAR_LEAD = 3e-3
"""A kind that ends this share dearer than another, from the same start, gives up its devices."""


class Mix:
    """A search with several kinds of step is cut into legs of growing length. Each leg begins at
    the best design, and cools on its own, so that the kinds can be compared at its end."""

    def __init__(self, kinds: int, devices: int) -> None:
        self._devices, self._ends = devices, _LEG_ENDS if kinds > 1 else (1.0,)
        self._lag = np.zeros(kinds)
        """How far each kind has ended behind the best, as a share; earlier legs count less."""
        self._kinds: list[int] = []
        self._turn = 0
        self.leg_start = self.leg_end = 0.0

    def within_leg(self, progress: float) -> bool:
        return self.leg_start <= progress < self.leg_end

    def through_leg(self, progress: float) -> float:
        return min((progress - self.leg_start) / (self.leg_end - self.leg_start), 1.0)

    def next_leg(self, progress: float, results: list[np.ndarray]) -> list[int]:
        """Each device's kind, given the costs at which each ended the last leg."""
        if results:
            best = np.maximum(np.min(results, 0), 1e-300)
            lags = np.minimum(np.array(results) / best - 1, 1.0).mean(1)
            for kind in set(self._kinds):
                own = np.nan_to_num(lags[np.equal(self._kinds, kind)]).min()
                self._lag[kind] = 0.5 * self._lag[kind] + own
        leg = min(bisect_right(self._ends, progress), len(self._ends) - 1)
        self.leg_start, self.leg_end = (0.0, *self._ends)[leg], self._ends[leg]
        contenders = np.flatnonzero(self._lag <= self._lag.min() + _CLEAR_LEAD)
        turns = self._turn + np.arange(self._devices)
        self._kinds, self._turn = contenders[turns % len(contenders)].tolist(), int(turns[-1]) + 1
        return self._kinds
