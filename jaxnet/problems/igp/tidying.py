"""The last pass: each change that gains nothing is undone, as far as the time allows."""

from jaxnet.backend.budget import Budget
from jaxnet.errors import Violation
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Routing
from jaxnet.problems.igp.sizing import design_for
from jaxnet.problems.model import Design

_NO_DEARER = 1 + 1e-13


def _undone(model: IgpModel, routing: Routing, changes: list[tuple[str, int]]) -> Routing:
    weights, waypoints = routing.weights.copy(), dict(routing.waypoints)
    for kind, at in changes:
        if kind == "link":
            weights[at] = model.weights[at]
        elif at in model.current:
            waypoints[at] = model.current[at]
        else:
            del waypoints[at]
    return routing._replace(weights=weights, waypoints=waypoints)


def tidy(model: IgpModel, design: Design, budget: Budget) -> Design | None:
    """Each trial routes all traffic, so it takes more changes at once for as long as that works."""
    first = routing = model.routing(design)
    lines = model.lines(design)
    cost, has_gained = model.cost_of(routing, *lines), True
    while has_gained and not budget.spent():
        links, demands = model.changes(routing)
        waiting = [("demand", x) for x in demands] + [("link", x) for x in links]
        count, has_gained = 1, False
        while waiting and not budget.spent():
            tried = _undone(model, routing, waiting[:count])
            try:
                own = model.cost_of(tried, *lines)
            except Violation:
                own = float("inf")
            if own <= cost * _NO_DEARER:
                routing, cost, has_gained = tried, min(own, cost), True
                waiting, count = waiting[count:], 2 * count
            elif count > 1:
                count //= 2
            else:
                del waiting[0]
    return None if routing is first else design_for(model, routing)
