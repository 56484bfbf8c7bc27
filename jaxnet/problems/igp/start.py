"""A first design, or the reason why there is none."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.errors import Violation, require
from jaxnet.graph.positions import Renumbering
from jaxnet.instance import Instance
from jaxnet.problems import orders
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Routing
from jaxnet.problems.igp.sizing import design_for
from jaxnet.problems.model import Design
from jaxnet.solution import Solution


def _completed(model: IgpModel, routing: Routing) -> Design:
    """With no link opened, or with all if that is cheaper or saves a demand."""
    choices = [routing]
    if (model.candidates & ~routing.is_open).any():
        choices.append(routing._replace(is_open=routing.is_open | model.candidates))
    designs = [design_for(model, own) for own in choices]
    return min(designs[::-1], key=model.cost_or_infinity) if designs[1:] else designs[0]


def start(model: IgpModel, rng: np.random.Generator, budget: Budget) -> Design:
    return _completed(model, model.today)


def infeasibility_proof(model: IgpModel) -> str | None:
    for demand in model.unreached((model.installed > 0) | model.candidates):
        name = model.network.demand_name(demand)
        return f"no path joins the ends of demand {demand} ({name}); add a link, or its capacity"
    if model.circuits is None or model.can_reroute:
        return None
    try:
        model.cost(design_for(model, model.today))
    except Violation as violation:
        return f"{violation}; offer circuits there, raise the ceiling, or --set tune=weights"
    return None


def carried_over(model: IgpModel, earlier: Solution, renumbering: Renumbering) -> Design:
    """New links have their own weights, and new demands no waypoints."""
    network, parsed = model.network, model.parsed(earlier.design or {})
    weights = model.weights.tolist()
    count = len(parsed.weights)
    require(renumbering.links is not None or count <= len(weights), f"it has {count} weights")
    for link, weight in enumerate(parsed.weights):
        if link not in renumbering.gone_links:
            weights[renumbering.link(link)] = weight
    listed = renumbering.by_demand(parsed.waypoints or [], network.demands)
    waypoints = [names or [] for names in listed] + [[]] * (network.demands - len(listed))
    added = (
        orders.carried_over(network, model.circuits, earlier, renumbering) if model.circuits else {}
    )
    return {"weights": weights, "waypoints": waypoints} | added


def _routing_in(model: IgpModel, design: Design) -> Routing:
    """Whatever has become of the price list."""
    nothing = [[0] * len(own) for own in model.circuits.sizes] if model.circuits else None
    routing = model.routing(design | {"added": nothing})
    added = design.get("added") or [[]] * model.network.links
    opened = model.candidates & np.array([any(counts) for counts in added], bool)
    return routing._replace(is_open=routing.is_open | opened)


def repair(model: IgpModel, design: Design, rng: np.random.Generator) -> Design:
    """Keep the changes that are still allowed, and size the circuits again."""
    params, earlier = model.params, _routing_in(model, design)
    links, demands = model.changes(earlier)
    links = [x for x in links if model.tunes_weights and earlier.weights[x] <= model.max_weight]
    links = [link for link in links if not model.costed_out[link]]
    links = links[: params.max_changes]
    is_short = (x for x in demands if len(earlier.waypoints.get(x, [])) <= params.max_waypoints)
    demands = list(is_short) if model.tunes_waypoints else []
    demands = demands[: None if params.max_changes is None else params.max_changes - len(links)]
    weights = model.weights.copy()
    weights[links] = earlier.weights[links]
    waypoints = model.current | {demand: earlier.waypoints.get(demand, []) for demand in demands}
    kept = Routing(weights, earlier.is_open, {x: y for x, y in waypoints.items() if y})
    return _completed(model, kept)


def with_current(model: IgpModel, design: Design) -> Instance:
    instance, routing = model.instance, _routing_in(model, design)
    links = (
        orders.links_with(model.network, model.circuits, design)
        if model.circuits
        else instance.links
    )
    links = [
        link.model_copy(update={"weight": x}) for link, x in zip(links, routing.weights.tolist())
    ]
    demands = list(instance.demands)
    for demand in model.changes(routing)[1]:
        names = design["waypoints"][demand]
        demands[demand] = demands[demand].model_copy(update={"current_waypoints": names})
    return instance.changed(links=links, demands=demands)
