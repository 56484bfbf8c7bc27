"""The search for shortest paths on a small network, compiled. It finds the very same trees as
`paths._bellman_ford`, many times as fast, but takes Numba to load."""

import numpy as np

from jaxnet.backend.jit import compiled
from jaxnet_kernels.shapes import Float, Int


@compiled
def bellman_ford(
    nodes: int,
    tail: Int[np.ndarray, "arcs"],
    head: Int[np.ndarray, "arcs"],
    weight: Float[np.ndarray, "arcs 1_or_sources"],
    sources: Int[np.ndarray, "sources"],
) -> tuple[Float[np.ndarray, "sources nodes"], Int[np.ndarray, "sources nodes"]]:
    """In each turn, every node looks along one of its incoming arcs, all at the same moment."""
    entering = np.full((len(tail), nodes), -1)
    degree = np.zeros(nodes, np.int64)
    turns = 0
    for arc in range(len(tail)):
        entering[degree[head[arc]], head[arc]] = arc
        degree[head[arc]] += 1
        turns = max(turns, degree[head[arc]])
    distance = np.full((len(sources), nodes), np.inf)
    before = np.full((len(sources), nodes), -1)
    offer = np.zeros(nodes)
    for tree in range(len(sources)):
        column = min(tree, weight.shape[1] - 1)
        distance[tree, sources[tree]] = 0.0
        changed = True
        while changed:
            changed = False
            for turn in range(turns):
                for node in range(nodes):
                    arc = entering[turn, node]
                    offer[node] = (
                        np.inf if arc < 0 else distance[tree, tail[arc]] + weight[arc, column]
                    )
                for node in range(nodes):
                    if offer[node] < distance[tree, node]:
                        distance[tree, node] = offer[node]
                        before[tree, node] = entering[turn, node]
                        changed = True
    return distance, before


@compiled
def traced(
    tail: Int[np.ndarray, "arcs"],
    arc_into: Int[np.ndarray, "trees nodes"],
    tree: Int[np.ndarray, "paths"],
    ends: Int[np.ndarray, "paths"],
) -> Int[np.ndarray, "paths hops"]:
    """As `paths.traced`."""
    hops = np.zeros(len(ends), np.int64)
    most = 0
    for path in range(len(ends)):
        node = ends[path]
        while arc_into[tree[path], node] >= 0:
            node = tail[arc_into[tree[path], node]]
            hops[path] += 1
        most = max(most, hops[path])
    arcs = np.full((len(ends), most + 1), -1)
    for path in range(len(ends)):
        node = ends[path]
        for hop in range(hops[path] - 1, -1, -1):
            arcs[path, hop] = arc_into[tree[path], node]
            node = tail[arcs[path, hop]]
    return arcs
