"""Lower bounds for cfa, from the quickest to the slowest. All hold over all paths."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.graph.network import Network
from jaxnet.lp import circuit_cuts
from jaxnet.problems.cfa import start
from jaxnet.problems.cfa.bounds import diving, lp, mip, proofs
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.model import Incumbent, magnitude, once_per_model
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


@once_per_model
def relaxed(model: CfaModel) -> CfaModel:
    """A plain model in which no routing costs more. Whatever holds every scenario holds any one,
    and their mean; and delay is convex, so the mean's is the least."""
    if model.is_plain:
        return model
    volumes, ceilings = model.scenarios.volume, model.ceilings
    pays_for_flow = model.params.delay_cost or model.unit_cost.any()
    plain = model.with_volume(
        volumes.mean(0) if pays_for_flow else volumes[volumes.sum(1).argmax()]
    )
    share = np.maximum(ceilings.usual, ceilings.failed * model.shared)
    # A smaller line would queue more than the real one.
    plain.capacity = (
        model.capacity * (np.maximum(share, 1) if model.params.delay_cost else share)[:, None]
    )
    plain.design_for = model.design_for  # type: ignore[method-assign]
    return plain


def _traffic_to_hold(model: CfaModel) -> circuit_cuts.Needs:
    assert model.circuits is not None
    volume = model.scenarios.volume
    needs = circuit_cuts.Needs(
        model.network, model.circuits, model.ways, volume, model.ceilings.usual
    )
    if not model.protected.any():
        return needs
    return needs._replace(
        volume=volume * (1 + model.protected * (not model.shared)),
        guarded=volume * model.protected,
        failures=model.failures.links,
        excused=model.excused,
        failure_ceiling=model.ceilings.failed if model.shared else model.ceilings.usual,
    )


def quick_bound(model: CfaModel) -> float:
    """Every link empty, and every demand on its cheapest path at the least rise per unit. A link
    whose traffic is known pays for the line that it needs."""
    model = relaxed(model).pooled()
    network = model.network
    known, loaded = _unavoidable(network), network.volume > 0
    rise = np.where(known, 0, start.least_unit_costs(model))[network.arc_link]
    routes = paths.shortest(network, rise)
    flow = np.bincount(network.arc_link, paths.loads(network, routes, network.volume))
    lines = np.where(known, model.line_costs(flow * known).min(1), model.fixed_cost.min(1))
    return lines.sum() + paths.along(routes, rise)[loaded] @ network.volume[loaded]


def settle(model: CfaModel, incumbent: Incumbent, budget: Budget) -> None:
    """The whole integer program. It knows no limits on routes, and takes the delay's tangents,
    so with those it may only give a bound."""
    model = relaxed(model)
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
        incumbent.refute(proofs.crowded_cut(model, budget.share(0.5)))
    if incumbent.settled or not model.network.volume.any() or budget.left() < _LEAST_TRAINING_S:
        return
    if model.circuits is not None and model.network.nodes <= circuit_cuts.MOST_NODES:
        usual_cost = magnitude(incumbent, model.fixed_cost.max())
        is_all = not model.params.delay_cost
        own = budget.share(0.7 if is_all else 0.3)
        circuit_cuts.prove(_traffic_to_hold(model), usual_cost, incumbent.raise_bound, own)
        if is_all:  # the circuits are all that costs
            return
    model = relaxed(model)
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
    from jaxnet.problems.cfa.bounds import branching, lagrangean

    pooled = model.pooled()
    proof = None
    for proof in lagrangean.bounds(pooled, cuts, budget):
        incumbent.raise_bound(proof.floor)
    if proof is not None and not incumbent.settled:
        branching.branch(model, proof, [cut for _, cut in cuts], incumbent, budget.share(0.8))
