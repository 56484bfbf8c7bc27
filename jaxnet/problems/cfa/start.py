"""A first design."""

import contextlib

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.errors import require
from jaxnet.graph import pairs, paths
from jaxnet.problems.cfa.earlier import EarlierDesign
from jaxnet.problems.cfa.model import CfaModel, Routing
from jaxnet.problems.model import Design, once_per_model, parsed_as
from jaxnet_kernels.shapes import Float

_REPRICINGS, _REPRICING_WORK = (7, 20), 50_000
_REROUTINGS = 40
_SQUEEZES, _SQUEEZED_DEMANDS = 150, 1000
"""Among more demands, so few single moves would mend nothing."""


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
    most = 0.7 * model.capacity[:, -1] * model.ceilings.usual
    flow = np.minimum(hops @ network.volume / max(network.links, 1), most)
    rise = model.line_costs(flow).min(1) - model.fixed_cost.min(1)
    cost = np.divide(rise, flow, out=np.zeros_like(flow), where=(flow > 0) & np.isfinite(rise))
    usual = cost[cost > 0].mean() if (cost > 0).any() else 1.0
    return np.where(model.capacity[:, -1] > 0, cost + 0.02 * usual, 1e4 * usual)


def _repriced(model: CfaModel, budget: Budget) -> tuple[Float[np.ndarray, "links"], paths.Paths]:
    """Prices that drift toward each link's own cost per unit, so that traffic gathers on the
    large lines. Gives the best of their routings, with its prices."""
    network = model.network
    tried: list[tuple[tuple[int, float], np.ndarray, paths.Paths]] = []
    usual, empty = typical_unit_costs(model), model.fixed_cost.min(1)
    rounds = int(np.clip(_REPRICING_WORK / (network.demands + 1), *_REPRICINGS))
    # A gentle drift suits smooth costs, and a steep one suits lines that are dear to open.
    for drift in (0.3, 0.9):
        price = usual
        for _ in range(rounds):
            if tried and budget.spent():
                break
            routes = paths.shortest(network, price[network.arc_link])
            flow = np.bincount(network.arc_link, paths.loads(network, routes, network.volume))
            cost = model.line_costs(flow).min(1) - empty
            tried.append(((np.isinf(cost).sum(), cost.sum()), price, routes))
            known = (flow > 0) & np.isfinite(cost)
            own = np.where(known, cost / np.where(known, flow, 1), (1 + drift) * price)
            price = (1 - drift) * price + drift * own
    return min(tried, key=lambda attempt: attempt[0])[1:]


def _rerouted(model: CfaModel, routing: Routing, demands: np.ndarray, price: np.ndarray) -> None:
    """Give these demands their cheapest paths at these prices."""
    weight = price[model.network.arc_link]
    found = paths.to_lists(model.rules.cheapest(weight, demands)) if len(demands) else []
    for demand, route in zip(demands, found):
        routing.routes[demand], routing.backups[demand] = route, None
    protect(model, routing, weight)


def protect(model: CfaModel, routing: Routing, weight: np.ndarray) -> None:
    """Add the missing backups. A route that blocks its own is changed too."""
    missing = np.flatnonzero(
        model.protected & np.array([arcs is None for arcs in routing.backups], bool)
    )
    routes = [routing.routes[demand] for demand in missing]
    for demand, backup in zip(
        missing.tolist(), pairs.quick_backups(model, missing, routes, weight)
    ):
        routing.backups[demand] = backup
        with contextlib.suppress(pairs.Undecided):
            if backup is None and (
                both := pairs.pair(model, demand, weight, routing.routes[demand])
            ):
                routing.routes[demand], routing.backups[demand] = both


def _squeeze_in(
    model: CfaModel, routing: Routing, price: np.ndarray, rng: np.random.Generator
) -> None:
    """Move demands off the overflow one at a time, each to links that have room for it."""
    network, most = model.network, np.tile(model.capacity[:, -1] * model.ceilings.usual, model.ways)
    flow, weight = model.working_flow(routing).ravel(), price[network.arc_link]
    for _ in range(_SQUEEZES if network.demands <= _SQUEEZED_DEMANDS else 0):
        over = ~model.fits(flow, most)[model.arc_side]
        crossing = np.flatnonzero(paths.along(paths.from_lists(routing.routes), over))
        if not len(crossing):
            return
        demand = rng.choice(crossing)
        volume = network.volume[demand]
        flow[model.arc_side[routing.routes[demand]]] -= volume
        full = ~model.fits(flow + volume, most)[model.arc_side]
        detour = weight + full * weight.sum() * rng.uniform(1, 2, network.arcs)
        [routing.routes[demand]] = paths.to_lists(model.rules.cheapest(detour, np.array([demand])))
        flow[model.arc_side[routing.routes[demand]]] += volume


def _relieved(
    model: CfaModel, routing: Routing, price: np.ndarray, rng: np.random.Generator
) -> Design:
    """The design with traffic pushed off the links that overflow."""
    for _ in range(_REROUTINGS if not model.protected.any() else _REROUTINGS // 4):
        over = np.isinf(model.line_costs(model.loads(routing)).min(1))
        if not over.any():
            break
        price = np.where(over, 1.3 * price, price)
        both = [route + (backup or []) for route, backup in zip(*routing)]
        crossing = paths.along(paths.from_lists(both), over[model.network.arc_link]) > 0
        moved = np.flatnonzero(crossing & (rng.random(model.network.demands) < 0.2))
        _rerouted(model, routing, moved, price)
    if not model.protected.any():
        _squeeze_in(model, routing, price, rng)
    return model.design_for(routing)


def start(model: CfaModel, rng: np.random.Generator, budget: Budget) -> Design:
    """Cheapest paths at well-chosen prices, or the live network if that is cheaper."""
    network, rules, designs = model.network, model.rules, []
    price, cheapest = _repriced(model, budget)
    weight = price[network.arc_link]
    choices = [paths.to_lists(rules.mended(np.arange(network.demands), cheapest, weight))]
    if rules.current:
        current = [(rules.still_allowed(at) or [route])[0] for at, route in enumerate(choices[0])]
        choices.insert(0, current)
    for routes in choices:
        routing = Routing(routes, [None] * network.demands)
        protect(model, routing, weight)
        designs.append(_relieved(model, routing, price, rng))
    return min(designs, key=model.cost_or_infinity) if rules.current else designs[0]


def repair(model: CfaModel, design: Design, rng: np.random.Generator) -> Design:
    """Keep the paths that still hold, and size the lines again. Demands may have been added."""
    network, parsed = model.network, parsed_as(EarlierDesign, design)
    count, links = len(parsed.routes), len(parsed.line_types or [])
    fits = count <= network.demands and links <= network.links
    require(fits, f"it has {count} demands and {links} links")
    price = typical_unit_costs(model)
    routes = paths.to_lists(
        paths.as_links(network, paths.shortest(network, price[network.arc_link]))
    )
    routes[:count] = [new if old is None else old for old, new in zip(parsed.routes, routes)]
    backups = (parsed.backups or []) + [None] * network.demands
    backups = [links if wanted else None for links, wanted in zip(backups, model.protected)]
    routing = model.routing({"routes": routes, "backups": backups})
    for demand in np.flatnonzero(model.misrouted(routing)):
        routing.backups[demand] = None
    demands = np.arange(network.demands)
    broken = ~model.rules.keep_to(demands, paths.from_lists(routing.routes))
    _rerouted(model, routing, demands[broken], price)
    return _relieved(model, routing, price, rng)
