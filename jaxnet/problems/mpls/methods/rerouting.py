"""mpls as arrays, and the paths that arc prices call for."""

import math
from collections import Counter
from functools import cache
from itertools import count
from typing import Any, ClassVar

import jax
import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.padding import (
    MARGIN,
    filled,
    objects,
    padded,
    power_of_two,
    quantised,
    real,
    unpack,
)
from jaxnet.errors import require
from jaxnet.graph import paths
from jaxnet.graph.pool import RoutePool
from jaxnet.problems.kernel_method import REPAIRED, KernelMethod, Sizes
from jaxnet.problems.model import Design, Incumbent
from jaxnet.problems.mpls import limits
from jaxnet.problems.mpls import start as starts
from jaxnet.problems.mpls.lp import early_columns
from jaxnet.problems.mpls.model import Lsps, MplsModel
from jaxnet_kernels.engine.acceptance import Rounds, Tabu, cooled
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.mpls import rerouting, steady, terms
from jaxnet_kernels.mpls.params import Rerouting
from jaxnet_kernels.records import INFEASIBLE, Ranked, Shape, Tuning

_TIGHTENING = 0.99
_ROUTES = 16
_LEAST_PRICING_S = 1.0
"""A shorter search gains too little from the LP's paths."""
_NO_LIMIT = 1e15
_MOST_LIMITED = 32
"""How many demands get a path within their limits in one turn, each by a search of its own."""
_NEARLY_FEASIBLE = 3 * INFEASIBLE


def _slot_owners(model: MplsModel, start: Design) -> tuple[np.ndarray, int]:
    """Each slot's demand, and how many slots belong to demands with several.

    Splitting pays only for large demands, so only they get slots to spare.
    """
    routed, volume = model.routed, model.network.volume[model.routed]
    used = np.bincount([lsp["demand"] for lsp in start["lsps"]], minlength=model.network.demands)
    large = np.argsort(np.argsort(-volume)) < 24 + len(routed) // 20
    huge = volume > 0.5 * np.median(model.most_load)
    counts = np.maximum(used[routed], 1) + (large | huge | (used[routed] > 1)) + 2 * huge
    counts = np.maximum(np.minimum(counts, model.most_lsps[routed]), used[routed]).astype(int)
    order = np.argsort(counts == 1, kind="stable")
    return np.repeat(routed[order], counts[order]), int(counts[counts > 1].sum())


@cache
def _shape_of_moments(shared: int) -> Any:
    return jax.eval_shape(lambda: terms.no_moments(shared))


class ReroutingMethod(KernelMethod):
    ACCELERATOR_MOVES = 32
    KEY = "rerouting"
    NAME = "tabu search"
    ALGORITHM = "tabu search (Glover, 1989), with Adam on the flows"
    PARAMS: ClassVar[Any] = Rerouting
    WORD_SIZED = ("arcs",)
    EXACT = ("routes", "width")
    ALIKE: ClassVar[tuple[str, ...]] = ("current", "peak")
    model: MplsModel

    @staticmethod
    def needs(model: MplsModel, start: Design) -> Sizes:
        owners, shared = _slot_owners(model, start)
        return {
            "slots": len(owners) + 1,
            "shared": shared,
            "width": int(np.bincount(owners).max()),
            "arcs": model.network.arcs,
            "current": model.rules.most_current(),
            "peak": int(model.params.peak_weight > 0),
        }

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return sizes["slots"] * sizes["arcs"] * 2

    def _arc_data(self) -> dict[str, Any]:
        """Set the units, and give the fields of `data` that describe the network."""
        model, arcs = self.model, self.sizes["arcs"]
        self._unit, self._volume = quantised(model.network.volume)
        self.cost_unit = power_of_two(limits.usual_cost(model))
        self._hop = limits.usual_cost(model) / self.cost_unit
        usable = model.most_load > 0
        return {
            "capacity": padded(
                np.where(usable, model.capacity / self._unit, 2**30), arcs, fill=2**30
            ),
            "most_load": padded(
                np.minimum(model.most_load, model.capacity * (1 - 1e-6)) / self._unit, arcs
            ),
            "hop_cost": padded(model.hop_cost / self.cost_unit, arcs),
            "packet_bits": real(model.packet_bits / self._unit),
            "delay_weight": real(model.params.delay_weight / self.cost_unit),
        }

    def build(self, start: Design) -> None:
        model, arcs, slots = self.model, self.sizes["arcs"], self.sizes["slots"]
        arc_data = self._arc_data()
        self._owners, _ = _slot_owners(model, start)
        owners, rows = self._owners, min(self.sizes["shared"], slots - 1)
        first = np.flatnonzero(np.diff(owners, prepend=-1))
        family = np.repeat(first, np.diff(first, append=len(owners)))[:rows, None] + np.arange(
            self.sizes["width"]
        )
        family = np.where(
            np.append(owners, -1)[np.minimum(family, len(owners))] == owners[:rows, None],
            family,
            slots - 1,
        )
        typical = float(np.average(self._volume, weights=self._volume))
        self._pool = RoutePool(model.network.demands, arcs, _ROUTES)
        self._seed_pool()
        self.kernel = rerouting.KERNEL
        steps = int(np.clip(2**23 // self.work, 1, 25))
        self.shape = Shape(
            slots, steps, moves=int(np.clip(max(slots // 48, self.work // 60_000), 4, 512))
        )
        round_steps = np.clip(2**26 // self.work, 6, 50)
        self.walks_per_round = math.ceil(round_steps / steps)
        self.data = rerouting.Data(
            siblings=padded(family, rows, self.sizes["width"], fill=slots - 1),
            **self._candidates(),
            most_flow=padded(
                np.ceil(np.minimum(model.most_flow / self._unit, 2**29)).astype(int)[owners], slots
            ),
            most_delay=padded(self._most_delay()[owners], slots, fill=_NO_LIMIT),
            overload_price=real(self.params.overload_price * self._hop / typical),
            typical_flow=real(np.median(self._volume[model.routed])),
            params=packed(self.params),
            **arc_data,
        )
        if self.sizes["peak"]:
            self.data = self.data._replace(
                peak_weight=real(model.params.peak_weight / self.cost_unit)
            )
        if ranks := self.sizes["current"]:
            current = np.stack(
                [self._pool.packed(x) for x in model.rules.ranked(model.rules.current)], 2
            )
            self.data = self.data._replace(
                current=padded(current[owners], slots, arcs // 32, ranks),
                change_cost=padded(model.rules.change_cost[owners] / self.cost_unit, slots),
            )

    def _most_delay(self) -> np.ndarray:
        return np.minimum(self.model.most_delay * MARGIN, _NO_LIMIT)

    def _want(self, routes: paths.Paths) -> None:
        allowed = self.model.rules.keep_to(self.model.routed, routes)
        self._pool.want(self._pool.packed(routes[allowed]), self.model.routed[allowed])

    def _want_listed(self) -> None:
        for routes in self.rng.permutation(self._given)[: _ROUTES - 4]:
            self._pool.want(routes)

    def _seed_pool(self) -> None:
        """Varied short paths, the fastest ones, and those that the LP's prices call for."""
        model, network = self.model, self.model.network
        for routes in paths.varied(network, limits.route_weights(model), self.rng, _ROUTES):
            self._want(routes[model.routed])
        fastest = np.where(model.most_load > 0, model.arc_delays(0.0), np.inf)
        self._want(model.rules.cheapest(fastest, model.routed))
        self._priced: list[paths.Paths] = []
        if self.seconds > _LEAST_PRICING_S:
            self._priced = early_columns(model)
        elif model.params.peak_weight:
            self._priced = early_columns(model, most_rounds=3)
        for routes in self._priced[:1] + self._priced[-6:]:
            self._want(routes)
        self._given = [self._pool.packed(routes) for routes in model.rules.all_listed()]
        self._want_listed()

    def _candidates(self) -> dict[str, Any]:
        slots, words = self.sizes["slots"], self.sizes["arcs"] // 32
        return {
            "candidates": padded(self._pool.candidates()[self._owners], slots, words, _ROUTES),
            "offered": padded(self._pool.offered()[self._owners], slots, _ROUTES),
        }

    def tuning(self, progress: float, warmth: float) -> Tuning:
        params = self.params
        noise = self._hop * cooled(params.first_noise, params.last_noise, progress)
        rounds = Rounds(self.round_steps, params.kick, elite_rate=params.elite_rate, carry_on=True)
        return Tabu(params.tenure, params.tenure_spread, noise=noise).within(rounds)

    def encode(self, design: Design) -> Any:
        slots, arcs = self.sizes["slots"], self.sizes["arcs"]
        demands, routes, flows = self.model.arrays([lsp for lsp in design["lsps"] if lsp["links"]])
        owners, first = np.unique(self._owners, return_index=True)
        free = dict(zip(owners.tolist(), map(count, first.tolist())))
        taken = [next(free[demand]) for demand in demands.tolist()]
        words, flow = filled(0, slots, arcs // 32), filled(0, slots)
        words[taken] = self._pool.packed(routes)
        flow[taken] = np.maximum(np.rint(flows / self._unit), 1)
        moments = _shape_of_moments(len(self.data.siblings))
        return rerouting.State(
            routes=words,
            flow=flow,
            load=padded(flow @ unpack(words), arcs),
            users=padded(unpack(words).sum(0), arcs),
            penalty_weight=filled(1.0, arcs),
            delay_price=filled(0.0, slots),
            moments=jax.tree.map(
                lambda like: padded(np.zeros(like.shape, like.dtype), *like.shape), moments
            ),
        )

    def _in_order(self, state: Any, slots: Any) -> paths.Paths:
        network = self.model.network
        sources = network.demand_ends[self._owners[slots], 0]
        return paths.in_order(network, unpack(state.routes[slots])[:, : network.arcs], sources)

    def _lsps(self, state: Any) -> Lsps:
        live = np.flatnonzero(state.flow)
        return self._owners[live], self._in_order(state, live), state.flow[live] * self._unit

    def decode(self, state: Any) -> Design:
        return self.model.design_for(*self._lsps(state))

    def hand_in(self, leader: Ranked, incumbent: Incumbent, budget: Budget) -> None:
        """A leader that is only slightly late has the LSPs at fault rerouted."""
        if INFEASIBLE <= leader.rank < _NEARLY_FEASIBLE:
            design = starts.relieved(self.model, self._lsps(leader.state), self.rng, budget)
            incumbent.offer(design, REPAIRED)
        else:
            super().hand_in(leader, incumbent, budget)

    @staticmethod
    def representable(model: MplsModel, design: Design) -> Design:
        lsps = [vars(lsp) for lsp in model.parsed(design).lsps if lsp.links and lsp.flow > 0]
        demands, _, flows = model.arrays(lsps)
        carried = np.bincount(demands, flows, model.network.demands)[model.routed]
        whole = np.allclose(carried, model.network.volume[model.routed], rtol=1e-6, atol=0)
        require(whole, "the flows of each demand's LSPs must add up to it")
        return {"lsps": lsps}

    @staticmethod
    def covering(model: MplsModel, designs: list[Design]) -> list[Design]:
        most: Counter[int] = Counter()
        for design in designs:
            most |= Counter(lsp["demand"] for lsp in design["lsps"])
        return [{"lsps": [{"demand": demand} for demand in most.elements()]}]

    def prepare_for_scorer(self, penalty: float) -> bool:
        price = real(penalty / self.data.typical_flow)
        self.kernel, self.data = steady.KERNEL, self.data._replace(overload_price=price)
        return True

    def refined(self, states: Any, violations: np.ndarray) -> Any:
        """The slowest arc of each late LSP gets less room than its load."""
        data, shares = self.data, states.penalty_weight.copy()
        for at in np.flatnonzero(violations > 0):
            load = np.minimum(states.load[at], data.most_load)
            delays = unpack(states.routes[at]) * (data.packet_bits / (data.capacity - load))
            slowest = delays[delays.sum(1) > data.most_delay].argmax(1)
            room = _TIGHTENING * load[slowest] / data.most_load[slowest]
            shares[at, slowest] = np.minimum(shares[at, slowest], room)
        return states._replace(penalty_weight=shares)

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        merges = options >= _ROUTES
        splits = state.flow[groups] == 0
        row = np.minimum(groups, len(self.data.siblings) - 1)
        sibling = self.data.siblings[row, np.maximum(options - _ROUTES, 0)]
        candidate = self.data.candidates[groups, :, np.minimum(options, _ROUTES - 1)]
        words = np.where(merges[:, None], state.routes[sibling], candidate)
        network = self.model.network
        sources = network.demand_ends[self._owners[groups], 0]
        arcs = paths.in_order(network, unpack(words)[:, : network.arcs], sources)
        return {
            "kind": objects(["reroute", "split", "merge"])[splits + 2 * merges],
            "demand": self._owners[groups],
            "route": objects(paths.to_lists(paths.as_links(network, arcs))),
        }

    def holds(self, design: Design) -> bool:
        demands = self.model.network.demands
        used = np.bincount([x["demand"] for x in design["lsps"] if x["links"]], minlength=demands)
        return bool((used <= np.bincount(self._owners, minlength=demands)).all())

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        network, name = self.model.network, self.model.network.demand_name(self._owners[group])
        slot = group if option < _ROUTES else self.data.siblings[group, option - _ROUTES]
        via = network.via(paths.to_lists(self._in_order(after, [slot]))[0])
        if option >= _ROUTES:
            return f"merge an LSP of demand {name} into the one {via}"
        if before.flow[group]:
            return f"route an LSP of demand {name} {via}"
        return f"split {after.flow[group] * self._unit:.4g} Mbit/s off demand {name}, {via}"

    def refresh(self, states: list[Any]) -> None:
        model, state = self.model, states[self.rng.integers(len(states))]
        fullness = (
            state.load[: model.network.arcs] * self._unit / np.maximum(model.most_load, 1e-30)
        )
        if self.sizes["peak"]:
            fullness /= max(fullness.max(), 1e-30)
        crowding = np.minimum(fullness, 1.05) ** self.rng.uniform(4, 40) * self.rng.uniform(0.5, 4)
        weight = limits.route_weights(model) * self.rng.uniform(1, 1.2, len(crowding))
        weight += limits.usual_cost(model) * crowding
        self._want(paths.shortest(model.network, weight)[model.routed])
        if len(limited := np.flatnonzero(model.rules.limited)):
            some = self.rng.permutation(limited)[:_MOST_LIMITED]
            self._pool.want(self._pool.packed(model.rules.cheapest(weight, some)), some)
        for routes in self._priced[:1]:
            self._want(routes)
        self._want_listed()
        for state in states[:3]:
            self._pool.want(state.routes[: len(self._owners)], self._owners)
        self.data = self.data._replace(**self._candidates())
