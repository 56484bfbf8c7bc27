"""Lower bounds for cfa, from the quickest to the slowest. All hold over all paths."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.graph.network import Network
from jaxnet.lp.cuts import Cut
from jaxnet.problems.cfa import cutting, relaxation, start
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.model import Progress, magnitude
from jaxnet_kernels.shapes import Bool

_LEAST_TRAINING_S = 1.5
_VARIABLES_PER_SECOND = 300
"""With less time than this asks, HiGHS only takes a core from the search."""


def _unavoidable(network: Network) -> Bool[np.ndarray, "links"]:
    """The links of the trees that hang from the network, unless another runs beside them. All
    routings put the same traffic on these."""
    ends = network.link_ends
    pairs, pair_of = np.unique(np.sort(ends), axis=0, return_inverse=True)
    standing = np.ones(len(pairs), bool)
    while True:
        degree = np.bincount(pairs[standing].ravel(), minlength=network.nodes)
        if not (leaves := standing & (degree[pairs] == 1).any(1)).any():
            break
        standing &= ~leaves
    ways = ends if network.directed else np.sort(ends)
    _, bundle, counts = np.unique(ways, axis=0, return_inverse=True, return_counts=True)
    return ~standing[pair_of.ravel()] & (counts[bundle.ravel()] == 1)


def quick_bound(model: CfaModel) -> float:
    """Every link empty, and every demand on its cheapest path at the least rise per unit. A link
    whose traffic is known pays for the line that it needs."""
    network, model = model.network, model.pooled()
    known, loaded = _unavoidable(network), network.volume > 0
    rise = np.where(known, 0, start.least_unit_costs(model))[network.arc_link]
    routes = paths.shortest(network, rise)
    flow = np.bincount(network.arc_link, paths.loads(network, routes, network.volume))
    lines = np.where(known, model.line_costs(flow * known).min(1), model.fixed_cost.min(1))
    return lines.sum() + paths.along(routes, rise)[loaded] @ network.volume[loaded]


def _branch(
    model: CfaModel,
    rise: np.ndarray,
    floor: float,
    cuts: list[Cut],
    progress: Progress,
    budget: Budget,
) -> None:
    """The integer program, without the types that would `rise` from the `floor` past the design."""
    pooled, ceiling = model.pooled(), progress.cost * (1 + 1e-9)
    wanted = floor + rise <= max(ceiling, floor)
    if relaxation.size(pooled, wanted) > _VARIABLES_PER_SECOND * budget.left():
        return
    program, routing = relaxation.program(
        pooled, magnitude(progress, model.fixed_cost.max()), wanted, cuts
    )
    solved = program.prove(budget.share(0.7), lambda x: progress.raise_bound(min(x, ceiling)))
    if solved and (found := routing()):
        progress.offer(model.design_for(found), "the bound's program")
    if program.infeasible and progress.design is None:
        progress.refute("the demands cannot be packed, each whole, into the largest lines")


def bound(model: CfaModel, progress: Progress, budget: Budget) -> None:
    if progress.design is None:
        progress.refute(start.capacities(model).crowded_cut(budget.share(0.5)))
    if progress.settled or not model.network.volume.any() or budget.left() < _LEAST_TRAINING_S:
        return
    cuts = []
    if not model.params.delay_cost or model.protected.any() or model.rules.in_use():
        flows = cutting.Relaxation(model)
        for value in flows.bounds(budget.share(0.3)):
            progress.raise_bound(value)
            if progress.settled:
                return
        cuts = flows.tight_cuts()
    from jaxnet.problems.cfa import lagrangean

    floor, rise = 0.0, np.zeros(model.capacity.shape)
    for floor, rise in lagrangean.bounds(model.pooled(), cuts, budget):  # noqa: B007
        progress.raise_bound(floor)
    if not progress.settled:
        _branch(model, rise, floor, [cut for _, cut in cuts], progress, budget)
