"""Paths for the sites in hand; and where there are none, cuts that say why."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.problems.model import Design, once_per_model
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.problems.regenerator.search_outcomes import FOUND, GAVE_UP, NO_PATHS
from jaxnet_kernels.shapes import Bool, Float, Int

_LAST_EFFORT = 100_000
"""Hops times arcs that the last and longest search for a pair may take."""
FEW_PAIRS = 300
Sites = Bool[np.ndarray, "nodes"]


class Cut(NamedTuple):
    """One of these nodes must be a site."""

    nodes: tuple[int, ...]
    proved: bool
    """If not, the path search only gave up. Such a cut may steer the search, never a bound."""


def arc_lengths(model: RegeneratorModel) -> Float[np.ndarray, "arcs"]:
    return np.where(model.usable, model.network.length_km, np.inf)[model.network.arc_link]


@once_per_model
def distances(model: RegeneratorModel) -> Float[np.ndarray, "nodes nodes"]:
    return paths.Trees(model.network, arc_lengths(model), np.arange(model.network.nodes)).distance


@once_per_model
def known_cuts(model: RegeneratorModel) -> list[Cut]:
    """At first: a node that cannot reach all its partners needs a site within reach, whichever
    of its links fails. The search adds to the list, and the bound reads it."""
    network, found = model.network, set()
    partner = np.zeros((network.nodes, network.nodes), bool)
    partner[model.pairs, model.pairs[:, ::-1]] = True
    for node in np.unique(model.pairs).tolist():
        own = np.flatnonzero(model.usable & ~model.shareable & (network.link_ends == node).any(1))
        nearest = own[np.argsort(network.length_km[own])[: 3 if model.path_count == 2 else 0]]
        for link in nearest if len(nearest) else [-1]:
            lengths = np.where(network.arc_link == link, np.inf, arc_lengths(model))
            away = (
                paths.Trees(network, lengths, np.array([node])).distance[0]
                if link >= 0
                else distances(model)[node]
            )
            near = away <= model.reach
            stranded, near[node] = (partner[node] & ~near).any(), False
            if stranded and not (near & model.installed).any():
                found.add(Cut(tuple(np.flatnonzero(near & model.choosable).tolist()), True))
    return sorted(found)


class Router:
    """Remembers which pairs failed last, and tries those first."""

    def __init__(self, model: RegeneratorModel, seed: int = 0) -> None:
        from jaxnet.problems.regenerator import pathsearch  # Numba is slow to import

        self._find, self.model, self._rng = pathsearch.find, model, np.random.default_rng(seed)
        network = model.network
        arcs = np.flatnonzero(model.usable[network.arc_link])
        arcs = arcs[np.argsort(network.tail[arcs], kind="stable")]
        first = np.searchsorted(network.tail[arcs], np.arange(network.nodes + 1))
        link = network.arc_link[arcs]
        self._graph = first, network.head[arcs], link, network.length_km[link], model.reach
        self._rank = np.ascontiguousarray(np.minimum(distances(model), 1e30))
        self._ends = model.pairs.tolist()
        # Distant pairs come first: they fail soonest, and their cycles serve the most others.
        apart = self._rank[tuple(model.pairs.T)] * self._rng.uniform(0.3, 1, len(self._ends))
        self._order = np.argsort(-apart).tolist()
        self._paths = np.zeros((model.path_count, network.nodes + 1), np.int64)
        self._room = pathsearch.working_room(network.nodes, network.links)
        self._pair_at = np.full((network.nodes, network.nodes), -1)
        self._pair_at[model.pairs, model.pairs[:, ::-1]] = np.arange(len(model.pairs))[:, None]
        self._backwards = False
        self._rules = model.shareable, model.params.protection == "node", model.risks.links
        self.routes: list[list[list[int]]] = [[] for _ in self._ends]
        """Each pair's paths, for the sites with which it last had any."""

    def verdict(self, sites: Sites, pair: int, patience: int = 3) -> int:
        """A hasty search, then careful ones from either end, in ever more random orders."""
        ends, hops = self._ends[pair], 40 + len(sites) // 2
        if ends[0] == ends[1]:
            self._paths[:, 0] = -1
            return FOUND
        for turn in range(patience + 1):
            source, target = ends[::-1] if turn % 2 else ends
            rank = self._rank[target]
            if turn > 2:
                rank = rank + self._rng.random(len(rank)) * self.model.reach * (turn % 4 + 1) / 8
            # A search that has strayed seldom recovers, so all but the last are kept short.
            effort = (
                max(hops, _LAST_EFFORT // (len(self._graph[1]) + 1))
                if turn == patience > 1
                else hops
            )
            result = self._find(
                self._graph,
                sites,
                source,
                target,
                (*self._rules, self.model.binding[pair]),
                rank,
                effort,
                turn > 0,
                self._paths,
                self._room,
            )
            if result != GAVE_UP:
                self._backwards = bool(turn % 2)
                return result
        return GAVE_UP

    def failures(self, sites: Sites, keep: bool = False) -> Iterator[tuple[int, int]]:
        """The pairs that have no paths, and why. The caller may add to `sites` meanwhile; a pair
        is then tried again."""
        served = np.append(np.zeros(len(self._order), bool), True)
        tried_at_once = self.model.path_count == 2 or len(served) <= FEW_PAIRS
        successes = 0
        for position in range(len(self._order)):
            if successes > FEW_PAIRS and not tried_at_once:
                tried_at_once = True
                self._serve_at_once(sites, served)
            pair, before = self._order[position], -1
            if served[pair]:
                continue
            while (verdict := self.verdict(sites, pair, 16)) != FOUND and before != sites.sum():
                if before < 0:
                    self._order.insert(0, self._order.pop(position))
                before = sites.sum()
                yield pair, verdict
            successes = successes + 1 if before < 0 else 0
            if keep and verdict == FOUND:
                found = [row[: int((row < 0).argmax())].tolist() for row in self._paths]
                self.routes[pair] = [path[::-1] for path in found] if self._backwards else found
                served[pair] = True
                if len(found) == 2 and len(served) > FEW_PAIRS and not self.model.risks.count:
                    self._share_cycle(sites, pair, served)

    def pairs_through(self, sites: Sites) -> list[list[int]]:
        """For each node, the pairs that may need it: those whose paths touch it, or have none."""
        failing = [pair for pair, _ in self.failures(sites, keep=True)]
        found = [list(failing) for _ in sites]
        ends = self.model.network.link_ends.tolist()
        for pair, routes in enumerate(self.routes):
            for node in {end for path in routes for link in path for end in ends[link]}:
                found[node].append(pair)
        return found

    def unserved(self, sites: Sites, pairs: list[int]) -> list[int]:
        return [pair for pair in pairs if self.verdict(sites, pair, 1) != FOUND]

    def serves(self, sites: Sites, pairs: list[int]) -> bool:
        """A pair that fails moves to the front of the list, as it is likely to fail again."""
        for position, pair in enumerate(pairs):
            if self.verdict(sites, pair, 16) != FOUND:
                pairs.insert(0, pairs.pop(position))
                return False
        return True

    def _serve_at_once(self, sites: Sites, served: Bool[np.ndarray, "pairs+1"]) -> None:
        """With one path to a pair, the one that passes fewest nodes without a site often does."""
        model, network = self.model, self.model.network
        weight = arc_lengths(model) + 10 * model.reach * ~sites[network.tail]
        arcs = paths.shortest(network, weight + 1e-9 * (model.reach or 1), model.pairs)
        fine = np.flatnonzero((model.overreach(arcs, sites)[1] < 0) & (arcs[:, 0] != paths.END))
        for pair, links in zip(fine.tolist(), paths.to_lists(paths.as_links(network, arcs[fine]))):
            self.routes[pair] = [links]
        served[fine] = True

    def _share_cycle(self, sites: Sites, pair: int, served: Bool[np.ndarray, "pairs+1"]) -> None:
        """A pair's two paths make a cycle, whose two sides often serve other pairs on it too."""
        out, back = self.routes[pair]
        links, nodes = (out + back[::-1]) * 2, [self._ends[pair][0]]
        count, lengths = len(links) // 2, self.model.network.length_km[links].tolist()
        if len(set(links)) < count:
            return
        for both_ends in self.model.network.link_ends[links].sum(1).tolist():
            nodes.append(both_ends - nodes[-1])
        regenerates, furthest = sites[nodes].tolist(), np.zeros(count, int)
        for first in range(count):
            at, stretch, seen = first, 0.0, {nodes[first]}
            while nodes[at + 1] not in seen and stretch + lengths[at] <= self.model.reach:
                stretch, at = 0.0 if regenerates[at + 1] else stretch + lengths[at], at + 1
                seen.add(nodes[at])
            furthest[first] = at
        others, position = self._pair_at[np.ix_(nodes[:count], nodes[:count])], np.arange(count)
        usable = (position <= furthest[:, None]) & (position[:, None] + count <= furthest)
        for a, b in np.argwhere(np.triu(usable & ~served[others], 1)).tolist():
            sides, other = [links[a:b], links[b : a + count][::-1]], others[a, b]
            self.routes[other] = sides if nodes[a] < nodes[b] else [x[::-1] for x in sides]
            served[other] = True

    def cut(self, sites: Sites, pair: int, verdict: int) -> Cut:
        """Add sites, many at a time, for as long as the pair stays unserved. The rest is a cut."""
        grown, cut = sites.copy(), []
        others = np.flatnonzero(self.model.choosable & ~sites)
        own = np.isin(others, self._ends[pair])
        # Nodes far from one end come first, as they seldom matter.
        away = self._rank[self._rng.choice(self._ends[pair]), others] * self._rng.uniform(
            0.5, 1, len(others)
        )
        lots = [others[~own][np.argsort(-away[~own])]]
        while lots:
            lot = lots.pop()
            grown[lot] = True
            outcome = self.verdict(grown, pair, 2 if len(grown) <= 100 else 1)
            if outcome in (NO_PATHS, verdict):
                verdict = outcome
                continue
            grown[lot] = False
            if len(lot) > 1:
                lots += [lot[len(lot) // 2 :], lot[: len(lot) // 2]]
            else:
                cut += lot.tolist()
        return Cut(tuple(sorted(cut)), verdict == NO_PATHS)

    def repair(self, sites: Sites, below: float, budget: Budget) -> tuple[list[Cut], Design | None]:
        """The cuts that these sites miss, found by adding a site from each in turn; and the
        design that this ends in, if it costs less than `below`."""
        model, sites, cuts = self.model, sites | self.model.installed, []
        popularity = np.ones(len(sites))
        for pair, verdict in self.failures(sites, keep=True):
            cuts.append(cut := self.cut(sites, pair, verdict))
            if not cut.nodes or budget.spent():
                return cuts, None
            members = np.array(cut.nodes)
            popularity[members] += 1
            reached = (self._rank[members] <= model.reach).sum(1) * popularity[members]
            sites[members[np.argmin(model.site_cost[members] / reached)]] = True
            if model.site_cost[sites].sum() >= below and len(cuts) >= 4:
                return cuts, None
        cheap = model.site_cost[sites].sum() < below
        return cuts, self.design(sites, self.routes) if cheap else None

    def design(self, sites: Sites, routes: list[list[list[int]]]) -> Design:
        """Sites that no path needs are left out."""
        model, names = self.model, np.array(self.model.network.names, object)
        needed, named = regeneration_points(model, sites, model.pairs[:, 0], routes)
        connections = [
            {"source": source, "target": target, "paths": found, "regenerators": points}
            for (source, target), found, points in zip(names[model.pairs].tolist(), routes, named)
        ]
        return {"sites": names[needed & model.choosable].tolist(), "connections": connections}


def regeneration_points(
    model: RegeneratorModel,
    sites: Sites,
    sources: Int[np.ndarray, "pairs"],
    routes: list[list[list[int]]],
) -> tuple[Sites, list[list[list[str]]]]:
    """Each path regenerates as late as it can. Gives the sites in use, and each path's by name."""
    network = model.network
    links = paths.from_lists([path for found in routes for path in found])
    lengths, spans = np.append(network.length_km, 0), np.append(network.link_ends.sum(1), 0)
    node = np.repeat(sources, model.path_count)
    last, stretch, since_last = node, np.zeros(len(links)), np.zeros(len(links))
    stops = np.full(links.shape[::-1], paths.END)
    for hop, link in enumerate(np.ascontiguousarray(links.T)):
        stretch, since_last = stretch + lengths[link], since_last + lengths[link]
        spent = stretch > model.reach
        stops[hop] = np.where(spent, last, paths.END)
        stretch = np.where(spent, since_last, stretch)
        node = np.where(link == paths.END, node, spans[link] - node)
        last, since_last = np.where(sites[node], node, last), since_last * ~sites[node]
    names, counts = np.array(network.names, object), (stops != paths.END).sum(0).cumsum()
    flat = names[stops.T[stops.T != paths.END]].tolist()
    named = iter([flat[first:end] for first, end in pairwise([0, *counts.tolist()])])
    needed = np.bincount(stops.ravel() + 1, minlength=network.nodes + 1)[1:] > 0
    return needed, [[next(named) for _ in found] for found in routes]
