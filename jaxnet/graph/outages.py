"""What a design's traffic does when a link, a risk or a node fails."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxnet.graph import paths
from jaxnet.graph.failures import Risk, parted
from jaxnet.graph.network import Network, within
from jaxnet_kernels.shapes import Bool, Float, Int

_REROUTING_WORK = 1.5e7
"""Shortest-path trees times arcs: about half a second, which comes after the search's end."""


Rows = list[dict[str, Any]]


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
    lost: Bool[np.ndarray, "cut paths"]
    load: Float[np.ndarray, "links"] | None
    """Of the fuller direction, where each has its own capacity. None if it is not worked out."""


class Outages:
    """`with_nodes` says that the design is meant to survive the failure of a node."""

    def __init__(
        self, network: Network, risks: list[Risk], traffic: Traffic, with_nodes: bool = False
    ) -> None:
        self._network, self._risks, self._traffic = network, risks, traffic
        self._with_nodes = with_nodes
        self.is_rerouted = traffic.backups is None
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

    def _failure(self, name: str, links: list[int], nodes: list[int]) -> Failure:
        down = np.flatnonzero(np.isin(self._network.link_ends, nodes).any(1))
        return Failure(name, np.union1d(links, down).astype(int), nodes)

    def _link_name(self, link: int) -> str:
        name, own_id = self._network.link_name(link), self._network.link_ids[link]
        return name if own_id is None or name.endswith("]") else f"{name} [{own_id}]"

    def _cuts(self) -> list[Failure]:
        """Each link that has a line, each cable that is two one-way links, and each risk."""
        network, built = self._network, np.flatnonzero(self._capacity).tolist()
        found = [Failure(f"link {self._link_name(link)}", np.array([link]), []) for link in built]
        for there, back in _cables(network):
            if self._capacity[there] and self._capacity[back]:
                name = f"link {self._link_name(there)}, both ways"
                found.append(Failure(name, np.array([there, back]), []))
        uses = Counter(risk.name for risk in self._risks)
        for position, risk in enumerate(self._risks):
            name = risk.name if uses[risk.name] == 1 else f"{risk.name} [{position}]".lstrip()
            nodes = [network.index[node] for node in risk.nodes]
            found.append(self._failure(f"risk {name or position}", risk.links, nodes))
        return found

    def _nodes(self) -> list[Failure]:
        names = self._network.names
        return [self._failure(f"node {name}", [], [node]) for node, name in enumerate(names)]

    def _hit(self, failure: Failure) -> Int[np.ndarray, "paths"]:
        users = [self._users[link] for link in failure.links]
        return users[0] if len(users) == 1 else np.unique(np.concatenate([[], *users])).astype(int)

    def _cut(self, failure: Failure) -> float:
        return float(self._traffic.flows[self._hit(failure)].sum())

    def _ends(self, hit: Int[np.ndarray, "paths"]) -> Int[np.ndarray, "paths 2"]:
        return self._network.demand_ends[self._traffic.demands[hit]]

    def _is_down(self, failure: Failure) -> Bool[np.ndarray, "arcs"]:
        down = np.zeros(self._network.links, bool)
        down[failure.links] = True
        return down[self._network.arc_link]

    def _detours(self, failures: list[Failure]) -> Iterator[paths.Paths]:
        """For each failure, the way that each cut path's traffic goes instead."""
        network, traffic = self._network, self._traffic
        hits = list(map(self._hit, failures))
        if traffic.backups is not None:
            return (traffic.backups[hit] for hit in hits)
        weight = np.where(traffic.capacity[traffic.side] > 0, traffic.weight, np.inf)
        weights = (np.where(self._is_down(failure), np.inf, weight) for failure in failures)
        return paths.shortest_under_each(network, weights, list(map(self._ends, hits)))

    def _outcome(self, failure: Failure, instead: paths.Paths) -> Outcome:
        traffic, hit, down = self._traffic, self._hit(failure), self._is_down(failure)
        flows = traffic.flows[hit]
        load = self._usual - self._carried(traffic.routes[hit], flows)
        saved = (instead[:, 0] != paths.END) & (paths.along(instead, down) == 0)
        if traffic.backups is not None and traffic.dedicated:
            broken = paths.along(traffic.backups, down) > 0
            load -= self._carried(traffic.backups[broken], traffic.flows[broken])
        else:
            load += self._carried(instead[saved], flows[saved])
        return Outcome(failure, ~saved, self._per_link(load))

    def _stranded(self, failure: Failure) -> Bool[np.ndarray, "cut paths"]:
        """The cut paths that have no detour, which is far quicker to see than the detours."""
        usable = (self._capacity > 0) & ~self._is_down(failure)[: self._network.links]
        return parted(self._network, self._ends(self._hit(failure)), usable)

    def _outcomes(self, failures: list[Failure]) -> list[Outcome]:
        """Every loss is worked out. On a large network, the loads are worked out only for the
        failures that lose most, and then for those that cut most."""
        sources = {id(x): len(set(self._ends(self._hit(x))[:, 0].tolist())) for x in failures}
        affordable = _REROUTING_WORK / (self._network.arcs + 1)
        if self._traffic.backups is not None or sum(sources.values()) <= affordable:
            return list(map(self._outcome, failures, self._detours(failures)))
        outcomes = [Outcome(failure, self._stranded(failure), None) for failure in failures]
        outcomes.sort(key=lambda x: (badness(self._row(x)), self._cut(x.failure)), reverse=True)
        spent = np.cumsum([sources[id(outcome.failure)] for outcome in outcomes])
        count = max(int(np.searchsorted(spent, affordable)), 1)
        chosen = [outcome.failure for outcome in outcomes[:count]]
        return [*map(self._outcome, chosen, self._detours(chosen)), *outcomes[count:]]

    def _row(self, outcome: Outcome) -> dict[str, Any]:
        hit, failure = self._hit(outcome.failure), outcome.failure
        flows = self._traffic.flows[hit]
        at_ends = flows[np.isin(self._ends(hit), failure.nodes).any(1)] if failure.nodes else 0.0
        row = {
            "failure": failure.name,
            "traffic cut": float(flows.sum()),
            "traffic lost": float(flows[outcome.lost].sum()),
            "of that, at the failed nodes": float(np.sum(at_ends)),
        }
        if outcome.load is None:
            return row | {"fullest link": "not worked out", "its utilisation": None}
        usage = outcome.load / np.where(self._capacity > 0, self._capacity, np.inf)
        fullest = self._network.link_name(usage.argmax()) if usage.any() else None
        return row | {"fullest link": fullest, "its utilisation": float(usage.max(initial=0))}

    def rows(self, of_nodes: bool) -> tuple[Rows, list[Outcome]]:
        """For the failures that the design is meant to survive, or else for the other nodes'."""
        planned = self._cuts() + (self._nodes() if self._with_nodes else [])
        others = [] if self._with_nodes or not of_nodes else self._nodes()
        outcomes = self._outcomes(others if of_nodes else planned)
        return list(map(self._row, outcomes)), outcomes

    @property
    def usual_load(self) -> Float[np.ndarray, "links"]:
        return self._per_link(self._usual)


def _cables(network: Network) -> Iterator[tuple[int, int]]:
    """Opposite one-way links, in pairs: by their ids, then by their lengths, then in order."""
    if not network.directed:
        return
    lengths = [link.length_km for link in network.instance.links]
    alone = dict(enumerate(network.link_ends.tolist()))
    for marks in (network.link_ids, lengths, [True] * network.links):
        waiting: dict[tuple, list[int]] = defaultdict(list)
        for link, (source, target) in list(alone.items()):
            if opposite := waiting[target, source, marks[link]]:
                del alone[link], alone[opposite[0]]
                yield opposite.pop(0), link
            elif marks[link] is not None:
                waiting[source, target, marks[link]].append(link)


def badness(row: dict[str, Any]) -> tuple[float, float]:
    """The traffic lost that any design could have saved, and then the fullest link."""
    lost, unavoidable = row["traffic lost"], row["of that, at the failed nodes"]
    avoidable = 0.0 if within(lost, unavoidable) else lost - unavoidable
    # Sums that differ only in rounding are a tie.
    return float(f"{avoidable:.12g}"), row["its utilisation"] or 0.0
