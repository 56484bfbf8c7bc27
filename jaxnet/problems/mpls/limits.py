"""What an instance forces on every design, and the reasons why there may be none."""

import math
from itertools import islice

import numpy as np

from jaxnet.graph import paths
from jaxnet.graph.limits import Arcs
from jaxnet.graph.network import within
from jaxnet.lp import bottlenecks
from jaxnet.problems.model import once_per_model
from jaxnet.problems.mpls.model import MplsModel
from jaxnet_kernels.shapes import Float, Int

MOST_LSPS = 2_000
"""The most that a demand may be forced to have."""
_MOST_PASSED_OVER = 200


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
    """About what one more hop costs an LSP."""
    costs = empty_costs(model)[np.isfinite(empty_costs(model))]
    of_peak = 0.1 * model.params.peak_weight / max(len(model.routed), 1)
    return (float(costs.mean()) if costs.any() else 0.0) + of_peak or 1.0


def route_weights(model: MplsModel) -> Float[np.ndarray, "arcs"]:
    return empty_costs(model) + 1e-3 * usual_cost(model)


def _widest_paths(model: MplsModel) -> Float[np.ndarray, "demands"]:
    """The most that one path of each demand carries, where that may be less than the demand."""
    network, widest = model.network, np.full(model.network.demands, np.inf)
    volume = network.volume[model.routed]
    large = model.routed[volume > model.most_load.min(initial=np.inf)]
    if not len(large):
        return widest
    sources, row = np.unique(network.demand_ends[large, 0], return_inverse=True)
    arcs = np.argsort(network.head, kind="stable")
    heads, first = np.unique(network.head[arcs], return_index=True)
    width = np.where(np.arange(network.nodes)[:, None] == sources, np.inf, 0.0)
    while True:
        onward = np.minimum(width[network.tail[arcs]], model.most_load[arcs, None])
        offers = np.maximum.reduceat(onward, first)
        if (offers <= width[heads]).all():
            widest[large] = width[network.demand_ends[large, 1], row]
            return widest
        width[heads] = np.maximum(width[heads], offers)


@once_per_model
def fewest_lsps(model: MplsModel) -> Int[np.ndarray, "demands"]:
    """What the flow limit and the widest path force on each demand."""
    volume = model.network.volume
    most = np.minimum(np.minimum(model.most_flow, _widest_paths(model)), volume)
    return np.ceil(np.minimum(volume / np.maximum(most, 1e-30), 1e9) * (1 - 2e-9)).astype(int)


def _listing(model: MplsModel, demand: int, count: int) -> tuple[list[Arcs], bool]:
    """Up to `count` of the cheapest paths that a demand may take, and whether it has no others."""
    network, rules, weight = model.network, model.rules, route_weights(model)
    if demand in rules.allowed:
        routes = sorted(rules.listed(demand), key=lambda arcs: weight[arcs].sum())
        return routes[:count], len(routes) <= count
    if demand in rules.avoided:
        weight = np.where(rules.avoided[demand][network.arc_link], np.inf, weight)
    candidates = paths.k_shortest(network, weight, *network.demand_ends[demand].tolist())
    tried = islice(candidates, count + _MOST_PASSED_OVER)
    routes = list(islice((arcs for arcs in tried if not rules.broken(demand, arcs)), count))
    return routes, len(routes) < count and next(candidates, None) is None


def listed_routes(model: MplsModel, demand: int, count: int) -> list[Arcs]:
    return _listing(model, demand, count)[0]


def _too_slow(model: MplsModel) -> str | None:
    network, routed, delay = model.network, model.routed, model.arc_delays(0.0)
    fastest = paths.distances(network, delay)
    if len(limited := routed[model.rules.limited[routed]]):
        fastest[limited] = model.rules.priced(limited, np.tile(delay[:, None], len(limited)), 0)[1]
    for demand in routed[np.isinf(fastest[routed]) | ~within(fastest, model.most_delay)[routed]]:
        name = f"demand {demand} ({network.demand_name(demand)})"
        if math.isinf(fastest[demand]):
            return f"no path joins the ends of {name}"
        return (
            f"the fastest path of {name} takes {fastest[demand]:.4g} µs even when empty, "
            f"and its limit is {model.most_delay[demand]:g}"
        )
    return None


def _too_few_lsps(model: MplsModel) -> str | None:
    fewest = fewest_lsps(model)
    for demand in model.routed[fewest[model.routed] > 1].tolist():
        needs = f"demand {demand} ({model.network.demand_name(demand)}) needs {fewest[demand]} LSPs"
        if fewest[demand] > model.most_lsps[demand]:
            return f"{needs}, but its max_lsps is {model.most_lsps[demand]:g}; raise that"
        routes, no_others = _listing(model, demand, min(fewest[demand], MOST_LSPS))
        if no_others and len(routes) < fewest[demand]:
            return f"{needs}, but has {len(routes)} paths"
    return None


def infeasibility_proof(model: MplsModel) -> str | None:
    network = model.network
    in_place = np.setdiff1d(np.arange(network.demands), model.routed)
    for demand in in_place[~within(network.volume[in_place], model.most_flow[in_place])]:
        name = f"demand {demand} ({network.demand_name(demand)})"
        return f"{name} has only the empty path, and exceeds its max_path_flow; raise that"
    return (
        _too_slow(model)
        or model.rules.infeasibility_proof(np.flatnonzero(network.volume))
        or capacities(model).crowded_node()
        or _too_few_lsps(model)
    )
