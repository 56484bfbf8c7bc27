"""What a design's traffic does when a link, a risk or a node fails."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxnet.graph import paths
from jaxnet.graph.failures import Risk
from jaxnet.graph.network import Network
from jaxnet.wording import amount
from jaxnet_kernels.shapes import Float, Int

_REROUTING_WORK = 3e8
"""Failures times nodes times arcs. Past it, only the failures that cut most are rerouted."""


class Failure(NamedTuple):
    name: str
    links: Int[np.ndarray, "down"]
    nodes: list[int]


class Traffic(NamedTuple):
    """Routes or LSPs, and the lines that they use. A side is what has a capacity."""

    demands: Int[np.ndarray, "paths"]
    routes: paths.Paths
    flows: Float[np.ndarray, "paths"]
    side: Int[np.ndarray, "arcs"]
    capacity: Float[np.ndarray, "sides"]
    weight: Float[np.ndarray, "arcs"]
    """By what a rerouted path is the shortest."""
    backups: paths.Paths | None = None
    """An empty one for a route that has none. With backups, nothing is rerouted."""
    dedicated: bool = False


class Outcome(NamedTuple):
    failure: Failure
    cut: float
    lost: float
    lost_at_ends: float
    """The part of `lost` that begins or ends at a failed node."""
    load: Float[np.ndarray, "links"]
    """Of the fuller direction, where each has its own capacity."""


class Outages:
    def __init__(self, network: Network, risks: list[Risk], traffic: Traffic) -> None:
        self._network, self._risks, self._traffic = network, risks, traffic
        self._capacity = traffic.capacity[: network.links]
        self._links = paths.as_links(network, traffic.routes)
        self._usual = self._carried(traffic.routes, traffic.flows)
        if traffic.backups is not None and traffic.dedicated:
            self._usual += self._carried(traffic.backups, traffic.flows)
        path, hop = np.nonzero(self._links != paths.END)
        order = np.argsort(self._links[path, hop], kind="stable")
        starts = np.searchsorted(self._links[path, hop][order], np.arange(1, network.links))
        self._users = np.split(path[order], starts)

    def _carried(self, arcs: paths.Paths, flows: np.ndarray) -> Float[np.ndarray, "sides"]:
        traffic, per_arc = self._traffic, paths.loads(self._network, arcs, flows)
        return np.bincount(traffic.side, per_arc, len(traffic.capacity)).astype(float)

    def _per_link(self, load: Float[np.ndarray, "sides"]) -> Float[np.ndarray, "links"]:
        return np.maximum(load, 0).reshape(-1, max(self._network.links, 1)).max(0, initial=0)

    def failures(self, with_nodes: bool) -> list[Failure]:
        """Each link that has a line, each risk and, if asked for, each node."""
        network = self._network

        def failure(name: str, links: list[int], nodes: list[int]) -> Failure:
            down = np.flatnonzero(np.isin(network.link_ends, nodes).any(1))
            return Failure(name, np.union1d(links, down).astype(int), nodes)

        built = np.flatnonzero(self._capacity).tolist()
        found = [Failure(f"link {network.link_name(x)}", np.array([x]), []) for x in built]
        for position, risk in enumerate(self._risks):
            nodes = [network.index[name] for name in risk.nodes]
            found.append(failure(f"risk {risk.name or position}", risk.links, nodes))
        if with_nodes:
            found += [failure(f"node {name}", [], [at]) for at, name in enumerate(network.names)]
        return found

    def _hit(self, failure: Failure) -> Int[np.ndarray, "paths"]:
        users = [self._users[link] for link in failure.links]
        return users[0] if len(users) == 1 else np.unique(np.concatenate([[], *users])).astype(int)

    def _cut(self, failure: Failure) -> float:
        return float(self._traffic.flows[self._hit(failure)].sum())

    def outcome(self, failure: Failure) -> Outcome:
        network, traffic, hit = self._network, self._traffic, self._hit(failure)
        flows, ends = traffic.flows[hit], network.demand_ends[traffic.demands[hit]]
        down = np.isin(network.arc_link, failure.links)
        load = self._usual - self._carried(traffic.routes[hit], flows)
        if traffic.backups is None:
            usable = ~down & (traffic.capacity[traffic.side] > 0)
            weight = np.where(usable, traffic.weight, np.inf)
            instead = paths.shortest(network, weight, ends) if len(hit) else traffic.routes[hit]
        else:
            instead = traffic.backups[hit]
        saved = (instead[:, 0] != paths.END) & (paths.along(instead, down) == 0)
        if traffic.backups is not None and traffic.dedicated:
            broken = paths.along(traffic.backups, down) > 0
            load -= self._carried(traffic.backups[broken], traffic.flows[broken])
        else:
            load += self._carried(instead[saved], flows[saved])
        at_ends = float(flows[np.isin(ends, failure.nodes).any(1)].sum())
        lost = float(flows[~saved].sum())
        return Outcome(failure, float(flows.sum()), lost, at_ends, self._per_link(load))

    def _outcomes(self, failures: list[Failure]) -> Iterator[Outcome]:
        """Those that cut most come first."""
        network, ranked = self._network, sorted(failures, key=self._cut, reverse=True)
        if self._traffic.backups is None:
            ranked = ranked[: max(int(_REROUTING_WORK / (network.nodes * network.arcs + 1)), 20)]
        return map(self.outcome, ranked)

    def _figures(self, outcome: Outcome) -> dict[str, Any]:
        usage = outcome.load / np.where(self._capacity > 0, self._capacity, np.inf)
        return {
            "failure": outcome.failure.name,
            "traffic cut": outcome.cut,
            "traffic lost": outcome.lost,
            "of that, at the failed nodes": outcome.lost_at_ends,
            "fullest link": self._network.link_name(usage.argmax()) if usage.any() else None,
            "its utilisation": float(usage.max(initial=0)),
        }

    def worst_case(self, with_nodes: bool) -> dict[str, Any] | None:
        """With backups, the failure that loses most, or else fills a link most. Without, the one
        that cuts most, which takes one rerouting to work out."""
        failures = self.failures(with_nodes)
        if failures and self._traffic.backups is None:
            failures = [max(failures, key=self._cut)]
        worst = max(map(self._figures, map(self.outcome, failures)), key=_badness, default=None)
        return worst and worst | {"rerouted": self._traffic.backups is None}

    def tables(self) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
        """A row for each failure, the worst first; and each link's worst load, with its cause."""
        worst, causes = self._per_link(self._usual), np.full(self._network.links, "none", object)
        failures, rows = self.failures(with_nodes=True), {}
        for outcome in self._outcomes(failures):
            rows[id(outcome.failure)] = self._figures(outcome)
            worse = outcome.load > worst * (1 + 1e-9) + 1e-9 * self._capacity
            worst[worse], causes[worse] = outcome.load[worse], outcome.failure.name
        skipped = [
            {"failure": x.name, "traffic cut": self._cut(x), "traffic lost": "not worked out"}
            for x in failures
            if id(x) not in rows
        ]
        per_link = [
            {"worst load": x, "in the failure of": y} for x, y in zip(worst.tolist(), causes)
        ]
        return sorted(rows.values(), key=_badness, reverse=True) + skipped, per_link


def _badness(row: dict[str, Any]) -> tuple[float, float]:
    return max(row["traffic lost"] - row["of that, at the failed nodes"], 0), row["its utilisation"]


def worst_case_lines(worst: dict[str, Any] | None) -> list[str]:
    """`Outages.worst_case` for a summary."""
    if worst is None:
        return []
    after = "rerouted on shortest paths" if worst["rerouted"] else "with the backups"
    lost = f"{amount(worst['traffic lost'])} is lost"
    if not _badness(worst)[0]:
        lost = "only its own traffic is lost" if worst["traffic lost"] else "nothing is lost"
    line = f"worst failure: {worst['failure']} cuts traffic of {amount(worst['traffic cut'])}"
    fullest = (
        f", and {name} is at {worst['its utilisation']:.0%}"
        if (name := worst["fullest link"])
        else ""
    )
    return [f"{line}; {after}, {lost}{fullest}"]
