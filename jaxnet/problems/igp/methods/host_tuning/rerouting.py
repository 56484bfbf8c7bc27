"""The loads after a change of weights. Only the targets that it can touch are routed again, each
into the other of two buffers, so that a change is undone by not turning to those.

A state is a set of links that are down. Its rows, one for each scenario, stand together.
"""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.numba_cache import compiled_in_place, inner
from jaxnet.problems.igp.ecmp import FAR, Graph, is_tight, settle
from jaxnet_kernels.shapes import Bool, Float, Int

DISTANCES, FLOWS = range(2)
"""Distances often change while the shortest paths stay, so each has buffers of its own."""
NOW, TRIED = range(2)


class Routes(NamedTuple):
    legs: Float[np.ndarray, "rows targets nodes"]
    targets: Int[np.ndarray, "some"]
    """Those that have traffic."""
    first_row: Int[np.ndarray, "states+1"]
    is_within_first: Bool[np.ndarray, "states"]
    """Whether all that is down in the first state is down in this later one."""
    weight: Int[np.ndarray, "states arcs"]
    """As tried."""
    distance: Int[np.ndarray, "2 states targets nodes"]
    used: Int[np.ndarray, "2 states targets arcs+1"]
    """How many arcs lie on shortest paths, and then those, the furthest from the target first."""
    share: Float[np.ndarray, "2 states targets arcs+1"]
    """What each of them takes of the traffic at its tail."""
    held: Float[np.ndarray, "2 rows targets nodes"]
    """All that passes each node."""
    buffer: Int[np.ndarray, "2 states targets"]
    is_touched: Bool[np.ndarray, "2 states targets"]
    load: Float[np.ndarray, "2 rows arcs"]
    order: Int[np.ndarray, "nodes+1"]
    heap: Int[np.ndarray, "arcs+2"]


@inner
def _list_used(graph: Graph, routes: Routes, state: int, target: int) -> None:
    """Search for the shortest paths, into the spare buffers."""
    distance = routes.distance[1 - routes.buffer[DISTANCES, state, target], state, target]
    spare = 1 - routes.buffer[FLOWS, state, target]
    used, share = routes.used[spare, state, target], routes.share[spare, state, target]
    weight = routes.weight[state]
    settle(graph, weight, target, distance, routes.order, routes.heap)
    count = 0
    for rank in range(routes.order[0], 1, -1):
        node = routes.order[rank]
        before = count
        for at in range(graph.first_out[node], graph.first_out[node + 1]):
            if is_tight(graph, weight, distance, graph.leaving[at]):
                count += 1
                used[count] = graph.leaving[at]
        for at in range(before + 1, count + 1):
            share[at] = 1.0 if count == before + 1 else 1 / (count - before)
    used[0] = count


@inner
def _copy_used(routes: Routes, state: int, target: int) -> bool:
    """Take the first state's shortest paths instead, if this one leaves them whole."""
    side = routes.buffer[FLOWS, 0, target] ^ routes.is_touched[FLOWS, 0, target]
    used = routes.used[side, 0, target]
    for at in range(1, used[0] + 1):
        if routes.weight[state, used[at]] == FAR:
            return False
    spare = 1 - routes.buffer[FLOWS, state, target]
    for at in range(used[0] + 1):
        routes.used[spare, state, target, at] = used[at]
        routes.share[spare, state, target, at] = routes.share[side, 0, target, at]
    side = routes.buffer[DISTANCES, 0, target] ^ routes.is_touched[DISTANCES, 0, target]
    spare = 1 - routes.buffer[DISTANCES, state, target]
    for node in range(routes.distance.shape[3]):
        routes.distance[spare, state, target, node] = routes.distance[side, 0, target, node]
    return True


@inner
def _route(graph: Graph, routes: Routes, state: int, target: int) -> bool:
    """False if a node that could reach the target no longer can."""
    if not (routes.is_within_first[state] and _copy_used(routes, state, target)):
        _list_used(graph, routes, state, target)
    routes.is_touched[DISTANCES, state, target] = True
    distance = routes.distance[1 - routes.buffer[DISTANCES, state, target], state, target]
    side = routes.buffer[FLOWS, state, target]
    old, new = routes.used[side, state, target], routes.used[1 - side, state, target]
    is_same = old[0] == new[0]
    is_whole = True
    for at in range(1, old[0] + 1):
        is_same &= is_tight(graph, routes.weight[state], distance, old[at])
        is_whole &= distance[graph.tail[old[at]]] < FAR
    if is_same:
        return True
    routes.is_touched[FLOWS, state, target] = True
    for row in range(routes.first_row[state], routes.first_row[state + 1]):
        load = routes.load[TRIED, row]
        held, share = routes.held[side, row, target], routes.share[side, state, target]
        for at in range(1, old[0] + 1):
            load[old[at]] -= held[graph.tail[old[at]]] * share[at]
        held, share = routes.held[1 - side, row, target], routes.share[1 - side, state, target]
        for node in range(len(held)):
            held[node] = routes.legs[row, target, node]
        for at in range(1, new[0] + 1):
            flow = held[graph.tail[new[at]]] * share[at]
            load[new[at]] += flow
            held[graph.head[new[at]]] += flow
    return is_whole


@inner
def reroute(
    graph: Graph, routes: Routes, state: int, changed: Int[np.ndarray, "4"], lighter: np.ndarray
) -> bool:
    """Work out a state's loads as tried. `lighter` is the lesser of each changed arc's old and new
    weight. False if the change cuts anything off."""
    for row in range(routes.first_row[state], routes.first_row[state + 1]):
        for arc in range(routes.load.shape[2]):
            routes.load[TRIED, row, arc] = routes.load[NOW, row, arc]
    is_whole = True
    for target in routes.targets:
        distance = routes.distance[routes.buffer[DISTANCES, state, target], state, target]
        is_touched = False
        for at in range(len(changed)):
            gap = distance[graph.tail[changed[at]]] - distance[graph.head[changed[at]]]
            is_touched |= lighter[at] <= gap
        routes.is_touched[DISTANCES, state, target] = False
        routes.is_touched[FLOWS, state, target] = False
        if is_touched:
            is_whole &= _route(graph, routes, state, target)
    return is_whole


@inner
def accept(routes: Routes) -> None:
    """Turn to what was tried, in every state."""
    for cell in range(routes.buffer.size):
        routes.buffer.flat[cell] ^= routes.is_touched.flat[cell]
    for row in range(routes.load.shape[1]):
        for arc in range(routes.load.shape[2]):
            routes.load[NOW, row, arc] = routes.load[TRIED, row, arc]


@compiled_in_place
def route_all(graph: Graph, routes: Routes) -> None:
    """Fill tables that are all zeros."""
    for state in range(len(routes.weight)):
        for target in routes.targets:
            _route(graph, routes, state, target)
    accept(routes)


@inner
def flow_on(graph: Graph, routes: Routes, state: int, row: int, target: int, arc: int) -> float:
    """All that passes the arc's tail, if some of it takes the arc."""
    distance = routes.distance[routes.buffer[DISTANCES, state, target], state, target]
    if not is_tight(graph, routes.weight[state], distance, arc):
        return 0.0
    return routes.held[routes.buffer[FLOWS, state, target], row, target, graph.tail[arc]]
