"""The cheapest sites with which every pair has its paths, no stretch longer than the reach."""

from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, StrictInt

from jaxnet.errors import InputError, require
from jaxnet.graph.network import TOLERANCE
from jaxnet.instance import Amount, Count, ExtensibleRecord, Instance, StrictRecord
from jaxnet.problems.model import BaseParams, Model, common_step
from jaxnet_kernels.shapes import Bool

MOST_PAIRS = 500_000


class Search(StrictRecord):
    """The settings of `--preset paper`."""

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


class Connection(ExtensibleRecord):
    source: str
    target: str
    paths: list[list[StrictInt]]


class RegeneratorDesign(ExtensibleRecord):
    sites: list[str]
    connections: list[Connection]


class RegeneratorModel(Model):
    params_schema = Params
    design_schema = RegeneratorDesign
    limits: ClassVar = {"nodes": 2_000, "links": 20_000}
    params: Params

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        network, nodes = self.network, self.records("nodes", NodeFields)
        self.installed = np.array([node.site == "installed" for node in nodes])
        self.forbidden = np.array([node.site == "forbidden" for node in nodes])
        self.choosable = ~self.installed & ~self.forbidden
        self.site_cost = np.array([node.site_cost for node in nodes]) * self.choosable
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

    def checked_cost(self, design: RegeneratorDesign) -> float:
        network, served = self.network, set()
        for name in [*design.sites, *(x for c in design.connections for x in (c.source, c.target))]:
            if name not in network.index:
                require(False, f"there is no node {name!r}")
        sites = np.isin(np.arange(network.nodes), [network.index[name] for name in design.sites])
        for node in np.flatnonzero(sites & self.forbidden):
            require(False, f"a site is forbidden at {network.names[node]}")
        head, lengths = network.head.tolist(), network.length_km.tolist()
        regenerates = (sites | self.installed).tolist()
        shareable = set(np.flatnonzero(self.shareable).tolist())
        for connection in design.connections:
            ends = network.index[connection.source], network.index[connection.target]
            pair, inner = f"{connection.source}–{connection.target}", []
            served.add((min(ends), max(ends)))
            require(
                len(connection.paths) == self.path_count, f"{pair} needs {self.path_count} paths"
            )
            for path in connection.paths:
                nodes, stretch = [head[arc] for arc in network.follow(path, *ends, pair)], 0.0
                for link, node in zip(path, nodes):
                    if (stretch := stretch + lengths[link]) > self.reach:
                        require(
                            False,
                            f"{pair}: {stretch:g} km to {network.names[node]} exceed the reach",
                        )
                    stretch = 0.0 if regenerates[node] else stretch
                inner.append(set(nodes[:-1]))
            if self.path_count == 2:
                shared = set(connection.paths[0]) & set(connection.paths[1])
                require(shared <= shareable, f"{pair}: the paths share a link")
                apart = self.params.protection != "node" or not inner[0] & inner[1]
                require(apart, f"{pair}: the paths share a node")
        for ends in sorted(set(map(tuple, self.pairs.tolist())) - served):
            require(False, f"{network.pair_name(ends)} has no connection")
        return self.site_cost[sites].sum()
