"""cfa as arrays for the kernel that ruins and recreates."""

import math
from functools import partial
from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.padding import (
    entering,
    filled,
    objects,
    pack,
    padded,
    power_of_two,
    quantised,
    real,
    seed_from,
    single,
    unpack,
)
from jaxnet.graph import paths
from jaxnet.graph.limits import Arcs
from jaxnet.problems.cfa.methods import catalogues, sweeps
from jaxnet.problems.cfa.methods.line_steps import usual_step
from jaxnet.problems.cfa.methods.routing_arrays import RoutingMethod
from jaxnet.problems.cfa.model import CfaModel, Routing
from jaxnet.problems.cfa.start import typical_unit_costs
from jaxnet.problems.kernel_method import Sizes
from jaxnet.problems.model import Design
from jaxnet_kernels.cfa.params import RuinAndRecreate
from jaxnet_kernels.cfa.ruin_and_recreate import line_costs, loads, trials
from jaxnet_kernels.cfa.ruin_and_recreate.repair import PROHIBITIVE
from jaxnet_kernels.engine.acceptance import Annealing, Rounds, cooled
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.ops import shortest_paths
from jaxnet_kernels.records import Shape, Tuning

_DRAWS = 256
_LEAST_BISECTED = 128
_MOST_MOVED = 512
_MOST_SCENARIOS = 32
_SPARE_HOPS = 3
_LAUNCHES, _LAUNCHES_TO_RUIN, _LAUNCHES_A_PATH = 660, 16, 16
"""On an accelerator, a trial moves as many demands as these allow; `make ptx` counts them."""
_LAST_PART, _LAST_ELITE_RATE = 0.95, 0.02
"""As a leg ends, a chain now and then goes back to a member of the elite."""


def _words(bits: int) -> int:
    return math.ceil(bits / 32)


class RuinAndRecreateMethod(RoutingMethod):
    KEY = "ruin_and_recreate"
    NAME = "ruin and recreate"
    ALGORITHM = "ruin and recreate (Schrimpf and others, 2000) under annealing"
    PARAMS: ClassVar[Any] = RuinAndRecreate
    COARSE: ClassVar[dict[str, int]] = {"demands": 256, "nodes": 16}
    EXACT = ("types", "listed", "hops")
    ACCELERATOR_MOVES = 16
    ALIKE = ("ways", "ahead", "delay", "spare", "limited", "charged", "scenarios")
    steps_to_first_review = 10_000
    epoch_steps = 4000
    model: CfaModel

    @staticmethod
    def needs(model: CfaModel, start: Design) -> Sizes:
        network, rules = model.network, model.rules
        types, ahead = catalogues.sizes(model)
        lists = [len(rules.listed(demand)) for demand in {*rules.allowed, *rules.current}]
        protected = bool(model.protected.any())
        paths_held = start["routes"] + [arcs or [] for arcs in start.get("backups") or []]
        return {
            "demands": network.demands + 1,
            "nodes": network.nodes,
            "links": network.links,
            "types": types,
            "failures": model.failures.count if protected else 0,
            "listed": max(lists, default=0) if rules.allowed or rules.change_cost.any() else 0,
            # Only an accelerator's program depends on these two.
            "hops": min(max(map(len, paths_held), default=0) + _SPARE_HOPS, network.nodes),
            "degree": int(np.bincount(network.head, minlength=1).max()),
            "ways": model.ways,
            "ahead": ahead,
            "delay": int(model.params.delay_cost > 0),
            "spare": protected * (1 + model.shared),
            "limited": int(rules.limited.any())
            * (1 + (protected and model.backup_rules is not rules)),
            "scenarios": 0 if model.is_plain else min(model.scenarios.count, _MOST_SCENARIOS),
            "charged": int(protected or bool(rules.in_use())),
        }

    @classmethod
    def size_class(cls, needs: Sizes) -> Sizes:
        sizes = super().size_class(needs)
        # Words of sides and rows of lanes cost the same when they are partly filled.
        sizes["links"] = 8 * math.ceil(sizes["links"] / 8)
        if sizes["ahead"]:  # a longer catalogue only adds a step to the bisection
            sizes["types"] = max(_LEAST_BISECTED, 1 << (sizes["types"] - 1).bit_length())
        return sizes

    @classmethod
    def bytes_of(cls, sizes: Sizes) -> int:
        """The loads of each lane several times over, and the paths and users of a few states."""
        sides = sizes["links"] * sizes["ways"]
        loads = sides * max(sizes["scenarios"], 1) * (8 + sizes["failures"] * (sizes["spare"] == 2))
        return 200 * loads + 4 * sizes["demands"] * (sides + sizes["nodes"])

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        per_path = sizes["links"] * sizes["ways"] * (8 + sizes["failures"] * (sizes["spare"] == 2))
        return max(64 * per_path * max(sizes["scenarios"], 1), 2**16)

    def build(self, start: Design) -> None:
        model, sizes, network = self.model, self.sizes, self.model.network
        links = sizes["links"]
        self._sides = sizes["ways"] * links
        self._side = model.arc_side // network.links * links + network.arc_link
        self._order = np.argsort(-network.volume, kind="stable")
        self._flow_unit, self._volume = quantised(network.volume)
        volumes = model.scenarios.volume
        if len(volumes) > _MOST_SCENARIOS:
            volumes = volumes[model.binding(model.routing(start), _MOST_SCENARIOS)]
        self._volumes = np.maximum(np.round(volumes / self._flow_unit), volumes > 0)
        typical = typical_unit_costs(model)
        self.cost_unit = power_of_two(float(np.median(typical)) * network.volume.sum() / 1024)
        self._line_step = usual_step(model) / self.cost_unit
        one_size = catalogues.sizes(model)[0] <= 2
        self._offset = self.params.one_size_offset if one_size else self.params.catalogue_offset

        table = sizes["failures"] * self._sides if sizes["spare"] == 2 else 0
        table *= len(self._volumes)
        # Fewer lanes keep a large table of failures in the cache.
        width = 32 if table < 2000 else 16 if table < 50_000 else 8
        width = 256 if self.accelerated else width
        moved = min(sizes["demands"] // 2, _MOST_MOVED)
        hops = sizes["hops"] if self.accelerated else 0
        if self.accelerated:
            per_demand = _LAUNCHES_TO_RUIN + (1 + bool(sizes["spare"])) * (
                _LAUNCHES_A_PATH + 2 * hops
            )
            moved = int(np.clip(_LAUNCHES // per_demand, 2, 16))
        self._build = trials.Build(width, moved, hops)
        self.kernel = trials.kernel(self._build)
        self.shape = Shape(
            width, steps=int(np.clip(2**22 // self.work, 1, 32)), moves=6, remembers=False
        )
        self.walks_per_round = 2
        if self.accelerated:  # every lane sweeps every arc, for each demand that it moves
            self.work = max(self.work, 4 * width * moved * self._sides)

        per_unit, arcs = self._flow_unit / self.cost_unit, sweeps.order(network)
        touching = np.zeros((sizes["nodes"], network.links), bool)
        touching[network.link_ends.T, np.arange(network.links)] = True
        rate = np.where(model.capacity > 0, model.unit_cost, np.inf).min(1)
        rate = np.where(np.isfinite(rate), rate, 0)
        tail, head, side = (
            padded(x[arcs], 2 * links) for x in (network.tail, network.head, self._side)
        )
        params = self.params
        capacity_price = params.circuit_capacity_price if model.circuits else params.capacity_price
        into = entering(network.head[arcs], sizes["degree"], sizes["nodes"])
        self.data = loads.Data(
            graph=shortest_paths.Graph(
                tail,
                head,
                side,
                self._both_ways(touching),
                single(network.arcs),
                into if self.accelerated else None,
            ),
            catalogue=catalogues.encoded(model, sizes, self._flow_unit, self.cost_unit),
            volume=self._per_demand(self._volume),
            ends=self._per_demand(network.demand_ends).T.copy(),
            link_ends=padded(network.link_ends.T, 2, links),
            link_count=single(network.links),
            rate=self._per_side(rate * per_unit),
            capacity_price=self._per_side(
                capacity_price * np.maximum(typical - rate, 0.02 * typical) * per_unit
            ),
            line_step=real(self._line_step),
            sizes=self._trial_sizes(moved),
            params=packed(self.params),
            failures=self._failures() if sizes["spare"] else None,
            limits=self._limits() if sizes["limited"] else None,
            listed=self._listed() if sizes["listed"] else None,
            scenarios=self._scenarios() if sizes["scenarios"] else None,
        )

    def prepare_for_scorer(self, penalty: float) -> bool:
        """Its cost already holds a fixed price for overload."""
        self.kernel = self.kernel._replace(adapt=partial(trials.steady, self._build))
        return True

    def _trial_sizes(self, most: int) -> Any:
        """A trial's time grows with its size, so large ones are drawn seldom."""
        network = self.model.network
        per_link = network.demands * (1 + self.model.protected.any()) / math.sqrt(network.nodes)
        most = int(min(max(power_of_two(2 * per_link), 16), most))
        sizes = np.unique(np.geomspace(2, most, max(2 * int(math.log2(most)) - 1, 2)).round())
        shares = np.cumsum(sizes ** (-1.3 if self.model.shared else -0.8))
        return single(
            sizes[np.searchsorted(shares, np.linspace(0, shares[-1], _DRAWS))].astype(int)
        )

    def _per_demand(self, values: np.ndarray) -> Any:
        return padded(values[self._order], self.sizes["demands"], *values.shape[1:])

    def _per_side(self, per_link: np.ndarray) -> Any:
        return np.tile(padded(per_link, self.sizes["links"]), self.sizes["ways"])

    def _both_ways(self, links: np.ndarray) -> Any:
        """Sets of links as packed sets of sides."""
        sides = np.tile(padded(links, len(links), self.sizes["links"]), self.sizes["ways"])
        return pack(padded(sides, len(links), 32 * _words(self._sides)))

    def _packed(self, routes: list[Any]) -> Any:
        sides = np.append(self._side, paths.END)[paths.from_lists([x or [] for x in routes])]
        return pack(paths.incidence(sides, 32 * _words(self._sides)))

    def _failures(self) -> loads.Failures:
        model, count = self.model, self.sizes["failures"]
        excused = padded(model.excused, model.network.demands, 32 * _words(count))
        return loads.Failures(
            sides=self._both_ways(padded(model.failures.links, count, model.network.links)),
            excused=self._per_demand(pack(excused)),
            protected=self._per_demand(model.protected),
        )

    def _scenarios(self) -> loads.Scenarios:
        ceilings = self.model.ceilings
        return loads.Scenarios(
            volume=self._per_demand(self._volumes.T.astype(int)).T.copy(),
            usual_room=self._per_side(1 / ceilings.usual),
            failure_room=self._per_side(self.model.shared / ceilings.failed),
        )

    def _limits(self) -> loads.Limits:
        rules, network = self.model.rules, self.model.network
        avoided = np.zeros((network.demands, network.links), bool)
        for demand, links in rules.avoided.items():
            avoided[demand] = links
        stretch = self.model.params.backup_stretch
        km_unit = rules.km.max() or 1.0
        return loads.Limits(
            avoided=self._per_demand(self._both_ways(avoided)),
            per_hop=self._per_demand(1 / np.maximum(rules.max_hops, 0.5)),
            per_km=self._per_demand(km_unit / np.maximum(rules.max_km, 1e-12 * km_unit)),
            km=self._per_side(rules.km[: network.links] / km_unit),
            backup_share=real(1 / (stretch or np.inf)) if self.sizes["limited"] == 2 else None,
        )

    def _listed(self) -> loads.Listed:
        rules, demands, most = self.model.rules, self.model.network.demands, self.sizes["listed"]
        lists = [(rules.listed(demand) + [[]] * most)[:most] for demand in range(demands)]
        free = [[x in rules.current.get(at, []) for x in own] for at, own in enumerate(lists)]
        words = self._packed([arcs for own in lists for arcs in own])
        return loads.Listed(
            paths=self._per_demand(words.reshape(demands, most, -1)),
            free=self._per_demand(np.array(free)),
            change_cost=self._per_demand(rules.change_cost / self.cost_unit),
            confined=self._per_demand(np.isin(np.arange(demands), list(rules.allowed))),
        )

    def tuning(self, progress: float, warmth: float) -> Tuning:
        params = self.params
        offset = self._offset + params.offset_spread * warmth
        temperature = cooled(params.first_temperature, params.last_temperature, progress)
        temperature *= self._line_step * params.offset_factor**offset
        softness = np.clip(params.overload_softness - params.softness_per_offset * offset, 0, 1)
        softness *= max(1 - progress / params.hard_from, 0) ** 2
        elite_rate = _LAST_ELITE_RATE * (progress > _LAST_PART)
        # This kernel's kick sets the round's overload softness.
        rounds = Rounds(self.round_steps, kick=softness, elite_rate=elite_rate, carry_on=True)
        return Annealing(temperature).within(rounds)

    def _loads(self, routing: Routing) -> loads.Loads:
        model, sizes = self.model, self.sizes
        shape = len(self._volumes), sizes["ways"], sizes["links"]
        axes = (*[len(self._volumes)] * bool(sizes["scenarios"]), self._sides)
        flow = padded(model.flows(routing, self._volumes).astype(int), *shape).reshape(axes)
        if sizes["spare"] != 2:
            return loads.Loads(flow)
        extra = np.array(list(model.shifts(routing, self._volumes)), int)
        return loads.Loads(flow, padded(extra, sizes["failures"], *shape).reshape(-1, *axes))

    def _charges(self, routing: Routing) -> Any:
        """A demand of the start that breaks a rule pays dearly until it is moved."""
        model = self.model
        charges = model.rules.charges(np.arange(len(self._order)), paths.from_lists(routing.routes))
        charges /= self.cost_unit
        charges[model.misrouted(routing)] += PROHIBITIVE * self._line_step
        return self._per_demand(charges)

    def encode(self, design: Design) -> loads.State:
        network, sizes, routing = self.model.network, self.sizes, self.model.routing(design)
        roles = routing[: 2 if sizes["spare"] else 1]
        uses = np.zeros((sizes["links"] + sizes["nodes"], sizes["demands"]), bool)
        for role in roles:
            arcs = paths.from_lists([role[demand] or [] for demand in self._order])
            demand, arc = np.nonzero(arcs != paths.END)[0], arcs[arcs != paths.END]
            uses[network.arc_link[arc], demand] = True
            uses[sizes["links"] + network.link_ends[network.arc_link[arc]].T, demand] = True
        return loads.State(
            paths=self._per_demand(np.stack([self._packed(role) for role in roles], 1)),
            users=pack(uses).T.copy(),
            loads=self._loads(routing),
            charges=self._charges(routing) if sizes["charged"] else None,
            overload_prices=line_costs.OverloadPrices(filled(1.0, sizes["links"]), real(0)),
            seed=seed_from(self.rng),
        )

    def _routing(self, state: Any) -> Routing:
        network, position = self.model.network, np.argsort(self._order)
        roles: list[Any] = []
        for words in np.moveaxis(state.paths[position], 1, 0):
            arcs = unpack(words)[:, self._side]
            roles.append(paths.to_lists(paths.in_order(network, arcs, network.demand_ends[:, 0])))
        ends = network.demand_ends.tolist()
        backups: list[Arcs | None] = [
            roles[1][demand]
            if wanted and (roles[1][demand] or len(set(ends[demand])) == 1)
            else None
            for demand, wanted in enumerate(self.model.protected.tolist())
        ]
        return Routing(roles[0], backups)

    def decode(self, state: Any) -> Design:
        return self.model.design_for(self._routing(state))

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        network, (routes, backups) = self.model.network, self._routing(after)
        moves = []
        for demand in self._order[np.flatnonzero((before.paths != after.paths).any((1, 2)))]:
            backup = f" (backup {network.via(arcs)})" if (arcs := backups[demand]) else ""
            moves.append(f"{network.demand_name(demand)} {network.via(routes[demand])}{backup}")
        return f"route demand {'; '.join(moves)}"

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        moved = (own[own < len(self._order)] for own in state.trials.demands.T[groups])
        return {"demands": objects(sorted(self._order[own].tolist()) for own in moved)}
