"""The bound is the least of each of a design's three costs, added up: slots, cards and sites."""

import bisect
import math

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import pairs, paths
from jaxnet.problems.model import Incumbent, once_per_model
from jaxnet.problems.wavelength import routes
from jaxnet.problems.wavelength.bounds import flows
from jaxnet.problems.wavelength.model import WavelengthModel
from jaxnet.wording import listed
from jaxnet_kernels.shapes import Float

_SAFETY = 1 - 1e-9
_MOST_LISTED = 16
"""The demands whose paths are listed, which takes up to a tenth of a second each."""


@once_per_model
def _distances(model: WavelengthModel) -> Float[np.ndarray, "nodes nodes"]:
    return paths.Trees(model.network, model.km, np.arange(model.network.nodes)).distance


def fewest_cards(model: WavelengthModel, sites: routes.Sites) -> Float[np.ndarray, "demands"]:
    """Of one path, which may visit a node twice; infinite if there is none."""
    cards = np.zeros(model.network.demands)
    for reach in np.unique(model.reach[(model.reach < np.inf) & (model.count > 0)]):
        own = np.flatnonzero((model.reach == reach) & (model.count > 0))
        sources, targets = model.network.demand_ends[own].T
        reached = is_near = _distances(model) <= reach
        onward = is_near[sites].astype(np.float32)
        while (is_far := ~reached[sources, targets]).any():
            further = reached | (reached[:, sites].astype(np.float32) @ onward > 0)
            if (further == reached).all():
                cards[own[is_far]] = np.inf
                break
            cards[own[is_far]] += 1
            reached = further
    return cards


def _site_choices(model: WavelengthModel) -> list[tuple[routes.Sites, float]]:
    """Either no site is opened, or the cheapest is paid for at least."""
    choices = [(model.installed, 0.0)]
    if model.choosable.any():
        choices.append((model.allowed, model.site_cost[model.choosable].min()))
    return choices


@once_per_model
def _cards(model: WavelengthModel) -> Float[np.ndarray, "choices demands"]:
    """The fewest of a lightpath with its backup. `_count_detours` raises them."""
    return np.array([fewest_cards(model, x) for x, _ in _site_choices(model)]) * (
        1 + model.protected
    )


def _count_detours(model: WavelengthModel, demand: int) -> None:
    """Where a demand has few enough paths to list, its best pair of them is known."""
    found, is_complete = routes.all_paths(model, demand)
    if is_complete:
        is_pair = routes.compatible(model, demand, found)
        for cards, (sites, _) in zip(_cards(model), _site_choices(model)):
            stops = (routes.stops_on(model, demand, arcs, sites) for arcs in found)
            each = np.array([math.inf if own is None else len(own) for own in stops], float)
            cards[demand] = (each[:, None] + each)[is_pair].min(initial=math.inf)


def _equipment(model: WavelengthModel) -> float:
    costs = (
        site_cost + (model.count * model.card_cost) @ cards
        for cards, (_, site_cost) in zip(_cards(model), _site_choices(model))
        if np.isfinite(cards).all()
    )
    return min(costs, default=0.0)


def _room_below(model: WavelengthModel, top: int) -> Float[np.ndarray, "links"]:
    below = (1 << top) - 1
    return np.minimum([top - (own & below).bit_count() for own in model.reserved], model.free_slots)


def _bound_by(model: WavelengthModel, price: flows.Prices, least: float) -> tuple[float, int]:
    """Also gives the fewest slots whose room, at these prices, is worth the lightpaths."""

    def is_enough(top: int) -> bool:
        return bool(price @ _room_below(model, top) >= least * _SAFETY)

    most = int(model.slots_needed.sum()) + max(model.reserved).bit_length()
    top = max(bisect.bisect(range(most), False, key=is_enough), model.width[model.count > 0].max())
    return model.params.slot_cost * top + _equipment(model), top


def quick_bound(model: WavelengthModel) -> float:
    if not model.has_choices():
        return 0.0
    price = np.ones(model.network.links)
    return _bound_by(model, price, flows.loads_under(model, price).sum())[0]


def _overfull(model: WavelengthModel, budget: Budget) -> str | None:
    """Spans that together have too few slots, however the lightpaths go."""
    room = _room_below(model, model.max_slots)
    if room.min() >= model.slots_needed.sum():
        return None
    for price, least, enough in flows.proofs(model, np.maximum(room, 1e-3), budget):
        if least * _SAFETY > price @ room:
            dearest = np.argsort(-price)[: (price > 0.1 * price.max()).sum()]
            spans = [f"{model.network.link_name(x)} ({room[x]:g})" for x in dearest]
            return f"too few slots are free on {listed(spans)}; free more, or add a span"
        if enough <= 1:
            break
    return None


def prove(model: WavelengthModel, incumbent: Incumbent, budget: Budget) -> None:
    if incumbent.design is None:
        incumbent.refute(_overfull(model, budget))
    proved, turns = 0, flows.proofs(model, np.ones(model.network.links), budget)
    if model.params.slot_cost:
        for price, least, enough in turns:
            bound, top = _bound_by(model, price, least)
            incumbent.raise_bound(bound)
            proved = max(proved, top)
            if incumbent.settled or (proved >= enough * _SAFETY and not any(model.reserved)):
                break
    dearest = np.argsort(
        -model.count * model.card_cost * (1 + np.minimum(_cards(model)[-1], 1e9)), kind="stable"
    )
    for demand in dearest[(model.protected & (model.reach < np.inf))[dearest]][
        :_MOST_LISTED
    ].tolist():
        if incumbent.settled or budget.spent():
            return
        _count_detours(model, demand)
        incumbent.raise_bound(model.params.slot_cost * proved + _equipment(model))


def _out_of_reach(model: WavelengthModel, demand: int) -> str:
    network, reach = model.network, model.reach[demand]
    route = paths.to_lists(paths.shortest(network, model.km, network.demand_ends[[demand]]))[0]
    fault = f"{model.service(demand)} cannot be carried with a reach of {reach:.6g} km"
    since_site, site = 0.0, network.tail[route[0]]
    for arc in route:
        if model.allowed[network.tail[arc]]:
            since_site, site = 0.0, network.tail[arc]
        if (since_site := since_site + model.km[arc]) > reach:
            fault += f": its shortest path has no site in the {since_site:g} km of "
            fault += network.pair_name((site, network.head[arc]))
            break
    return f"{fault}; give more nodes a site_cost, or lengthen the reach"


def refute(model: WavelengthModel) -> str | None:
    network, wanted = model.network, np.flatnonzero(model.count)
    for demand in wanted[np.isinf(paths.distances(network, np.ones(network.arcs))[wanted])]:
        return f"no links join the ends of {model.service(demand)}; add a span"
    for demand in wanted[model.width[wanted] > model.max_slots]:
        return f"{model.service(demand)} is wider than max_slots; raise that"
    for demand in np.flatnonzero(np.isinf(fewest_cards(model, model.allowed))).tolist():
        return _out_of_reach(model, demand)
    if all(routes.first_routes(model).by_demand[demand] for demand in wanted):
        return None
    if reason := model.rules.infeasibility_proof(wanted) or pairs.infeasibility_proof(model):
        return reason
    for demand in routes.first_routes(model).hopeless:
        limits = []
        if model.reach[demand] < np.inf:
            limits.append(f"reach of {model.reach[demand]:.6g} km")
        if model.rules.limited[demand]:
            limits.append(model.rules.described(demand))
        narrow = np.flatnonzero(model.free_slots < model.width[demand])
        if len(narrow):
            limits.append(f"the free_slots of {listed([*map(network.link_name, narrow)])}")
        lack = "two paths that no failure cuts both of" if model.protected[demand] else "path"
        cure = "allow more sites, relax a limit, or add a span"
        return (
            f"{model.service(demand)} has no {lack} within its limits ({', '.join(limits)}); {cure}"
        )
    return None
