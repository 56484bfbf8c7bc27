"""Making a brisk batch's methods ready, each once, while its instances go by."""

import threading
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any, NamedTuple

from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Seat
from jaxnet.run import ahead, sizing
from jaxnet.run.grouping import Members
from jaxnet.run.host_island import HostIsland
from jaxnet.run.job import surviving
from jaxnet.run.portfolio import Methods, on_host

_LOADING_SHARE, _LOADING_S = 0.1, 0.6
"""Of the time. A kernel that takes longer is being compiled, and the host goes ahead."""
_POLL_S = 0.02


class _Order(NamedTuple):
    islands: Future[dict[Seat, Any]]
    """One for each seat, made of `members`. There are none if those jobs failed."""
    members: Members
    patience: Budget


class Workshop:
    """One thread loads the host methods, and another compiles the kernels in turn."""

    def __init__(self, seats: list[Seat], budget: Budget) -> None:
        self._seats = seats
        self._budget = budget
        self._orders: dict[Any, _Order] = {}
        self._for_hosts, self._for_kernels = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._lock = threading.Lock()

    def _islands(self, method: Any, members: Members, seats: list[Seat]) -> dict[Seat, Any]:
        if self._budget.spent():
            return {}
        if on_host(method):
            with surviving(members.jobs, "the host's search"):
                return dict.fromkeys(seats, HostIsland(method, members.jobs[:1], seats[0]))
            return {}
        sizes = (members.sizes or {})[method]
        encoded = sizing.encoded_together(members.jobs, method, sizes, seats[0].hardware)
        return dict(ahead.compiled(members.jobs, encoded, seats, members.width)) if encoded else {}

    def _order(self, method: Any, members: Members, seat: Seat) -> _Order:
        key = method, seat.hardware, None if on_host(method) else id(members.sizes)
        with self._lock:
            order = self._orders.get(key)
            if order is None or (_came_to_nothing(order) and order.members is not members):
                seats = [other for other in self._seats if other.hardware == seat.hardware]
                thread = self._for_hosts if on_host(method) else self._for_kernels
                islands = thread.submit(self._islands, method, members, seats)
                patience = self._budget.share(_LOADING_SHARE, _LOADING_S)
                order = self._orders[key] = _Order(islands, members, patience)
        return order

    def ready(self, methods: Methods, members: Members, seat: Seat) -> dict[Any, Any]:
        """Those of the methods that can search these jobs now, each with an island that has its
        programs. If none can yet, it waits."""
        while True:
            orders = {method: self._order(method, members, seat) for method in methods}
            awaited = {x: order for x, order in orders.items() if not order.islands.done()}
            made = [x for x, order in orders.items() if x not in awaited and _has_islands(order)]
            is_loading = any(not (on_host(x) or y.patience.spent()) for x, y in awaited.items())
            if not awaited or self._budget.spent() or (made and not is_loading):
                break
            wait([order.islands for order in awaited.values()], _POLL_S, FIRST_COMPLETED)
        for method in orders.keys() - awaited.keys():
            with surviving(members.jobs, "the search"):
                orders[method].islands.result()
        for job in members.jobs:
            job.statistics.still_compiling = bool(awaited) and all(map(on_host, made))
        return {method: orders[method].islands.result()[seat] for method in made}


def _has_islands(order: _Order) -> bool:
    return order.islands.exception() is None and bool(order.islands.result())


def _came_to_nothing(order: _Order) -> bool:
    """A fault in compiling would only come again, but other jobs may well be encoded."""
    return order.islands.done() and order.islands.exception() is None and not order.islands.result()
