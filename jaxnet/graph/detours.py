"""Shortest paths around failures on a large network, compiled by Numba.

A failure changes only the branches of a shortest-path tree that hang below its links, so only
those are searched again.
"""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.numba_cache import compiled
from jaxnet.graph import paths
from jaxnet.graph.network import Network
from jaxnet_kernels.shapes import Bool, Float, Int


class Arcs(NamedTuple):
    """A node's arcs are those of `leaving`, or `entering`, from its `first_` entry to the next."""

    tail: Int[np.ndarray, "arcs"]
    head: Int[np.ndarray, "arcs"]
    weight: Float[np.ndarray, "arcs"]
    leaving: Int[np.ndarray, "arcs"]
    first_leaving: Int[np.ndarray, "nodes+1"]
    entering: Int[np.ndarray, "arcs"]
    first_entering: Int[np.ndarray, "nodes+1"]


@compiled
def _mend(
    arcs: Arcs,
    is_down: Bool[np.ndarray, "arcs"],
    nearest_first: Int[np.ndarray, "nodes"],
    distance: Float[np.ndarray, "nodes"],
    arc_into: Int[np.ndarray, "nodes"],
) -> None:
    """Turn a tree with nothing down into that of the failure."""
    queue = np.empty(len(distance), np.int64)
    is_queued = np.zeros(len(distance), np.bool_)
    waiting = 0
    for node in nearest_first:
        arc = arc_into[node]
        if arc >= 0 and (is_down[arc] or is_queued[arcs.tail[arc]]):
            distance[node], arc_into[node] = np.inf, -1
            queue[waiting], is_queued[node] = node, True
            waiting += 1
    for node in queue[:waiting]:
        for arc in arcs.entering[arcs.first_entering[node] : arcs.first_entering[node + 1]]:
            offer = distance[arcs.tail[arc]] + arcs.weight[arc]
            if offer < distance[node] and not is_down[arc]:
                distance[node], arc_into[node] = offer, arc
    front = 0
    while waiting:
        node = queue[front]
        front, waiting, is_queued[node] = (front + 1) % len(queue), waiting - 1, False
        for arc in arcs.leaving[arcs.first_leaving[node] : arcs.first_leaving[node + 1]]:
            other, offer = arcs.head[arc], distance[node] + arcs.weight[arc]
            if offer < distance[other] and not is_down[arc]:
                distance[other], arc_into[other] = offer, arc
                if not is_queued[other]:
                    queue[(front + waiting) % len(queue)], is_queued[other] = other, True
                    waiting += 1


@compiled
def _mend_each(
    arcs: Arcs,
    is_down: Bool[np.ndarray, "arcs"],
    nearest_first: Int[np.ndarray, "trees nodes"],
    distance: Float[np.ndarray, "trees nodes"],
    arc_into: Int[np.ndarray, "trees nodes"],
) -> None:
    for tree in range(len(distance)):
        _mend(arcs, is_down, nearest_first[tree], distance[tree], arc_into[tree])


class Detours:
    """For the network's demands. Every weight is above 0, and an infinite one closes its arc."""

    def __init__(self, network: Network, weight: Float[np.ndarray, "arcs"]) -> None:
        self._network = network
        self._trees = paths.Trees(network, weight, network.demand_ends[:, 0])
        self._nearest_first = np.argsort(self._trees.distance, axis=1)
        lists = []
        for end in (network.tail, network.head):
            order = np.argsort(end, kind="stable")
            lists += [order, np.searchsorted(end[order], np.arange(network.nodes + 1))]
        self._arcs = Arcs(network.tail.copy(), network.head.copy(), weight, *lists)

    def around(
        self, is_down: Bool[np.ndarray, "arcs"], ends: Int[np.ndarray, "paths 2"]
    ) -> paths.Paths:
        """The shortest path of each pair in one failure; an empty one if there is none."""
        sources, tree = np.unique(ends[:, 0], return_inverse=True)
        rows = np.searchsorted(self._trees.sources, sources)
        tables = self._nearest_first, self._trees.distance, self._trees.arc_into
        nearest_first, distance, arc_into = (np.ascontiguousarray(x[rows]) for x in tables)
        _mend_each(self._arcs, np.ascontiguousarray(is_down), nearest_first, distance, arc_into)
        return paths.traced(self._network, arc_into, tree, ends[:, 1])
