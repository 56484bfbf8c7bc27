"""Paths with few regenerations, for settled sites. A path is a row of links, ended by -1."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.numba_cache import compiled, inner
from jaxnet.graph import frontier as search
from jaxnet.graph.frontier import Arcs, Frontier
from jaxnet_kernels.shapes import Bool, Float, Int

_NEVER = 10**6


class Plant(NamedTuple):
    arcs: Arcs
    km: Float[np.ndarray, "links"]
    reach: float
    sites: Bool[np.ndarray, "nodes"]
    shareable: Bool[np.ndarray, "links"]
    by_node: bool
    """Whether two paths may share no node."""
    risks: Bool[np.ndarray, "risks links"]


class Room(NamedTuple):
    frontier: Frontier
    least: Float[np.ndarray, "nodes"]
    """The shortest stretch with which each node has been reached, in any layer."""
    arc_into: Int[np.ndarray, "layers nodes"]
    """Layer k holds the stretches that follow k regenerations."""
    closed: Bool[np.ndarray, "links"]
    seen: Bool[np.ndarray, "nodes"]


@inner
def _close_beside(
    plant: Plant, room: Room, path: np.ndarray, source: int, target: int, binding: np.ndarray
) -> None:
    """The links that a failure would take down with this path."""
    arcs, links = plant.arcs, len(plant.km)
    for link in range(links):
        room.closed[link] = False
    for link in path:
        if link < 0:
            break
        room.closed[link] |= not plant.shareable[link]
        for node in (arcs.tail[link], arcs.head[link]):
            if plant.by_node and node != source and node != target:
                for at in range(arcs.first[node], arcs.first[node + 1]):
                    room.closed[arcs.leaving[at] % links] = True
        for risk in range(len(plant.risks)):
            for other in range(links if binding[risk] and plant.risks[risk, link] else 0):
                room.closed[other] |= plant.risks[risk, other]


@inner
def _traced(
    plant: Plant, room: Room, layer: int, source: int, target: int, path: np.ndarray
) -> bool:
    """Write the path backwards, and say whether it visits no node twice."""
    for node in range(len(room.seen)):
        room.seen[node] = False
    node, hops = target, 0
    while node != source or layer:
        arc = room.arc_into[layer, node]
        if arc < 0:
            layer -= 1
            continue
        if room.seen[node] or hops + 1 == len(path):
            return False
        room.seen[node] = True
        path[hops] = arc % len(plant.km)
        node = plant.arcs.tail[arc]
        hops += 1
    path[hops] = -1
    return not room.seen[source]


@inner
def _fewest(plant: Plant, room: Room, start: int, end: int, path: np.ndarray) -> int:
    """Write a path from `end` back to `start` over the open links. Gives its regenerations."""
    arcs, frontier, nodes = plant.arcs, room.frontier, len(room.least)
    for node in range(nodes):
        room.least[node] = np.inf
    for layer in range(len(room.arc_into)):
        size = 0
        for node in range(nodes):
            regenerates = plant.sites[node] and 0 < room.least[node] < np.inf
            if regenerates or (node == start and not layer):
                room.least[node] = 0.0
                room.arc_into[layer, node] = -1
                size = search.push(frontier, size, node, 0.0)
        if not size:
            break
        while size:
            node, stretch = frontier.nodes[0], frontier.keys[0]
            size = search.pop(frontier, size)
            for at in range(arcs.first[node], arcs.first[node + 1] * (stretch <= room.least[node])):
                arc = arcs.leaving[at]
                link, head = arc % len(plant.km), arcs.head[arc]
                offer = stretch + plant.km[link] + 1e-12 * plant.reach
                if not room.closed[link] and offer <= plant.reach and offer < room.least[head]:
                    room.least[head] = offer
                    room.arc_into[layer, head] = arc
                    size = search.push(frontier, size, head, offer)
        if room.least[end] < np.inf:
            return layer if _traced(plant, room, layer, start, end, path) else _NEVER
    return _NEVER


@compiled
def improve(
    plant: Plant,
    room: Room,
    pairs: Int[np.ndarray, "pairs 2"],
    binding: Bool[np.ndarray, "pairs risks"],
    paths: Int[np.ndarray, "pairs roles room"],
    counts: Int[np.ndarray, "pairs roles"],
) -> None:
    """Find each path again beside the other, and then both afresh. Keep what regenerates less."""
    roles = paths.shape[1]
    for pair in range(len(pairs)):
        source, target = pairs[pair, 0], pairs[pair, 1]
        for attempt in range(roles if counts[pair].any() else 0):
            trial, found = paths[pair].copy(), counts[pair].copy()
            if attempt:
                trial[1, 0] = -1
                found[0] = found[1] = _NEVER
            spare = trial[0].copy()
            for turn in range(2 * roles - 1):
                role = turn % roles
                beside = trial[1 - role] if roles == 2 else spare[:0]
                _close_beside(plant, room, beside, source, target, binding[pair])
                count = _fewest(plant, room, target, source, spare)
                if count < found[role]:
                    found[role] = count
                    for hop in range(len(spare)):
                        trial[role, hop] = spare[hop]
            if found.sum() < counts[pair].sum():
                for role in range(roles):
                    counts[pair, role] = found[role]
                    for hop in range(len(spare)):
                        paths[pair, role, hop] = trial[role, hop]
