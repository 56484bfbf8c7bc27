"""Lower bounds for cfa, from the quickest to the slowest. All hold over all paths."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.graph.network import Network
from jaxnet.problems.cfa import diving, lp, mip, start
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.model import Incumbent, magnitude
from jaxnet_kernels.shapes import Bool

_LEAST_TRAINING_S = 1.5
_FEW_VARIABLES = 400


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


def settle(model: CfaModel, incumbent: Incumbent, budget: Budget) -> None:
    """The whole integer program. It knows no limits on routes, and takes the delay's tangents,
    so with those it may only give a bound."""
    network = model.network
    everything = mip.Shortlist(
        np.ones(model.capacity.shape, bool), np.broadcast_to(True, (network.demands, network.arcs))
    )
    variables = network.demands * network.arcs + model.capacity.size
    if variables <= _FEW_VARIABLES and network.volume.any() and not model.protected.any():
        usual_cost = magnitude(incumbent, model.fixed_cost.max())
        program, routing = mip.program(model.pooled(), usual_cost, everything, [])
        if program.prove(budget, incumbent.raise_bound) and (found := routing()):
            incumbent.offer(model.design_for(found), "the bound's program")


def bound(model: CfaModel, incumbent: Incumbent, budget: Budget) -> None:
    if incumbent.design is None:
        incumbent.refute(start.capacities(model).crowded_cut(budget.share(0.5)))
    if incumbent.settled or not model.network.volume.any() or budget.left() < _LEAST_TRAINING_S:
        return
    cuts = []
    if not model.params.delay_cost or model.protected.any() or model.rules.in_use():
        flows = lp.Relaxation(model)
        for value in flows.bounds(budget.share(0.3)):
            incumbent.raise_bound(value)
            if incumbent.settled:
                return
        cuts = flows.tight_cuts()
        if diving.is_promising(model):
            diving.dive(flows, incumbent, budget.share(0.3))
    # These import JAX.
    from jaxnet.problems.cfa import branching, lagrangean

    pooled = model.pooled()
    proof = None
    for proof in lagrangean.bounds(pooled, cuts, budget):
        incumbent.raise_bound(proof.floor)
    if proof is not None and not incumbent.settled:
        branching.branch(model, proof, [cut for _, cut in cuts], incumbent, budget.share(0.8))
