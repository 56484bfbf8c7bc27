"""Which method each device takes. Methods race from the same designs, and one ranking decides from
their paired results: within an instance, and across a batch whose races are too short to trust."""

import math
import threading
from collections import defaultdict
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np

from jaxnet.backend.machine import Device
from jaxnet.problems.method import Method
from jaxnet_kernels.shapes import Float

Methods = list[type[Method]]
Results = dict[type[Method], Float[np.ndarray, "instances"]]
"""The least cost that each method reached in a race."""

_CLEAR_LEAD = 3e-3 + 1e-9
"""A method that ends this share dearer than another gives up its devices."""
_SLIGHT_GAIN = 0.02
_MOST_LAG = 0.1
"""No one instance counts for more than this share of its cost, even with no design found."""
_FEWEST_RACES = 6
"""Those that decide for a batch, if one method is clearly the better. A tie does not count: where
costs are small whole numbers, a far weaker method ties on most instances."""
_RACES_A_ROOT = 2
"""Times the square root of the batch's size, for a close result. The more instances follow, the
more a wrong choice costs, while a race costs only a part of one instance's time."""
_CLEAR_ERRORS = 3
"""A lead of so many standard errors is no chance."""


class Task(NamedTuple):
    method: type[Method]
    device: Device
    warmth: float = 0.0
    """From -1 to 1 over the devices that share a method."""


def deal(methods: Methods, devices: list[Device]) -> list[Task]:
    """The methods in turn, until each has a device and no device is idle."""
    if not (methods and devices):
        return []
    dealt = [methods[turn % len(methods)] for turn in range(max(len(methods), len(devices)))]
    tasks = []
    for turn, method in enumerate(dealt):
        rank, count = dealt[:turn].count(method), dealt.count(method)
        warmth = (2 * rank + 1 - count) / max(count - 1, 1)
        tasks.append(Task(method, devices[turn % len(devices)], warmth))
    return tasks


def results_of(reached: list[tuple[type[Method], np.ndarray]], first_costs: np.ndarray) -> Results:
    """From the least costs of each searcher. No method does worse than the design it began with.
    One that has met no feasible state may only need longer, so it ties with a slight gain."""
    results: Results = {}
    for method, costs in reached:
        results[method] = np.minimum(results.get(method, np.inf), costs)
    best = np.min([first_costs, *results.values()], 0)
    unproven = np.where(best > first_costs * (1 - _SLIGHT_GAIN), best, first_costs)
    return {
        method: np.where(np.isinf(own), unproven, np.minimum(own, first_costs))
        for method, own in results.items()
    }


def _lags(results: Results) -> Results:
    """The share by which each method is behind the best, on each instance."""
    best = np.maximum(np.min(list(results.values()), 0), 1e-300)
    with np.errstate(invalid="ignore"):  # where none has a design, none lags
        shares = {method: np.minimum(own / best - 1, _MOST_LAG) for method, own in results.items()}
    return {method: np.nan_to_num(own) for method, own in shares.items()}


def winners(results: Results, devices: int) -> Methods:
    """The best first. There are no more than devices, unless a design is still missing."""
    lag = {method: own.mean() + method.HANDICAP for method, own in _lags(results).items()}
    ranked = sorted(lag, key=lag.__getitem__)
    if np.isinf(np.min(list(results.values()), 0)).any():
        return ranked
    return [method for method in ranked if lag[method] <= lag[ranked[0]] + _CLEAR_LEAD][:devices]


class Ranking:
    """Of the methods that one kind of instance has on one kind of device, over a batch."""

    def __init__(self, methods: Methods, batch_size: int) -> None:
        self.contenders = methods
        """Those that have not lost, the most promising first."""
        self._lags: dict[type[Method], list[float]] = defaultdict(list)
        self._most_races = _RACES_A_ROOT * math.sqrt(batch_size)
        self._lock = threading.Lock()

    def _has_lost(self, method: type[Method], leader: type[Method]) -> bool:
        margins = np.subtract(self._lags[method], self._lags[leader]).tolist()
        if method is leader or len(margins) < _FEWEST_RACES:
            return False
        lead = fmean(margins) + method.HANDICAP - leader.HANDICAP
        is_clear = lead >= _CLEAR_ERRORS * stdev(margins) / math.sqrt(len(margins))
        is_clear &= np.count_nonzero(margins) >= _FEWEST_RACES
        return is_clear or len(margins) >= self._most_races

    def take_note(self, results: Results) -> None:
        with self._lock:
            if len(self.contenders) < 2 or not results.keys() >= set(self.contenders):
                return
            for method, lags in _lags(results).items():
                self._lags[method] += lags.tolist()
            leader = min(self.contenders, key=lambda x: fmean(self._lags[x]) + x.HANDICAP)
            self.contenders = [x for x in self.contenders if not self._has_lost(x, leader)]
