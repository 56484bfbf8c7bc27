"""Annealing on weights, and on which links to open. Most changes make or break a tie on the way to
a full arc (after Fortz and Thorup, 2000). Only the targets that a change can touch are routed
again, each into the other of two buffers, so that a change is undone by not turning to those."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.draws import allowance, below, chance
from jaxnet.backend.jit import compiled_in_place, inner
from jaxnet.problems.igp.ecmp import FAR, Graph, settle, spread
from jaxnet.problems.igp.host.costs import Prices, copy_into, drawn_from, heat_up, priced
from jaxnet_kernels.igp.params import HostTuning
from jaxnet_kernels.shapes import Bool, Float, Int

WEIGHT, IS_OPEN = range(2)
_OPENING_SHARE, _UNDOING_SHARE = 0.08, 0.05


class Links(NamedTuple):
    now: Int[np.ndarray, "links 2"]
    tried: Int[np.ndarray, "links 2"]
    best: Int[np.ndarray, "links 2"]
    given: Int[np.ndarray, "links"]
    candidates: Int[np.ndarray, "some"]
    down: Bool[np.ndarray, "rows links"]
    max_weight: int
    """0 if no weight may change."""
    other_changes: int


class Routes(NamedTuple):
    legs: Float[np.ndarray, "rows targets nodes"]
    targets: Int[np.ndarray, "some"]
    """Those that have traffic."""
    is_like_last: Bool[np.ndarray, "rows"]
    """Whether the same links are down as in the row before."""
    binds: Bool[np.ndarray, "rows"]
    """Whether some link is fullest in it."""
    weight: Int[np.ndarray, "rows arcs"]
    distance: Int[np.ndarray, "2 rows targets nodes"]
    order: Int[np.ndarray, "2 rows targets nodes+1"]
    flow: Float[np.ndarray, "2 rows targets arcs"]
    buffer: Int[np.ndarray, "rows targets"]
    is_touched: Bool[np.ndarray, "rows targets"]
    load: Float[np.ndarray, "2 rows arcs"]
    """Now, and as tried."""
    heat: Float[np.ndarray, "rows*arcs"]
    held: Float[np.ndarray, "nodes"]
    heap: Int[np.ndarray, "arcs+2"]
    changed: Int[np.ndarray, "4"]
    """Working room for the arcs of one change."""


@inner
def _write_weights(links: Links, routes: Routes, settings: np.ndarray, link: int) -> None:
    for row in range(len(links.down)):
        is_open = settings[link, IS_OPEN] and not links.down[row, link]
        for arc in range(link, routes.weight.shape[1], len(settings)):
            routes.weight[row, arc] = settings[link, WEIGHT] if is_open else FAR


@inner
def _mark_binding(routes: Routes, prices: Prices) -> None:
    rows, links = prices.ceiling.shape
    for row in range(rows):
        routes.binds[row] = not prices.is_failure[row]
    for link in range(links if prices.is_failure[-1] else 0):
        fullest, most = 0, 0.0
        for row in range(rows):
            for arc in range(link, routes.weight.shape[1], links):
                if routes.load[0, row, arc] > most * prices.ceiling[row, link]:
                    fullest, most = row, routes.load[0, row, arc] / prices.ceiling[row, link]
        routes.binds[fullest] = True


@inner
def _reroute(
    graph: Graph, links: Links, routes: Routes, first: int, second: int, binding: bool
) -> bool:
    """Work out the loads with two links as tried; they may be the same. The rows that bind come
    first, and the others are empty until their turn. False if the change cuts anything off."""
    count, arcs = 0, routes.weight.shape[1]
    for link in (first, second):
        _write_weights(links, routes, links.tried, link)
        for arc in range(link, arcs, len(links.now)):
            routes.changed[count] = arc
            count += 1
    is_whole = True
    for row in range(len(links.down)):
        is_due = routes.binds[row] == binding
        for arc in range(arcs if binding or is_due else 0):
            routes.load[1, row, arc] = routes.load[0, row, arc] * is_due
        if not is_due:
            continue
        weight = routes.weight[row]
        for target in routes.targets:
            side = routes.buffer[row, target]
            distance, was = routes.distance[side, row, target], routes.flow[side, row, target]
            is_touched = False
            for arc in routes.changed[:count]:
                link = arc % len(links.now)
                old = links.now[link, WEIGHT] if links.now[link, IS_OPEN] else FAR
                gap = distance[graph.tail[arc]] - distance[graph.head[arc]]
                is_touched |= min(old, weight[arc]) <= gap and not links.down[row, link]
            routes.is_touched[row, target] = is_touched
            if not is_touched:
                continue
            distance, order = (
                routes.distance[1 - side, row, target],
                routes.order[1 - side, row, target],
            )
            if routes.is_like_last[row] and (routes.binds[row - 1] or not binding):
                above = 1 - routes.buffer[row - 1, target]
                copy_into(routes.distance[above, row - 1, target], distance)
                copy_into(routes.order[above, row - 1, target], order)
            else:
                settle(graph, weight, target, distance, order, routes.heap)
            is_whole &= order[0] >= routes.order[side, row, target, 0]
            flow = routes.flow[1 - side, row, target]
            spread(graph, weight, distance, order, routes.legs[row, target], routes.held, flow)
            for arc in range(arcs):
                routes.load[1, row, arc] += flow[arc] - was[arc]
    return is_whole


@inner
def _end_trial(links: Links, routes: Routes, first: int, second: int, is_kept: bool) -> None:
    for link in (first, second):
        copy_into(
            (links.tried if is_kept else links.now)[link],
            (links.now if is_kept else links.tried)[link],
        )
        _write_weights(links, routes, links.now, link)
    if is_kept:
        copy_into(routes.load[1], routes.load[0])
        for cell in range(routes.buffer.size):
            routes.buffer.flat[cell] ^= routes.is_touched.flat[cell]


@inner
def _changes(links: Links) -> int:
    count = links.other_changes
    for link in range(len(links.given)):
        count += links.tried[link, WEIGHT] != links.given[link]
    return count


@inner
def _changed_link(links: Links, but: int) -> int:
    """One at random, or `but` if there is no other."""
    found, seen = but, 0
    for link in range(len(links.given)):
        if link != but and links.now[link, WEIGHT] != links.given[link]:
            seen += 1
            found = link if chance() * seen < 1 else found
    return found


@inner
def _tie(graph: Graph, routes: Routes, params: HostTuning) -> tuple[int, int]:
    """An arc, and what to add to its weight so that some traffic leaves a full arc."""
    row, hot = divmod(drawn_from(routes.heat), routes.weight.shape[1])
    target, seen = routes.targets[0], 0.0
    for other in routes.targets:
        seen += routes.flow[routes.buffer[row, other], row, other, hot]
        target = (
            other
            if chance() * seen < routes.flow[routes.buffer[row, other], row, other, hot]
            else target
        )
    side = routes.buffer[row, target]
    flow, distance = routes.flow[side, row, target], routes.distance[side, row, target]
    used = hot
    while chance() < params.upstream_share:
        node, seen = graph.tail[used], 0.0
        for arc in graph.entering[graph.first_in[node] : graph.first_in[node + 1]]:
            seen += flow[arc]
            used = np.int64(arc) if chance() * seen < flow[arc] else used
    node = graph.tail[used]
    ways_out = graph.leaving[graph.first_out[node] : graph.first_out[node + 1]]
    other = int(ways_out[below(len(ways_out))])
    slack = routes.weight[row, other] + distance[graph.head[other]] - distance[node] + below(2)
    if slack >= FAR // 2 or chance() < 0.25:
        return other, below(11) - 5
    if chance() < 0.5:
        return other, -slack
    return (hot if chance() < 0.6 else used), slack


@inner
def _propose(graph: Graph, links: Links, routes: Routes, prices: Prices, params: HostTuning) -> int:
    """Write a change of one link into `links.tried`, and give the link."""
    count, kind = len(links.given), chance()
    if len(links.candidates) and (kind < _OPENING_SHARE or not links.max_weight):
        link = links.candidates[below(len(links.candidates))]
        links.tried[link, IS_OPEN] ^= 1
        return link
    link = below(count)
    if kind > 1 - _UNDOING_SHARE:
        link = _changed_link(links, link)
        links.tried[link, WEIGHT] = links.given[link]
        return link
    if chance() < params.random_share * (1 + 2 * prices.has_circuits):
        step = int(links.now[link, WEIGHT] * (5 ** (chance() - chance()) - 1)) + below(5) - 2
    else:
        arc, step = _tie(graph, routes, params)
        link = arc % count
    links.tried[link, WEIGHT] = min(max(links.now[link, WEIGHT] + step, 1), links.max_weight)
    return link


@compiled_in_place
def run(
    graph: Graph,
    links: Links,
    routes: Routes,
    prices: Prices,
    params: HostTuning,
    temperature: float,
    squarings: int,
    best_cost: float,
    trials: int,
    seed: int,
) -> float:
    """Advance `links.now`, and keep any below `best_cost`. Gives that cost. A temperature below 0
    asks for the last pass: each trial undoes its own link's change, if that costs nothing."""
    np.random.seed(seed)
    guide, cost = priced(prices, routes.load[0], _changes(links), squarings)
    is_heated = False
    _mark_binding(routes, prices)
    for trial in range(trials + 1):
        if cost < best_cost * (1 - 1e-10) or temperature < 0:
            best_cost = cost
            copy_into(links.now, links.best)
        if trial == trials or not len(routes.targets):
            break
        if temperature < 0:
            first = second = trial % len(links.given)
            links.tried[first, WEIGHT] = links.given[first]
        else:
            if not is_heated:
                heat_up(
                    prices, routes.load[0], 3 if prices.has_circuits else squarings, routes.heat
                )
                is_heated = True
            first = second = _propose(graph, links, routes, prices, params)
            if _changes(links) > prices.max_changes:
                second = _changed_link(links, first)
                links.tried[second, WEIGHT] = links.given[second]
        now, tried = links.now[first], links.tried[first]
        if now[WEIGHT] == tried[WEIGHT] and now[IS_OPEN] == tried[IS_OPEN]:
            continue
        # Further rows can only add to the cost, so most trials end after those that bind.
        is_kept, most = True, guide * (1 + allowance(max(temperature, 0.0)))
        for binding in (True, False):
            if is_kept and (binding or prices.is_failure[-1]):
                is_kept = _reroute(graph, links, routes, first, second, binding)
                new_guide, new_cost = priced(prices, routes.load[1], _changes(links), squarings)
                is_kept &= new_cost <= cost * (1 + 1e-14) if temperature < 0 else new_guide <= most
        _end_trial(links, routes, first, second, is_kept)
        if is_kept:
            guide, cost, is_heated = new_guide, new_cost, False
            _mark_binding(routes, prices)
    return best_cost
