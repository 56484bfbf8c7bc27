"""A stock of ring routes, which grows around those that the search uses.

A route is a connected set of links, in which each node has an even number of uses. So any two
differ by short cycles and bridges, and a route's neighbours are those that differ by one.
"""

import copy

import numpy as np

from jaxnet.graph import paths
from jaxnet.graph.network import within
from jaxnet.problems.model import once_per_model
from jaxnet.problems.ringmesh.fibres import FibreMap, Spans
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet_kernels.shapes import Bool, Float, Int

_MOST_ENTRIES = 200_000
"""Routes times links, in the first stock and in one growth."""
_FEWEST_ROUTES = 300
_ROUNDS = 12
Nodes = Bool[np.ndarray, "... nodes"]


def shortest_rings(model: RingMeshModel, ends: Int[np.ndarray, "pairs 2"], usable: Spans) -> Spans:
    """The shortest route through each pair of nodes; an empty one where there is none."""
    network, fibres = model.network, model.fibres
    assert fibres is not None
    if not (len(ends) and usable.any()):
        return np.zeros((len(ends), network.links), bool)
    weight = np.where(usable[network.arc_link], network.distance, np.inf)
    shareable = np.tile(fibres.is_bridge, (len(ends), 1))
    arcs = paths.lightest_pairs(network, weight, ends, np.ones(len(ends), bool), shareable)
    links = paths.as_links(network, arcs)
    uses = np.array([np.bincount(own[own >= 0], minlength=network.links) for own in links])
    return (uses > 0) & ((uses == 0) | (uses == fibres.uses)).all(1, keepdims=True)


def usable_spans(model: RingMeshModel) -> Spans:
    """Those that have fibres for a ring, or that an installed ring has."""
    fibres, ends = model.fibres, model.network.link_ends
    assert fibres is not None
    installed = [link for ring in model.params.installed_rings for link in ring.route]
    return ((fibres.most_uses >= fibres.uses) | fibres.spans(installed)) & (
        ends[:, 0] != ends[:, 1]
    )


class Stock:
    spans: Spans
    nodes: Nodes

    def __init__(self, model: RingMeshModel, fibres: FibreMap) -> None:
        from scipy.sparse import csr_array

        network, usable = model.network, usable_spans(model)
        self._fibres, self._rng = fibres, np.random.default_rng(0)
        rows, ends = np.arange(network.links).repeat(2), network.link_ends.ravel()
        shape = network.links, network.nodes
        self._ends = csr_array((np.ones(len(rows), np.float32), (rows, ends)), shape)
        self._most = max(_MOST_ENTRIES // max(network.links, 1), _FEWEST_ROUTES)
        self._known: set[bytes] = set()
        self.spans, self.nodes = (np.zeros((0, size), bool) for size in shape)
        self._steps = self._short_cycles(usable)
        pairs = np.unique(np.sort(network.demand_ends), axis=0)
        self.add(np.vstack([self._steps, shortest_rings(model, pairs, usable)]))
        for ring in model.params.installed_rings:
            self.add(fibres.spans(ring.route)[None])
        for _ in range(_ROUNDS):
            if len(self.spans) < self._most:
                self.grow(self.spans, self._most // 3)

    def _short_cycles(self, usable: Spans) -> Spans:
        """Each bridge, and a basis of the cycles with the shortest one through each link."""
        network, found = self._fibres.network, []
        for link in np.flatnonzero(usable).tolist():
            others = usable & (np.arange(network.links) != link)
            for weight in (np.ones(network.arcs), network.distance):
                weight = np.where(others[network.arc_link], weight, np.inf)
                back = paths.shortest(network, weight, network.link_ends[[link]])
                own = self._fibres.spans([link, *paths.as_links(network, back)[0]])
                if own.sum() > 1 or self._fibres.is_bridge[link]:
                    found.append(own)
        return np.unique(np.reshape(found, (-1, network.links)).astype(bool), axis=0)

    def nodes_of(self, spans: Spans) -> Nodes:
        return spans @ self._ends > 0

    def _are_connected(self, spans: Spans) -> Bool[np.ndarray, "routes"]:
        first, second = self._fibres.network.link_ends.T
        reached = np.arange(spans.shape[1]) == spans.argmax(1)[:, None]
        while True:
            nodes = self.nodes_of(reached)
            further = spans & (nodes[:, first] | nodes[:, second])
            if (further == reached).all():
                return (reached == spans).all(1)
            reached = further

    def add(self, spans: Spans) -> None:
        """Those of them that are new, and are routes."""
        fibres = self._fibres
        spans = spans[spans.any(1)]
        spans = spans[within(spans @ (fibres.uses * fibres.network.length_km), fibres.most_km)]
        new = {key: own for own in spans if (key := own.tobytes()) not in self._known}
        if new:
            spans = np.array(list(new.values()))
            spans = spans[self._are_connected(spans)]
            self._known.update(new)
            self.spans = np.vstack([self.spans, spans])
            self.nodes = np.vstack([self.nodes, self.nodes_of(spans)])

    def grow(self, around: Spans, tries: int) -> None:
        """By neighbours of these routes."""
        count = len(around) * len(self._steps)
        route, step = np.divmod(self._rng.permutation(count)[: 3 * tries], len(self._steps) or 1)
        self.add(around[route] ^ self._steps[step])

    def cheapest(
        self, wanted: Nodes, price: Float[np.ndarray, "sets links"]
    ) -> Int[np.ndarray, "sets"]:
        """For each set of nodes, a route through them at its own prices; -1 if none is known."""
        if not len(self.spans):
            return np.full(len(wanted), -1)
        lacks = wanted.astype(np.float32) @ (~self.nodes).T.astype(np.float32) > 0
        cost = np.where(lacks, np.inf, price @ self.spans.T)
        return np.where(lacks.all(1), -1, cost.argmin(1))


@once_per_model
def _first_stock(model: RingMeshModel) -> Stock:
    assert model.fibres is not None
    return Stock(model, model.fibres)


def stock_of(model: RingMeshModel) -> Stock | None:
    """The caller's own copy, so that what it adds steers no other search."""
    if model.fibres is None or not model.network.links:
        return None
    stock = copy.copy(_first_stock(model))
    stock._known, stock._rng = set(stock._known), np.random.default_rng(0)
    return stock
