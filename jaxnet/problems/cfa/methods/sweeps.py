"""The network as the kernel's search for shortest paths goes through it."""

import numpy as np

from jaxnet.graph import paths
from jaxnet.graph.network import Network
from jaxnet_kernels.shapes import Int


def order(network: Network) -> Int[np.ndarray, "arcs"]:
    """The arcs that lead away from an outlying node, and then those that lead back. Most paths
    turn round only once or twice on that scale, and take as many sweeps to find."""
    node = 0
    for _ in range(2):
        depth = paths.Trees(network, np.ones(network.arcs), np.array([node])).distance[0]
        node = int(np.argmax(np.where(np.isfinite(depth), depth, -1)))
    rank = np.argsort(np.argsort(depth, kind="stable"))
    tail, head = rank[network.tail], rank[network.head]
    return np.lexsort((np.where(tail < head, tail, -tail), tail >= head))
