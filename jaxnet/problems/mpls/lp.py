"""The path LP with column generation: a lower bound over all paths, and paths worth trying.

An LSP is charged its cost in an empty network, times its share of the most that it may carry.
The peak is exact. With nothing else to pay for and no limit that binds, so is the whole program.
"""

import threading

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.lp.flows import PathProgram
from jaxnet.problems.model import once_per_model
from jaxnet.problems.mpls import limits
from jaxnet.problems.mpls.model import Lsps, MplsModel

_SPREADING_ROUNDS = 12
_PRICING_WORK = 8e6
"""Rounds times demands times arcs, for the paths that a search begins with."""
_BELOW = 1 - 1e-5
"""No arc may be quite full. This steers the solutions, not the bound."""


class Relaxation:
    def __init__(self, model: MplsModel) -> None:
        network, self._model, self._usual = model.network, model, limits.usual_cost(model)
        self._volume, arcs = network.volume[model.routed], np.arange(network.arcs)
        self._lsps = np.maximum(self._volume / model.most_flow[model.routed], 1)
        self._lp = PathProgram(
            arcs, np.zeros(network.arcs), self._volume, self._usual * len(self._volume)
        )
        program, rows = self._lp.program, self._lp.limits
        self._load = load = program.variables(
            np.zeros(len(arcs)),
            (rows, arcs, -1.0),
            upper=np.minimum(model.most_load, _BELOW * model.capacity),
        )
        # Overload at a high price keeps the program feasible while it has few paths.
        dear = 1e3 * self._usual + 10 * model.params.peak_weight + model.rules.change_cost.max()
        program.variables(np.full(len(arcs), 10 * dear / self._volume.mean()), (rows, arcs, -1.0))
        self._price, self._worth = np.zeros(network.arcs), np.full(len(self._volume), np.inf)
        self._lock = threading.Lock()
        self._is_taken = False
        self.early_columns: list[paths.Paths] = []
        """Those from `run`, which do not depend on the clock."""
        self._known: set[tuple[int, ...]] = set()
        self.columns: list[paths.Paths] = []
        """Each round's cheapest path for every routed demand."""
        self.bound, self.solved, self._cut_short = 0.0, False, False
        self.lsps: Lsps | None = None
        """The last solution."""
        if model.params.peak_weight:
            peak = program.variables([model.params.peak_weight], upper=1)
            program.rows(len(arcs), (arcs, load, 1.0), (arcs, peak, -model.capacity), upper=0)
            self._spread()

    def _add(self, rows: np.ndarray, routes: paths.Paths) -> int:
        """Add the paths that are new and allowed, for these of the routed demands."""
        model, keys = self._model, [(at, *x) for at, x in zip(rows, paths.to_lists(routes))]
        new = np.array([len(key) > 1 and key not in self._known for key in keys], bool)
        new &= model.rules.keep_to(model.routed[rows], routes)
        self._known.update(keys)
        cost = paths.along(routes, limits.empty_costs(model))
        new &= np.isfinite(cost)
        cost += model.rules.charges(model.routed[rows], routes)
        self._lp.add(rows[new], routes[new], (self._lsps[rows] * cost)[new])
        return int(new.sum())

    def _spread(self) -> None:
        """Paths that avoid the arcs that earlier ones filled. The peak's prices alone are zero on
        most arcs, and would find such paths only slowly."""
        model, weight = self._model, limits.route_weights(self._model)
        for _ in range(_SPREADING_ROUNDS):
            routes = model.rules.cheapest(weight, model.routed)
            self._add(np.arange(len(routes)), routes)
            usage = model.utilisation(paths.loads(model.network, routes, self._volume))
            weight = weight * (1 + 0.5 * usage / max(usage.max(), 1e-300))

    def _most_gain(self) -> float:
        """The most that any loads earn at the prices, after the cost of their peak."""
        model = self._model
        peaks = np.unique(np.append(model.utilisation(model.most_load), 0))
        earned = np.minimum(np.outer(peaks, model.capacity), model.most_load) @ self._price
        return float((earned - model.params.peak_weight * peaks).max())

    def improve(self, budget: Budget) -> None:
        """One round of pricing and solving. The bound is Lagrangean, so it holds at any prices."""
        model = self._model
        weight = np.outer(limits.empty_costs(model), self._lsps) + np.outer(
            self._price, self._volume
        )
        routes, least = model.rules.priced(model.routed, weight, self._lsps)
        self.bound = max(self.bound, least.sum() * (1 - 1e-12) - self._most_gain())
        self.columns.append(routes)
        wanted = np.flatnonzero(least < self._worth - 1e-9 * self._usual)
        gained = self._add(wanted, routes[wanted]) or self.lsps is None or self._cut_short
        self.solved = not (gained and self._lp.program.relax(budget))
        if self.solved and budget.spent():  # it was only cut short, and goes on from there
            self.solved, self._cut_short = False, True
        elif not self.solved:
            self._cut_short = False
            self._price, self._worth = self._lp.duals()
            rows, routes, shares = self._lp.shares(self._lp.program.values())
            self.lsps = model.routed[rows], routes, shares * self._volume[rows]

    def tighten(self, arcs: np.ndarray, most: np.ndarray) -> None:
        """Keep these arcs' loads lower from now on. It steers the solutions, not the bound."""
        self._lp.program.rows(len(arcs), (np.arange(len(arcs)), self._load[arcs], 1.0), upper=most)
        self.solved, self.lsps = False, None

    def run(self, rounds: float, budget: Budget) -> None:
        """Go on for up to so many rounds in all. Once the bound has taken the program over, in a
        thread of its own, this does nothing."""
        with self._lock:
            while not (self.solved or self._is_taken or budget.spent()):
                if len(self.columns) >= rounds:
                    break
                self.improve(budget)
                self.early_columns = list(self.columns)

    def take_over(self) -> None:
        with self._lock:
            self._is_taken = True


@once_per_model
def relaxation(model: MplsModel) -> Relaxation:
    return Relaxation(model)


def early_columns(model: MplsModel, most_rounds: int = 20) -> list[paths.Paths]:
    """Those of the first rounds, whether the search or the bound asks first."""
    affordable = _PRICING_WORK / max(model.network.demands * model.network.arcs, 1)
    relaxation(model).run(min(affordable, most_rounds), Budget())
    return relaxation(model).early_columns
