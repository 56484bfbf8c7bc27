"""The fibre map, and what makes a ring's route over it."""

from collections import Counter

import numpy as np

from jaxnet.errors import Violation, require
from jaxnet.graph.network import Network, within
from jaxnet_kernels.shapes import Bool

FIBRES_A_USE = 2
Spans = Bool[np.ndarray, "... links"]
"""A route as its set of links."""


def _bridges(network: Network) -> Spans:
    import networkx

    ends = network.link_ends.tolist()
    found = set(map(frozenset, networkx.bridges(networkx.MultiGraph(ends))))
    return np.array([frozenset(own) in found for own in ends], bool)


class FibreMap:
    def __init__(
        self, network: Network, spare: list[int | None], cost_per_km: float, most_km: float | None
    ) -> None:
        self.network, self.is_bridge = network, _bridges(network)
        self.uses = 1 + self.is_bridge
        """How often a route takes each of its links: it goes out and back over a bridge."""
        self.spare = np.array([np.inf if count is None else count for count in spare], float)
        self.most_uses = np.floor(self.spare / FIBRES_A_USE)
        self.link_cost = cost_per_km * network.length_km
        self.most_km = np.inf if most_km is None else most_km

    def spans(self, route: list[int] | None) -> Spans:
        return np.isin(np.arange(self.network.links), route or [])

    def offices(self, route: list[int]) -> list[int]:
        """The nodes of a closed walk, the first again at the end; none if it is no such walk."""
        ends = self.network.link_ends[route].tolist()
        if ends:
            for first in ends[0]:
                visited = [first]
                for a, b in ends:
                    if visited[-1] not in (a, b):
                        break
                    visited.append(a + b - visited[-1])
                if len(visited) > len(ends) and visited[-1] == first:
                    return visited
        return []

    def check(self, route: list[int], members: set[str], ring: str) -> None:
        """Raises Violation unless this is a route through these nodes."""
        network = self.network
        for link in route:
            require(0 <= link < network.links, f"{ring}: there is no link {link}")
        nodes = ", ".join(sorted(members))
        require(bool(route), f"{ring} has no route through {nodes}{self.within_what()}")
        visited = {network.names[node] for node in self.offices(route)}
        require(bool(visited), f"the route of {ring} is no closed walk")
        for name in sorted(members - visited):
            require(False, f"the route of {ring} does not pass through {name}")
        for link, count in Counter(route).items():
            fault = f"{ring} uses {network.link_name(link)} {count} times, so one cut would part it"
            require(count <= self.uses[link], fault)
        km = network.length_km[route].sum()
        require(within(km, self.most_km), f"{ring} is {km:g} km long, past max_ring_km")

    def is_route(self, route: list[int]) -> bool:
        try:
            self.check(route, set(), "a ring")
        except Violation:
            return False
        return True

    def within_what(self) -> str:
        limits = ["the spare fibres"] * bool(np.isfinite(self.spare).any())
        limits += [f"max_ring_km {self.most_km:g}"] * bool(self.most_km < np.inf)
        return f" within {' and '.join(limits)}" if limits else ""

    def in_order(self, spans: Spans) -> list[int]:
        """The links as a closed walk."""
        import networkx

        graph = networkx.MultiGraph()
        for link in np.flatnonzero(spans).tolist():
            for use in range(self.uses[link]):
                graph.add_edge(*self.network.link_ends[link].tolist(), key=(link, use))
        if not spans.any():
            return []
        return [link for _, _, (link, _) in networkx.eulerian_circuit(graph, keys=True)]
