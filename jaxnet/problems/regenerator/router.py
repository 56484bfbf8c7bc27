"""Paths for the sites in hand; and where there are none, cuts that say why. Importing this imports
Numba, which is slow."""

import itertools
from collections.abc import Callable, Generator, Iterator

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.problems.regenerator import exact_paths, pathsearch, routes, sharing
from jaxnet.problems.regenerator.cuts import Cut, Sites, distances, graph_of
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.problems.regenerator.pathsearch import FOUND, GAVE_UP, NO_PATHS
from jaxnet_kernels.shapes import Int

_FEW_PAIRS = 300
"""Up to this many, each has a search of its own, which gives shorter paths."""
_FEW_NODES = 100
"""Up to this many, a cut is made as small as any failure allows, and not just the first."""
_LAST_EFFORT = 100_000
"""Hops times arcs that the last and longest search for a pair may take."""
_BRIEF_EFFORT = 1e6
"""Searches times arcs."""
_PATIENCE = 16
_MOST_FAILED = 50
_CUTS_A_REPAIR = 4


class Router:
    """Remembers each pair's paths, and which pairs failed last, and tries those first."""

    def __init__(self, model: RegeneratorModel, seed: int = 0) -> None:
        self.model = model
        self._rng = np.random.default_rng(seed)
        self._graph = graph_of(model)
        self._rank = distances(model)
        self._pairs = routes.pairs_of(model)
        self._links = routes.links_of(model)
        self._store = routes.store_like(model, model.memo.get(Router))
        # Distant pairs come first: they fail soonest, and their paths serve the most others.
        apart = self._rank[tuple(model.pairs.T)] * self._rng.uniform(0.3, 1, len(model.pairs))
        self._order = np.argsort(-apart)
        self._failed: list[int] = []
        """The last one first."""
        self._paths = np.zeros((model.path_count, model.network.nodes + 1), np.int64)
        self._room = pathsearch.working_room(model.network.nodes, model.network.links)
        self._backwards = False
        self._rules = model.shareable, model.params.protection == "node", model.risks.links

    def verdict(self, sites: Sites, pair: int, patience: int = 3) -> int:
        """A hasty search, then careful ones from either end, in ever more random orders."""
        ends = self.model.pairs[pair].tolist()
        if ends[0] == ends[1]:
            self._paths[:, 0] = -1
            return FOUND
        hops = 40 + len(sites) // 2
        rules = *self._rules, self.model.binding[pair]
        for turn in range(patience + 1):
            self._backwards = bool(turn % 2)
            source, target = ends[::-1] if self._backwards else ends
            rank = self._rank[target]
            if turn > 2:
                rank = rank + self._rng.random(len(rank)) * self.model.reach * (turn % 4 + 1) / 8
            # A search that has strayed seldom recovers, so all but the last are kept short.
            effort = hops
            if turn == patience > 1:
                effort = max(hops, _LAST_EFFORT // (len(self._graph[1]) + 1))
            search = self._graph, sites, source, target, rules, rank, effort, turn > 0
            result = pathsearch.find(*search, self._paths, self._room)
            if result != GAVE_UP:
                return result
        return GAVE_UP

    def _attempts(self, sites: Sites, pair: int) -> Generator[tuple[int, int], None, bool]:
        """Whether the pair has paths in the end. Each failure goes to the caller meanwhile."""
        before = -1
        while (verdict := self.verdict(sites, pair, _PATIENCE)) != FOUND and before != sites.sum():
            self._failed = [pair, *(x for x in self._failed[:_MOST_FAILED] if x != pair)]
            before = sites.sum()
            yield pair, verdict
        return verdict == FOUND

    def _keep_paths(self, sites: Sites, pair: int) -> None:
        self._store = routes.with_room(self._store, len(sites))
        sharing.keep(self._pairs, self._store, pair, self._paths, self._backwards)

    def _unserved(self, sites: Sites) -> Iterator[int]:
        """The pairs that neither their earlier paths serve, nor those that others hand on."""
        sharing.review(self._pairs, self._links, self._store, sites, self.model.reach)
        position = -1
        while True:
            while len(self._order) > _FEW_PAIRS and not sharing.spread(
                self._graph, self._pairs, self._links, self._store, sites
            ):
                self._store = routes.with_room(self._store, len(sites))
            position = sharing.first_unserved(self._store, self._order, position + 1)
            if position == len(self._order):
                return
            yield int(self._order[position])

    def failures(
        self, sites: Sites, goes_on: Callable[[], bool] = lambda: True
    ) -> Iterator[tuple[int, int]]:
        """The pairs that have no paths, and why. The caller may add to `sites` meanwhile; a pair
        is then tried again. If it is told to stop, the paths found so far serve the next call."""
        hopeless = set()
        for pair in list(self._failed):
            if not (yield from self._attempts(sites, pair)):
                hopeless.add(pair)
        for pair in self._unserved(sites):
            if not goes_on():
                return
            if pair not in hopeless and (yield from self._attempts(sites, pair)):
                self._keep_paths(sites, pair)

    def pass_on_paths(self) -> None:
        """The routers that are made from now on begin with this one's paths."""
        self.model.memo[Router] = self._store

    def routed(self, sites: Sites) -> routes.Routed | None:
        """What the last call of `failures` found for these sites, if it served every pair."""
        if not self._store.is_served.all():
            return None
        return routes.routed(self.model, sites, routes.packed(*self._store[:2]))

    def _far_first(self, sites: Sites, pair: int) -> Int[np.ndarray, "some"]:
        """The nodes that could be added. Those far from one end seldom matter."""
        ends = self.model.pairs[pair]
        others = np.flatnonzero(self.model.choosable & ~sites)
        others = others[(others != ends[0]) & (others != ends[1])]
        away = self._rank[self._rng.choice(ends), others] * self._rng.uniform(0.5, 1, len(others))
        return others[np.argsort(-away)]

    def cut(self, sites: Sites, pair: int, verdict: int) -> Cut:
        """For the pair that has just had this verdict. Add sites for as long as it stays unserved.
        The rest is a cut."""
        others = self._far_first(sites, pair)
        cut = None
        if len(sites) > _FEW_NODES:
            cut = self.cut_in_one_failure(sites, pair, others) if verdict == NO_PATHS else None
            cut = cut or self._guessed_cut(sites, pair)
        return cut or self._cut_by_halves(sites.copy(), pair, verdict, others)

    def _guessed_cut(self, sites: Sites, pair: int) -> Cut | None:
        """The nodes of a stretch that is too long, on paths that could regenerate anywhere."""
        if self.verdict(~self.model.forbidden, pair, _PATIENCE) == FOUND:
            for nodes in self._long_stretches(sites, pair):
                return Cut(tuple(sorted(nodes)), False)
        return None

    def _long_stretches(self, sites: Sites, pair: int) -> Iterator[list[int]]:
        """Along the paths last found, the nodes that could part each. The caller must then make
        the last of them a site, or stop."""
        model = self.model
        for path in self._paths:
            node = int(model.pairs[pair, int(self._backwards)])
            passed: list[int] = []
            stretch = since_passed = 0.0
            for link in path[: np.argmax(path < 0)]:
                stretch += self._links.km[link]
                since_passed += self._links.km[link]
                if stretch > model.reach:
                    yield passed
                    passed = []
                    stretch = since_passed
                node = int(self._links.both_ends[link]) - node
                if sites[node]:
                    passed = []
                    stretch = 0.0
                elif model.choosable[node]:
                    passed.append(node)
                    since_passed = 0.0

    def cut_in_one_failure(self, sites: Sites, pair: int, others: np.ndarray) -> Cut | None:
        grown = sites.copy()
        source, target = self.model.pairs[pair].tolist()
        if not pathsearch.cut_in_failure(self._graph, grown, source, target, others, self._room):
            return None
        return Cut(tuple(np.sort(others[~grown[others]]).tolist()), True)

    def _cut_by_halves(self, grown: Sites, pair: int, verdict: int, others: np.ndarray) -> Cut:
        cut = []
        lots = [others]
        while lots:
            lot = lots.pop()
            grown[lot] = True
            outcome = self.verdict(grown, pair, 2 if len(grown) <= _FEW_NODES else 1)
            if outcome in (NO_PATHS, verdict):
                verdict = outcome
                continue
            grown[lot] = False
            if len(lot) > 1:
                lots += [lot[len(lot) // 2 :], lot[: len(lot) // 2]]
            else:
                cut += lot.tolist()
        return Cut(tuple(sorted(cut)), verdict == NO_PATHS)

    def repair(
        self, sites: Sites, below: float, budget: Budget, is_brief: bool = False
    ) -> tuple[list[Cut], routes.Routed | None]:
        """The cuts that these sites miss, found by adding a site from each in turn; and what this
        ends in, if it costs less than `below`. The sites are added in place. On a large network,
        a brief repair may end with neither."""
        model = self.model
        sites |= model.installed
        cuts = []
        popularity = np.ones(len(sites))
        searches = itertools.count()
        most = _BRIEF_EFFORT / model.network.arcs if is_brief else np.inf

        def goes_on() -> bool:
            return next(searches) < most and not budget.spent()

        for pair, verdict in self.failures(sites, goes_on):
            cuts.append(cut := self.cut(sites, pair, verdict))
            if not cut.nodes or budget.spent():
                return cuts, None
            members = np.array(cut.nodes)
            popularity[members] += 1
            reached = (self._rank[members] <= model.reach).sum(1) * popularity[members]
            sites[members[np.argmin(model.site_cost[members] / reached)]] = True
            if model.site_cost[sites].sum() >= below and len(cuts) >= _CUTS_A_REPAIR:
                return cuts, None
        is_cheap = model.site_cost[sites].sum() < below
        return cuts, self.routed(sites) if is_cheap else None

    def _has_paths_at_all(self, pair: int) -> bool:
        """With a site at every allowed node. This never gives up."""
        verdict = self.verdict(~self.model.forbidden, pair, _PATIENCE)
        if verdict != GAVE_UP:
            return verdict == FOUND
        found = exact_paths.shortest_paths(self.model, pair)
        self._backwards = False
        for row, links in zip(self._paths, found or []):
            row[: len(links) + 1] = [*links, -1]
        return found is not None

    def complete(self, sites: Sites) -> routes.Routed | None:
        """Quicker than `repair`, and dearer: a pair that has no paths at once takes those that it
        would have if any node could regenerate, and the sites that they need."""
        for pair in self._unserved(sites):
            if self.verdict(sites, pair, 1) != FOUND:
                if not self._has_paths_at_all(pair):
                    return None
                for nodes in self._long_stretches(sites, pair):
                    sites[nodes[-1]] = True
            self._keep_paths(sites, pair)
        return self.routed(sites)
