"""The ways that cables take: each node's shortest to the root, which make a tree."""

import heapq

import numpy as np

from jaxnet.errors import InputError, suggestion
from jaxnet.graph.network import Network
from jaxnet_kernels.shapes import Bool

_DECIMALS = 9


class Tree:
    def __init__(self, network: Network, root: str) -> None:
        names = network.names
        if root not in network.index:
            raise InputError(f"there is no node {root!r}; {suggestion(root, names)}", "params.root")
        around: list[list[tuple[int, int]]] = [[] for _ in names]
        for link, (a, b) in enumerate(network.link_ends.tolist()):
            around[a].append((b, link))
            around[b].append((a, link))
        self.root = network.index[root]
        self.parent, self.depth_km = np.full(len(names), -1), np.zeros(len(names))
        self.uplink = np.full(len(names), -1)
        """The link above each node."""
        # Of equally near nodes, the one whose link is listed first is joined first.
        reached: set[int] = set()
        waiting = [(0.0, -1, self.root, -1)]
        while waiting:
            km, link, node, above = heapq.heappop(waiting)
            if node in reached:
                continue
            reached.add(node)
            if above >= 0:
                self.parent[node], self.uplink[node] = above, link
                self.depth_km[node] = self.depth_km[above] + network.length_km[link]
            for child, onward in around[node]:
                further = round(km + float(network.length_km[onward]), _DECIMALS)
                heapq.heappush(waiting, (further, onward, child, node))
        self.order: list[int] = []
        """Depth first from the root."""
        stack = [self.root]
        while stack:
            self.order.append(node := stack.pop())
            stack += [child for child, link in around[node] if self.uplink[child] == link]
        for node in sorted(set(range(len(names))) - reached):
            fault = (
                f"no links lead from {names[node]} to the root {root}; add one, or remove the node"
            )
            raise InputError(fault, f"nodes[{node}]")
        self.edge_km = self.depth_km - np.append(self.depth_km, 0)[self.parent]
        self.below: Bool[np.ndarray, "nodes nodes"] = np.eye(len(names), dtype=bool)
        """Whether the first node is in the subtree of the second."""
        for node in self.order[1:]:
            self.below[node] |= self.below[self.parent[node]]

    def upward(self, node: int) -> list[int]:
        chain = [node]
        while self.parent[chain[-1]] >= 0:
            chain.append(int(self.parent[chain[-1]]))
        return chain
