"""Which method a brisk batch trusts. One instance has no time for a race, but the batch has: each
method that becomes ready shares a few instances with the best so far."""

import math
import threading
from statistics import fmean, stdev

import numpy as np

from jaxnet.run.portfolio import Methods, on_host
from jaxnet_kernels.shapes import Float

_FEWEST_DUELS = 6
"""The instances that decide between two methods, if one is clearly the better. A tie does not
count: where costs are small whole numbers, a far weaker method ties on most instances."""
_DUELS_A_ROOT = 2
"""Times the square root of the batch's size, for a close contest. The more instances follow, the
more a wrong choice costs, while a duel costs only half of one instance's time."""
_CLEAR_LEAD = 3
"""In standard errors of the mean."""
_HOST_HANDICAP = 0.003
"""How much cheaper a host method's designs must be for it to displace a kernel."""
_MOST_MARGIN = 0.1
"""No one instance counts for more than this share of its cost, even with no design found."""


class Contest:
    def __init__(self, methods: Methods, batch_size: int) -> None:
        self.entrants = list(methods)
        """Those that have not lost."""
        self._pair: Methods = []
        """The champion, and its challenger if it has one."""
        self._margins: list[float] = []
        self._most_duels = _DUELS_A_ROOT * math.sqrt(batch_size)
        self._lock = threading.Lock()

    def turn(self, ready: Methods) -> Methods:
        """The one or two of these that search the next instance. A kernel goes first, so that it
        takes no credit for what the host has learnt."""
        with self._lock:
            untried = [x for x in self.entrants if x in ready and x not in self._pair]
            # The host enters first, so that no instance is left to two kernels that it would beat.
            untried.sort(key=on_host, reverse=True)
            self._pair = [*self._pair, *untried][:2]
            chosen = [method for method in self._pair if method in ready]
        return sorted(chosen, key=on_host) or ready[-1:]

    def take_note(self, costs: dict[type, Float[np.ndarray, "instances"]]) -> None:
        """What the methods of a turn have reached."""
        with self._lock:
            if len(self._pair) < 2 or costs.keys() != set(self._pair):
                return
            champion, challenger = self._pair
            with np.errstate(invalid="ignore", divide="ignore"):
                dearer = np.nan_to_num(costs[challenger] / costs[champion] - 1)
            self._margins += np.clip(dearer, -_MOST_MARGIN, _MOST_MARGIN).tolist()
            duels = len(self._margins)
            if duels < _FEWEST_DUELS:
                return
            handicap = _HOST_HANDICAP * (on_host(challenger) - on_host(champion))
            lead = fmean(self._margins) + handicap
            is_close = abs(lead) < _CLEAR_LEAD * stdev(self._margins) / math.sqrt(duels)
            is_close |= sum(margin != 0 for margin in self._margins) < _FEWEST_DUELS
            if is_close and duels < self._most_duels:
                return
            loser = champion if lead < 0 else challenger
            self.entrants = [method for method in self.entrants if method is not loser]
            self._pair.remove(loser)
            self._margins = []
