"""Lower bounds for mpls, from the quickest to the slowest. All hold over all paths."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.problems.model import Progress
from jaxnet.problems.mpls import limits, start
from jaxnet.problems.mpls.model import MplsModel
from jaxnet.problems.mpls.relaxation import relaxation

_LEAST_TRAINING_S = 1.5


def quick_bound(model: MplsModel) -> float:
    """Every demand's fewest LSPs, each on its cheapest path through the empty network. Where the
    peak counts, the start has run the LP, which proves more."""
    cheapest = paths.distances(model.network, limits.empty_costs(model))
    plain = cheapest[model.routed] @ limits.fewest_lsps(model)[model.routed]
    return max(plain, relaxation(model).bound) if model.params.peak_weight else plain


def bound(model: MplsModel, progress: Progress, budget: Budget) -> None:
    lp = relaxation(model)
    progress.raise_bound(lp.bound)
    while not (lp.solved or progress.settled or budget.spent()):
        lp.improve(budget)
        progress.raise_bound(lp.bound)
    if lp.lsps is not None and not progress.settled:
        lsps, rng = start.completed(model, lp.lsps), np.random.default_rng(0)
        progress.offer(start.relieved(model, lsps, rng, budget), "the bound's program")
    if (
        model.params.delay_weight
        and lp.lsps
        and not progress.settled
        and budget.left() > _LEAST_TRAINING_S
    ):
        from jaxnet.problems.mpls import crowding

        _, routes, flows = model.arrays(progress.design["lsps"]) if progress.design else lp.lsps
        for value in crowding.bounds(model, paths.loads(model.network, routes, flows), budget):
            progress.raise_bound(value)
    if progress.design is None and not budget.spent():
        progress.refute(limits.capacities(model).crowded_cut(budget))
