"""The cheapest lightpaths: their routes, their slots, and where they regenerate."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jaxnet.errors import InputError, Violation, require
from jaxnet.graph.failures import Failures, risks_of
from jaxnet.graph.limits import Arcs, PathRules
from jaxnet.graph.network import TOLERANCE
from jaxnet.graph.steps import common_step
from jaxnet.instance import Instance, SiteFields
from jaxnet.problems.model import Design, Model
from jaxnet.problems.wavelength import fields
from jaxnet.problems.wavelength.fields import DemandFields, LinkFields, Params, WavelengthDesign
from jaxnet_kernels.shapes import Bool, Float

_PATH_LIMITS = {"max_hops", "max_km", "avoid_links", "avoid_nodes", "allowed_routes"}


class Path(NamedTuple):
    arcs: Arcs
    stops: list[int]
    """The hops before which it regenerates."""
    slots: list[int]
    """The first of each stretch."""

    def stretches(self) -> Iterator[tuple[Arcs, int]]:
        for (first, last), slot in zip(pairwise([0, *self.stops, len(self.arcs)]), self.slots):
            yield self.arcs[first:last], slot


class Lightpath(NamedTuple):
    demand: int
    paths: list[Path]
    """Its route, and then any backup."""


class WavelengthModel(Model):
    WAKING: ClassVar = {"risks": "--set protection=link makes them count"}
    params_schema = Params
    design_schema = WavelengthDesign
    limits: ClassVar = {
        "nodes": 1_000,
        "links": 5_000,
        "demands": 50_000,
        "lightpaths": 50_000,
        "slots of all lightpaths": fields.MOST_SLOTS,
        "demands times failures": 50_000_000,
    }
    params: Params

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, instance.directed)
        network, params = self.network, self.params
        count = np.ceil(network.volume / params.lightpath_capacity * (1 - TOLERANCE))
        self.require_size("lightpaths", int(min(count.sum(), 1e15)))
        self.count = count.astype(int)
        for demand in np.flatnonzero(self.count * (np.diff(network.demand_ends)[:, 0] == 0)):
            fault = "a lightpath needs two different ends; remove the demand"
            raise InputError(fault, f"demands[{demand}]")
        self.rules, self.risks = PathRules(network, params.for_paths()), risks_of(network)
        self.backup_rules = self.rules.stretched(params.backup_stretch)
        self._read_demands(self.records("demands", DemandFields))
        self._read_sites(self.records("nodes", SiteFields))
        links = self.records("links", LinkFields)
        self.reserved = [sum(1 << slot for slot in set(x.reserved_slots or ())) for x in links]
        """For each link, a bit for each slot."""
        self.free_slots = np.array(
            [math.inf if x.free_slots is None else x.free_slots for x in links]
        )
        self.max_slots = min(params.max_slots or fields.MOST_SLOTS, fields.MOST_SLOTS)
        self.km: Float[np.ndarray, "arcs"] = np.zeros(network.arcs)
        if np.isfinite(self.reach).any():
            self.km = network.length_km[network.arc_link]
        prices = [
            params.slot_cost,
            *(self.card_cost if self.allowed.any() else ()),
            *self.site_cost,
        ]
        self.cost_step = common_step(prices)
        self.costs_money = any(price not in (0, 1) for price in prices)

    def _read_demands(self, demands: list[DemandFields]) -> None:
        params = self.params

        def own_or(name: str, otherwise: float) -> np.ndarray:
            values = (getattr(demand, name) for demand in demands)
            return np.array([otherwise if x is None else x for x in values], type(otherwise))

        self.width = own_or("width", params.width)
        self.reach = own_or("reach_km", float(params.reach_km or math.inf)) * (1 + TOLERANCE)
        self.card_cost = own_or("regenerator_cost", float(params.regenerator_cost))
        self.protected = (
            own_or("protected", True) & (params.protection != "none") & (self.count > 0)
        )
        self.slots_needed = self.count * self.width * (1 + self.protected)
        self.require_size("slots of all lightpaths", int(self.slots_needed.sum()))
        if self.protected.any():
            failures = self.network.links + self.network.nodes + len(self.risks)
            self.require_size("demands times failures", len(demands) * failures)

    def _read_sites(self, nodes: list[SiteFields]) -> None:
        self.installed = np.array([x.site == "installed" for x in nodes], bool)
        self.choosable = np.array([x.site is None and x.site_cost is not None for x in nodes], bool)
        self.allowed = self.installed | self.choosable
        self.site_cost = np.array([x.site_cost or 0.0 for x in nodes]) * self.choosable

    @cached_property
    def failures(self) -> Failures:
        return Failures(self.network, self.risks, with_nodes=self.params.protection == "node")

    @cached_property
    def excused(self) -> Bool[np.ndarray, "demands failures"]:
        return self.failures.excused(self.params.protection)

    @cached_property
    def is_classic(self) -> bool:
        """Whether all that counts is the number of wavelengths, on paths without limits."""
        wanted = self.count > 0
        has_rules = self.protected | self.rules.limited | (self.width > 1) | (self.reach < np.inf)
        has_plant = self.allowed.any() or np.isfinite(self.free_slots).any()
        return not (has_rules[wanted].any() or has_plant)

    def fields_in_use(self) -> set[str]:
        used = super().fields_in_use() | _PATH_LIMITS | {"line_rate"}
        return used - {"protected"} if self.params.protection == "none" else used | {"risks"}

    def has_choices(self) -> bool:
        return bool(self.count.any())

    def service(self, demand: int) -> str:
        own_id = self.network.demand_ids[demand]
        return f"{own_id or f'demand {demand}'} ({self.network.demand_name(demand)})"

    def sites_of(self, path: Path) -> list[int]:
        return [int(self.network.tail[path.arcs[hop]]) for hop in path.stops]

    def cutting_both(self, demand: int, route: Arcs, backup: Arcs) -> list[int]:
        """The failures that count for the demand, and that neither path survives."""
        cut = [self.failures.links[:, self.network.arc_link[x]].any(1) for x in (route, backup)]
        return np.flatnonzero(cut[0] & cut[1] & ~self.excused[demand]).tolist()

    def _path(self, demand: int, way: fields.Way, rules: PathRules, owner: str) -> Path:
        network, arcs, stops = self.network, rules.checked(demand, way.links, owner), []
        if way.regenerators:
            inner = {network.names[network.tail[arc]]: hop for hop, arc in enumerate(arcs) if hop}
            stops = [inner.get(name, -1) for name in way.regenerators]
            is_in_order = all(first < last for first, last in pairwise([0, *stops]))
            require(is_in_order, f"{owner}: its regenerators are not along its path, in order")
        require(len(way.slots) == len(stops) + 1, f"{owner}: not one slot for each stretch")
        path = Path(arcs, stops, way.slots)
        for node in self.sites_of(path):
            require(self.allowed[node], f"{owner}: {network.names[node]} is no site")
        if self.reach[demand] < math.inf:
            for stretch, _ in path.stretches():
                if (km := self.km[stretch].sum()) > self.reach[demand]:
                    raise Violation(f"{owner}: a stretch of {km:g} km is beyond its reach")
        return path

    def lightpath(self, given: fields.Lightpath) -> Lightpath:
        """Raises Violation for what it breaks on its own."""
        demand = given.demand
        require(0 <= demand < self.network.demands, f"there is no demand {demand}")
        owner = f"demand {demand}"
        paths = [self._path(demand, given, self.rules, owner)]
        if (given.backup is not None) != self.protected[demand]:
            raise Violation(f"{self.service(demand)} needs {'no' if given.backup else 'a'} backup")
        if given.backup is not None:
            paths.append(self._path(demand, given.backup, self.backup_rules, f"{owner}'s backup"))
            for failure in self.cutting_both(demand, paths[0].arcs, paths[1].arcs):
                fault = f"the failure of {self.failures.name(failure)} cuts both of its paths"
                raise Violation(f"{self.service(demand)}: {fault}")
        return Lightpath(demand, paths)

    def lightpaths(self, design: Design | WavelengthDesign) -> list[Lightpath]:
        """Raises Violation for all but the slots that they take."""
        parsed = self.parsed(design) if isinstance(design, dict) else design
        found = list(map(self.lightpath, parsed.lightpaths))
        counts = np.bincount([own.demand for own in found], minlength=len(self.count))
        for demand in np.flatnonzero(counts != self.count).tolist():
            fault = f"has {counts[demand]} lightpaths, and needs {self.count[demand]}"
            raise Violation(f"{self.service(demand)} {fault}")
        return found

    def design_of(self, lightpaths: list[Lightpath]) -> Design:
        def way(path: Path) -> dict[str, Any]:
            links = [arc % self.network.links for arc in path.arcs]
            names = [self.network.names[node] for node in self.sites_of(path)]
            return {"links": links, "slots": path.slots} | (
                {"regenerators": names} if names else {}
            )

        return {
            "lightpaths": [
                {"demand": demand, **way(route)} | ({"backup": way(others[0])} if others else {})
                for demand, (route, *others) in lightpaths
            ]
        }

    def checked_cost(self, design: WavelengthDesign) -> float:
        spectrum = Spectrum(self)
        for lightpath in self.lightpaths(design):
            spectrum.take(lightpath)
        for link in np.flatnonzero(np.array(spectrum.used) > self.free_slots).tolist():
            fault = f"{spectrum.used[link]} slots are taken, and {self.free_slots[link]:g} are free"
            raise Violation(f"{self.network.link_name(link)}: {fault}")
        fault = f"it takes {spectrum.top} slots, past max_slots {self.max_slots}"
        require(spectrum.top <= self.max_slots, fault)
        return spectrum.cost


class Spectrum:
    """What some lightpaths take."""

    def __init__(self, model: WavelengthModel) -> None:
        self.model, self.taken, self.top = model, list(model.reserved), 0
        self.used = [0] * model.network.links
        self.cards, self.card_costs = (
            np.zeros(model.network.nodes, int),
            np.zeros(model.network.nodes),
        )

    def has_room_for(self, lightpath: Lightpath) -> bool:
        model, width, taken = self.model, int(self.model.width[lightpath.demand]), dict[int, int]()
        for arcs, slot in (own for path in lightpath.paths for own in path.stretches()):
            slots = ((1 << width) - 1) << slot
            for link in (arc % len(self.used) for arc in arcs):
                is_taken = slots & (self.taken[link] | taken.get(link, 0))
                taken[link] = taken.get(link, 0) | slots
                is_full = self.used[link] + taken[link].bit_count() > model.free_slots[link]
                if is_taken or is_full or slot + width > model.max_slots:
                    return False
        return True

    def take(self, lightpath: Lightpath) -> None:
        """Raises Violation if a slot is not free."""
        model, width = self.model, int(self.model.width[lightpath.demand])
        for path in lightpath.paths:
            for arcs, slot in path.stretches():
                slots, self.top = ((1 << width) - 1) << slot, max(self.top, slot + width)
                for link in (arc % len(self.used) for arc in arcs):
                    if clash := self.taken[link] & slots:
                        fault = "reserved" if clash & model.reserved[link] else "taken twice"
                        place = f"slot {clash.bit_length() - 1} of {model.network.link_name(link)}"
                        raise Violation(f"{place} is {fault}")
                    self.taken[link] |= slots
                    self.used[link] += width
            for node in model.sites_of(path):
                self.cards[node] += 1
                self.card_costs[node] += model.card_cost[lightpath.demand]

    @property
    def cost(self) -> float:
        sites = self.model.site_cost[self.cards > 0].sum()
        return self.model.params.slot_cost * self.top + self.card_costs.sum() + sites
