"""regenerator as lists for the host's search, which asks the router about what it finds."""

import math

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import flat_paths
from jaxnet.problems.model import Design, Incumbent
from jaxnet.problems.regenerator.cuts import Cut, distances, known_cuts, sites_of
from jaxnet.problems.regenerator.methods import weighting
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.problems.regenerator.router import Router
from jaxnet.problems.regenerator.routes import Routed
from jaxnet.problems.sequential_method import SequentialMethod
from jaxnet_kernels.regenerator import params as records

_STEPS_A_REPAIR = 200
"""What a call of the router counts as."""


def _lists(owners: np.ndarray, entries: np.ndarray, count: int) -> weighting.Lists:
    order = np.argsort(owners, kind="stable")
    return weighting.Lists(np.searchsorted(owners[order], np.arange(count + 1)), entries[order])


class HostWeighting(SequentialMethod):
    KEY = "host_weighting"
    NAME = "weighted flips on the host"
    ALGORITHM = "local search with constraint weighting (Morris, 1993)"
    PARAMS = records.HostWeighting
    model: RegeneratorModel

    def __init__(self, model: RegeneratorModel, start: Design, rng: np.random.Generator) -> None:
        nodes = model.network.nodes
        self.work = 20 * nodes
        self._router = Router(model, int(rng.integers(2**31)))
        self._cuts: dict[tuple[int, ...], None] = {}
        self._unshared: list[Cut] = []
        """Other threads read `known_cuts`, so these join it in the host's turn."""
        self._read = self._step = 0
        self._ceiling = math.inf
        self._best: Routed | None = None
        # Where every pair is served, so is each pair of sites.
        in_reach = (distances(model) <= model.reach) & (model.params.pairs == "all")
        np.fill_diagonal(in_reach, False)
        node, other = np.nonzero(in_reach)
        self._in_reach = _lists(node, other, nodes)
        self._chain = weighting.Chain(
            sites=np.zeros(nodes, bool),
            weight=np.zeros(0),
            hits=np.zeros(0, np.int64),
            worth=np.zeros(nodes),
            sites_in_reach=np.zeros(nodes, np.int64),
            flipped_at=np.full(nodes, -1),
            room=np.zeros((4, nodes), np.int64),
            is_joint=np.zeros(nodes, bool),
        )
        super().__init__(model, start, rng)
        self._learn([])

    def begin(self, design: Design) -> None:
        sites = sites_of(self.model, design)
        cost = self.model.site_cost[sites].sum() if design["connections"] else math.inf
        if cost <= self._ceiling:
            self._chain.sites[:] = sites
            self._ceiling = self.best_cost = cost

    def _learn(self, cuts: list[Cut]) -> None:
        model = self.model
        self._cuts |= dict.fromkeys(cut.nodes for cut in cuts if cut.nodes)
        count = len(self._cuts)
        nodes, first = flat_paths.from_lists(list(self._cuts))  # type: ignore[arg-type]
        owners = np.repeat(np.arange(count), np.diff(first))
        self._cover = weighting.Cover(
            weighting.Lists(first, nodes),
            _lists(nodes, owners, model.network.nodes),
            self._in_reach,
            model.site_cost.astype(float),
            model.choosable,
        )
        weight = np.append(self._chain.weight, np.ones(count - len(self._chain.weight)))
        self._chain = self._chain._replace(weight=weight, hits=np.zeros(count, np.int64))

    def advance(self, trials: int, progress: float) -> None:
        if news := known_cuts(self.model)[self._read :]:
            self._read += len(news)
            self._learn(news)
        end = self._step + trials
        while True:
            ceiling = float(self._ceiling * (1 - 1e-9))
            settings = ceiling, int(self.params.tenure), self._step, end
            self._step = weighting.run(
                self._cover, self._chain, *settings, int(self.rng.integers(2**31))
            )
            if self._step >= end:
                return
            self._examine(ceiling)
            self._step += _STEPS_A_REPAIR

    def _examine(self, ceiling: float) -> None:
        cuts, found = self._router.repair(
            self._chain.sites.copy(), ceiling, Budget(), is_brief=True
        )
        self._unshared += cuts
        if cuts:
            self._learn(cuts)
        if found is not None:
            self._best = found
            self._ceiling = self.best_cost = found.cost

    def best_design(self) -> Design:
        assert self._best is not None
        return self._best.design()

    def hand_in(self, incumbent: Incumbent) -> None:
        known_cuts(self.model).extend(self._unshared)
        self._unshared = []
        if self._best is not None:
            incumbent.offer_later(self._best.design, self._best.cost, self.NAME)
        self._ceiling = min(self._ceiling, incumbent.least_cost)
