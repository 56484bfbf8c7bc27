"""The cheapest sites with which every pair has its paths, no stretch longer than the reach."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from jaxnet.errors import InputError, Violation
from jaxnet.graph.failures import Failures, parts, risks_of
from jaxnet.graph.network import TOLERANCE
from jaxnet.graph.steps import common_step
from jaxnet.instance import Amount, Count, ExtensibleRecord, Instance
from jaxnet.problems.method import SearchSettings, settings_for
from jaxnet.problems.model import BaseParams, Model
from jaxnet.problems.regenerator.path_checks import Connection, Rules, check_paths
from jaxnet_kernels.regenerator import params as records
from jaxnet_kernels.shapes import Bool, Int

MOST_PAIRS = 500_000


ExchangesSettings = settings_for(records.Exchanges)
HostWeightingSettings = settings_for(records.HostWeighting)


class Search(SearchSettings):
    """Each method's parameters, and then the settings of `--preset paper`."""

    exchanges: ExchangesSettings | None = None  # type: ignore[valid-type]
    host_weighting: HostWeightingSettings | None = None  # type: ignore[valid-type]
    paths: Annotated[int, Field(ge=1, le=64)] = 4
    backups: Annotated[int, Field(ge=1, le=64)] = 2
    tenure: Count = 3


class Params(BaseParams):
    reach_km: Amount
    protection: Literal["link", "node", "none", "link-where-possible"] = "link"
    pairs: Literal["all", "demands"] = "all"
    search: Search = Field(default_factory=Search)


class NodeFields(ExtensibleRecord):
    site_cost: Amount = 1.0
    site: Literal["allowed", "forbidden", "installed"] | None = None


class RegeneratorDesign(ExtensibleRecord):
    sites: list[str]
    connections: list[Connection]


class RegeneratorModel(Model):
    WAKING: ClassVar = {"risks": "--set protection=link makes them count"}
    params_schema = Params
    design_schema = RegeneratorDesign
    limits: ClassVar = {"nodes": 2_000, "links": 20_000, "pairs times risks": 200_000_000}
    params: Params

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        network, nodes = self.network, self.records("nodes", NodeFields)
        self.installed = np.array([node.site == "installed" for node in nodes])
        self.forbidden = np.array([node.site == "forbidden" for node in nodes])
        self.choosable = ~self.installed & ~self.forbidden
        self.site_cost = np.array([node.site_cost for node in nodes]) * self.choosable
        self.costs_money = any(node.site_cost != 1 for node in nodes)
        self.cost_step = common_step(self.site_cost)
        self.reach = self.params.reach_km * (1 + TOLERANCE)
        self.usable = (network.length_km <= self.reach) & (np.diff(network.link_ends)[:, 0] != 0)
        self.path_count = 1 if self.params.protection == "none" else 2
        if self.params.pairs == "all":
            self.pairs = np.column_stack(np.triu_indices(network.nodes, 1))
        else:
            self.pairs = np.unique(np.sort(network.demand_ends), axis=0)
        if len(self.pairs) > MOST_PAIRS:
            fault = f"{len(self.pairs):,} pairs are past the limit of {MOST_PAIRS:,}"
            raise InputError(
                f"{fault}; list the ones that matter, and --set pairs=demands", "pairs"
            )
        risks = risks_of(network)[: None if self.path_count == 2 else 0]
        self.require_size("pairs times risks", len(self.pairs) * len(risks))
        self.risks = Failures(network, risks, with_nodes=False, with_links=False)

    def bridges(self, links: Bool[np.ndarray, "links"]) -> Bool[np.ndarray, "links"]:
        """Those of these links without which the others would fall apart."""
        import networkx

        ends = np.sort(self.network.link_ends).tolist()
        graph = networkx.MultiGraph([ends[link] for link in np.flatnonzero(links)])
        found = {tuple(sorted(bridge)) for bridge in networkx.bridges(graph)}
        return links & np.array([tuple(pair) in found for pair in ends], bool)

    @cached_property
    def shareable(self) -> Bool[np.ndarray, "links"]:
        """The links that both paths of a pair may use."""
        if self.params.protection == "link-where-possible":
            return self.bridges(self.usable)
        return np.zeros(self.network.links, bool)

    def has_choices(self) -> bool:
        return len(self.pairs) > 0

    @cached_property
    def binding(self) -> Bool[np.ndarray, "pairs risks"]:
        """The risks that may not cut both of each pair's paths."""
        return self.binding_for(self.pairs)

    def binding_for(self, ends: Int[np.ndarray, "pairs 2"]) -> Bool[np.ndarray, "pairs risks"]:
        excused = self.risks.at_ends(ends)
        if self.params.protection == "link-where-possible" and self.risks.count:
            excused |= self._parts[ends[:, 0]] != self._parts[ends[:, 1]]
        return ~excused

    @cached_property
    def _parts(self) -> Int[np.ndarray, "nodes risks"]:
        """In each risk, alike for the nodes that the links within reach still connect."""
        return np.column_stack([parts(self.network, self.usable & ~x) for x in self.risks.links])

    def fields_in_use(self) -> set[str]:
        used = super().fields_in_use() | {"protected"}
        return used if self.params.protection == "none" else used | {"risks"}

    def checked_cost(self, design: RegeneratorDesign) -> float:
        network, connections, count = self.network, design.connections, self.path_count
        names = [name for own in connections for name in (own.source, own.target)]
        for name in sorted({*design.sites, *names} - network.index.keys()):
            raise Violation(f"there is no node {name!r}")
        sites = np.isin(np.arange(network.nodes), [network.index[name] for name in design.sites])
        for node in np.flatnonzero(sites & self.forbidden):
            raise Violation(f"a site is forbidden at {network.names[node]}")
        ends = np.array([network.index[name] for name in names], int).reshape(-1, 2)
        for own in (own for own in connections if len(own.paths) != count):
            raise Violation(f"{own.source}–{own.target} needs {count} paths")
        for own in connections:
            if own.regenerators is not None and len(own.regenerators) != count:
                raise Violation(f"{own.source}–{own.target} needs regenerators for {count} paths")
        by_node = self.params.protection == "node"
        rules = Rules(
            network, self.reach, count, self.shareable, by_node, self.risks, self.binding_for
        )
        check_paths(rules, connections, ends, sites | self.installed)
        served = np.zeros((network.nodes, network.nodes), bool)
        served[ends, ends[:, ::-1]] = True
        for pair in self.pairs[~served[tuple(self.pairs.T)]]:
            raise Violation(f"{network.pair_name(pair)} has no connection")
        return self.site_cost[sites].sum()
