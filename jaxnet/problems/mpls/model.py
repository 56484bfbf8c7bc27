"""Every demand in full on one or more LSPs, within delay limits, at the least hops and delay."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, StrictInt

from jaxnet.errors import InputError, require, suggestion
from jaxnet.graph import paths
from jaxnet.graph.failures import risks_of
from jaxnet.graph.limits import PathFields, PathParams, PathRules
from jaxnet.graph.network import TOLERANCE, within
from jaxnet.graph.scenarios import Ceiling
from jaxnet.graph.steps import common_step
from jaxnet.instance import (
    Amount,
    Count,
    ExtensibleRecord,
    FiniteFloat,
    Instance,
    Positive,
    StrictRecord,
)
from jaxnet.problems.method import SearchSettings, settings_for
from jaxnet.problems.model import BaseParams, Design, Model
from jaxnet_kernels.mpls import params as records
from jaxnet_kernels.shapes import Float

LspCount = Annotated[int, Field(ge=1, le=10**9)]
Lsps = tuple[np.ndarray, paths.Paths, np.ndarray]
"""Each LSP's demand, arcs and flow."""


class ServiceClass(StrictRecord):
    max_delay_us: Positive | None = 50.0
    max_path_flow: Positive | None = None


ReroutingSettings = settings_for(records.Rerouting)
EjectionChainsSettings = settings_for(records.EjectionChains)


class Search(SearchSettings):
    """Each method's parameters, and then the settings of `--preset paper`."""

    rerouting: ReroutingSettings | None = None  # type: ignore[valid-type]
    ejection_chains: EjectionChainsSettings | None = None  # type: ignore[valid-type]
    routes: Annotated[int, Field(ge=1, le=64)] = 6
    tenure: Count = 7


class Params(PathParams, BaseParams):
    LEFT_UNSAID = BaseParams.LEFT_UNSAID | {
        *PathParams.model_fields,
        "peak_weight",
        "max_lsps",
        "max_utilisation",
    }
    FROM_THE_PAPER = frozenset({"classes"})

    packet_bytes: Positive = 128.0
    headroom: Annotated[float, Field(ge=0, lt=1)] = 0.0001
    max_utilisation: Ceiling = 1.0
    hop_weight: Amount = 1.0
    delay_weight: Amount = 0.0
    peak_weight: Amount = 0.0
    max_lsps: LspCount | None = None
    classes: dict[str, ServiceClass] = Field(default_factory=lambda: {"default": ServiceClass()})
    search: Search = Field(default_factory=Search)


class LinkFields(ExtensibleRecord):
    capacity: Amount
    weight: Amount = 1.0
    max_utilisation: Ceiling | None = None


class DemandFields(ExtensibleRecord):
    service: str = Field(default="default", alias="class")
    max_delay_us: Positive | None = None
    max_path_flow: Positive | None = None
    max_lsps: LspCount | None = None
    current_flows: list[Amount] | None = None
    """What each of `current_routes` carries today. It only guides the start."""


class Lsp(ExtensibleRecord):
    demand: StrictInt
    links: list[StrictInt]
    flow: FiniteFloat


class MplsDesign(ExtensibleRecord):
    lsps: list[Lsp]


class MplsModel(Model):
    params_schema = Params
    design_schema = MplsDesign
    costs_money = False
    MET_ANYWAY = frozenset({"site", "site_cost"})
    limits: ClassVar = {
        "nodes": 2_000,
        "links": 5_000,
        "demands": 200_000,
        "demands times links": 200_000_000,
    }
    params: Params

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, instance.directed)
        params, arc_link = self.params, self.network.arc_link
        links, demands = self.records("links", LinkFields), self.records("demands", DemandFields)
        self.capacity = np.array([link.capacity for link in links])[arc_link]
        self.weight = np.array([link.weight for link in links])[arc_link]
        ceilings = [link.max_utilisation or params.max_utilisation for link in links]
        self.ceiling = np.minimum(ceilings, 1 - params.headroom)[arc_link]
        """The share of each arc that may be used."""
        self.hop_cost = params.hop_weight * self.weight
        self.packet_bits = 8 * params.packet_bytes
        self.classes = [demand.service for demand in demands]
        limits = [self._limits(demand, position) for position, demand in enumerate(demands)]
        self.most_delay, self.most_flow, self.most_lsps = np.array(limits).reshape(-1, 3).T
        self.current_flows = [demand.current_flows for demand in demands]
        self.rules, self.risks = PathRules(self.network, params), risks_of(self.network)
        if not (params.delay_weight or params.peak_weight):
            self.cost_step = common_step(np.append(self.hop_cost, self.rules.change_cost))
        source, target = self.network.demand_ends.T
        self.routed = np.flatnonzero((self.network.volume > 0) & (source != target))
        """The demands that need any arcs."""
        one_hop = self.packet_bits / self.most_delay[self.routed].max(initial=1e-9)
        self.most_load = np.clip(self.capacity - one_hop, 0, self.ceiling * self.capacity)
        """No arc can carry more, for even an LSP of one hop would be too slow."""

    def _limits(self, demand: DemandFields, position: int) -> tuple[float, float, float]:
        if (service := self.params.classes.get(demand.service)) is None:
            fault = f"{demand.service!r} is not in params.classes"
            cure = suggestion(demand.service, self.params.classes)
            raise InputError(f"{fault}; {cure}", f"demands[{position}].class")
        own_flow = "max_path_flow" in demand.model_fields_set
        most_flow = demand.max_path_flow if own_flow else service.max_path_flow
        return (
            demand.max_delay_us or service.max_delay_us or math.inf,
            most_flow or math.inf,
            demand.max_lsps or self.params.max_lsps or math.inf,
        )

    def arc_delays(self, load: Float[np.ndarray, "arcs"] | float) -> Float[np.ndarray, "arcs"]:
        """In µs; infinite on a full arc."""
        room = self.capacity - load
        return np.where(room > 0, self.packet_bits / np.where(room > 0, room, 1), np.inf)

    def utilisation(self, load: Float[np.ndarray, "arcs"]) -> Float[np.ndarray, "arcs"]:
        return load / np.maximum(self.capacity, 1e-300)

    def design_for(self, demands: np.ndarray, routes: paths.Paths, flows: np.ndarray) -> Design:
        """These LSPs, with each demand's flows scaled to carry it exactly and within its limit."""
        network, most = self.network, self.most_flow[demands]

        def per_demand(values: np.ndarray) -> np.ndarray:
            return np.bincount(demands, values, network.demands)[demands]

        volume = network.volume[demands]
        flows = np.minimum(flows * (volume / per_demand(flows)), most)
        spare = np.maximum(np.minimum(most, volume) - flows, 0)
        flows += (volume - per_demand(flows)) * spare / np.maximum(per_demand(spare), 1e-300)
        links = paths.to_lists(paths.as_links(network, routes))
        lsps = list(zip(demands.tolist(), links, flows.tolist()))
        in_place = np.setdiff1d(np.flatnonzero(network.volume), self.routed).tolist()
        lsps += [(demand, [], float(network.volume[demand])) for demand in in_place]
        return {
            "lsps": [{"demand": d, "links": path, "flow": flow} for d, path, flow in sorted(lsps)]
        }

    def arrays(self, lsps: list[dict]) -> Lsps:
        """The LSPs' demands, arcs and flows. Raises Violation for a path that is none."""
        network = self.network
        owners, links = [x["demand"] for x in lsps], [x["links"] for x in lsps]
        for demand in min(owners, default=None), max(owners, default=None):
            require(demand is None or 0 <= demand < network.demands, f"there is no demand {demand}")
        demands = np.array(owners, int)
        ends = network.demand_ends[demands]
        routes = paths.followed(network, links, ends, lambda lsp: f"demand {demands[lsp]}")
        return demands, routes, np.array([lsp["flow"] for lsp in lsps], float)

    def fields_in_use(self) -> set[str]:
        return super().fields_in_use() | set(PathFields.model_fields)

    def has_choices(self) -> bool:
        return len(self.routed) > 0

    def checked_cost(self, design: MplsDesign) -> float:
        network = self.network
        demands, routes, flows = self.arrays([vars(lsp) for lsp in design.lsps])
        distinct = {(lsp.demand, *lsp.links) for lsp in design.lsps}
        require(len(distinct) == len(flows), "a demand uses a path twice")

        def refuse(broken: np.ndarray, rule: str) -> None:
            for demand in broken[:1]:
                count = f", as do {len(broken) - 1} more" if len(broken) > 1 else ""
                require(False, f"demand {demand} ({network.demand_name(demand)}) {rule}{count}")

        for lsp in np.flatnonzero(self.rules.limited[demands]):
            fault = self.rules.broken(demands[lsp], paths.to_lists(routes[[lsp]])[0])
            require(fault is None, f"demand {demands[lsp]}: an LSP {fault}")
        counts = np.bincount(demands, minlength=network.demands)
        refuse(np.flatnonzero(counts > self.most_lsps), "has more LSPs than its max_lsps")
        refuse(demands[flows <= 0], "has an LSP without flow")
        refuse(demands[~within(flows, self.most_flow[demands])], "exceeds its max_path_flow")
        missing = np.abs(np.bincount(demands, flows, network.demands) - network.volume)
        refuse(np.flatnonzero(missing > TOLERANCE * network.volume), "is not carried in full")
        load = paths.loads(network, routes, flows)
        fits = (load < self.capacity) & within(load, self.ceiling * self.capacity)
        for arc in np.flatnonzero(~fits & (load > 0)):
            name, capacity = network.arc_name(arc), self.capacity[arc]
            fault = f"link {name} carries {load[arc]:g} of its {capacity:g} Mbit/s"
            require(False, f"{fault}, and may be {100 * self.ceiling[arc]:g}% full")
        delays = paths.along(routes, self.arc_delays(load))
        refuse(demands[~within(delays, self.most_delay[demands])], "exceeds its delay limit")
        return (
            paths.along(routes, self.hop_cost).sum()
            + self.params.delay_weight * delays.sum()
            + self.params.peak_weight * self.utilisation(load).max(initial=0)
            + self.rules.charges(demands, routes).sum()
        )
