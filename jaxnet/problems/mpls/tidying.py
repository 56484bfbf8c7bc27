"""The last pass: each demand gets its current routes, or else shorter ones, at no more cost."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.graph.limits import Arcs
from jaxnet.graph.network import within
from jaxnet.problems.model import Design
from jaxnet.problems.mpls.model import MplsModel


class _Tidying:
    def __init__(self, model: MplsModel, design: Design) -> None:
        self.model = model
        self.demands, routes, self.flows = model.arrays(design["lsps"])
        longest = max((len(x) for own in model.rules.current.values() for x in own), default=0)
        self.routes = np.pad(routes, ((0, 0), (0, longest + 2)), constant_values=paths.END)
        self._load = paths.loads(model.network, self.routes, self.flows)
        self._cost = self._cost_of(self._load)

    def _cost_of(self, load: np.ndarray) -> float:
        """Without the charges for changes. Infinite if a limit is broken."""
        model, params = self.model, self.model.params
        if not (within(load, model.most_load) & ((load < model.capacity) | (load <= 0))).all():
            return np.inf
        delays = paths.along(self.routes, model.arc_delays(load))
        if not within(delays, model.most_delay[self.demands]).all():
            return np.inf
        cost = paths.along(self.routes, model.hop_cost).sum()
        cost += params.delay_weight and params.delay_weight * delays.sum()
        return cost + params.peak_weight * model.utilisation(load).max(initial=0)

    def _path(self, lsp: int) -> Arcs:
        return self.routes[lsp][self.routes[lsp] != paths.END].tolist()

    def _try(self, lsp: int, arcs: Arcs) -> bool:
        demand, old = int(self.demands[lsp]), self._path(lsp)
        siblings = map(self._path, np.flatnonzero(self.demands == demand).tolist())
        if len(arcs) >= self.routes.shape[1] or arcs in siblings:
            return False
        load = self._load.copy()
        load[old] -= self.flows[lsp]
        load[arcs] += self.flows[lsp]
        kept = self.routes[lsp].copy()
        self.routes[lsp] = arcs + [paths.END] * (len(kept) - len(arcs))
        cost = self._cost_of(load)
        rules = self.model.rules
        if cost + rules.charge(demand, arcs) <= self._cost * (1 + 1e-15) + rules.charge(
            demand, old
        ):
            self._load, self._cost = load, cost
            return True
        self.routes[lsp] = kept
        return False

    def improve(self, lsp: int, shortest: np.ndarray) -> bool:
        model, distance = self.model, self.model.network.distance
        demand, old = int(self.demands[lsp]), self._path(lsp)
        if old in model.rules.current.get(demand, []):
            return False
        if any(self._try(lsp, arcs) for arcs in model.rules.still_allowed(demand)):
            return True
        if within(distance[old].sum(), shortest[demand]):
            return False
        fits = self._load + self.flows[lsp] < model.most_load
        fits[old] = True
        # The shortest of the paths that cost least in hops.
        weight = model.hop_cost + 1e-6 * (model.hop_cost.max() or 1) * distance / distance.max()
        arcs = model.rules.lightest(demand, np.where(fits, weight, np.inf))
        is_shorter = arcs is not None and not within(distance[old].sum(), distance[arcs].sum())
        return is_shorter and self._try(lsp, arcs or [])


def tidy(model: MplsModel, design: Design, budget: Budget) -> Design | None:
    # Where delay has a price, hardly two routes cost the same.
    if model.params.delay_weight and not model.rules.current:
        return None
    tidying = _Tidying(model, design)
    shortest = paths.distances(model.network, model.network.distance)
    lsps = range(len(tidying.flows))
    while sum(not budget.spent() and tidying.improve(lsp, shortest) for lsp in lsps):
        pass
    return model.design_for(tidying.demands, tidying.routes, tidying.flows)
