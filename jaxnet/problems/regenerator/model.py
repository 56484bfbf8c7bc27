"""The cheapest sites with which every pair has its paths, no stretch longer than the reach."""

from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, StrictInt

from jaxnet.errors import InputError, Violation
from jaxnet.graph import paths
from jaxnet.graph.failures import Failures, risks_of
from jaxnet.graph.network import TOLERANCE
from jaxnet.instance import Amount, Count, ExtensibleRecord, Instance
from jaxnet.problems.method import SearchSettings, settings_for
from jaxnet.problems.model import BaseParams, Model, common_step
from jaxnet_kernels.regenerator import params as records
from jaxnet_kernels.shapes import Bool, Int

MOST_PAIRS = 500_000


ExchangesSettings = settings_for(records.Exchanges)
FlipsSettings = settings_for(records.Flips)


class Search(SearchSettings):
    """Each method's parameters, and then the settings of `--preset paper`."""

    exchanges: ExchangesSettings | None = None  # type: ignore[valid-type]
    flips: FlipsSettings | None = None  # type: ignore[valid-type]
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
    regenerators: list[list[str]] | None = None
    """Where each path regenerates, in order."""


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
        return self._binding(self.pairs)

    def _binding(self, ends: Int[np.ndarray, "pairs 2"]) -> Bool[np.ndarray, "pairs risks"]:
        excused = self.risks.at_ends(ends)
        if self.params.protection == "link-where-possible" and self.risks.count:
            excused |= self.risks.parting(ends, self.usable)
        return ~excused

    def overreach(self, arcs: paths.Paths, sites: Bool[np.ndarray, "nodes"]) -> tuple[Any, Any]:
        """For each path, its first stretch that is too long, and the node there; or 0 and -1."""
        network = self.network
        km, head = np.append(network.length_km[network.arc_link], 0), np.append(network.head, -1)
        stretch, worst, where = np.zeros(len(arcs)), np.zeros(len(arcs)), np.full(len(arcs), -1)
        for arc in np.ascontiguousarray(arcs.T):
            stretch += km[arc]
            first = np.flatnonzero((stretch > self.reach) & (where < 0))
            worst[first], where[first] = stretch[first], head[arc[first]]
            stretch *= ~sites[head[arc]]
        return worst, where

    def _check_apart(self, ends: np.ndarray, first: paths.Paths, second: paths.Paths) -> None:
        network, links = self.network, [paths.as_links(self.network, x) for x in (first, second)]
        rules = [
            (
                "link",
                np.where(np.append(self.shareable, True)[np.hstack(links)], -1, np.hstack(links)),
            )
        ]
        if self.params.protection == "node":
            heads = np.append(network.head, -1)[np.hstack([first, second])]
            rules.append(("node", np.where(heads == ends[:, 1:], -1, heads)))
        for what, used in rules:
            used = np.sort(used)
            for pair in np.flatnonzero(((np.diff(used) == 0) & (used[:, 1:] >= 0)).any(1)):
                raise Violation(f"{network.pair_name(ends[pair])}: the paths share a {what}")
        if self.risks.count:
            both = self.risks.cutting(links[0]) & self.risks.cutting(links[1])
            for pair, risk in np.argwhere(both & self._binding(ends)):
                name = network.pair_name(ends[pair])
                raise Violation(f"{name}: {self.risks.name(risk)} cuts both paths")

    def _check_regenerators(
        self,
        connections: list[Connection],
        role: int,
        arcs: paths.Paths,
        sites: Bool[np.ndarray, "nodes"],
    ) -> None:
        """The points that a path lists must be sites on it, and must be enough on their own."""
        network = self.network
        rows = [at for at, own in enumerate(connections) if own.regenerators is not None]
        listed = [(connections[at].regenerators or [])[role] for at in rows]
        unknown = network.nodes
        points = paths.from_lists([[network.index.get(x, unknown) for x in own] for own in listed])
        km, head = np.append(network.length_km[network.arc_link], 0), np.append(network.head, -1)
        each, passed = np.arange(len(rows)), np.zeros(len(rows), int)
        stretch, too_far = np.zeros(len(rows)), np.zeros(len(rows), bool)
        for arc in np.ascontiguousarray(arcs[rows].T):
            stretch += km[arc]
            too_far |= stretch > self.reach
            regenerates = (
                (arc != paths.END) & (points[each, passed] == head[arc]) & sites[head[arc]]
            )
            stretch[regenerates] = 0
            passed += regenerates
        for wrong, fault in (
            (points[each, passed] != paths.END, "are not sites along the path, in order"),
            (too_far, "leave a stretch beyond the reach"),
        ):
            for row in np.flatnonzero(wrong):
                own = connections[rows[row]]
                raise Violation(
                    f"{own.source}–{own.target}: its regenerators {listed[row]} {fault}"
                )

    def fields_in_use(self) -> set[str]:
        return {*NodeFields.model_fields, *["risks"] * (self.params.protection != "none")}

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
        found = []
        for role in range(count):
            links = [own.paths[role] for own in connections]
            found.append(paths.followed(network, links, ends, lambda x: network.pair_name(ends[x])))
            km, where = self.overreach(found[-1], sites | self.installed)
            for pair in np.flatnonzero(where >= 0):
                fault = f"{km[pair]:g} km to {network.names[where[pair]]} exceed the reach"
                raise Violation(f"{network.pair_name(ends[pair])}: {fault}")
            self._check_regenerators(connections, role, found[-1], sites | self.installed)
        if count == 2:
            self._check_apart(ends, *found)
        served = np.zeros((network.nodes, network.nodes), bool)
        served[ends, ends[:, ::-1]] = True
        for pair in self.pairs[~served[tuple(self.pairs.T)]]:
            raise Violation(f"{network.pair_name(pair)} has no connection")
        return self.site_cost[sites].sum()
