"""Lower bounds for cfa, from the quickest to the slowest. All hold over all paths."""

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.problems.cfa import envelope, relaxation, start
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.model import Progress, magnitude

_LEAST_TRAINING_S = 1.5
_VARIABLES_PER_SECOND = 60
"""With less time than this asks, HiGHS only takes a core from the search."""


def quick_bound(model: CfaModel) -> float:
    """Every link empty, and every demand on its cheapest path at the least rise per unit."""
    network, model = model.network, model.pooled()
    distance = paths.distances(network, start.least_unit_costs(model)[network.arc_link])
    loaded = network.volume > 0
    return model.fixed_cost.min(1).sum() + distance[loaded] @ network.volume[loaded]


def bound(model: CfaModel, progress: Progress, budget: Budget) -> None:
    if progress.design is None:
        progress.refute(start.capacities(model).crowded_cut(budget.share(0.5)))
    if progress.settled or not model.network.volume.any() or budget.left() < _LEAST_TRAINING_S:
        return
    model = model.pooled()
    if not model.params.delay_cost:
        for value in envelope.bounds(model, budget.share(0.3)):
            progress.raise_bound(value)
    from jaxnet.problems.cfa import lagrangean

    for value in lagrangean.bounds(model, budget):
        progress.raise_bound(value)
    if not progress.settled and relaxation.size(model) < _VARIABLES_PER_SECOND * budget.left():
        program = relaxation.program(model, magnitude(progress, model.fixed_cost.max()))
        program.prove(budget.share(0.5), progress.raise_bound)
        if program.infeasible and progress.design is None:
            progress.refute("the demands cannot be packed, each whole, into the largest lines")
