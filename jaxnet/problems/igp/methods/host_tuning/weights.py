"""Annealing on weights, and on which links to open. Most changes make or break a tie on the way to
a full arc (after Fortz and Thorup, 2000)."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.draws import allowance, below, chance
from jaxnet.backend.numba_cache import compiled_in_place, inner
from jaxnet.problems.igp.ecmp import FAR, Graph
from jaxnet.problems.igp.methods.host_tuning.costs import (
    Prices,
    copy_into,
    drawn_from,
    heat_up,
    priced,
)
from jaxnet.problems.igp.methods.host_tuning.rerouting import (
    DISTANCES,
    NOW,
    TRIED,
    Routes,
    accept,
    flow_on,
    reroute,
)
from jaxnet_kernels.igp.params import HostTuning
from jaxnet_kernels.shapes import Bool, Float, Int

WEIGHT, IS_OPEN = range(2)
_USUAL, _BINDING, _OTHERS = range(3)
"""The turns of a trial: nothing down, the failures in which some link is fullest, the rest."""
_OPENING_SHARE, _UNDOING_SHARE = 0.08, 0.05


class Links(NamedTuple):
    now: Int[np.ndarray, "links 2"]
    tried: Int[np.ndarray, "links 2"]
    best: Int[np.ndarray, "links 2"]
    given: Int[np.ndarray, "links"]
    candidates: Int[np.ndarray, "some"]
    down: Bool[np.ndarray, "states links"]
    max_weight: int
    """0 if no weight may change."""
    other_changes: int


class Room(NamedTuple):
    state_of: Int[np.ndarray, "rows"]
    usual_row: Int[np.ndarray, "rows"]
    """That of the same scenario with nothing down, or else the row itself."""
    turn: Int[np.ndarray, "states"]
    """When in a trial it is routed."""
    heat: Float[np.ndarray, "rows*arcs"]
    changed: Int[np.ndarray, "3 4"]
    """The arcs of one change, the lesser of the two weights of each, and that in one state."""


@inner
def _write_weights(links: Links, routes: Routes, settings: np.ndarray, link: int) -> None:
    for state in range(len(links.down)):
        is_open = settings[link, IS_OPEN] and not links.down[state, link]
        for arc in range(link, routes.weight.shape[1], len(settings)):
            routes.weight[state, arc] = settings[link, WEIGHT] if is_open else FAR


@inner
def _set_turns(routes: Routes, room: Room, prices: Prices) -> None:
    rows, links = len(prices.is_failure), len(prices.capacity)
    for state in range(len(room.turn)):
        room.turn[state] = _OTHERS if prices.is_failure[routes.first_row[state]] else _USUAL
    for link in range(links if prices.is_failure[-1] else 0):
        fullest, most = 0, 0.0
        for row in range(rows):
            for arc in range(link, routes.weight.shape[1], links):
                if routes.load[NOW, row, arc] * prices.per_ceiling[row, arc] > most:
                    fullest, most = row, routes.load[NOW, row, arc] * prices.per_ceiling[row, arc]
        room.turn[room.state_of[fullest]] = min(room.turn[room.state_of[fullest]], _BINDING)


@inner
def _begin_trial(links: Links, routes: Routes, room: Room, first: int, second: int) -> None:
    """For a change of two links, which may be the same."""
    count = 0
    for link in (first, second):
        _write_weights(links, routes, links.tried, link)
        lighter = FAR
        for settings in (links.now, links.tried):
            lighter = min(lighter, settings[link, WEIGHT] if settings[link, IS_OPEN] else FAR)
        for arc in (link, link + routes.weight.shape[1] - len(links.now)):
            room.changed[0, count] = arc
            room.changed[1, count] = lighter
            count += 1


@inner
def _take_turn(graph: Graph, links: Links, routes: Routes, room: Room, turn: int) -> bool:
    """Route the states whose turn it is. After the first, the failures are guessed to change as
    their scenarios did; after the second, those that are left are empty."""
    is_whole = True
    for state in range(len(room.turn)):
        if room.turn[state] == turn:
            for at in range(4):
                is_down = links.down[state, room.changed[0, at] % len(links.now)]
                room.changed[2, at] = 2 * FAR if is_down else room.changed[1, at]
            is_whole &= reroute(graph, routes, state, room.changed[0], room.changed[2])
    for row in range(len(room.state_of)):
        if room.turn[room.state_of[row]] <= turn:
            continue
        now, tried = routes.load[NOW, row], routes.load[TRIED, row]
        usual = room.usual_row[row]
        for arc in range(len(now)):
            shift = routes.load[TRIED, usual, arc] - routes.load[NOW, usual, arc]
            tried[arc] = (now[arc] + shift * (usual != row)) * (turn == _USUAL)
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
        accept(routes)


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
def _tie(graph: Graph, routes: Routes, room: Room, params: HostTuning) -> tuple[int, int]:
    """An arc, and what to add to its weight so that some traffic leaves a full arc."""
    row, hot = divmod(drawn_from(room.heat), routes.weight.shape[1])
    state = room.state_of[row]
    target, seen = routes.targets[0], 0.0
    for other in routes.targets:
        flow = flow_on(graph, routes, state, row, other, hot)
        seen += flow
        target = other if flow and chance() * seen < flow else target
    distance = routes.distance[routes.buffer[DISTANCES, state, target], state, target]
    used = hot
    while chance() < params.upstream_share:
        node, seen = graph.tail[used], 0.0
        for arc in graph.entering[graph.first_in[node] : graph.first_in[node + 1]]:
            flow = flow_on(graph, routes, state, row, target, np.int64(arc))
            seen += flow
            used = np.int64(arc) if chance() * seen < flow else used
    node = graph.tail[used]
    ways_out = graph.leaving[graph.first_out[node] : graph.first_out[node + 1]]
    other = int(ways_out[below(len(ways_out))])
    slack = routes.weight[state, other] + distance[graph.head[other]] - distance[node] + below(2)
    if slack >= FAR // 2 or chance() < 0.25:
        return other, below(11) - 5
    if chance() < 0.5:
        return other, -slack
    return (hot if chance() < 0.6 else used), slack


@inner
def _propose(
    graph: Graph, links: Links, routes: Routes, room: Room, prices: Prices, params: HostTuning
) -> int:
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
        arc, step = _tie(graph, routes, room, params)
        link = arc % count
    links.tried[link, WEIGHT] = min(max(links.now[link, WEIGHT] + step, 1), links.max_weight)
    return link


@compiled_in_place
def run(
    graph: Graph,
    links: Links,
    routes: Routes,
    room: Room,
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
    guide, cost = priced(prices, routes.load[NOW], _changes(links), squarings)
    is_heated = False
    _set_turns(routes, room, prices)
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
                    prices, routes.load[NOW], 3 if prices.has_circuits else squarings, room.heat
                )
                is_heated = True
            first = second = _propose(graph, links, routes, room, prices, params)
            if _changes(links) > prices.max_changes:
                second = _changed_link(links, first)
                links.tried[second, WEIGHT] = links.given[second]
        now, tried = links.now[first], links.tried[first]
        if now[WEIGHT] == tried[WEIGHT] and now[IS_OPEN] == tried[IS_OPEN]:
            continue
        # Most trials end after the guess. Then further rows can only add to the cost.
        _begin_trial(links, routes, room, first, second)
        most = guide * (1 + allowance(max(temperature, 0.0)))
        turns = 3 if prices.is_failure[-1] else 1
        for turn in range(turns):
            is_kept = _take_turn(graph, links, routes, room, turn)
            new_guide, new_cost = priced(prices, routes.load[TRIED], _changes(links), squarings)
            if turn == _USUAL and turns > 1:
                is_kept &= temperature < 0 or new_guide <= most * (1 + params.guess_margin)
            else:
                is_kept &= new_cost <= cost * (1 + 1e-14) if temperature < 0 else new_guide <= most
            if not is_kept:
                break
        _end_trial(links, routes, first, second, is_kept)
        if is_kept:
            guide, cost, is_heated = new_guide, new_cost, False
            _set_turns(routes, room, prices)
    return best_cost
