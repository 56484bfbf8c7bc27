"""What a design's traffic does when a link, a risk or a node fails."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jaxnet.graph import paths
from jaxnet.graph.failures import Risk
from jaxnet.graph.lookup import Down
from jaxnet.graph.network import Network, within
from jaxnet_kernels.shapes import Bool, Float, Int

_SMALL = 40_000
"""Up to this many nodes times arcs, searching whole trees takes less than loading Numba."""
_LOADS_AT_ONCE = 64
"""Failures times scenarios."""

Rows = list[dict[str, Any]]


class Failure(NamedTuple):
    name: str
    links: Int[np.ndarray, "down"]
    nodes: list[int]


class Traffic(NamedTuple):
    """Routes or LSPs, and the lines that they use. A side is what has a capacity."""

    demands: Int[np.ndarray, "paths"]
    routes: paths.Paths
    flows: Float[np.ndarray, "scenarios paths"]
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
    load: Float[np.ndarray, "scenarios links"]
    """Of the fuller direction, where each has its own capacity."""


class Outages:
    """`with_nodes` says that the design is meant to survive the failure of a node. The only
    scenario of an instance that lists none has no name."""

    def __init__(
        self,
        network: Network,
        risks: list[Risk],
        traffic: Traffic,
        scenarios: tuple[str, ...] = ("",),
        with_nodes: bool = False,
    ) -> None:
        self._network, self._risks, self._traffic = network, risks, traffic
        self.scenarios = scenarios
        self._with_nodes = with_nodes
        self.is_rerouted = traffic.backups is None
        self._capacity = traffic.capacity[: network.links]
        self._divisor = np.where(self._capacity > 0, self._capacity, np.inf)
        self._usual = self._carried(traffic.routes, traffic.flows)
        if traffic.backups is not None and traffic.dedicated:
            self._usual += self._carried(traffic.backups, traffic.flows)
        self._users = _users_of_links(network, traffic.routes)

    def _carried(
        self, arcs: paths.Paths, flows: np.ndarray
    ) -> Float[np.ndarray, "scenarios sides"]:
        return self._carried_in(np.zeros(len(arcs), int), 1, arcs, flows)[0]

    def _carried_in(
        self, failure: Int[np.ndarray, "paths"], failures: int, arcs: paths.Paths, flows: np.ndarray
    ) -> Float[np.ndarray, "failures scenarios sides"]:
        """By these paths, each of which belongs to one failure."""
        sides = len(self._traffic.capacity)
        path, hop = np.nonzero(arcs != paths.END)
        cells = failure[path] * sides + self._traffic.side[arcs[path, hop]]
        load = np.array([np.bincount(cells, own[path], failures * sides) for own in flows], float)
        return load.reshape(len(flows), failures, sides).swapaxes(0, 1)

    def _per_link(self, load: Float[np.ndarray, "*some sides"]) -> Float[np.ndarray, "*some links"]:
        links = self._network.links
        by_way = load.reshape(*load.shape[:-1], load.shape[-1] // max(links, 1), links)
        return by_way.max(-2, initial=0)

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
        return _using(self._users, failure)

    def _ends(self, hit: Int[np.ndarray, "paths"]) -> Int[np.ndarray, "paths 2"]:
        return self._network.demand_ends[self._traffic.demands[hit]]

    def _down(self, failures: list[Failure]) -> Bool[np.ndarray, "failures links"]:
        down = np.zeros((len(failures), self._network.links), bool)
        down[_flattened([failure.links for failure in failures])] = True
        return down

    @cached_property
    def _weight(self) -> Float[np.ndarray, "arcs"]:
        traffic = self._traffic
        return np.where(traffic.capacity[traffic.side] > 0, traffic.weight, np.inf)

    @cached_property
    def _on_a_large_network(self) -> Any:
        from jaxnet.graph.detours import Detours  # Numba is slow to import

        return Detours(self._network, self._weight)

    def _detours(self, hits: list[np.ndarray], down: np.ndarray) -> paths.Paths:
        """For each failure in turn, the way that each cut path's traffic goes instead."""
        network, traffic = self._network, self._traffic
        if traffic.backups is not None:
            return traffic.backups[np.concatenate(hits)]
        closed, ends = down[:, network.arc_link], list(map(self._ends, hits))
        if network.nodes * network.arcs <= _SMALL or not network.demands:
            return paths.shortest_under_each(network, np.where(closed, np.inf, self._weight), ends)
        return paths.stacked(list(map(self._on_a_large_network.around, closed, ends)))

    def outcomes(self, failures: list[Failure]) -> Iterator[Outcome]:
        """A block of failures at a time, as arrays over all the paths that they cut."""
        traffic = self._traffic
        backups = traffic.backups if traffic.dedicated else None
        spare_users = [] if backups is None else _users_of_links(self._network, backups)
        at_once = max(_LOADS_AT_ONCE // len(self.scenarios), 1)
        for first in range(0, len(failures), at_once):
            block = failures[first : first + at_once]
            hits, down = list(map(self._hit, block)), self._down(block)
            failure, hit = _flattened(hits)
            flows = traffic.flows[:, hit]
            instead = self._detours(hits, down)
            links = paths.as_links(self._network, instead)
            is_broken = down[failure[:, None], links] & (links != paths.END)
            lost = (instead[:, 0] == paths.END) | is_broken.any(1)
            load = self._usual - self._carried_in(failure, len(block), traffic.routes[hit], flows)
            if backups is None:
                load += self._carried_in(failure, len(block), instead, flows * ~lost)
            else:
                owner, broken = _flattened([_using(spare_users, own) for own in block])
                spare = traffic.flows[:, broken]
                load -= self._carried_in(owner, len(block), backups[broken], spare)
            stops = np.cumsum(list(map(len, hits))).tolist()
            each = (lost[start:stop] for start, stop in pairwise([0, *stops]))
            yield from map(Outcome, block, each, self._per_link(load))

    def _ways(self, down: Down, scenario: int) -> tuple[np.ndarray, paths.Paths, np.ndarray]:
        """Each path that carries traffic while these are down: its demand, arcs and flow."""
        traffic, is_down = self._traffic, np.append(down.links[self._network.arc_link], False)
        owners, ways = np.arange(len(traffic.routes)), [traffic.routes]
        hit = (
            owners
            if traffic.dedicated and not self.is_rerouted
            else owners[is_down[ways[0]].any(1)]
        )
        if len(hit):
            ways.append(self._detours([hit], down.links[None]))
        owners, arcs = np.concatenate([owners, hit]), paths.stacked(ways)
        flows = traffic.flows[scenario, owners] * ~is_down[arcs].any(1)
        return traffic.demands[owners], arcs, flows

    def through(self, arc: int, down: Down, scenario: int) -> Float[np.ndarray, "demands"]:
        demands, arcs, flows = self._ways(down, scenario)
        return np.bincount(demands, flows * (arcs == arc).any(1), self._network.demands)

    def shares(self, demand: int, down: Down, scenario: int) -> Float[np.ndarray, "arcs"]:
        demands, arcs, flows = self._ways(down, scenario)
        whole = self._traffic.flows[scenario, self._traffic.demands == demand].sum()
        return paths.loads(self._network, arcs, flows * (demands == demand)) / (whole or 1)

    def row(self, outcome: Outcome) -> dict[str, Any]:
        """For the scenario in which the failure does most harm."""
        hit, failure = self._hit(outcome.failure), outcome.failure
        is_at_ends = np.isin(self._ends(hit), failure.nodes).any(1)
        usages = outcome.load / self._divisor
        rows = []
        for name, flows, usage in zip(self.scenarios, self._traffic.flows[:, hit], usages):
            most = float(usage.max(initial=0))
            row = {
                "failure": failure.name,
                "traffic cut": float(flows.sum()),
                "traffic lost": float(flows[outcome.lost].sum()),
                "of that, at the failed nodes": float(flows[is_at_ends].sum()),
                "fullest link": self._network.link_name(usage.argmax()) if most else None,
                "its utilisation": most,
            }
            rows.append(row | ({"scenario": name} if name else {}))
        return max(rows, key=badness)

    def planned(self) -> list[Failure]:
        """The failures that the design is meant to survive."""
        return self._cuts() + (self._nodes() if self._with_nodes else [])

    def unplanned(self) -> list[Failure]:
        return [] if self._with_nodes else self._nodes()

    @property
    def rerouting_work(self) -> int:
        """The most nodes that the searches for detours visit, over all cuts."""
        trees = sum(min(len(own), self._network.nodes) for own in self._users)
        return trees * self._network.nodes if self.is_rerouted else 0

    @property
    def usual_load(self) -> Float[np.ndarray, "scenarios links"]:
        return self._per_link(self._usual)


def _users_of_links(network: Network, routes: paths.Paths) -> list[Int[np.ndarray, "paths"]]:
    links = paths.as_links(network, routes)
    path, hop = np.nonzero(links != paths.END)
    order = np.argsort(links[path, hop], kind="stable")
    starts = np.searchsorted(links[path, hop][order], np.arange(network.links + 1)).tolist()
    users = path[order]
    return [users[start:stop] for start, stop in pairwise(starts)]


def _using(users: list[np.ndarray], failure: Failure) -> Int[np.ndarray, "paths"]:
    own = [users[link] for link in failure.links]
    return own[0] if len(own) == 1 else np.unique(np.concatenate([[], *own])).astype(int)


def _flattened(lists: list[np.ndarray]) -> tuple[Int[np.ndarray, "all"], Int[np.ndarray, "all"]]:
    """The entries of all the lists in a row, and before them the list that each is from."""
    return np.repeat(np.arange(len(lists)), list(map(len, lists))), np.concatenate(lists)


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
    return float(f"{avoidable:.12g}"), row["its utilisation"]
