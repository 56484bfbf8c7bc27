"""Weights and waypoints for a network that routes on shortest paths, and circuits to hold that."""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jaxnet.errors import InputError, Violation, require, validated
from jaxnet.graph.circuits import CircuitFields, Circuits, has_circuits
from jaxnet.graph.failures import Failures, require_known, risks_of
from jaxnet.graph.network import within
from jaxnet.graph.scenarios import SCENARIO_LIMITS, CeilingFields, Ceilings, Scenarios
from jaxnet.instance import Instance
from jaxnet.problems.igp.fields import MOST_WEIGHT, DemandFields, IgpDesign, LinkFields, Params
from jaxnet.problems.model import Design, Model
from jaxnet_kernels.shapes import Bool, Float, Int

_USUAL_PEAK_WEIGHT = 100.0
_NOISE = 1e-13
"""Of the whole traffic: what is left where flows are added and taken off again."""


class Routing(NamedTuple):
    weights: Int[np.ndarray, "links"]
    is_open: Bool[np.ndarray, "links"]
    waypoints: dict[int, list[int]]
    """Of the demands that have any."""


class Loads(NamedTuple):
    """The first state has nothing down, and the others are the failures."""

    load: Float[np.ndarray, "scenarios states ways links"]
    lost: Float[np.ndarray, "scenarios states"]


class IgpModel(Model):
    params_schema = Params
    design_schema = IgpDesign
    limits: ClassVar = {
        "nodes": 1_000,
        "links": 10_000,
        "demands": 1_000_000,
        **SCENARIO_LIMITS,
        "scenarios times nodes times links": 50_000_000,
    }
    MET_ANYWAY = frozenset({"site", "site_cost"})
    WAKING: ClassVar = {
        **dict.fromkeys(("risks", "protected"), "--set protection=link makes that count"),
        "setup_cost": "with a price list, --set circuits=@FILE, it counts",
    }
    params: Params

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, instance.directed)
        network, params, links = self.network, self.params, self.records("links", LinkFields)
        # `circuits=null` takes the links' own lists away too, as an audit does.
        is_unpriced = "circuits" in instance.params and params.circuits is None
        is_priced = has_circuits(network, params) and not is_unpriced
        self.circuits = Circuits(network, params) if is_priced else None
        self.costs_money = self.circuits is not None
        may_be_closed = is_priced or (is_unpriced and any(link.capacity for link in links))
        for position, link in enumerate(links):
            if link.capacity is None and not may_be_closed:
                fault = f"{network.link_name(position)} has no capacity; give it one, or --set"
                cure = "default_capacity=N, or give a price list of circuits"
                raise InputError(f"{fault} {cure}", f"links[{position}]")
        self.weights = np.array([link.weight for link in links], np.int64)
        self.installed = np.array([link.capacity or 0.0 for link in links])
        can_grow = self.circuits.can_grow if self.circuits else False
        self.candidates = (self.installed == 0) & can_grow
        """The links that circuits would open."""
        self.ways = 1 if network.directed else 2
        self.risks = risks_of(network)
        self._require_room()
        is_protected = params.protection != "none"
        self.failures = Failures(
            network, self.risks * is_protected, params.protection == "node", is_protected
        )
        self.scenarios = Scenarios(network, params.demand_scale)
        self.ceilings = Ceilings(network, params)
        self.current = self._current_waypoints()
        usual = 0.0 if self.circuits else _USUAL_PEAK_WEIGHT
        self.peak_weight = usual if params.peak_weight is None else params.peak_weight
        usual = self.peak_weight * is_protected
        self.failure_weight = usual if params.failure_weight is None else params.failure_weight
        may_change = params.max_changes != 0
        self.tunes_weights = may_change and params.tune in ("weights", "both")
        self.tunes_waypoints = may_change and params.tune in ("waypoints", "both")
        self.tunes_waypoints &= bool(params.max_waypoints or self.current)
        self._last: tuple[Any, Loads | None] = None, None

    def _require_room(self) -> None:
        network, protection = self.network, self.params.protection
        scenarios = self.scenario_count
        failures = network.links + len(self.risks) + network.nodes * (protection == "node")
        states = scenarios * (failures if protection != "none" else 1)
        self.require_size("scenarios times failures times links", states * network.links)
        self.require_size(
            "scenarios times nodes times links", scenarios * network.nodes * network.links
        )

    def _current_waypoints(self) -> dict[int, list[int]]:
        current = {}
        for position, demand in enumerate(self.instance.demands):
            if demand.get("current_waypoints") is not None:
                place = f"demands[{position}]"
                names = validated(DemandFields, demand.model_extra, place).current_waypoints or []
                require_known(self.network, [], names, ["", f"{place}.current_waypoints"])
                current[position] = [self.network.index[name] for name in names]
        return {demand: nodes for demand, nodes in current.items() if nodes}

    def params_in_force(self) -> dict[str, Any]:
        weights = {"peak_weight": self.peak_weight, "failure_weight": self.failure_weight}
        return super().params_in_force() | weights

    def fields_in_use(self) -> set[str]:
        used = {*LinkFields.model_fields, *DemandFields.model_fields, *CeilingFields.model_fields}
        used |= {"scenarios", *(CircuitFields.model_fields if self.circuits else ["circuits"])}
        used |= {"protected"} if "protection" in self.instance.params else set()
        return used | ({"risks"} if self.failures.count else set())

    @cached_property
    def graph(self) -> Any:
        from jaxnet.problems.igp import ecmp  # Numba is slow to import

        return ecmp.graph_of(self.network)

    def matrix(self, volume: Float[np.ndarray, "demands"]) -> Float[np.ndarray, "targets nodes"]:
        source, target = self.network.demand_ends.T
        nodes = self.network.nodes
        return (
            np.bincount(target * nodes + source, volume, nodes**2)
            .astype(float)
            .reshape(nodes, nodes)
        )

    @cached_property
    def traffic(self) -> Float[np.ndarray, "scenarios targets nodes"]:
        return np.array([self.matrix(volume) for volume in self.scenarios.volume])

    def arc_weights(self, routing: Routing, down: Any = False) -> Int[np.ndarray, "arcs"]:
        from jaxnet.problems.igp.ecmp import FAR

        return np.tile(
            np.where(routing.is_open & ~np.asarray(down), routing.weights, FAR), self.ways
        )

    def stops(
        self, waypoints: dict[int, list[int]], room: int = 0
    ) -> Int[np.ndarray, "demands stops"]:
        room = max([room, *map(len, waypoints.values())])
        stops = np.repeat(self.network.demand_ends, [1, room + 1], 1)
        for demand, nodes in waypoints.items():
            stops[demand, 1 : len(nodes) + 1] = nodes
        return np.array(stops, order="C")

    def _routed(self, routing: Routing, traffic: np.ndarray) -> Loads:
        from jaxnet.problems.igp import ecmp

        scenarios, steered = self.scenarios, list(routing.waypoints)
        stops = self.stops(routing.waypoints)[steered]
        down = np.array(np.tile(self.failures.links, self.ways), order="C")
        load = np.zeros((scenarios.count, self.failures.count + 1, self.network.arcs))
        lost = np.zeros(load.shape[:2])
        for alike in {own.tobytes(): own for own in scenarios.down}.values():
            some = np.flatnonzero((scenarios.down == alike).all(1))
            volume = scenarios.volume[some][:, steered].T.copy()
            weight = self.arc_weights(routing, alike)
            load[some], lost[some] = ecmp.in_failures(
                self.graph, weight, down, traffic[some], stops, volume
            )
        for table in (load, lost):  # a failure's figures come as changes
            table[:, 1:] += table[:, :1]
            table[:, 1:][table[:, 1:] < _NOISE * traffic.sum()] = 0
        return Loads(load.reshape(*lost.shape, self.ways, self.network.links), lost)

    def loads(self, routing: Routing) -> Loads:
        """The last routing's are kept, since a design is sized, checked and then described."""
        key = routing.weights.tobytes(), routing.is_open.tobytes(), repr(routing.waypoints)
        known, loads = self._last
        if known != key or loads is None:
            loads = self._routed(routing, self.traffic)
            self._last = key, loads
        return loads

    def demands_lost(
        self, is_open: Bool[np.ndarray, "links"]
    ) -> Float[np.ndarray, "scenarios states"]:
        """How many, if these links are open."""
        if (key := ("lost", is_open.tobytes())) not in self.memo:
            ones = np.tile(self.matrix(np.ones(self.network.demands)), (self.scenarios.count, 1, 1))
            self.memo[key] = self._routed(Routing(self.weights, is_open, {}), ones).lost
        return self.memo[key]

    def unreached(self, is_open: Bool[np.ndarray, "links"]) -> Int[np.ndarray, "some"]:
        """The demands that have no path with nothing down."""
        from jaxnet.problems.igp import ecmp

        distance = ecmp.trees(self.graph, self.arc_weights(Routing(self.weights, is_open, {})))[0]
        source, target = self.network.demand_ends.T
        return np.flatnonzero(distance[target, source] == ecmp.FAR)

    def state_ceilings(self) -> Float[np.ndarray, "states links"]:
        return np.vstack([self.ceilings.usual, *[self.ceilings.failed] * self.failures.count])

    def needs(self, loads: Loads) -> Float[np.ndarray, "links"]:
        return (loads.load.max((0, 2), initial=0) / self.state_ceilings()).max(0)

    def state_name(self, scenario: int | np.integer, state: int | np.integer) -> str:
        """Words to end a phrase with."""
        failure = f" after the failure of {self.failures.name(state - 1)}" if state else ""
        return self.scenarios.during(scenario) + failure

    def lines(
        self, design: Design
    ) -> tuple[Float[np.ndarray, "links"], Float[np.ndarray, "links"]]:
        """Each link's capacity, and what is paid for it."""
        if self.circuits is not None:
            return self.circuits.lines(design.get("added"))
        require(
            not any(map(any, design.get("added") or [])), "it adds circuits, and none are on offer"
        )
        return self.installed, np.zeros(self.network.links)

    def routing(self, design: Design) -> Routing:
        """Raises Violation if the design is for another network."""
        network, weights = self.network, design["weights"]
        listed = design.get("waypoints") or [[]] * network.demands
        require(len(weights) == network.links, f"{len(weights)} weights for {network.links} links")
        require(
            len(listed) == network.demands,
            f"{len(listed)} lists of waypoints for {network.demands} demands",
        )
        require(
            all(1 <= x <= MOST_WEIGHT for x in weights), f"a weight is not from 1 to {MOST_WEIGHT}"
        )
        for name in {name for names in listed for name in names} - network.index.keys():
            raise Violation(f"there is no node {name!r}")
        waypoints = {
            at: [network.index[x] for x in names] for at, names in enumerate(listed) if names
        }
        return Routing(np.array(weights, np.int64), self.lines(design)[0] > 0, waypoints)

    def changes(self, routing: Routing) -> tuple[list[int], list[int]]:
        """The links that have new weights, and the demands that have new waypoints."""
        demands = sorted({*routing.waypoints, *self.current})
        steered = [x for x in demands if routing.waypoints.get(x) != self.current.get(x)]
        return np.flatnonzero(routing.weights != self.weights).tolist(), steered

    def _check_changes(self, routing: Routing) -> int:
        params, (links, demands) = self.params, self.changes(routing)
        for link in links:
            name = f"link {link} ({self.network.link_name(link)})"
            require(
                params.tune in ("weights", "both"),
                f"{name} has a new weight, but tune={params.tune}",
            )
            require(routing.weights[link] <= params.max_weight, f"{name} is past max_weight")
        for demand in demands:
            require(
                params.tune in ("waypoints", "both"),
                f"demand {demand} has new waypoints, but tune={params.tune}",
            )
            count = len(routing.waypoints.get(demand, []))
            require(count <= params.max_waypoints, f"demand {demand} is past max_waypoints")
        count = len(links) + len(demands)
        require(
            params.max_changes is None or count <= params.max_changes,
            f"{count} changes are past max_changes",
        )
        return count

    def peaks(self, loads: Loads, capacity: Float[np.ndarray, "links"]) -> tuple[float, float]:
        """The greatest utilisation with nothing down, and in the failures."""
        usage = loads.load.max((0, 2), initial=0) / np.where(capacity > 0, capacity, np.inf)
        return float(usage[0].max(initial=0)), float(usage[1:].max(initial=0))

    def _check_capacity(self, routing: Routing, loads: Loads, capacity: np.ndarray) -> None:
        for link in np.flatnonzero(~within(self.needs(loads), capacity)):
            own, ceilings = loads.load[..., link].max(2), self.state_ceilings()[:, link]
            scenario, state = np.unravel_index((own / ceilings).argmax(), own.shape)
            raise Violation(
                f"link {link} ({self.network.link_name(link)}) carries {own[scenario, state]:g}"
                f"{self.state_name(scenario, state)},"
                f" past {ceilings[state]:.0%} of {capacity[link]:g}"
            )
        if (self.candidates & ~routing.is_open).any():
            least = self.demands_lost(routing.is_open | self.candidates)
            for scenario, state in np.argwhere(self.demands_lost(routing.is_open) > least + 0.5):
                when = self.state_name(scenario, state)
                raise Violation(f"a demand is lost{when}, which opening a link would prevent")

    def checked_cost(self, design: IgpDesign) -> float:
        routing = self.routing(vars(design))
        changes = self._check_changes(routing)
        for demand in self.unreached(routing.is_open):
            raise Violation(f"demand {demand} ({self.network.demand_name(demand)}) has no path")
        capacity, paid = self.lines(vars(design))
        loads = self.loads(routing)
        if self.circuits is not None:
            self._check_capacity(routing, loads, capacity)
        usual, failed = self.peaks(loads, capacity)
        cost = self.peak_weight * usual + self.failure_weight * failed
        return cost + paid.sum() + self.params.change_cost * changes

    @property
    def can_reroute(self) -> bool:
        return bool(self.tunes_weights or self.tunes_waypoints or self.candidates.any())

    def has_choices(self) -> bool:
        trades = self.circuits is not None and (self.peak_weight or self.failure_weight)
        return bool((self.can_reroute or trades) and self.network.links and self.network.demands)
