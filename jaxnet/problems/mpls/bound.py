"""Lower bounds for mpls, from the quickest to the slowest. All hold over all paths."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.problems.model import Progress
from jaxnet.problems.mpls import limits, rounding, start
from jaxnet.problems.mpls.model import Lsps, MplsModel
from jaxnet.problems.mpls.relaxation import relaxation

_LEAST_TRAINING_S = 1.5


def quick_bound(model: MplsModel) -> float:
    """Every demand's fewest LSPs, each on its cheapest path through the empty network. Where the
    peak counts, the start has run the LP, which proves more."""
    cheapest = paths.distances(model.network, limits.empty_costs(model))
    plain = cheapest[model.routed] @ limits.fewest_lsps(model)[model.routed]
    return max(plain, relaxation(model).bound) if model.params.peak_weight else plain


def _bound_delay(model: MplsModel, lsps: Lsps, progress: Progress, budget: Budget) -> None:
    if budget.left() > _LEAST_TRAINING_S:
        from jaxnet.problems.mpls import crowding

        for value in crowding.bounds(model, paths.loads(model.network, *lsps[1:]), budget):
            progress.raise_bound(value)


def bound(model: MplsModel, progress: Progress, budget: Budget) -> None:
    lp = relaxation(model)
    progress.raise_bound(lp.bound)
    while not (lp.solved or progress.settled or budget.spent()):
        lp.improve(budget)
        progress.raise_bound(lp.bound)
    lsps = lp.lsps
    for design in [] if progress.settled else rounding.designs(model, lp, budget.share(0.4)):
        progress.offer(design, "the bound's program")
    if model.params.delay_weight and lsps and not progress.settled:
        _bound_delay(
            model,
            model.arrays(progress.design["lsps"]) if progress.design else lsps,
            progress,
            budget,
        )
    if progress.design is None and not budget.spent():
        progress.refute(limits.capacities(model).crowded_cut(budget.share(0.3)))
    if progress.design is None and lsps and not progress.settled:
        from jaxnet.problems.mpls.chains import EjectionChains

        draft = model.design_for(*start.completed(model, lsps))
        chains = EjectionChains(model, draft, np.random.default_rng(0))
        if found := chains.first_design(np.inf, budget):
            progress.offer(found, chains.NAME)
