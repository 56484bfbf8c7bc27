"""ringmesh with ports, sites, splits, installed rings and routes, as arrays for its kernel."""

from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.padding import filled, objects, padded, power_of_two, real
from jaxnet.errors import require
from jaxnet.problems.kernel_method import KernelMethod, Sizes
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh import layouts, routes
from jaxnet.problems.ringmesh.fields import MESH
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet_kernels.engine.acceptance import Rounds, Tabu, cooled
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.records import Shape, Tuning
from jaxnet_kernels.ringmesh import bundles, plant
from jaxnet_kernels.ringmesh.params import Bundles

_ROUTES = 256
_SPARE_SLOTS = 4
_ROUND_STEPS = 60
_UNROUTED_PRICE = 8
"""In the dearest ADM, beside the price of all spans."""
_NEVER = 1e9
_TRIES_A_REVIEW = 100


def _slots_needed(model: RingMeshModel, design: Design) -> int:
    return 1 + max([len(model.params.installed_rings), *layouts.slots_of(model, design)])


class BundlesMethod(KernelMethod):
    KEY = "bundles"
    NAME = "tabu search"
    ALGORITHM = "tabu search (Glover, 1989) with prices on the spans"
    PARAMS: ClassVar[Any] = Bundles
    ACCELERATOR_MOVES = 1
    ALIKE = ("kinds", "routes")
    EXACT = ("types",)
    model: RingMeshModel

    @staticmethod
    def needs(model: RingMeshModel, start: Design) -> Sizes:
        network, pieces = model.network, len(layouts.pieces_of(model).demand)
        new = min(network.nodes // 2 + _SPARE_SLOTS, pieces + 1)
        slots = max(
            _slots_needed(model, start) + _SPARE_SLOTS, 1 + len(model.params.installed_rings) + new
        )
        return {
            "pieces": pieces,
            "nodes": network.nodes,
            "slots": slots,
            "types": len(model.types) + 1,
            "kinds": 3 + bool(model.params.split_unit),
            "links": network.links * bool(model.fibres),
            "routes": _ROUTES * bool(model.fibres),
        }

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        per_group = (sizes["slots"] + sizes["types"]) * (sizes["nodes"] + sizes["routes"] // 2)
        return sizes["kinds"] * sizes["pieces"] * (per_group + 2 * sizes["pieces"])

    @staticmethod
    def representable(model: RingMeshModel, design: Design) -> Design:
        parsed = model.parsed(design)
        model.check_types(parsed.rings)
        design = parsed.model_dump()
        layout = layouts.layout_of(model, design, _slots_needed(model, design))
        require(bool((layout.slot >= 0).all()), "each demand needs a place")
        return design

    @staticmethod
    def covering(model: RingMeshModel, designs: list[Design]) -> list[Design]:
        return [max(designs, key=lambda design: _slots_needed(model, design))]

    def holds(self, design: Design) -> bool:
        return _slots_needed(self.model, design) <= self.sizes["slots"]

    def _fellows(self) -> Any:
        pieces, count = layouts.pieces_of(self.model), self.sizes["pieces"]
        ends = self.model.network.demand_ends[pieces.demand]
        kinds = [np.eye(len(ends), dtype=bool), *(pieces.nodes[:, end].T for end in ends.T)]
        kinds.append(pieces.demand[:, None] == pieces.demand)
        return padded(kinds[: self.sizes["kinds"]], self.sizes["kinds"], count, count)

    def build(self, start: Design) -> None:
        model, sizes, pieces = self.model, self.sizes, layouts.pieces_of(self.model)
        nodes, slots, types = sizes["nodes"], sizes["slots"], sizes["types"]
        adm, port, capacity, most_nodes = layouts.by_type(model)
        may_have_dcs = np.isfinite(model.site_cost)
        known = [x for x in adm[:-1] if x] or [x for x in model.site_cost[may_have_dcs] if x]
        fibre = model.fibres.link_cost.sum() / max(model.network.links, 1) if model.fibres else 0
        scale = max(float(np.median(known or [0])), fibre) or 1.0
        self.cost_unit = unit = power_of_two(scale)
        self._scale, flow_unit = scale / unit, power_of_two(pieces.volume.mean())
        adms = np.tile(adm[:, None], model.network.nodes)
        adms[-1] = np.where(may_have_dcs, model.site_cost, 0)
        self._installed = installed = layouts.installed_in(model, slots)
        had = np.bincount([x.type for x in model.params.installed_rings], None, len(adm))
        most = np.array([*(slots if x.count is None else x.count for x in model.types), 0])
        most = np.where([x.count is None for x in model.types] + [False], most, most - had)
        self.data = plant.Data(
            nodes=padded(1.0 * pieces.nodes, sizes["pieces"], nodes),
            volume=padded(pieces.volume / flow_unit, sizes["pieces"]),
            fellows=self._fellows(),
            adm_cost=padded(adms / unit, types, nodes),
            port_cost=padded(port / unit, types),
            capacity=padded(np.minimum(capacity / flow_unit, _NEVER), types),
            most_nodes=padded(most_nodes, types),
            most_rings=padded(np.minimum(most, slots), types),
            dcs_cost=padded(np.minimum(model.site_cost / unit, _NEVER), nodes),
            may_have_dcs=padded(may_have_dcs, nodes),
            is_fixed=padded([True] * (1 + len(model.params.installed_rings)), slots),
            has_adm=padded(installed.adms, slots, nodes),
            has_port=padded(installed.ports, slots, nodes),
            mean_volume=real(pieces.volume.sum() / model.network.demands / flow_unit or 1),
            overload_price=real(self._scale * self.params.overload_price),
            params=packed(self.params),
        )
        self._stock = routes.stock_of(model)
        if model.fibres:
            self.data = self.data._replace(fibres=self._fibres())
            self.refresh([self.encode(start)])
        self.kernel, steps = bundles.KERNEL, int(np.clip(2**23 // self.work, 2, 20))
        self.shape = Shape(
            sizes["pieces"] + slots, steps, int(np.clip(sizes["pieces"] // 32, 2, 32))
        )
        self.walks_per_round, self.steps_per_review = _ROUND_STEPS // steps, 2 * _ROUND_STEPS

    def _fibres(self) -> plant.Fibres:
        fibres, network, links = self.model.fibres, self.model.network, self.sizes["links"]
        assert fibres is not None
        ends = (network.link_ends[..., None] == np.arange(network.nodes)).any(1)
        cost = fibres.link_cost / self.cost_unit
        dearest = self.data.adm_cost[: len(self.model.types)].max(initial=self._scale)
        return plant.Fibres(
            ends=padded(1.0 * ends, links, self.sizes["nodes"]),
            cost=padded(cost, links),
            most_uses=padded(np.minimum(fibres.most_uses, 2**20), links),
            new_uses=padded(1.0 * fibres.uses * ~self._installed.spans, self.sizes["slots"], links),
            stock=filled(0.0, _ROUTES, links),
            unrouted_price=real(_UNROUTED_PRICE * dearest + 2 * cost.sum()),
        )

    def refresh(self, states: list[Any]) -> None:
        """Routes for the rings of good states, with a node more or less, at varied prices."""
        stock, fibres, network = self._stock, self.model.fibres, self.model.network
        if stock is None or fibres is None or not len(stock.spans):
            return
        state = states[self.rng.integers(len(states))]
        layout = self._layout(state)
        stock.grow(layout.spans[layout.spans.any(1)], _TRIES_A_REVIEW)
        nodes = layouts.pieces_of(self.model).nodes
        rings = np.array([nodes[layout.slot == x].any(0) for x in range(len(layout.kind))])
        slot = self.rng.choice(np.flatnonzero(rings.any(1)), 2 * _ROUTES)
        other = nodes[self.rng.integers(len(nodes), size=len(slot))]
        # Each is a ring with the ends of one more demand, or without some nodes, or a demand alone.
        kept = self.rng.random(other.shape) < self.rng.choice([0, 0.8, 1, 1], (len(slot), 1))
        wanted = rings[slot] & kept & (slot != MESH)[:, None] | other
        wanted[: len(rings) - 1] = rings[1:][: len(wanted)]
        new_uses = fibres.uses * ~self._installed.spans
        own = layout.spans * new_uses
        is_full = (own.sum(0) - own + new_uses > fibres.most_uses)[slot]
        scarcity = (
            is_full * state.span_weight[: network.links] * self.rng.exponential(1, is_full.shape)
        )
        price = fibres.link_cost / self.cost_unit + self.data.overload_price * (scarcity + 1e-3)
        found = stock.cheapest(wanted, new_uses[slot] * price)
        found = np.array(list(dict.fromkeys(found[found >= 0].tolist())), int)
        table = np.vstack(
            [
                padded(1.0 * stock.spans[found], len(found), self.sizes["links"]),
                self.data.fibres.stock,
            ]
        )
        table = np.array(list({row.tobytes(): row for row in table}.values()))[:_ROUTES]
        fresh = self.data.fibres._replace(stock=padded(table, _ROUTES, self.sizes["links"]))
        self.data = self.data._replace(fibres=fresh)

    def tuning(self, progress: float, warmth: float) -> Tuning:
        params, scale = self.params, self._scale
        noise = scale * cooled(params.first_noise, params.last_noise, progress)
        rule = Tabu(params.tenure, params.tenure_spread, params.frequency_cost * scale, noise)
        is_wandering = progress < params.wandering_share
        rounds = Rounds(
            self.round_steps,
            params.kick_share,
            scale * params.tolerance,
            params.elite_rate,
            is_wandering,
        )
        return rule.within(rounds)

    def prepare_for_scorer(self, penalty: float) -> bool:
        steady = self.params._replace(penalty_growth=1, penalty_decay=1, closing_slope=0)
        self.data = self.data._replace(params=packed(steady), overload_price=real(penalty))
        return self.model.fibres is None

    def encode(self, design: Design) -> plant.State:
        slots, links, is_routed = self.sizes["slots"], self.sizes["links"], bool(self.model.fibres)
        layout = layouts.layout_of(self.model, design, slots)
        layout.spans[np.setdiff1d(np.arange(slots), layout.slot)] = False
        return plant.State(
            slot=padded(layout.slot, self.sizes["pieces"], fill=-1),
            kind=padded(layout.kind % (len(self.model.types) + 1), slots),
            spans=padded(1.0 * layout.spans, slots, links) if is_routed else None,
            ring_weight=filled(1.0, slots),
            span_weight=filled(1.0, links) if is_routed else None,
        )

    def _layout(self, state: Any) -> layouts.Layout:
        empty = layouts.empty_layout(self.model, self.sizes["slots"])
        spans = state.spans[:, : self.model.network.links] > 0 if self.model.fibres else empty.spans
        return layouts.Layout(state.slot[: len(empty.slot)], np.append(-1, state.kind[1:]), spans)

    def decode(self, state: Any) -> Design:
        return layouts.design_for(self.model, self._layout(state))

    def _ring_numbers(self, state: Any) -> np.ndarray:
        """Each slot's position among the design's rings; -1 for the mesh and for an empty one."""
        is_used = np.isin(np.arange(len(state.kind)), state.slot[state.slot > MESH])
        return np.where(is_used, np.cumsum(is_used) - 1, -1)

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        members = np.asarray(bundles.bundles_of(self.data, state).members)[groups]
        demand, types = layouts.pieces_of(self.model).demand, len(self.model.types)
        kind = np.append(state.kind, np.arange(self.sizes["types"]))[options]
        return {
            "demands": objects(np.unique(demand[own[: len(demand)]]).tolist() for own in members),
            "ring": np.append(self._ring_numbers(state), [-1] * self.sizes["types"])[options],
            "type": np.where(kind == types, -1, kind),
        }

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        def name(slot: int, state: Any) -> str:
            if slot == MESH:
                return "the mesh"
            kind, number = self.model.types[state.kind[slot]].name, self._ring_numbers(before)[slot]
            return f"ring {number} ({kind})" if number >= 0 else f"a new {kind} ring"

        network, moved = self.model.network, np.flatnonzero(before.slot != after.slot)
        if not len(moved):
            route = self._layout(after).spans[option]
            spans = ", ".join(map(network.link_name, np.flatnonzero(route)))
            return f"route {name(option, before)} over {spans}"
        demands = np.unique(layouts.pieces_of(self.model).demand[moved])
        ways = name(before.slot[moved[0]], before), name(after.slot[moved[0]], after)
        return f"move {', '.join(map(network.demand_name, demands))} from {ways[0]} to {ways[1]}"
