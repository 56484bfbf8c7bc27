"""First designs for real plant: each piece goes where it adds least, routes included."""

import numpy as np

from jaxnet.graph.network import within
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh import layouts, routes
from jaxnet.problems.ringmesh.fields import MESH
from jaxnet.problems.ringmesh.layouts import Layout
from jaxnet.problems.ringmesh.model import RingMeshModel

_LAST_RESORT = 1e6
"""Times all prices: what a broken limit counts for."""
_MOST_VARIANTS = 4


class _Builder:
    """Its last slots are empty, one for each type of ring."""

    def __init__(self, model: RingMeshModel, kept: Layout) -> None:
        self._model, self._pieces, self._stock = (
            model,
            layouts.pieces_of(model),
            routes.stock_of(model),
        )
        self._types, self._used = np.arange(len(model.types)), len(kept.kind)
        most = self._used + len(self._types) + len(self._pieces.demand)
        self.layout = layouts.empty_layout(model, most)
        self.layout.kind[: self._used], self.layout.spans[: self._used] = kept.kind, kept.spans
        self._installed = layouts.installed_in(model, most)
        self._touches, self._load = np.zeros((most, model.network.nodes), bool), np.zeros(most)
        self._prices = layouts.by_type(model)
        self._most = np.array([np.inf if x.count is None else x.count for x in model.types])
        known = np.concatenate([*self._prices[:2], model.site_cost, [1]])
        fibre = model.fibres.link_cost.sum() if model.fibres else 0
        self._breach = _LAST_RESORT * (known[known < np.inf].max() + fibre)

    def _equipment(self, nodes: np.ndarray, count: int) -> np.ndarray:
        """What these nodes would cost in all, were they on each slot."""
        adms, ports, spans = self._installed
        installed = layouts.Installed(adms[:count, nodes], ports[:count, nodes], spans)
        adm, port = layouts.node_prices(self._model, self.layout.kind[:count], installed)
        adm, port = np.minimum(adm, self._breach), np.minimum(adm, port)
        touches = self._touches[:count, nodes]
        alone, shared = ((x * touches).sum(0) + x * ~touches for x in (adm, port))
        return np.minimum(alone, self._model.site_cost[nodes] + shared).sum(1)

    def _routes(self, piece: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        """For each slot, a route that has the piece's nodes too, and what that adds."""
        fibres, stock, spans = self._model.fibres, self._stock, self.layout.spans[:count]
        if fibres is None or stock is None:
            return spans, self._breach * bool(fibres) * (np.arange(count) != MESH)
        new_uses = fibres.uses * ~self._installed.spans[:count]
        own = spans * new_uses * self._touches[:count].any(1, keepdims=True)
        is_full = own.sum(0) - own + new_uses > fibres.most_uses
        price = new_uses * (fibres.link_cost + self._breach * is_full + 1e-9)
        wanted = self._touches[:count] | self._pieces.nodes[piece]
        found = stock.cheapest(wanted, price)
        stays = (stock.nodes_of(spans) >= wanted).all(1) & ~(is_full & spans).any(1)
        other = np.vstack([stock.spans, np.zeros_like(spans[:1])])[found]
        after = np.where(stays[:, None], spans, other)
        added = (price * (1 * after - (own > 0))).sum(1) + 2 * self._breach * ~after.any(1)
        after[MESH], added[MESH] = False, 0
        return after, added

    def _surplus(self) -> np.ndarray:
        """The rings of an earlier design that are past their type's count."""
        kind = self.layout.kind[1 : self._used]
        return np.tril(kind[:, None] == kind).sum(1) > self._most[kind]

    def place(self, piece: int, allowed: np.ndarray, wanted: int = -1) -> bool:
        """In the `wanted` slot if it fits there, or else in the cheapest. `allowed` has the types
        of which a new ring may be begun, and then whether the mesh may be used."""
        count, kind = self._used + len(self._types), self.layout.kind
        kind[self._used : count] = self._types
        _, _, capacity, most_nodes = self._prices[:, kind[:count]]
        nodes, volume = self._pieces.nodes[piece], self._pieces.volume[piece]
        spans, cost = self._routes(piece, count)
        fits = within(self._load[:count] + volume, capacity)
        fits &= (self._touches[:count] | nodes).sum(1) <= most_nodes
        fits[MESH] &= np.isfinite(self._model.site_cost[nodes]).all()
        built = np.bincount(kind[1 : self._used], minlength=len(self._types))
        if wanted > MESH and self._surplus()[wanted - 1]:
            return False
        may_begin = built < self._most
        cost = cost + self._equipment(np.flatnonzero(nodes), count) + 3 * self._breach * ~fits
        if wanted >= 0 and cost[wanted] >= self._breach / 2:
            return False
        cost[[*range(self._used, count), MESH]] += self._breach / 4 * ~allowed
        cost[self._used :][~may_begin] = np.inf
        cost[1 : self._used][self._surplus()] = np.inf
        slot = wanted if wanted >= 0 else int(cost.argmin())
        if slot >= self._used:
            slot, kind[self._used], spans[self._used] = self._used, kind[slot], spans[slot]
            self._used += 1
        self.layout.slot[piece], self.layout.spans[slot] = slot, spans[slot]
        self._touches[slot] |= nodes
        self._load[slot] += volume
        return True


def _built(model: RingMeshModel, kept: Layout, allowed: np.ndarray) -> Design:
    builder = _Builder(model, kept)
    order = np.argsort(-layouts.pieces_of(model).volume, kind="stable").tolist()
    waiting = [x for x in order if kept.slot[x] < 0 or not builder.place(x, allowed, kept.slot[x])]
    for piece in waiting:
        builder.place(piece, allowed)
    return layouts.design_for(model, builder.layout)


def start(model: RingMeshModel) -> Design:
    """Inserting piece by piece favours small rings, so it is also tried with the larger alone."""
    nothing = layouts.empty_layout(model, 1 + len(model.params.installed_rings))
    nothing.slot[:] = -1
    capacity = np.array([kind.capacity for kind in model.types])
    variants = [np.append(capacity >= least, False) for least in np.unique(capacity)[::-1]]
    variants = [*variants[:_MOST_VARIANTS], np.append(capacity < 0, True)]
    return min((_built(model, nothing, own) for own in variants), key=model.cost_or_infinity)


def repair(model: RingMeshModel, design: Design) -> Design:
    """Each ring keeps the demands that still fit."""
    design = model.parsed(design).model_dump()
    slots = max([len(model.params.installed_rings), *layouts.slots_of(model, design)]) + 1
    return _built(
        model, layouts.layout_of(model, design, slots), np.ones(len(model.types) + 1, bool)
    )
