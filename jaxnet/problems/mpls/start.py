"""A first design: from shortest paths, from the live network, or from a design that was given."""

from collections import defaultdict

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.graph.limits import Arcs
from jaxnet.problems.model import Design
from jaxnet.problems.mpls import limits
from jaxnet.problems.mpls.limits import route_weights, usual_cost
from jaxnet.problems.mpls.lp import relaxation
from jaxnet.problems.mpls.model import Lsps, MplsModel

_BULK_ROUNDS, _SINGLE_REROUTINGS = 25, 400
_PRICING_WORK, _MOST_ROUNDS = 2e7, 80
"""For the LP in a start: its rounds times demands times arcs, and its rounds."""


def shortest_routing(model: MplsModel) -> Lsps:
    """Every demand whole on the cheapest path that it may take."""
    weight = np.minimum(route_weights(model), 1e9 * usual_cost(model))
    routes = model.rules.cheapest(weight, model.routed)
    return model.routed, routes, model.network.volume[model.routed]


def completed(model: MplsModel, kept: Lsps | None = None) -> Lsps:
    """Those of the `kept` LSPs that the limits allow, the largest first, and as many more on
    short paths as each demand must have. Each demand's flows add up to it."""
    if kept is None and (limits.fewest_lsps(model) <= 1).all():
        return shortest_routing(model)
    volume, own = model.network.volume, defaultdict[int, list[tuple[float, Arcs]]](list)
    if kept is not None:
        fine = model.rules.keep_to(kept[0], kept[1]) & (kept[2] > 0)
        for demand, arcs, flow in zip(kept[0][fine], paths.to_lists(kept[1][fine]), kept[2][fine]):
            if all(arcs != other for _, other in own[demand]):
                own[demand].append((flow, arcs))
    fewest, lsps = np.minimum(limits.fewest_lsps(model), limits.MOST_LSPS).tolist(), []
    most = np.minimum(model.most_lsps, 1e9).astype(int).tolist()
    for demand, route in zip(model.routed.tolist(), paths.to_lists(shortest_routing(model)[1])):
        chosen = sorted(own[demand], reverse=True)[: most[demand]] or [(1.0, route)]
        if len(chosen) < fewest[demand]:
            routes = [arcs for _, arcs in chosen]
            routes += [
                x for x in limits.listed_routes(model, demand, fewest[demand]) if x not in routes
            ]
            chosen = [(1.0, arcs) for arcs in routes[: fewest[demand]]]
        scale = volume[demand] / sum(flow for flow, _ in chosen)
        lsps += [(demand, arcs, flow * scale) for flow, arcs in chosen]
    return _as_arrays(lsps)


def _as_arrays(lsps: list[tuple[int, Arcs, float]]) -> Lsps:
    demands, routes, flows = ([lsp[part] for lsp in lsps] for part in range(3))
    return np.array(demands, int), paths.from_lists(routes), np.array(flows, float)  # type: ignore[arg-type]


def current_routing(model: MplsModel) -> Lsps:
    """The live network's LSPs. Where their flows are not given, they are taken to be even."""
    lsps = []
    for demand, routes in model.rules.current.items():
        flows = model.current_flows[demand] or []
        even = [1.0] * len(routes)
        lsps += [(demand, *lsp) for lsp in zip(routes, flows if len(flows) == len(even) else even)]
    return completed(model, _as_arrays(lsps))


def _hot_arcs(
    model: MplsModel, demands: np.ndarray, routes: paths.Paths, load: np.ndarray
) -> np.ndarray:
    """The overloaded arcs or, if there are none, the slowest arc of each LSP that is late."""
    if not (hot := load > model.most_load).any():
        delay = model.arc_delays(load)
        late = routes[paths.along(routes, delay) > model.most_delay[demands]]
        hot[late[np.arange(len(late)), np.append(delay, 0)[late].argmax(1)]] = True
    return hot


def relieved(
    model: MplsModel, lsps: Lsps, rng: np.random.Generator, budget: Budget, bulk_rounds: int = 0
) -> Design:
    """These LSPs, with traffic pushed off the arcs of those that are too slow."""
    network, (demands, routes, flows), weight = model.network, lsps, route_weights(model)
    movable = np.bincount(demands)[demands] == 1
    for turn in range(bulk_rounds + _SINGLE_REROUTINGS):
        load = paths.loads(network, routes, flows)
        hot = _hot_arcs(model, demands, routes, load)
        crossing = np.flatnonzero((paths.along(routes, hot) > 0) & movable)
        if not len(crossing) or budget.spent():
            break
        if turn < bulk_rounds:
            weight = toll = weight + 0.25 * usual_cost(model) * hot
            moved = crossing[
                rng.random(len(crossing)) < np.minimum(0.1 * flows[crossing] / flows.mean(), 0.3)
            ]
        else:
            # Many at a time overshoot on a tight network, so go on one by one, minding the room.
            moved = rng.choice(crossing, 1)
            after = load - paths.loads(network, routes[moved], flows[moved]) + flows[moved]
            delay = model.arc_delays(np.minimum(after, model.most_load))
            delay = np.minimum(delay, 1e30) / model.most_delay[demands[moved]]
            over = np.maximum(after - model.most_load, 0) / flows.mean()
            toll = route_weights(model) + usual_cost(model) * 20 * (delay + over) * rng.uniform(
                0.7, 1.3, len(over)
            )
        found = model.rules.cheapest(np.minimum(toll, 1e9 * usual_cost(model)), demands[moved])
        wider = max(found.shape[1] - routes.shape[1], 0)
        routes = np.pad(routes, ((0, 0), (0, wider)), constant_values=paths.END)
        routes[moved], routes[moved, : found.shape[1]] = paths.END, found
    return model.design_for(demands, routes, flows)


def _split_by_lp(model: MplsModel, budget: Budget) -> Lsps | None:
    rounds = min(_PRICING_WORK / (len(model.routed) * model.network.arcs), _MOST_ROUNDS)
    if rounds < 1 or budget.spent():
        return None
    lp = relaxation(model)
    lp.run(rounds, budget)
    return None if lp.lsps is None else completed(model, lp.lsps)


def _overloads(model: MplsModel, design: Design) -> bool:
    _, routes, flows = model.arrays(design["lsps"])
    return bool((paths.loads(model.network, routes, flows) > model.most_load).any())


def start(model: MplsModel, rng: np.random.Generator, budget: Budget) -> Design:
    """The cheapest of: the live network, shortest paths and the LP's routing; each split where it
    must be, and then relieved. The LP runs where the peak counts, or where demands must be split
    for the arcs' sake: the kernel gives a demand only a few more LSPs than its start has."""
    designs = []
    if model.rules.current:
        designs.append(relieved(model, current_routing(model), rng, budget))
    designs.append(relieved(model, completed(model), rng, budget, _BULK_ROUNDS))
    may_split = (model.most_lsps > 1).any() and not budget.spent()
    must_split = may_split and all(_overloads(model, x) for x in designs)
    wants_lp = (model.params.peak_weight or must_split) and model.has_choices()
    if wants_lp and (split := _split_by_lp(model, budget)):
        designs.insert(0 if must_split else len(designs), relieved(model, split, rng, budget))
    return min(designs, key=model.cost_or_infinity) if len(designs) > 1 else designs[0]


def repair(model: MplsModel, design: Design, rng: np.random.Generator) -> Design:
    """Keep the LSPs that the limits still allow, with their shares of today's traffic."""
    kept = model.arrays([vars(lsp) for lsp in model.parsed(design).lsps])
    return relieved(model, completed(model, kept), rng, Budget())
