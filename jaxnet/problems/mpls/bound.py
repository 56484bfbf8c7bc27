"""The path LP with column generation: a lower bound over all paths, and paths worth trying.

An LSP is charged its cost in an empty network, times its share of the most that it may carry.
Where delay has a cost, each arc is also charged for its crowding.
"""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.lp.flows import PathProgram
from jaxnet.problems.model import Progress, once_per_model
from jaxnet.problems.mpls import start
from jaxnet.problems.mpls.crowding import Crowding
from jaxnet.problems.mpls.model import MplsModel


class Relaxation:
    def __init__(self, model: MplsModel) -> None:
        network, self._model = model.network, model
        self._volume, self._ends = network.volume[model.routed], network.demand_ends[model.routed]
        self._lsps = np.maximum(self._volume / model.most_flow[model.routed], 1)
        self._unit = float(self._volume.mean())
        self._lp = PathProgram(
            np.arange(network.arcs),
            model.most_load / self._unit,
            self._volume / self._unit,
            start.usual_cost(model) * len(self._volume),
        )
        self._crowding = Crowding(model) if model.params.delay_weight else None
        # Overload at a high price keeps the program feasible while it has few paths.
        dear = np.full(network.arcs, 1e3 * start.usual_cost(model))
        self._lp.program.variables(dear, (self._lp.limits, np.arange(network.arcs), -1.0))
        if self._crowding:
            # Room that stays empty earns back what filling it would cost.
            width, slope = self._crowding.chords()
            rows = self._lp.limits[self._crowding.arcs, None]
            entries = rows, np.arange(width.size).reshape(width.shape), 1.0
            self._lp.program.variables(-slope * self._unit, entries, upper=width / self._unit)
        self.price, self._worth = np.zeros(network.arcs), np.full(len(self._volume), np.inf)
        self.columns: list[paths.Paths] = []
        """Each round's cheapest path for every routed demand."""
        self.bound, self.solved = 0.0, False

    def improve(self, budget: Budget) -> None:
        """One round of pricing and solving. The bound is Lagrangean, so it holds at any prices."""
        model, cost = self._model, start.empty_costs(self._model)
        weight = np.outer(cost, self._lsps) + np.outer(self.price, self._volume / self._unit)
        routes, least = paths.each_by_own_weights(model.network, weight, self._ends)
        price = self.price / self._unit
        gain = self._crowding.most_gain(price) if self._crowding else price @ model.most_load
        self.bound = max(self.bound, least.sum() - gain)
        self.columns.append(routes)
        wanted = np.flatnonzero(least < self._worth - 1e-7 * start.usual_cost(model))
        self._lp.add(wanted, routes[wanted], (self._lsps * paths.along(routes, cost))[wanted])
        self.solved = not len(wanted) or not self._lp.program.relax(budget)
        if not self.solved:
            self.price, self._worth = self._lp.duals()


@once_per_model
def relaxation(model: MplsModel) -> Relaxation:
    return Relaxation(model)


def quick_bound(model: MplsModel) -> float:
    """Every demand's fewest LSPs, each on its cheapest path through the empty network."""
    cheapest = paths.distances(model.network, start.empty_costs(model))
    return cheapest[model.routed] @ start.fewest_lsps(model)[model.routed]


def bound(model: MplsModel, progress: Progress, budget: Budget) -> None:
    lp = relaxation(model)
    progress.raise_bound(lp.bound)
    while not (lp.solved or progress.settled or budget.spent()):
        lp.improve(budget)
        progress.raise_bound(lp.bound)
    if progress.design is None and not budget.spent():
        progress.refute(start.capacities(model).crowded_cut(budget))
