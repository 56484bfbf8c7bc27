"""A first design, or the reason why there is none."""

import math
from itertools import islice

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.graph.network import within
from jaxnet.lp import bottlenecks
from jaxnet.problems.model import Design, once_per_model
from jaxnet.problems.mpls.model import MplsModel
from jaxnet_kernels.shapes import Float, Int

MOST_LSPS = 32
"""Per demand, in the search."""
_BULK_ROUNDS, _SINGLE_REROUTINGS = 25, 400
Lsps = tuple[np.ndarray, paths.Paths, np.ndarray]
"""Each LSP's demand, path and flow."""


def capacities(model: MplsModel) -> bottlenecks.Capacities:
    return bottlenecks.Capacities(
        model.network, np.arange(model.network.arcs), model.most_load, False
    )


@once_per_model
def empty_costs(model: MplsModel) -> Float[np.ndarray, "arcs"]:
    """The least that an LSP pays for each arc; infinite if the arc can carry nothing."""
    usable = model.most_load > 0
    delay = model.params.delay_weight * np.where(usable, model.arc_delays(0.0), 0)
    return np.where(usable, model.hop_cost + delay, np.inf)


def usual_cost(model: MplsModel) -> float:
    costs = empty_costs(model)[np.isfinite(empty_costs(model))]
    return float(costs.mean()) if costs.any() else 1.0


def route_weights(model: MplsModel) -> Float[np.ndarray, "arcs"]:
    return empty_costs(model) + 1e-3 * usual_cost(model)


def fewest_lsps(model: MplsModel) -> Int[np.ndarray, "demands"]:
    """What the flow limit, and the largest arcs at its two ends, force on each demand."""
    network, widest = model.network, np.zeros((2, model.network.nodes))
    np.maximum.at(widest[0], network.tail, model.most_load)
    np.maximum.at(widest[1], network.head, model.most_load)
    most = np.minimum(model.most_flow, widest[[0, 1], network.demand_ends].min(1))
    return np.ceil(np.minimum(network.volume / np.maximum(most, 1e-30), 1e9) * (1 - 1e-9)).astype(
        int
    )


def listed_routes(model: MplsModel, demand: int, count: int) -> list[list[int]]:
    ends = model.network.demand_ends[demand].tolist()
    return list(islice(paths.k_shortest(model.network, route_weights(model), *ends), count))


def obstacle(model: MplsModel) -> str | None:
    network, routed = model.network, model.routed
    fastest = paths.distances(network, model.arc_delays(0.0))
    for demand in routed[~within(fastest[routed], model.most_delay[routed])]:
        name = f"demand {demand} ({network.demand_name(demand)})"
        if math.isinf(fastest[demand]):
            return f"no path joins the ends of {name}"
        return (
            f"the fastest path of {name} takes {fastest[demand]:.4g} µs even when empty, "
            f"and its limit is {model.most_delay[demand]:g}"
        )
    in_place = np.setdiff1d(np.arange(network.demands), routed)
    for demand in in_place[~within(network.volume[in_place], model.most_flow[in_place])]:
        name = f"demand {demand} ({network.demand_name(demand)})"
        return f"{name} has only the empty path, and exceeds its max_path_flow; raise that"
    if crowded := capacities(model).crowded_node():
        return crowded
    fewest = fewest_lsps(model)
    for demand in routed[fewest[routed] > 1]:
        if (
            found := len(listed_routes(model, demand, asked := min(fewest[demand], MOST_LSPS)))
        ) < asked:
            name = network.demand_name(demand)
            return f"demand {demand} ({name}) needs {fewest[demand]} LSPs, but has {found} paths"
    return None


def shortest_routing(model: MplsModel) -> Lsps:
    """Every demand whole on its cheapest path."""
    ends = model.network.demand_ends[model.routed]
    return (
        model.routed,
        paths.shortest(model.network, route_weights(model), ends),
        model.network.volume[model.routed],
    )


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
            delay = (
                model.arc_delays(np.minimum(after, model.most_load))
                / model.most_delay[demands[moved]]
            )
            over = np.maximum(after - model.most_load, 0) / flows.mean()
            toll = route_weights(model) + usual_cost(model) * 20 * (delay + over) * rng.uniform(
                0.7, 1.3, len(over)
            )
        found = paths.shortest(network, toll, network.demand_ends[demands[moved]])
        wider = max(found.shape[1] - routes.shape[1], 0)
        routes = np.pad(routes, ((0, 0), (0, wider)), constant_values=paths.END)
        routes[moved], routes[moved, : found.shape[1]] = paths.END, found
    return model.design_for(demands, routes, flows)


def start(model: MplsModel, rng: np.random.Generator) -> Design:
    """Shortest paths, split where they must be, and then relieved."""
    network, (demands, routes, _) = model.network, shortest_routing(model)
    fewest, listed = np.minimum(fewest_lsps(model), MOST_LSPS), paths.to_lists(routes)
    for position in np.flatnonzero(fewest[demands] > 1):
        listed[position], *more = listed_routes(model, demands[position], fewest[demands[position]])
        listed, demands = listed + more, np.append(demands, [demands[position]] * len(more))
    flows = network.volume[demands] / fewest[demands]
    return relieved(model, (demands, paths.from_lists(listed), flows), rng, Budget(), _BULK_ROUNDS)
