"""The circuits that a routing calls for, and the design that they make together."""

from typing import NamedTuple

import numpy as np

from jaxnet.graph.circuits import Added
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Loads, Routing
from jaxnet.problems.model import Design
from jaxnet_kernels.shapes import Float

_MOST_SIZINGS = 20_000
"""Times links."""
_LOWER = 1 - 1e-7


class Sizing(NamedTuple):
    added: Added
    cost: float
    """Of the circuits and the peaks."""
    is_least: bool


def sized(model: IgpModel, loads: Loads, need: Float[np.ndarray, "links"]) -> Sizing:
    """Where a peak has a price, it may pay to buy more than the ceilings ask for. Each peak is
    then pushed down, step by step, until the circuits alone cost more than the best."""
    circuits = model.circuits
    assert circuits is not None
    most = loads.load.max((0, 2), initial=0)
    usual_load, failed_load = most[0], most[1:].max(0, initial=0)
    best, left = Sizing([], np.inf, True), max(_MOST_SIZINGS // len(need), 1)
    if any(price == 0 for own in circuits.prices for price in own):
        left = 0  # circuits that cost nothing would lower the peaks without end
    usual_limit = np.inf
    while usual_limit:
        failed_limit, next_limit = np.inf, 0.0
        while failed_limit:
            wanted = np.maximum.reduce([need, usual_load / usual_limit, failed_load / failed_limit])
            capacity, paid = circuits.lines(added := circuits.cheapest(wanted))
            usual, failed = model.peaks(loads, capacity)
            if (
                paid.sum() >= best.cost
                or usual > usual_limit / _LOWER**0.5
                or failed > failed_limit / _LOWER**0.5
            ):
                break
            cost = paid.sum() + model.peak_weight * usual + model.failure_weight * failed
            best = min(best, Sizing(added, cost, True), key=lambda sizing: sizing.cost)
            next_limit = next_limit or usual * _LOWER
            failed_limit = failed * _LOWER * bool(model.failure_weight)
            if (left := left - 1) < 0:
                return best._replace(is_least=not (model.peak_weight or model.failure_weight))
        usual_limit = next_limit * bool(model.peak_weight)
    return best


def _with_idle_links(model: IgpModel, routing: Routing, need: np.ndarray) -> np.ndarray:
    """An open link that carries nothing is left closed, unless a demand would then have no path."""
    assert model.circuits is not None
    is_idle = model.candidates & routing.is_open & (need == 0) & (need[model.opposite] == 0)

    def does_without(links: np.ndarray) -> bool:
        fewer = routing.is_open & ~links
        loses = (model.demands_lost(fewer) > model.demands_lost(routing.is_open)).any()
        return not loses and len(model.unreached(fewer)) == len(model.unreached(routing.is_open))

    if not is_idle.any() or does_without(is_idle):
        return need
    closed = np.zeros_like(is_idle)
    for link in np.flatnonzero(is_idle):
        more = closed.copy()
        more[[link, model.opposite[link]]] = True
        closed = more if does_without(more) else closed
    least = 1e-9 * min(size for own in model.circuits.sizes for size in own)
    return np.where(is_idle & ~closed, least, need)


def design_for(model: IgpModel, routing: Routing) -> Design:
    names = model.network.names
    waypoints: list[list[str]] = [[] for _ in range(model.network.demands)]
    for demand, nodes in routing.waypoints.items():
        waypoints[demand] = [names[node] for node in nodes]
    design: Design = {"weights": routing.weights.tolist(), "waypoints": waypoints}
    if model.circuits is None or not model.network.links:
        return design | ({"added": []} if model.circuits else {})
    loads = model.loads(routing)
    need = model.needs(loads)
    return design | {"added": sized(model, loads, _with_idle_links(model, routing, need)).added}
