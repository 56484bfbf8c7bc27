"""Which method each seat takes. All begin with a race, and the winners share the rest."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.machine import Seat
from jaxnet.problems.host import HostMethod
from jaxnet.problems.method import Method
from jaxnet_kernels.shapes import Float

Methods = list[type[Method]]
Results = dict[type[Method], Float[np.ndarray, "instances"]]
"""The least that each method reached in the race, from the same designs."""

_LEG_ENDS = (0.22, 1.0)
"""As shares of the kernels' time. The first leg is the race."""
_TIE = 1e-6
_CLEAR_LEAD = 3e-3
"""A method that ends this share dearer than another gives up its seats."""


class Task(NamedTuple):
    method: type[Method]
    seat: Seat
    temperature_offset: float = 0.0
    """From -1 to 1 over the seats that share a method, so that they do not all search alike."""


def on_host(method: type[Method]) -> bool:
    return issubclass(method, HostMethod)


def leg_ends(start: float, methods: int, shortest: float) -> list[float]:
    """Each leg begins at the best design, and cools on its own. A race that would be shorter than
    `shortest` would misjudge, and runs to the end instead."""
    ends = [start + share * (1 - start) for share in _LEG_ENDS[:-1]]
    return [1.0] if methods == 1 or ends[0] - start < shortest else [*ends, 1.0]


def deal(methods: Methods, seats: list[Seat]) -> list[Task]:
    """The methods in turn, until each has a seat and no seat is idle. Too many share seats."""
    if not (methods and seats):
        return []
    turns = range(max(len(methods), len(seats)))
    dealt = [methods[turn % len(methods)] for turn in turns]
    tasks = []
    for turn, method in enumerate(dealt):
        rank = dealt[:turn].count(method)
        count = dealt.count(method)
        offset = (2 * rank + 1 - count) / max(count - 1, 1)
        tasks.append(Task(method, seats[turn % len(seats)], offset))
    return tasks


def winners(results: Results, seats: int) -> Methods:
    """The best first, and no more than there are seats. The kernels are the main search, so a
    host method must beat them all, or match them if it stays on a tie, and then shares with the
    best of them."""
    best = np.maximum(np.min(list(results.values()), 0), 1e-300)
    with np.errstate(invalid="ignore"):  # where none has a design, none lags
        lag = {x: np.nan_to_num(np.minimum(own / best - 1, 1)).mean() for x, own in results.items()}
    kernels = sorted((method for method in results if not on_host(method)), key=lag.__getitem__)
    least = lag[kernels[0]] if kernels else np.inf
    kernels = [method for method in kernels if lag[method] <= least + _CLEAR_LEAD]
    # A host method is not bound by the kernels' arrays, so it stays while a design is missing.
    needed = np.isinf(best).any()
    hosts: Methods = [
        x
        for x in results
        if issubclass(x, HostMethod)
        and (needed or lag[x] < least + (_TIE if x.STAYS_ON_A_TIE else -_TIE))
    ]
    return (hosts + kernels)[: max(seats, 2 * needed)]
