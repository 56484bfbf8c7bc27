"""The parts of Dijkstra's search and of A*, for compiled searches that price arcs as they go."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.numba_cache import inlined
from jaxnet.graph.network import Network
from jaxnet_kernels.shapes import Float, Int

UNREACHED = 1e300


class Arcs(NamedTuple):
    first: Int[np.ndarray, "nodes+1"]
    """Where each node's part of `leaving` begins."""
    leaving: Int[np.ndarray, "arcs"]
    tail: Int[np.ndarray, "arcs"]
    head: Int[np.ndarray, "arcs"]


class Frontier(NamedTuple):
    """A binary heap in which a node may stand several times. Its size is the caller's to keep."""

    distance: Float[np.ndarray, "nodes"]
    """-1 once the node is settled."""
    arc_into: Int[np.ndarray, "nodes"]
    keys: Float[np.ndarray, "arcs+1"]
    nodes: Int[np.ndarray, "arcs+1"]


def arcs_of(network: Network) -> Arcs:
    leaving = np.argsort(network.tail, kind="stable")
    first = np.searchsorted(network.tail[leaving], np.arange(network.nodes + 1))
    return Arcs(*(x.astype(np.int32) for x in (first, leaving, network.tail, network.head)))


def frontier_for(network: Network) -> Frontier:
    nodes, entries = network.nodes, network.arcs + 1
    return Frontier(
        np.zeros(nodes), np.zeros(nodes, np.int32), np.zeros(entries), np.zeros(entries, np.int32)
    )


@inlined
def begin(frontier: Frontier, source: int) -> int:
    """Gives the heap's size, as do `push` and `pop`."""
    for node in range(len(frontier.distance)):
        frontier.distance[node] = UNREACHED
    frontier.distance[source] = 0.0
    frontier.keys[0] = 0.0
    frontier.nodes[0] = source
    return 1


@inlined
def push(frontier: Frontier, size: int, node: int, key: float) -> int:
    at = size
    while at > 0 and frontier.keys[(at - 1) >> 1] > key:
        parent = (at - 1) >> 1
        frontier.keys[at] = frontier.keys[parent]
        frontier.nodes[at] = frontier.nodes[parent]
        at = parent
    frontier.keys[at] = key
    frontier.nodes[at] = node
    return size + 1


@inlined
def pop(frontier: Frontier, size: int) -> int:
    """Remove `frontier.nodes[0]`, which has the least key."""
    size -= 1
    key = frontier.keys[size]
    at = 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and frontier.keys[child + 1] < frontier.keys[child]:
            child += 1
        if frontier.keys[child] >= key:
            break
        frontier.keys[at] = frontier.keys[child]
        frontier.nodes[at] = frontier.nodes[child]
        at = child
    frontier.keys[at] = key
    frontier.nodes[at] = frontier.nodes[size]
    return size


@inlined
def trace(
    arcs: Arcs, frontier: Frontier, source: int, target: int, path: Int[np.ndarray, "room"]
) -> int:
    """Write the path to a node that was reached. Gives its hops, or -1 if it has no room."""
    hops = 0
    node = target
    while node != source:
        node = arcs.tail[frontier.arc_into[node]]
        hops += 1
    if hops > len(path):
        return -1
    node = target
    for hop in range(hops - 1, -1, -1):
        path[hop] = frontier.arc_into[node]
        node = arcs.tail[path[hop]]
    return hops
