"""Lower bounds for mpls, from the quickest to the slowest. All hold over all paths."""

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.problems.model import Incumbent
from jaxnet.problems.mpls import limits, rounding
from jaxnet.problems.mpls.lp import relaxation
from jaxnet.problems.mpls.model import Lsps, MplsModel

_LEAST_TRAINING_S = 1.5
_SETTLING_ROUNDS = 20
_FEW_FLOWS = 1500
"""Demands times arcs."""


def quick_bound(model: MplsModel) -> float:
    """Every demand's fewest LSPs, each on its cheapest path through the empty network. Where the
    peak counts, the start has run the LP, which proves more."""
    cheapest = paths.distances(model.network, limits.empty_costs(model))
    plain = cheapest[model.routed] @ limits.fewest_lsps(model)[model.routed]
    return max(plain, relaxation(model).bound) if model.params.peak_weight else plain


def _bound_delay(model: MplsModel, lsps: Lsps, incumbent: Incumbent, budget: Budget) -> None:
    if budget.left() > _LEAST_TRAINING_S:
        from jaxnet.problems.mpls import lagrangean

        for value in lagrangean.bounds(model, paths.loads(model.network, *lsps[1:]), budget):
            incumbent.raise_bound(value)


def settle(model: MplsModel, incumbent: Incumbent, budget: Budget) -> None:
    if model.network.demands * model.network.arcs <= _FEW_FLOWS:
        relaxation(model).run(_SETTLING_ROUNDS, budget)
        bound(model, incumbent, budget)


def bound(model: MplsModel, incumbent: Incumbent, budget: Budget) -> None:
    lp = relaxation(model)
    lp.take_over()
    incumbent.raise_bound(lp.bound)
    while not (lp.solved or incumbent.settled or budget.spent()):
        lp.improve(budget)
        incumbent.raise_bound(lp.bound)
    lsps = lp.lsps
    for design in [] if incumbent.settled else rounding.designs(model, lp, budget.share(0.4)):
        incumbent.offer(design, "the bound's program")
    if model.params.delay_weight and lsps and not incumbent.settled:
        _bound_delay(
            model,
            model.arrays(incumbent.design["lsps"]) if incumbent.design else lsps,
            incumbent,
            budget,
        )
    if incumbent.design is None and not budget.spent():
        incumbent.refute(limits.capacities(model).crowded_cut(budget))
