"""One path per demand and one line type per link, at the least cost of delay and lines."""

import copy
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from jaxnet.errors import InputError, Violation, require
from jaxnet.graph import paths
from jaxnet.graph.failures import Failures, risks_of
from jaxnet.graph.limits import Arcs, PathFields, PathRules
from jaxnet.graph.network import within
from jaxnet.instance import Instance
from jaxnet.problems.cfa.fields import CfaDesign, DemandFields, LinkFields, Params
from jaxnet.problems.model import Design, Model
from jaxnet_kernels.shapes import Bool, Float

NO_LINE = -1


class Routing(NamedTuple):
    """Each demand's paths, as arcs."""

    routes: list[Arcs]
    backups: list[Arcs | None]


class Loads(NamedTuple):
    flow: Float[np.ndarray, "ways links"]
    """With nothing failed. There are two ways if each direction has the whole capacity."""
    need: Float[np.ndarray, "links"]
    """The most that one way ever carries."""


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
    }
    WAKING: ClassVar = {
        **dict.fromkeys(("risks", "protected"), "--set protection=link makes that count"),
        **dict.fromkeys(
            ("capacity", "setup_cost"), "with a price list, --set circuits=@FILE, it counts"
        ),
    }
    params: Params

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, instance.directed)
        network, params, links = self.network, self.params, self.records("links", LinkFields)
        self.rules, self.risks = PathRules(network, params), risks_of(network)
        self.protected = np.full(network.demands, params.protection != "none")
        if params.protection != "none":
            failures = network.links + len(self.risks)
            failures += network.nodes if params.protection == "node" else 0
            self.require_size("links times failures", network.links * failures)
            self.protected[:] = [
                demand.protected is not False for demand in self.records("demands", DemandFields)
            ]
        self.shared = params.protection != "none" and params.spare == "shared"
        self.ways = 2 if params.link_load == "greater" and not network.directed else 1
        self.arc_side = np.arange(network.arcs) if self.ways == 2 else network.arc_link
        """Where each arc's traffic counts, in a flattened table of ways by links."""
        self.catalogues = [
            params.line_types if link.line_types is None else link.line_types for link in links
        ]
        self.installed = [link.installed_line for link in links]
        rows = [self._choices(link) for link in range(network.links)]
        table = np.zeros((len(rows), max(map(len, rows), default=1), 4))
        for link, row in enumerate(rows):
            table[link] = row[-1]
            table[link, : len(row)] = row
        self.capacity, self.fixed_cost, self.unit_cost, position = np.moveaxis(table, 2, 0).copy()
        self.position = position.astype(int)
        """Each choice's place in the link's catalogue, or NO_LINE."""

    def prices(self, link: int, position: int) -> tuple[float, float]:
        """A line's fixed cost on this link, and its cost per unit of flow."""
        line, fixed = self.catalogues[link][position], 0.0
        if position != self.installed[link]:
            distance = line.cost_per_km * self.network.length_km[link] if line.cost_per_km else 0.0
            fixed = self.params.fixed_cost_factor * (line.setup_cost + distance)
        return fixed, self.params.variable_cost_factor * line.cost_per_unit

    def capacity_of(self, link: int, position: int | None) -> float:
        return 0.0 if position is None else self.catalogues[link][position].capacity

    def _choices(self, link: int) -> list[tuple[float, float, float, int]]:
        catalogue, installed = self.catalogues[link], self.installed[link]
        if installed is not None and not 0 <= installed < len(catalogue):
            fault = f"there is no line type {installed}; give a position below {len(catalogue)}"
            raise InputError(fault, f"links[{link}].installed_line")
        choices = [
            (line.capacity, *self.prices(link, position), position)
            for position, line in enumerate(catalogue)
            if line.capacity > 0 or not self.params.delay_cost
        ]
        if self.params.allow_unused_links:
            choices.append((0.0, 0.0, 0.0, NO_LINE))
        if not choices:
            fault = "no line type with any capacity; add one, or --set allow_unused_links=true"
            raise InputError(fault, f"links[{link}].line_types")
        return sorted(choices)

    @cached_property
    def failures(self) -> Failures:
        return Failures(self.network, self.risks, self.params.protection == "node")

    @cached_property
    def excused(self) -> Bool[np.ndarray, "demands failures"]:
        """The failures that may cut both of a demand's paths."""
        excused = self.failures.at_ends(self.network.demand_ends)
        if self.params.protection == "link-where-possible":
            excused |= self.failures.parting(self.network.demand_ends)
        return excused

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

    def fits(self, flow: np.ndarray, capacity: np.ndarray) -> np.ndarray:
        return (flow < capacity) | (flow == 0) if self.params.delay_cost else within(flow, capacity)

    def _priced(
        self, loads: Loads, capacity: np.ndarray, fixed_cost: np.ndarray, unit_cost: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, Bool[np.ndarray, "links lines"]]:
        """For tables of links by lines: the delay, fixed and variable costs, and what fits."""
        flow, delay = loads.flow[..., None], np.zeros(1)
        if self.params.delay_cost:
            room = np.where(flow < capacity, capacity - flow, np.inf)
            delay = self.params.delay_cost * (flow / room).sum(0)
        fits = self.fits(flow, capacity).all(0) & within(loads.need[:, None], capacity)
        return delay, fixed_cost, unit_cost * flow.sum(0), fits

    def line_costs(self, loads: Loads | np.ndarray) -> Float[np.ndarray, "links choices"]:
        """What each choice costs; infinite where the load does not fit. A bare array is a flow in
        one way, with no spare capacity."""
        loads = loads if isinstance(loads, Loads) else Loads(loads[None], loads)
        delay, fixed, variable, fits = self._priced(
            loads, self.capacity, self.fixed_cost, self.unit_cost
        )
        return np.where(fits, fixed + variable + delay, np.inf)

    def _carried(self, arcs: paths.Paths, volume: np.ndarray) -> Float[np.ndarray, "ways links"]:
        per_arc, links = paths.loads(self.network, arcs, volume), self.network.links
        per_side = np.bincount(self.arc_side, per_arc, self.ways * links)
        return per_side.astype(float).reshape(self.ways, links)

    def failure_loads(
        self, routing: Routing, failures: Failures, volume: np.ndarray
    ) -> Float[np.ndarray, "failures ways links"]:
        """The flows in each failure, if a cut route frees its links and its backup takes over."""
        both = [paths.from_lists([arcs or [] for arcs in own]) for own in routing]
        route_cut, backup_cut = (failures.cutting(paths.as_links(self.network, x)) for x in both)
        loads = np.zeros((failures.count, self.ways, self.network.links))
        for failure, (cut, also) in enumerate(zip(route_cut.T, backup_cut.T)):
            saved = cut & ~also
            loads[failure] = self._carried(both[0], volume * ~cut)
            loads[failure] += self._carried(both[1][saved], volume[saved])
        return loads

    def working_flow(self, routing: Routing) -> Float[np.ndarray, "ways links"]:
        """Of the routes alone."""
        return self._carried(paths.from_lists(routing.routes), self.network.volume)

    def loads(self, routing: Routing, volume: np.ndarray | None = None) -> Loads:
        volume = self.network.volume if volume is None else volume
        flow = self._carried(paths.from_lists(routing.routes), volume)
        if self.shared:
            worst = self.failure_loads(routing, self.failures, volume).max((0, 1), initial=0)
            return Loads(flow, np.maximum(flow.max(0), worst))
        if self.protected.any():
            flow += self._carried(paths.from_lists([x or [] for x in routing.backups]), volume)
        return Loads(flow, flow.max(0))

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
        design: Design = {
            "routes": [[arc % links for arc in arcs] for arcs in routing.routes],
            "line_types": [None if at == NO_LINE else at for at in chosen],
        }
        if self.params.protection != "none":
            design["backups"] = [arcs and [arc % links for arc in arcs] for arcs in routing.backups]
        return design

    def cost_parts(self, loads: Loads, line_types: list[Any]) -> Float[np.ndarray, "links 3"]:
        """Each link's delay, fixed and variable cost."""
        lines = np.zeros((self.network.links, 3))
        for link, choice in enumerate(line_types):
            if choice is not None and 0 <= choice < len(self.catalogues[link]):
                lines[link] = self.capacity_of(link, choice), *self.prices(link, choice)
            elif choice is not None or not self.params.allow_unused_links:
                raise self._misfit(link, choice, loads)
        *parts, fits = self._priced(loads, *lines.T[..., None])
        if self.params.delay_cost:  # a line has no delay only if it is below its capacity
            fits[:, 0] &= (lines[:, 0] > 0) | np.array([x is None for x in line_types], bool)
        for link in np.flatnonzero(~fits).tolist():
            raise self._misfit(link, line_types[link], loads)
        return np.hstack(np.broadcast_arrays(*parts))

    def _misfit(self, link: int, choice: int | None, loads: Loads) -> Violation:
        name = f"link {link} ({self.network.link_name(link)})"
        flow, need = loads.flow[:, link].max(), loads.need[link]
        if choice is None:
            return Violation(f"{name} {f'carries {need:g} but ' if need else ''}has no line")
        if not 0 <= choice < len(self.catalogues[link]):
            return Violation(f"{name} has no line type {choice}")
        capacity = self.capacity_of(link, choice)
        if need > flow and self.fits(flow, np.array(capacity)):
            return Violation(f"{name} carries {need:g} in a failure, on a line of {capacity:g}")
        return Violation(f"{name} carries {flow:g} on a line of {capacity:g}")

    def change_charges(self, routing: Routing) -> float:
        charged = np.flatnonzero(self.rules.change_cost).tolist()
        return sum(self.rules.charge(demand, routing.routes[demand]) for demand in charged)

    def exposed(self, routing: Routing) -> Bool[np.ndarray, "demands failures"]:
        """The failures that cut both paths of a protected demand, and may not."""
        both = [paths.from_lists([arcs or [] for arcs in own]) for own in routing]
        route_cut, backup_cut = (
            self.failures.cutting(paths.as_links(self.network, arcs)) for arcs in both
        )
        return route_cut & backup_cut & ~self.excused

    def misrouted(self, routing: Routing) -> Bool[np.ndarray, "demands"]:
        """The demands whose paths break a limit, or do not protect them."""
        demands = np.arange(self.network.demands)
        wrong = ~self.rules.keep_to(demands, paths.from_lists(routing.routes))
        if self.protected.any():
            backups = paths.from_lists([arcs or [] for arcs in routing.backups])
            missing = np.array([arcs is None for arcs in routing.backups])
            exposed = self.exposed(routing).any(1) | ~self.rules.keep_to(demands, backups)
            wrong |= self.protected & (missing | exposed)
        return wrong

    def _check_paths(self, routing: Routing) -> None:
        for demand in np.flatnonzero(self.rules.limited).tolist():
            for role, arcs in (
                ("route", routing.routes[demand]),
                ("backup", routing.backups[demand]),
            ):
                fault = None if arcs is None else self.rules.broken(demand, arcs)
                require(fault is None, f"demand {demand}: its {role} {fault}")
        has_backup = np.array([backup is not None for backup in routing.backups], bool)
        for demand in np.flatnonzero(has_backup != self.protected).tolist():
            fault = "has a backup, but is not protected" if has_backup[demand] else "has no backup"
            raise Violation(f"demand {demand} {fault}")
        if has_backup.any():
            for demand, failure in np.argwhere(self.exposed(routing)):
                name = self.failures.name(failure)
                raise Violation(f"the failure of {name} cuts both paths of demand {demand}")

    def fields_in_use(self) -> set[str]:
        used = {*PathFields.model_fields, "line_types", "installed_line"}
        if self.params.protection != "none":
            used |= {"risks", "protected"}
        if any(link.get("modules") and link.get("line_types") for link in self.instance.links):
            used |= {"modules", "capacity", "capacity_cost", "routing_cost", "setup_cost"}
        if any(line is not None for line in self.installed):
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
            (design.line_types, network.links, "line types for {} links"),
        ):
            require(len(have) == count, f"{len(have)} {what.format(count)}")
        routing = self.routing({"routes": design.routes, "backups": design.backups})
        self._check_paths(routing)
        lines = self.cost_parts(self.loads(routing), design.line_types).sum()
        return lines + self.change_charges(routing)
