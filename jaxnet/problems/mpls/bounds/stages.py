"""Lower bounds for mpls, from the quickest to the slowest. All hold over all paths."""

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.problems.model import Incumbent
from jaxnet.problems.mpls import limits, start
from jaxnet.problems.mpls.bounds import rounding, spreading
from jaxnet.problems.mpls.lp import early_columns, relaxation
from jaxnet.problems.mpls.model import Lsps, MplsModel

_LEAST_TRAINING_S = 1.5
_SETTLING_ROUNDS = 20
_FEW_FLOWS, _MOST_FLOWS = 1500, 2e7
"""Demands times arcs. The LP's pricing holds a table of that size."""


def _suits_the_lp(model: MplsModel) -> bool:
    return model.network.demands * model.network.arcs <= _MOST_FLOWS


def _in_an_empty_network(model: MplsModel) -> float:
    """Every demand's fewest LSPs, each on its cheapest path."""
    cheapest = paths.distances(model.network, limits.empty_costs(model))
    return cheapest[model.routed] @ limits.fewest_lsps(model)[model.routed]


def quick_bound(model: MplsModel) -> float:
    """Where the peak counts, the start has run the LP, which proves more."""
    has_run = model.params.peak_weight and _suits_the_lp(model)
    return max(_in_an_empty_network(model), relaxation(model).bound if has_run else 0.0)


def _bound_peak(model: MplsModel, incumbent: Incumbent, budget: Budget) -> None:
    design = incumbent.design
    lsps = model.arrays(design["lsps"]) if design else start.completed(model)
    others = _in_an_empty_network(model)
    for least_peak, best in spreading.rounds(model, lsps, budget.share(0.7)):
        lsps = best
        incumbent.raise_bound(others + model.params.peak_weight * least_peak)
    incumbent.offer(model.design_for(*lsps), "flow deviation")


def _bound_delay(model: MplsModel, lsps: Lsps, incumbent: Incumbent, budget: Budget) -> None:
    if budget.left() > _LEAST_TRAINING_S:
        from jaxnet.problems.mpls.bounds import lagrangean

        for value in lagrangean.bounds(model, paths.loads(model.network, *lsps[1:]), budget):
            incumbent.raise_bound(value)


def settle(model: MplsModel, incumbent: Incumbent, budget: Budget) -> None:
    if model.network.demands * model.network.arcs <= _FEW_FLOWS:
        relaxation(model).run(_SETTLING_ROUNDS, budget)
        bound(model, incumbent, budget)


def bound(model: MplsModel, incumbent: Incumbent, budget: Budget) -> None:
    if not _suits_the_lp(model):
        if model.params.peak_weight:
            _bound_peak(model, incumbent, budget)
        return
    lp = relaxation(model)
    early_columns(model)
    lp.take_over()
    incumbent.raise_bound(lp.bound)
    while not (lp.solved or incumbent.settled or budget.spent()):
        lp.improve(budget)
        incumbent.raise_bound(lp.bound)
    lsps = lp.lsps
    if not incumbent.settled:
        for design in rounding.designs(model, lp, budget.share(0.4)):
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
