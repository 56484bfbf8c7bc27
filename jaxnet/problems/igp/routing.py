"""An igp instance, and where its traffic goes under some weights and waypoints."""

from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jaxnet.errors import InputError, validated
from jaxnet.graph.circuits import CircuitFields, Circuits
from jaxnet.graph.failures import Failures, require_known, risks_of
from jaxnet.graph.scenarios import SCENARIO_LIMITS, CeilingFields, Ceilings, Scenarios
from jaxnet.instance import Instance
from jaxnet.problems.igp import equipment
from jaxnet.problems.igp.fields import MOST_WEIGHT, DemandFields, IgpDesign, LinkFields, Params
from jaxnet.problems.model import Model
from jaxnet_kernels.shapes import Bool, Float, Int

_USUAL_PEAK_WEIGHT = 100.0


class Routing(NamedTuple):
    weights: Int[np.ndarray, "links"]
    is_open: Bool[np.ndarray, "links"]
    waypoints: dict[int, list[int]]
    """Of the demands that have any."""


class Loads(NamedTuple):
    """The first state has nothing down, and the others are the failures."""

    load: Float[np.ndarray, "scenarios states ways links"]
    lost: Float[np.ndarray, "scenarios states"]


def at_home(stops: Int[np.ndarray, "demands stops"], home: Int[np.ndarray, "nodes"]) -> np.ndarray:
    """A standby takes the place of a demand's ends, but of no waypoint."""
    is_end = (stops == stops[:, -1:]) | (np.arange(stops.shape[1]) == 0)
    return np.where(is_end, home[stops], stops)


def summed(
    stops: Int[np.ndarray, "demands stops"], table: np.ndarray, has_way: np.ndarray
) -> Float[np.ndarray, "demands"]:
    """Leg by leg. A demand that cannot reach a waypoint goes straight."""
    straight = table[stops[:, -1], stops[:, 0]]
    if stops.shape[1] == 2:
        return straight
    legs = stops[:, 1:], stops[:, :-1]
    return np.where(has_way[legs].all(1), table[legs].sum(1), straight)


class RoutedNetwork(Model):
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
        is_offered = params.circuits or any(link.get("circuits") for link in instance.links)
        is_priced = bool(is_offered) and not is_unpriced
        self.opposite, self.standby = equipment.opposites(network), equipment.standbys(network)
        self.circuits = Circuits(network, params, opposite=self.opposite) if is_priced else None
        self.costs_money = self.circuits is not None
        has_no_prices = is_unpriced or params.circuits == []
        may_be_closed = is_priced or (has_no_prices and any(link.capacity for link in links))
        for position, link in enumerate(links):
            if link.capacity is None and not may_be_closed:
                fault = f"{network.link_name(position)} has no capacity; give it one, or --set"
                cure = "default_capacity=N, or give a price list of circuits"
                raise InputError(f"{fault} {cure}", f"links[{position}]")
        self.weights = np.array([link.weight for link in links], np.int64)
        self.installed = np.array([link.capacity or 0.0 for link in links])
        can_grow = self.circuits.can_grow if self.circuits else False
        self.costed_out = self.weights == MOST_WEIGHT
        self.candidates = (self.installed == 0) & can_grow & ~self.costed_out
        """The links that circuits would open."""
        self.ways = 1 if network.directed else 2
        self.risks = risks_of(network)
        self._require_room()
        is_protected = params.protection != "none"
        self.failures = Failures(
            network,
            self.risks * is_protected,
            params.protection == "node",
            is_protected,
            self.opposite,
        )
        self.scenarios = Scenarios(network, params.demand_scale)
        self.scenarios.down |= self.scenarios.down[:, self.opposite]
        self.ceilings = Ceilings(network, params)
        self.current: dict[int, list[int]] = {}
        self.max_km = np.full(network.demands, np.inf if params.max_km is None else params.max_km)
        self._read_demands()
        usual = 0.0 if self.circuits else _USUAL_PEAK_WEIGHT
        self.peak_weight = usual if params.peak_weight is None else params.peak_weight
        usual = self.peak_weight * is_protected
        self.failure_weight = usual if params.failure_weight is None else params.failure_weight
        self.max_weight = min(params.max_weight, MOST_WEIGHT - 1)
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

    def _read_demands(self) -> None:
        for position, demand in enumerate(self.instance.demands):
            if DemandFields.model_fields.keys().isdisjoint(demand.model_extra or ()):
                continue
            place = f"demands[{position}]"
            own = validated(DemandFields, demand.model_extra, place)
            if names := own.current_waypoints:
                require_known(self.network, [], names, ["", f"{place}.current_waypoints"])
                self.current[position] = [self.network.index[name] for name in names]
            if own.max_km is not None:
                self.max_km[position] = own.max_km
        if np.isfinite(self.max_km).any():
            self.km = self.network.length_km[self.network.arc_link]

    @property
    def today(self) -> Routing:
        return Routing(self.weights, self.installed > 0, self.current)

    def params_in_force(self) -> dict[str, Any]:
        weights = {"peak_weight": self.peak_weight, "failure_weight": self.failure_weight}
        return super().params_in_force() | weights

    def fields_in_use(self) -> set[str]:
        used = {*LinkFields.model_fields, *DemandFields.model_fields, *CeilingFields.model_fields}
        used |= {"load", "reverse_load", "sent", "received"}
        used |= {"scenarios", *(CircuitFields.model_fields if self.circuits else ["circuits"])}
        used |= {"opposite"} if (self.opposite != np.arange(self.network.links)).any() else set()
        used |= {"standby"} if self.failures.nodes.any() else set()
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

        is_up = routing.is_open & ~self.costed_out & ~np.asarray(down)
        return np.tile(np.where(is_up, routing.weights, FAR), self.ways)

    def stops(
        self, waypoints: dict[int, list[int]], room: int = 0
    ) -> Int[np.ndarray, "demands stops"]:
        room = max([room, *map(len, waypoints.values())])
        stops = np.repeat(self.network.demand_ends, [1, room + 1], 1)
        for demand, nodes in waypoints.items():
            stops[demand, 1 : len(nodes) + 1] = nodes
        return np.array(stops, order="C")

    @cached_property
    def state_down(self) -> Bool[np.ndarray, "states links"]:
        return np.vstack([np.zeros(self.network.links, bool), self.failures.links])

    @cached_property
    def state_homes(self) -> Int[np.ndarray, "states nodes"]:
        """Where each node's demands begin and end."""
        own = np.arange(self.network.nodes)
        return np.vstack([own, np.where(self.failures.nodes, self.standby, own)])

    @cached_property
    def alike_scenarios(self) -> list[Int[np.ndarray, "some"]]:
        """Those that have the same links down."""
        down = self.scenarios.down
        return [np.flatnonzero((down == x).all(1)) for x in {x.tobytes(): x for x in down}.values()]

    def _routed(self, routing: Routing, volume: Float[np.ndarray, "scenarios demands"]) -> Loads:
        from jaxnet.problems.igp import ecmp

        steered = list(routing.waypoints)
        stops, straight = self.stops(routing.waypoints)[steered], volume.copy()
        straight[:, steered] = 0
        down = np.array(np.tile(self.state_down, self.ways), order="C")
        load = np.zeros((len(volume), len(down), self.network.arcs))
        lost = np.zeros(load.shape[:2])
        for some in self.alike_scenarios:
            matrices = np.array([self.matrix(own) for own in straight[some]])
            traffic = ecmp.Traffic(matrices, stops, volume[some][:, steered].T.copy())
            weight = self.arc_weights(routing, self.scenarios.down[some[0]])
            load[some], lost[some] = ecmp.in_states(
                self.graph, weight, down, self.state_homes, traffic
            )
        return Loads(load.reshape(*lost.shape, self.ways, self.network.links), lost)

    def along(
        self, routing: Routing, per_arc: np.ndarray, state: tuple = (None, 0), longest: bool = False
    ) -> Float[np.ndarray, "demands"]:
        """The sum of a quantity over each demand's way in a scenario and state: on its longest
        branch, or else as a mean over its split traffic. It is 0 for a demand that is lost."""
        scenario, failure = state
        down = self.state_down[failure] | (scenario is not None and self.scenarios.down[scenario])
        stops = at_home(self.stops(routing.waypoints), self.state_homes[failure])
        return summed(stops, *self.tables(self.arc_weights(routing, down), per_arc, longest))

    def tables(
        self, weight: np.ndarray, per_arc: np.ndarray, longest: bool, targets: Any = None
    ) -> tuple[Float[np.ndarray, "targets nodes"], Bool[np.ndarray, "targets nodes"]]:
        """The sum of a quantity over the way from each node, and whether there is a way."""
        from jaxnet.problems.igp import ecmp

        targets = np.arange(self.network.nodes) if targets is None else targets
        distance, order = ecmp.trees_to(self.graph, weight, targets)
        total = ecmp.along(self.graph, weight, distance, order, per_arc.astype(float), longest)
        return total, distance < ecmp.FAR

    def lengths(self, routing: Routing) -> Float[np.ndarray, "scenarios demands"]:
        """Of the longest branches, with no failure."""
        km = np.zeros(self.scenarios.volume.shape)
        for some in self.alike_scenarios:
            km[some] = self.along(routing, self.km, (some[0], 0), longest=True)
        return km

    @cached_property
    def most_km(self) -> Float[np.ndarray, "scenarios demands"] | None:
        """The limits that are kept, if any. A demand that is over its limit today may stay so."""
        if self.params.latency_limits != "kept" or not np.isfinite(self.max_km).any():
            return None
        return np.maximum(self.max_km, self.lengths(self.today))

    def loads(self, routing: Routing) -> Loads:
        """The last routing's are kept, since a design is sized, checked and then described."""
        key = routing.weights.tobytes(), routing.is_open.tobytes(), repr(routing.waypoints)
        known, loads = self._last
        if known != key or loads is None:
            loads = self._routed(routing, self.scenarios.volume)
            self._last = key, loads
        return loads

    def demands_lost(
        self, is_open: Bool[np.ndarray, "links"]
    ) -> Float[np.ndarray, "scenarios states"]:
        """How many, if these links are open."""
        if (key := ("lost", is_open.tobytes())) not in self.memo:
            ones = np.ones_like(self.scenarios.volume)
            self.memo[key] = self._routed(Routing(self.weights, is_open, {}), ones).lost
        return self.memo[key]

    def unreached(self, is_open: Bool[np.ndarray, "links"]) -> Int[np.ndarray, "some"]:
        """The demands that have no path with nothing down."""
        from jaxnet.problems.igp import ecmp

        if (key := ("unreached", is_open.tobytes())) not in self.memo:
            weight = self.arc_weights(Routing(self.weights, is_open, {}))
            source, target = self.network.demand_ends.T
            distance = ecmp.trees(self.graph, weight)[0][target, source]
            self.memo[key] = np.flatnonzero(distance == ecmp.FAR)
        return self.memo[key]

    def state_ceilings(self) -> Float[np.ndarray, "states links"]:
        return np.vstack([self.ceilings.usual, *[self.ceilings.failed] * self.failures.count])

    def needs(self, loads: Loads) -> Float[np.ndarray, "links"]:
        return (loads.load.max((0, 2), initial=0) / self.state_ceilings()).max(0)

    def state_name(self, scenario: int | np.integer, state: int | np.integer) -> str:
        """Words to end a phrase with."""
        failure = f" after the failure of {self.failures.name(state - 1)}" if state else ""
        return self.scenarios.during(scenario) + failure
