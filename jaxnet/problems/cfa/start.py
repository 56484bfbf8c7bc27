"""A first design, or the reason why there is none."""

import numpy as np

from jaxnet.graph import paths
from jaxnet.lp import bottlenecks
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.model import Design, once_per_model
from jaxnet_kernels.shapes import Float

_REPRICINGS, _REROUTINGS = 7, 40


def capacities(model: CfaModel) -> bottlenecks.Capacities:
    """What the largest lines carry."""
    return bottlenecks.Capacities(
        model.network, model.network.arc_link, model.capacity[:, -1], model.params.delay_cost > 0
    )


def obstacle(model: CfaModel) -> str | None:
    room = capacities(model)
    return room.unreachable() or room.too_large() or room.crowded_node()


@once_per_model
def least_unit_costs(model: CfaModel) -> Float[np.ndarray, "links"]:
    """The least that a link's cost rises, per unit of flow, over its cost when empty."""
    extra = np.maximum(model.fixed_cost - model.fixed_cost.min(1, keepdims=True), 0)
    # The tangent from the empty link's cost to a line's curve has this slope.
    rise = (np.sqrt(extra) + np.sqrt(model.params.delay_cost)) ** 2
    slope = model.unit_cost + rise / np.where(model.capacity > 0, model.capacity, np.inf)
    return np.where(model.capacity > 0, slope, np.inf).min(1)


@once_per_model
def typical_unit_costs(model: CfaModel) -> Float[np.ndarray, "links"]:
    """Each link's cost per unit when it has an average share of the traffic. Always positive."""
    network = model.network
    hops = paths.distances(network, np.ones(network.arcs))
    flow = np.minimum(hops @ network.volume / max(network.links, 1), 0.7 * model.capacity[:, -1])
    rise = model.line_costs(flow).min(1) - model.fixed_cost.min(1)
    cost = rise / np.where(flow > 0, flow, np.inf)
    usual = cost[cost > 0].mean() if (cost > 0).any() else 1.0
    return np.where(model.capacity[:, -1] > 0, cost + 0.02 * usual, 1e4 * usual)


def _repriced(model: CfaModel) -> tuple[Float[np.ndarray, "links"], paths.Paths]:
    """Prices that drift toward each link's own cost per unit, so that traffic gathers on the
    large lines. Gives the best of their routings, with its prices."""
    network, price, tried = model.network, typical_unit_costs(model), []
    for _ in range(_REPRICINGS):
        routes = paths.shortest(network, price[network.arc_link])
        flow = np.bincount(network.arc_link, paths.loads(network, routes, network.volume))
        cost = model.line_costs(flow).min(1) - model.fixed_cost.min(1)
        tried.append(((np.isinf(cost).sum(), cost.sum()), price, routes))
        known = (flow > 0) & np.isfinite(cost)
        price = 0.7 * price + 0.3 * np.where(known, cost / np.where(known, flow, 1), 1.2 * price)
    return min(tried, key=lambda attempt: attempt[0])[1:]


def start(model: CfaModel, rng: np.random.Generator) -> Design:
    """Cheapest paths at well-chosen prices, with traffic pushed off the links that overflow."""
    network, most = model.network, model.capacity[:, -1]
    price, cheapest = _repriced(model)
    routes = paths.to_lists(paths.as_links(network, cheapest))
    for _ in range(_REROUTINGS):
        over = ~model.fits(model.flows(routes), most)
        if not over.any():
            break
        price = np.where(over, 1.3 * price, price)
        crossing = paths.along(paths.from_lists(routes), over) > 0
        moved = np.flatnonzero(crossing & (rng.random(network.demands) < 0.2))
        found = paths.shortest(network, price[network.arc_link], network.demand_ends[moved])
        for demand, route in zip(moved, paths.to_lists(paths.as_links(network, found))):
            routes[demand] = route
    return model.design_for(routes)
