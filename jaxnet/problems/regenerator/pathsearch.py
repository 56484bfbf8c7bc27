"""The search for one pair's paths, given the sites. Compiled by Numba: in plain Python it takes
nearly all of a run.

It is depth-first over simple paths, and it can find paths, prove that there are none, or give up.
"""

import numpy as np

from jaxnet.backend.numba_cache import compiled_in_place, inner
from jaxnet_kernels.shapes import Bool, Float, Int

NO_PATHS, FOUND, GAVE_UP = range(3)
Graph = tuple[
    Int[np.ndarray, "nodes+1"],
    Int[np.ndarray, "arcs"],
    Int[np.ndarray, "arcs"],
    Float[np.ndarray, "arcs"],
    float,
]
"""Where each node's arcs begin, then each arc's head, link and length, then the reach."""
Rules = tuple[
    Bool[np.ndarray, "links"], bool, Bool[np.ndarray, "risks links"], Bool[np.ndarray, "risks"]
]
"""The links that may be shared, whether nodes may not, the risks' links, and which risks bind."""


@inner
def _reach_needed(
    graph: Graph,
    sites: Bool[np.ndarray, "nodes"],
    target: int,
    closed: Int[np.ndarray, "links+nodes"],
    needed: Float[np.ndarray, "nodes"],
    queue: Int[np.ndarray, "2 nodes"],
) -> None:
    """The reach that a signal needs on arriving at each node to get on to the target.

    Walks count as paths here, so it is never too high. A closed node can only be started from.
    """
    first, head, link, length, reach = graph
    nodes = len(sites)
    for node in range(nodes):
        needed[node], queue[1, node] = np.inf, 0
    needed[target], queue[0, 0], front, waiting = 0.0, target, 0, 1
    while waiting:
        node = queue[0, front]
        front, waiting, queue[1, node] = front + 1 if front + 1 < nodes else 0, waiting - 1, 0
        for arc in range(first[node], first[node + 1]):
            other, total = head[arc], needed[node] + length[arc]
            if total > reach or closed[link[arc]]:
                continue
            total = 0.0 if sites[other] else total
            if total < needed[other]:
                needed[other] = total
                if not queue[1, other] and not closed[len(closed) - nodes + other]:
                    back = front + waiting
                    queue[0, back if back < nodes else back - nodes] = other
                    queue[1, other], waiting = 1, waiting + 1


@inner
def _mark(
    closed: Int[np.ndarray, "rows links+nodes"],
    path: int,
    link: int,
    node: int,
    target: int,
    rules: Rules,
    step: int,
) -> None:
    """Close, or with a `step` of -1 open again, what a hop uses: its node to its own path, and
    to the backup all that could fail with it."""
    shareable, node_disjoint, risks, binding = rules
    inner, at = step * (node != target), len(shareable) + node
    closed[path, at] += inner
    if path == 0:
        closed[1, link] += step * (not shareable[link])
        closed[1, at] += inner * node_disjoint
        for risk in range(len(risks)):
            if binding[risk] and risks[risk, link]:
                for other in range(len(shareable)):
                    closed[1, other] += step * risks[risk, other]


def working_room(nodes: int, links: int) -> tuple[np.ndarray, ...]:
    """The arrays that `find` works in."""
    queue, needed = np.empty((2, nodes), np.int64), np.empty((3, nodes))
    # Rows: what the primary may not use, what the backup may not, and the one failure.
    closed = np.empty((3, links + nodes), np.int32)
    # One stack holds the primary and then the backup: node, arc taken from it, path it is on.
    return queue, needed, closed, np.empty((3, 2 * nodes + 1), np.int64), np.empty(2 * nodes + 1)


@compiled_in_place
def find(
    graph: Graph,
    sites: Bool[np.ndarray, "nodes"],
    source: int,
    target: int,
    rules: Rules,
    rank: Float[np.ndarray, "nodes"],
    effort: int,
    careful: bool,
    paths: Int[np.ndarray, "paths nodes"],
    room: tuple[np.ndarray, ...],
) -> int:
    """Fill `paths` with links, -1 after each path's last. Nodes of low `rank` are tried first.

    A `careful` search looks ahead at every fork, and first asks whether one failure cuts the pair.
    """
    first, head, link, length, reach = graph
    shareable, node_disjoint, risks, binding = rules
    links, count = len(shareable), len(paths)
    queue, needed, closed, stack, stretch = room
    for entry in range(links + len(sites)):
        closed[0, entry] = closed[1, entry] = closed[2, entry] = 0
    stack[0, 0], stack[1, 0], stack[2, 0], stretch[0] = source, -1, 0, 0.0
    closed[0, links + source] = closed[1, links + source] = 1
    depth, tested = 0, not careful
    opening = np.int64(-1)  # as a literal, it would have `_mark` compiled twice
    while depth >= 0:
        node, last, path = stack[0, depth], stack[1, depth], stack[2, depth]
        if last >= 0:
            _mark(closed, path, link[last], head[last], target, rules, opening)
        effort -= 1
        if effort < 0:
            return GAVE_UP
        # Where there is no choice of ways, looking ahead can wait.
        looks_ahead = careful and (node == source or first[node + 1] - first[node] > 2)
        if looks_ahead or (node == source and last < 0):
            _reach_needed(graph, sites, target, closed[path], needed[path], queue)
        viable = True
        if looks_ahead and tested and path < count - 1:
            _reach_needed(graph, sites, target, closed[1], needed[2], queue)
            viable = needed[2, source] <= reach
        best, best_key = -1, np.inf
        last_key = -np.inf if last < 0 else length[last] + rank[head[last]]
        for arc in range(first[node], first[node + 1] if viable else 0):
            other, key = head[arc], length[arc] + rank[head[arc]]
            untried = key > last_key or (key == last_key and arc > last)
            free = not closed[path, link[arc]] and not closed[path, links + other]
            fits = stretch[depth] + length[arc] + needed[path, other] <= reach
            if untried and free and fits and key < best_key:
                best, best_key = arc, key
        if best < 0:
            depth -= 1
            continue
        stack[1, depth], other = best, head[best]
        _mark(closed, path, link[best], other, target, rules, -opening)
        if other == target and path == count - 1:
            hop = 0
            for step in range(depth + 1):
                hop = 0 if stack[0, step] == source else hop
                paths[stack[2, step], hop] = link[stack[1, step]]
                paths[stack[2, step], hop + 1] = -1
                hop += 1
            return FOUND
        if other == target and not tested:
            tested = True
            for step in range(depth + 1):
                arc = stack[1, step]
                closed[2, link[arc]] = not shareable[link[arc]]
                closed[2, links + head[arc]] = node_disjoint and head[arc] != target
                _reach_needed(graph, sites, target, closed[2], needed[2], queue)
                if needed[2, source] > reach:
                    return NO_PATHS
                closed[2, link[arc]] = closed[2, links + head[arc]] = 0
            for risk in range(len(risks)):
                for other_link in range(links):
                    closed[2, other_link] = risks[risk, other_link] and binding[risk]
                _reach_needed(graph, sites, target, closed[2], needed[2], queue)
                if needed[2, source] > reach:
                    return NO_PATHS
        carried = 0.0 if sites[other] or other == target else stretch[depth] + length[best]
        depth += 1
        stack[0, depth], stack[1, depth] = source if other == target else other, -1
        stack[2, depth], stretch[depth] = path + (other == target), carried
    return NO_PATHS


@compiled_in_place
def cut_in_failure(
    graph: Graph,
    sites: Bool[np.ndarray, "nodes"],
    source: int,
    target: int,
    order: Int[np.ndarray, "some"],
    room: tuple[np.ndarray, ...],
) -> bool:
    """After `find` has proved that there are no paths: whether it did so by one failure. If so, add
    each of these nodes to `sites` that does not help in that failure. The rest are a cut."""
    reach = graph[4]
    queue, needed, closed = room[0], room[1], room[2]
    _reach_needed(graph, sites, target, closed[2], needed[2], queue)
    if needed[2, source] <= reach:
        return False
    for node in order:
        sites[node] = True
        if needed[2, node] > reach:  # no signal gets there
            continue
        _reach_needed(graph, sites, target, closed[2], needed[0], queue)
        sites[node] = needed[0, source] > reach
        for other in range(len(sites) if sites[node] else 0):
            needed[2, other] = needed[0, other]
    return True


@compiled_in_place
def within_reach(
    graph: Graph,
    node: int,
    without: int,
    near: Bool[np.ndarray, "nodes"],
    room: tuple[np.ndarray, ...],
) -> None:
    """Mark the nodes that this one reaches with no site, and without one link unless it is -1."""
    queue, needed, closed = room[0], room[1], room[2]
    for entry in range(len(closed[2])):
        closed[2, entry] = entry == without
    for other in range(len(near)):
        near[other] = False
    _reach_needed(graph, near, node, closed[2], needed[2], queue)
    for other in range(len(near)):
        near[other] = needed[2, other] <= graph[4]
