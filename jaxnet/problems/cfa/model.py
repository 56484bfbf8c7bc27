"""One path per demand and one line type per link, at the least cost of delay and lines."""

import copy
from collections.abc import Iterator
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from jaxnet.errors import InputError, Violation, require
from jaxnet.graph import paths
from jaxnet.graph.circuits import CircuitFields, Circuits, has_circuits
from jaxnet.graph.failures import Failures, risks_of
from jaxnet.graph.limits import Arcs, PathFields, PathRules
from jaxnet.graph.network import within
from jaxnet.graph.scenarios import SCENARIO_LIMITS, CeilingFields, Ceilings, Scenarios
from jaxnet.instance import Instance
from jaxnet.problems.cfa import path_checks
from jaxnet.problems.cfa.fields import CIRCUIT_DEFAULTS, CfaDesign, DemandFields, LinkFields, Params
from jaxnet.problems.cfa.lines import CircuitMixes, LineTypes
from jaxnet.problems.model import Design, Model
from jaxnet_kernels.shapes import Bool, Float

_MOST_SEARCHED = 32
"""Scenarios. Designs are checked against all."""


class Routing(NamedTuple):
    """Each demand's paths, as arcs."""

    routes: list[Arcs]
    backups: list[Arcs | None]


class Loads(NamedTuple):
    flow: Float[np.ndarray, "scenarios ways links"]
    """With nothing failed. There are two ways if each direction has the whole capacity."""
    need: Float[np.ndarray, "links"]
    """The least capacity that keeps every way within its ceilings."""


class CfaModel(Model):
    """The tables have a row per link: its choices by rising capacity, the last one repeated."""

    params_schema = Params
    design_schema = CfaDesign
    limits: ClassVar = {
        "nodes": 5_000,
        "links": 10_000,
        "demands": 200_000,
        "demands times links": 200_000_000,
        "links times failures": 2_000_000,
        **SCENARIO_LIMITS,
        "links times mixes of circuits": 10_000_000,
    }
    MET_ANYWAY = frozenset({"site", "site_cost", "max_lsps"})
    WAKING: ClassVar = {
        **dict.fromkeys(("risks", "protected"), "--set protection=link makes that count"),
        **dict.fromkeys(
            ("capacity", "setup_cost"), "with a price list, --set circuits=@FILE, it counts"
        ),
    }
    params: Params

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, instance.directed)
        network, links = self.network, self.records("links", LinkFields)
        self.circuits: Circuits | None = None
        if has_circuits(network, self.params):
            self._take_circuits(links)
        params = self.params
        self.rules, self.risks = PathRules(network, params), risks_of(network)
        self.backup_rules = self.rules.stretched(params.backup_stretch)
        self.protected = np.full(network.demands, params.protection != "none")
        failures = 0
        if params.protection != "none":
            failures = network.links + len(self.risks)
            failures += network.nodes if params.protection == "node" else 0
            self.require_size("links times failures", network.links * failures)
            self.protected[:] = [
                demand.protected is not False for demand in self.records("demands", DemandFields)
            ]
        self.shared = params.protection != "none" and params.spare == "shared"
        self._take_scenarios(max(failures * self.shared, 1))
        self.ways = 2 if params.link_load == "greater" and not network.directed else 1
        self.arc_side = np.arange(network.arcs) if self.ways == 2 else network.arc_link
        """Where each arc's traffic counts, in a flattened table of ways by links."""
        self.line_types = LineTypes(network, params, links)
        self.lines: LineTypes | CircuitMixes = self.line_types
        if self.circuits is not None:
            self.lines = CircuitMixes(self.circuits, self._most_needed())
        rows = [self.lines.choices(link) for link in range(network.links)]
        types = max(map(len, rows), default=1)
        if self.circuits is not None:
            self.require_size("links times mixes of circuits", network.links * types)
        table = np.zeros((len(rows), types, 4))
        for link, row in enumerate(rows):
            table[link] = row[-1]
            table[link, : len(row)] = row
        self.capacity, self.fixed_cost, self.unit_cost, position = np.moveaxis(table, 2, 0).copy()
        self.position = position.astype(int)
        """Each choice's place in the link's catalogue, or NO_LINE."""

    def _take_circuits(self, links: list[LinkFields]) -> None:
        lined = [at for at, x in enumerate(links) if x.line_types or x.installed_line is not None]
        if lined or self.instance.params.get("line_types"):
            place = f"links[{lined[0]}]" if lined else "params.line_types"
            raise InputError("an instance has circuits or line types; remove one of the two", place)
        unset = {key: x for key, x in CIRCUIT_DEFAULTS.items() if key not in self.instance.params}
        self.params = self.params.model_copy(update=unset)
        self.circuits = Circuits(self.network, self.params, self.params.fixed_cost_factor)

    def _take_scenarios(self, failures: int) -> None:
        listed = self.instance.get("scenarios")
        states = (len(listed) if isinstance(listed, list) else 1) * failures * self.network.links
        self.require_size("scenarios times failures times links", states)
        self.scenarios = Scenarios(self.network, self.params.demand_scale)
        for scenario in np.flatnonzero(self.scenarios.down.any(1)):
            fault = "only igp takes links down in a scenario; make them a risk instead"
            raise InputError(fault, f"scenarios[{scenario}].links")
        self.ceilings = Ceilings(self.network, self.params)
        self.is_plain = self.scenarios.count == 1 and not self.ceilings
        """Whether it has one matrix, which may fill the lines."""

    def _most_needed(self) -> Float[np.ndarray, "links"]:
        """More than that saves no delay worth having."""
        traffic = (self.scenarios.volume @ (1 + self.protected * (not self.shared))).max()
        need = traffic / np.minimum(self.ceilings.usual, self.ceilings.failed)
        if delay_cost := self.params.delay_cost:
            # One more circuit of size s saves less than 2 d F s / (Q - F)**2.
            offers = zip(self.circuits.sizes, self.circuits.prices) if self.circuits else ()
            gain = [
                max(np.divide(x, np.maximum(y, 1e-9 * delay_cost)), default=0) for x, y in offers
            ]
            largest = [max(x, default=0) for x in self.circuits.sizes] if self.circuits else 0
            need += np.sqrt(2 * delay_cost * traffic * np.array(gain)) + largest
        return need

    @cached_property
    def failures(self) -> Failures:
        return Failures(self.network, self.risks, self.params.protection == "node")

    @cached_property
    def excused(self) -> Bool[np.ndarray, "demands failures"]:
        """The failures that may cut both of a demand's paths."""
        return self.failures.excused(self.params.protection)

    def pooled(self) -> Self:
        """A model of one way per link in which no design costs more: the two directions pool
        their capacity, and queue no worse than if they were even."""
        if self.ways == 1:
            return self
        pooled = copy.copy(self)
        pooled.params = self.params.model_copy(update={"delay_cost": 2 * self.params.delay_cost})
        pooled.capacity, pooled.memo = 2 * self.capacity, {}
        pooled.ways, pooled.arc_side = 1, self.network.arc_link
        return pooled

    def with_volume(self, volume: Float[np.ndarray, "demands"]) -> Self:
        """A plain model of this one matrix, in which the lines may be filled."""
        plain = copy.copy(self)
        plain.network = copy.copy(self.network)
        plain.network.volume = volume
        plain.scenarios = copy.copy(self.scenarios)
        plain.scenarios.volume, plain.scenarios.count = volume[None], 1
        plain.ceilings = copy.copy(self.ceilings)
        plain.ceilings.usual = plain.ceilings.failed = np.ones(self.network.links)
        plain.is_plain, plain.memo = True, {}
        return plain

    def fits(self, flow: np.ndarray, capacity: np.ndarray) -> np.ndarray:
        return (flow < capacity) | (flow == 0) if self.params.delay_cost else within(flow, capacity)

    def priced(
        self, loads: Loads, capacity: np.ndarray, fixed_cost: np.ndarray, unit_cost: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, Bool[np.ndarray, "links lines"]]:
        """For tables of links by lines: the delay, fixed and variable costs, and what fits."""
        flow, delay = loads.flow[..., None], np.zeros(1)
        if self.params.delay_cost:
            room = np.where(flow < capacity, capacity - flow, np.inf)
            delay = self.params.delay_cost * (flow / room).sum(1).mean(0)
        fits = within(loads.need[:, None], capacity)
        if self.params.delay_cost:
            fits &= self.fits(flow.max((0, 1)), capacity)
        return delay, fixed_cost, unit_cost * flow.sum(1).mean(0), fits

    def line_costs(self, loads: Loads | np.ndarray) -> Float[np.ndarray, "links choices"]:
        """What each choice costs; infinite where the load does not fit. A bare array is a flow in
        one way, with no spare capacity."""
        if not isinstance(loads, Loads):
            loads = Loads(loads[None, None], loads / self.ceilings.usual)
        delay, fixed, variable, fits = self.priced(
            loads, self.capacity, self.fixed_cost, self.unit_cost
        )
        return np.where(fits, fixed + variable + delay, np.inf)

    def carried(
        self, arcs: paths.Paths, volume: Float[np.ndarray, "scenarios paths"]
    ) -> Float[np.ndarray, "scenarios ways links"]:
        sides = self.ways * self.network.links
        path, hop = np.nonzero(arcs != paths.END)
        side = self.arc_side[arcs[path, hop]]
        loads = [np.bincount(side, own[path], sides) for own in volume]
        return np.array(loads, float).reshape(len(volume), self.ways, self.network.links)

    def shifts(
        self, routing: Routing, volume: np.ndarray
    ) -> Iterator[Float[np.ndarray, "scenarios ways links"]]:
        """What each failure adds to the flows, if a cut route frees its links and its backup takes
        over."""
        routes, backups = (paths.from_lists([arcs or [] for arcs in own]) for own in routing)
        route_cut = self.failures.cutting(paths.as_links(self.network, routes))
        backup_cut = self.failures.cutting(paths.as_links(self.network, backups))
        for cut, also in zip(route_cut.T, backup_cut.T):
            saved = cut & ~also
            yield self.carried(backups[saved], volume[:, saved]) - self.carried(
                routes[cut], volume[:, cut]
            )

    def working_flow(self, routing: Routing) -> Float[np.ndarray, "ways links"]:
        """Of the routes alone, in the scenario that loads each most."""
        return self.carried(paths.from_lists(routing.routes), self.scenarios.volume).max(0)

    def flows(
        self, routing: Routing, volume: np.ndarray
    ) -> Float[np.ndarray, "scenarios ways links"]:
        """With nothing failed."""
        flow = self.carried(paths.from_lists(routing.routes), volume)
        if self.protected.any() and not self.shared:
            flow += self.carried(paths.from_lists([x or [] for x in routing.backups]), volume)
        return flow

    def needs(self, routing: Routing, flow: np.ndarray) -> Float[np.ndarray, "scenarios links"]:
        need = flow / self.ceilings.usual
        if self.shared:
            for shift in self.shifts(routing, self.scenarios.volume):
                need = np.maximum(need, (flow + shift) / self.ceilings.failed)
        return need.max(1)

    def loads(self, routing: Routing) -> Loads:
        flow = self.flows(routing, self.scenarios.volume)
        return Loads(flow, self.needs(routing, flow).max(0))

    def binding(self, routing: Routing, most: int = _MOST_SEARCHED) -> np.ndarray:
        """The scenarios that call for most of the capacity under this routing."""
        if self.scenarios.count <= most:
            return np.arange(self.scenarios.count)
        needs = self.needs(routing, self.flows(routing, self.scenarios.volume))
        return self.scenarios.binding(needs, most)

    def routing(self, design: Design) -> Routing:
        """A design's paths. Raises Violation if one is not a path of its demand."""
        network, given = self.network, design.get("backups") or []
        routes = paths.followed(network, design["routes"], network.demand_ends, "demand {}".format)
        owners = [demand for demand, backup in enumerate(given) if backup is not None]
        found = paths.followed(
            network,
            [given[demand] for demand in owners],
            network.demand_ends[owners],
            lambda at: f"the backup of demand {owners[at]}",
        )
        backups = dict(zip(owners, paths.to_lists(found)))
        return Routing(paths.to_lists(routes), list(map(backups.get, range(network.demands))))

    def design_for(self, routing: Routing) -> Design:
        """These paths on their cheapest lines. An overloaded link gets its largest."""
        costs, links = self.line_costs(self.loads(routing)), self.network.links
        choice = np.where(np.isfinite(costs.min(1)), costs.argmin(1), -1)
        chosen = self.position[np.arange(len(choice)), choice].tolist()
        design: Design = {"routes": [[arc % links for arc in arcs] for arcs in routing.routes]}
        design |= self.lines.written(chosen)
        if self.params.protection != "none":
            design["backups"] = [arcs and [arc % links for arc in arcs] for arcs in routing.backups]
        return design

    def cost_parts(self, loads: Loads, design: Design) -> Float[np.ndarray, "links 3"]:
        """Each link's delay, fixed and variable cost."""
        lines, is_bare = self.lines.chosen(design)
        *parts, fits = self.priced(loads, *lines.T[..., None])
        if self.params.delay_cost:  # a line has no delay only if it is below its capacity
            fits[:, 0] &= (lines[:, 0] > 0) | is_bare
        for link in np.flatnonzero(~fits).tolist():
            raise Violation(self._misfit(link, None if is_bare[link] else lines[link, 0], loads))
        return np.hstack(np.broadcast_arrays(*parts))

    def _misfit(self, link: int, capacity: float | None, loads: Loads) -> str:
        name = f"link {link} ({self.network.link_name(link)})"
        flows = loads.flow[..., link].max(1)
        ceiling, load, when = (
            self.ceilings.usual[link],
            flows.max(),
            self.scenarios.during(flows.argmax()),
        )
        if within(load / ceiling, capacity or 0) and not within(loads.need[link], capacity or 0):
            ceiling = self.ceilings.failed[link]
            load, when = loads.need[link] * ceiling, " in a failure,"
        if capacity is None:
            return f"{name} carries {load:g} but has no line"
        most = f", which may be filled to {ceiling:.0%}" if ceiling != 1 else ""
        return f"{name} carries {load:g}{when} on a line of {capacity:g}{most}"

    def change_charges(self, routing: Routing) -> float:
        charged = np.flatnonzero(self.rules.change_cost).tolist()
        return sum(self.rules.charge(demand, routing.routes[demand]) for demand in charged)

    def misrouted(self, routing: Routing) -> Bool[np.ndarray, "demands"]:
        return path_checks.misrouted(self, routing)

    def fields_in_use(self) -> set[str]:
        used = {*PathFields.model_fields, *CeilingFields.model_fields, "scenarios"}
        used |= set(CircuitFields.model_fields if self.circuits else LinkFields.model_fields)
        if self.params.protection != "none":
            used.add("risks")
        if "protection" in self.instance.params:  # even "none" is the user's own choice
            used.add("protected")
        if any(link.get("modules") and link.get("line_types") for link in self.instance.links):
            used |= {"modules", "capacity", "capacity_cost", "routing_cost", "setup_cost"}
        if any(link.get("line_types") for link in self.instance.links):
            used |= {"routing_cost", "setup_cost"}
        if any(line is not None for line in self.line_types.installed):
            used.add("capacity")
        return used

    def has_choices(self) -> bool:
        moving = self.network.volume.any() or self.rules.change_cost.any() or self.protected.any()
        return bool(moving and self.network.links)

    def checked_cost(self, design: CfaDesign) -> float:
        network = self.network
        for have, count, what in (
            (design.routes, network.demands, "routes for {} demands"),
            (design.backups or design.routes, network.demands, "backups for {} demands"),
        ):
            require(len(have) == count, f"{len(have)} {what.format(count)}")
        routing = self.routing({"routes": design.routes, "backups": design.backups})
        path_checks.check_paths(self, routing)
        lines = self.cost_parts(self.loads(routing), vars(design)).sum()
        return lines + self.change_charges(routing)
