"""The links as a rooted tree."""

import numpy as np

from jaxnet.errors import InputError, suggestion
from jaxnet.graph.network import Network
from jaxnet_kernels.shapes import Bool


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
        self.order: list[int] = []
        """Depth first from the root."""
        reached, stack = {self.root}, [(self.root, -1)]
        while stack:
            node, uplink = stack.pop()
            self.order.append(node)
            for child, link in around[node]:
                if link == uplink:
                    continue
                if child in reached:
                    cycle = " – ".join(names[x] for x in self._cycle(node, child))
                    raise InputError(
                        f"the links {cycle} form a cycle; remove one", f"links[{link}]"
                    )
                reached.add(child)
                self.parent[child] = node
                self.depth_km[child] = self.depth_km[node] + network.length_km[link]
                stack.append((child, link))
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

    def _cycle(self, a: int, b: int) -> list[int]:
        left, right = self.upward(a), self.upward(b)
        top = next(node for node in left if node in right)
        return [*left[: left.index(top)], top, *right[: right.index(top)][::-1], a]
