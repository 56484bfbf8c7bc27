"""Proofs that traffic cannot fit: a demand, a node or a cut, in the user's names."""

from dataclasses import dataclass

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.graph.network import Network, within
from jaxnet.wording import listed
from jaxnet_kernels.shapes import Bool, Float, Int


@dataclass
class Capacities:
    """A network whose arcs draw on resources: one per arc, or one per link for both directions."""

    network: Network
    resource: Int[np.ndarray, "arcs"]
    capacity: Float[np.ndarray, "resources"]
    strict: bool
    """Whether a load must stay below the capacity, not just within it."""

    def _exceeds(self, load: np.ndarray, capacity: np.ndarray) -> np.ndarray:
        return (load >= capacity) & (load > 0) if self.strict else ~within(load, capacity)

    def unreachable(self) -> str | None:
        network = self.network
        for demand in np.flatnonzero(np.isinf(paths.distances(network, np.ones(network.arcs)))):
            return f"no path joins the ends of demand {demand} ({network.demand_name(demand)})"
        return None

    def too_large(self) -> str | None:
        """A demand that no single path can carry whole."""
        network, room = self.network, self.capacity[self.resource]
        levels = np.unique(room)
        closed = np.searchsorted(levels, network.volume, "right" if self.strict else "left")
        for count in np.unique(closed[(closed > 0) & (network.volume > 0)]):
            demands = np.flatnonzero((closed == count) & (network.volume > 0))
            weight = np.where(self._exceeds(network.volume[demands].min(), room), np.inf, 1.0)
            ends = network.demand_ends[demands]
            for demand in demands[
                np.isinf(paths.Trees(network, weight, ends[:, 0]).distances(ends))
            ]:
                name, volume = network.demand_name(demand), network.volume[demand]
                return f"demand {demand} ({name}) of {volume:g} fits no path, even on its own"
        return None

    def _crowded(self, inside: Bool[np.ndarray, "cuts nodes"]) -> str | None:
        """The first of these node sets whose traffic does not fit the arcs around it."""
        network, shared = self.network, len(self.capacity) < self.network.arcs
        source, target = (inside[:, ends] for ends in network.demand_ends.T)
        tail, head = inside[:, network.tail], inside[:, network.head]
        for direction, crossing, arcs in (
            [("enter or leave", source != target, tail & ~head)]
            if shared
            else [
                ("leave", source & ~target, tail & ~head),
                ("enter", ~source & target, ~tail & head),
            ]
        ):
            traffic, room = crossing @ network.volume, arcs @ self.capacity[self.resource]
            for cut in np.flatnonzero(self._exceeds(traffic, room)):
                nodes = [network.names[node] for node in np.flatnonzero(inside[cut])]
                links = [network.link_name(link) for link in network.arc_link[arcs[cut]]]
                where = f"node {nodes[0]}" if len(nodes) == 1 else f"the cut around {listed(nodes)}"
                return (
                    f"traffic of {traffic[cut]:g} must {direction} {where}, but its links "
                    f"({listed(links)}) carry {'less than' if self.strict else 'at most'} "
                    f"{room[cut]:g}"
                )
        return None

    def crowded_node(self) -> str | None:
        alone = np.eye(self.network.nodes, dtype=bool)
        blocks = (self._crowded(alone[at : at + 128]) for at in range(0, len(alone), 128))
        return next(filter(None, blocks), None)

    def crowded_cut(self, budget: Budget) -> str | None:
        """A cut that is too small, or else a set of links that together are."""
        from jaxnet.lp.flows import least_load

        network = self.network
        load, price = least_load(network, self.resource, self.capacity, budget, enough=1.0)
        if load < (1 if self.strict else 1 + 1e-7):
            return None
        weight = price[self.resource] + 1e-12 * price.max()
        # The nodes nearest to some node, by these prices, lie on one side of the tight cut.
        for distance in paths.Trees(network, weight, np.arange(network.nodes)).distance:
            rank = np.argsort(np.argsort(distance))
            if found := self._crowded(rank < np.arange(1, network.nodes)[:, None]):
                return found
            if budget.spent():
                break
        if load < 1 + 1e-7:
            return None
        tight = np.unique(network.arc_link[price[self.resource] > 1e-9 * price.max()])
        links = listed([network.link_name(link) for link in tight])
        return f"every routing fills one of the links {links} to at least {load:.1%}"
