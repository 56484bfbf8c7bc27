"""The search for clusters that pay: connected nodes with an ADM each, and demands for their ring.

A demand earns its `profit`, less a `lean` for each end that has no ADM, and so leans on a DCS.
Node sets grow one neighbour at a time. For a few prices of the ring's room, each node that may
still join has a ceiling on what it could add, which ends most branches early.
"""

import numpy as np

from jaxnet.backend.numba_cache import compiled
from jaxnet_kernels.shapes import Float, Int

_FREE, _IN, _OUT = 0, 1, 2
ROOM_PRICES = 8


def ceilings(
    profit: Float[np.ndarray, "ends"],
    own_lean: Float[np.ndarray, "ends"],
    other_lean: Float[np.ndarray, "ends"],
    volume: Float[np.ndarray, "ends"],
    prices: Float[np.ndarray, "prices"],
) -> Float[np.ndarray, "ends 3 prices"]:
    """The most that a demand adds when this end joins, with the other end free, in or out."""
    net = profit[:, None] - volume[:, None] * prices
    both, alone, other = (
        np.maximum(net - x, 0) for x in (0, other_lean[:, None], own_lean[:, None])
    )
    return np.stack([np.maximum(alone, (both + alone - other) / 2), both - other, alone], 1)


@compiled
def _packed(
    worth: np.ndarray, size: np.ndarray, count: int, room: float, best: float, chosen: np.ndarray
) -> float:
    """The knapsack over items that stand by falling worth per size, if it can beat `best`."""
    taken, value, item, tries = np.zeros(count + 1, np.bool_), 0.0, 0, 0
    while True:
        ceiling, left, at = value, room, item
        while at < count and size[at] <= left:
            ceiling, left, at = ceiling + worth[at], left - size[at], at + 1
        ceiling += worth[at] * left / size[at] if at < count else 0.0
        if (tries := tries + 1) > 100_000:
            return np.inf
        if ceiling > best and item < count:
            taken[item] = size[item] <= room
            value, room = value + taken[item] * worth[item], room - taken[item] * size[item]
            item += 1
            continue
        if ceiling > best:
            best = value
            for at in range(count):
                chosen[at] = taken[at]
        while item > 0 and not taken[item - 1]:
            item -= 1
        if item == 0:
            return best
        taken[item - 1] = False
        value, room = value - worth[item - 1], room + size[item - 1]


@compiled
def _earnings(
    ends: tuple,
    status: np.ndarray,
    members: np.ndarray,
    room: float,
    cost: float,
    found: np.ndarray,
) -> float:
    """What a set's best demands earn, if that is above `cost`; they then lead `found`."""
    first, other, demand, profit, other_lean, volume = ends
    most = 0
    for node in members:
        most += first[node + 1] - first[node]
    worth, size, names, count = np.empty(most), np.empty(most), np.empty(most, np.int64), 0
    for node in members:
        for end in range(first[node], first[node + 1]):
            inner = status[other[end]] == _IN
            own = profit[end] - (0.0 if inner else other_lean[end])
            if own > 0 and not (inner and other[end] < node):
                at = count
                while at > 0 and worth[at - 1] * volume[end] < own * size[at - 1]:
                    worth[at], size[at], names[at] = worth[at - 1], size[at - 1], names[at - 1]
                    at -= 1
                worth[at], size[at], names[at], count = own, volume[end], demand[end], count + 1
    chosen = np.zeros(count, np.bool_)
    best = _packed(worth, size, count, room, cost, chosen)
    if best > cost:
        held = 0
        for at in range(count):
            if chosen[at] and held < len(found) - 1:
                found[held], held = names[at], held + 1
        found[held] = -1
    return best


@compiled
def _settle(
    graph: tuple, status: np.ndarray, gain: np.ndarray, hope: np.ndarray, node: int, new: int
) -> None:
    """Change a node's status, and the ceilings that depend on it. `hope` sums the free ones'."""
    first, other, twin, table = graph
    old, status[node] = status[node], new
    for price in range(ROOM_PRICES):
        hope[price] += max(gain[node, price], 0.0) * ((new == _FREE) - (old == _FREE))
    for end in range(first[node], first[node + 1]):
        neighbour, back = other[end], twin[end]
        for price in range(ROOM_PRICES if neighbour != node else 0):
            before = gain[neighbour, price]
            gain[neighbour, price] += table[back, new, price] - table[back, old, price]
            if status[neighbour] == _FREE:
                hope[price] += max(gain[neighbour, price], 0.0) - max(before, 0.0)


@compiled
def search(
    graph: tuple,
    ends: tuple,
    gain: Float[np.ndarray, "nodes prices"],
    rent: Float[np.ndarray, "prices"],
    room: float,
    adm_cost: float,
    most_nodes: int,
    effort: int,
    found: Int[np.ndarray, "nodes 2 width"],
) -> float:
    """The most that any cluster earns for each of its ADMs, or `adm_cost` if none earns more.
    Infinite if the `effort` runs out. `found` gets the best nodes and demands for each first node.

    `gain` has each node's ceilings with all free, and `rent` what the whole ring's room costs.
    """
    first, other, _, table = graph
    nodes, overall = len(gain), adm_cost
    status, hope = np.zeros(nodes, np.int64), np.zeros(ROOM_PRICES)
    for node in range(nodes):
        for price in range(ROOM_PRICES):
            hope[price] += max(gain[node, price], 0.0)
    trail, members = np.zeros(nodes + 1, np.int64), np.zeros(nodes + 1, np.int64)
    value = np.zeros((nodes + 2, ROOM_PRICES))
    for root in range(nodes):
        depth, size, best, joining = 0, 0, adm_cost, root
        while joining >= 0 or size > 0:
            if joining < 0:  # take back the last node that joined, and rule it out
                while status[trail[depth - 1]] == _OUT:
                    depth -= 1
                    _settle(graph, status, gain, hope, trail[depth], _FREE)
                size -= 1
                _settle(graph, status, gain, hope, trail[depth - 1], _OUT)
            else:
                own = np.inf
                for price in range(ROOM_PRICES):
                    added = -adm_cost
                    for end in range(first[joining], first[joining + 1]):
                        added += table[end, _IN if status[other[end]] == _IN else _OUT, price]
                    value[size + 1, price] = value[size, price] + added
                    own = min(own, value[size + 1, price] + rent[price])
                trail[depth], members[size], depth, size = joining, joining, depth + 1, size + 1
                _settle(graph, status, gain, hope, joining, _IN)
                if own > (best - adm_cost) * size:
                    earned = _earnings(
                        ends, status, members[:size], room, best * size, found[root, 1]
                    )
                    if earned > best * size:
                        best = earned / size
                        for at in range(found.shape[2]):
                            found[root, 0, at] = members[at] if at < size else -1
            if (effort := effort - 1) < 0:
                return np.inf
            promise, joining = np.inf, -1
            for price in range(ROOM_PRICES):
                promise = min(promise, value[size, price] + rent[price] + hope[price])
            if size < most_nodes and promise > (best - adm_cost) * (size + 1):
                for node in members[:size]:
                    for end in range(first[node], first[node + 1]):
                        near = other[end]
                        if status[near] == _FREE and (
                            joining < 0 or gain[near, 3] > gain[joining, 3]
                        ):
                            joining = near
        overall = max(overall, best)
    return overall
