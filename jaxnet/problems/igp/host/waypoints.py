"""Annealing on waypoints. The flow of one unit between each pair is listed beforehand, so a demand
is taken off a full arc, and every node is weighed in one place among its stops."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.draws import allowance, below, chance
from jaxnet.backend.jit import compiled, compiled_in_place, inlined, inner
from jaxnet.problems.igp.ecmp import FAR, Graph, can_be_steered, is_tight, ways_on
from jaxnet.problems.igp.host.costs import Prices, copy_into, drawn_from, heat_up, priced, raised
from jaxnet_kernels.igp.params import HostTuning
from jaxnet_kernels.shapes import Float, Int

_LOOKS = 4
"""For a demand that crosses the full arc, as a multiple of their number."""
_UNDOING_SHARE = 0.05


class Units(NamedTuple):
    """For each row and pair, the arcs that one unit loads, and by how much."""

    weight: Int[np.ndarray, "rows arcs"]
    distance: Int[np.ndarray, "rows targets nodes"]
    first: Int[np.ndarray, "rows targets nodes+1"]
    arc: Int[np.ndarray, "entries"]
    share: Float[np.ndarray, "entries"]


class Demands(NamedTuple):
    stops: Int[np.ndarray, "demands stops"]
    best: Int[np.ndarray, "demands stops"]
    given: Int[np.ndarray, "demands stops"]
    volume: Float[np.ndarray, "demands rows"]
    load: Float[np.ndarray, "rows arcs"]
    heat: Float[np.ndarray, "rows*arcs"]
    old: Int[np.ndarray, "2 stops"]
    unsaved: Int[np.ndarray, "room"]
    """The demands that have changed since `best` was kept, with their count in front."""
    max_waypoints: int
    other_changes: int


@compiled
def unit_flows(
    graph: Graph,
    weight: np.ndarray,
    distance: np.ndarray,
    order: np.ndarray,
    arcs: np.ndarray,
    shares: np.ndarray,
) -> Int[np.ndarray, "targets nodes+1"]:
    """Write one row's entries, as far as there is room. Gives where each pair's begin."""
    nodes, count = len(distance), 0
    first, held, rank_of = (
        np.zeros((nodes, nodes + 1), np.int64),
        np.zeros(nodes),
        np.zeros(nodes, np.int64),
    )
    for target in range(nodes):
        for rank in range(1, order[target, 0] + 1):
            rank_of[order[target, rank]] = rank
        for source in range(nodes):
            first[target, source] = count
            if distance[target, source] == FAR:
                continue
            held[source] = 1.0
            for rank in range(rank_of[source], 1, -1):
                node = order[target, rank]
                if held[node] == 0:
                    continue
                each = held[node] / ways_on(graph, weight, distance[target], node)
                held[node] = 0.0
                for arc in graph.leaving[graph.first_out[node] : graph.first_out[node + 1]]:
                    if is_tight(graph, weight, distance[target], arc):
                        held[graph.head[arc]] += each
                        if count < len(arcs):
                            arcs[count], shares[count] = arc, each
                        count += 1
            held[target] = 0.0
        first[target, nodes] = count
    return first


@inner
def _carry(units: Units, demands: Demands, demand: int, sign: float) -> None:
    stops = demands.stops[demand]
    for row in range(len(demands.load)):
        volume = sign * demands.volume[demand, row]
        is_steered = can_be_steered(units.distance[row], stops)
        for leg in range(len(stops) - 1 if is_steered else 1):
            first = units.first[row, stops[leg + 1] if is_steered else stops[-1]]
            for at in range(first[stops[leg]], first[stops[leg] + 1]):
                demands.load[row, units.arc[at]] += volume * units.share[at]


@inlined
def _is_changed(demands: Demands, demand: int) -> bool:
    changed = False
    for at in range(demands.stops.shape[1]):
        changed |= demands.stops[demand, at] != demands.given[demand, at]
    return changed


@inner
def _crossing(graph: Graph, units: Units, demands: Demands) -> int:
    """The larger of two demands that cross a full arc."""
    row, hot = divmod(drawn_from(demands.heat), demands.load.shape[1])
    distance, count = units.distance[row], len(demands.stops)
    found, left = below(count), 2
    for _ in range(_LOOKS * count):
        demand = below(count)
        stops = demands.stops[demand]
        for leg in range(len(stops) - 1):
            through = (
                distance[graph.tail[hot], stops[leg]] + distance[stops[leg + 1], graph.head[hot]]
            )
            if through + units.weight[row, hot] == distance[stops[leg + 1], stops[leg]]:
                is_larger = demands.volume[demand, row] > demands.volume[found, row]
                found = demand if left == 2 or is_larger else found
                left -= 1
        if left <= 0:
            break
    return found


@inner
def _best_between(
    units: Units,
    demands: Demands,
    prices: Prices,
    demand: int,
    left: int,
    right: int,
    barred: int,
    peak: float,
    squarings: int,
) -> int:
    """The node by way of which a demand that is off its paths crowds the arcs least."""
    nodes, links = units.distance.shape[1], len(prices.capacity)
    best, least, begin = left, np.inf, below(nodes)
    for turn in range(nodes):
        middle = (begin + turn) % nodes
        if (
            middle in (barred, right)
            or units.distance[0, middle, left] + units.distance[0, right, middle] >= FAR
        ):
            continue
        crowding, noise = 0.0, 1 + 0.2 * chance()
        for row in range(len(demands.load)):
            for start, end in ((left, middle), (middle, right)):
                for at in range(units.first[row, end, start], units.first[row, end, start + 1]):
                    arc = units.arc[at]
                    scale = prices.per_unit[arc] / (
                        prices.ceiling[row, arc % links] if prices.has_circuits else peak
                    )
                    now, more = (
                        demands.load[row, arc] * scale,
                        demands.volume[demand, row] * units.share[at] * scale,
                    )
                    crowding += (
                        raised(min(now + more, 2.0), squarings)
                        - raised(min(now, 2.0), squarings)
                        + 1e-6 * more
                    )
                    if crowding * noise >= least:
                        break
            if crowding * noise >= least:
                break
        if crowding * noise < least:
            best, least = middle, crowding * noise
    return best


@inner
def _steer(
    units: Units,
    demands: Demands,
    prices: Prices,
    params: HostTuning,
    demand: int,
    peak: float,
    squarings: int,
) -> None:
    """Drop one or all of the waypoints of a demand that is off its paths, and put in the best."""
    stops, count = demands.stops[demand], 0
    for at in range(1, len(stops) - 1):
        count = at if stops[at] != stops[-1] else count
    barred = -1 if count else stops[0]
    clears = count > demands.max_waypoints or chance() < params.clearing_share
    place = 1 if clears else 1 + below(min(count + 1, max(demands.max_waypoints, 1)))
    drops = place <= count and (count == demands.max_waypoints or chance() < 0.6)
    barred = stops[place] if drops else barred
    for at in range(place, len(stops) - 1):
        stops[at] = stops[-1] if clears else stops[at + drops]
    if not demands.max_waypoints:
        return
    left, right = stops[place - 1], stops[place]
    middle = _best_between(units, demands, prices, demand, left, right, barred, peak, squarings)
    middle = below(units.distance.shape[1]) if chance() < 0.03 else middle
    if middle != left and middle != stops[-1]:
        for at in range(len(stops) - 2, place, -1):
            stops[at] = stops[at - 1]
        stops[place] = middle


@inner
def _set(units: Units, demands: Demands, demand: int, stops: np.ndarray) -> int:
    """Gives the rise in the number of changes."""
    before = _is_changed(demands, demand)
    _carry(units, demands, demand, -1.0)
    copy_into(stops, demands.stops[demand])
    _carry(units, demands, demand, 1.0)
    return np.int64(_is_changed(demands, demand)) - before


@inner
def _changed_demand(demands: Demands, but: int) -> int:
    """The next from a random place on, or `but` if there is no other."""
    count, begin = len(demands.stops), below(len(demands.stops))
    for turn in range(count):
        if (begin + turn) % count != but and _is_changed(demands, (begin + turn) % count):
            return (begin + turn) % count
    return but


@inner
def _keep(demands: Demands) -> None:
    if demands.unsaved[0] >= len(demands.unsaved):
        copy_into(demands.stops, demands.best)
    else:
        for demand in demands.unsaved[1 : demands.unsaved[0] + 1]:
            copy_into(demands.stops[demand], demands.best[demand])
    demands.unsaved[0] = 0


@compiled_in_place
def run(
    graph: Graph,
    units: Units,
    demands: Demands,
    prices: Prices,
    params: HostTuning,
    temperature: float,
    squarings: int,
    best_cost: float,
    trials: int,
    seed: int,
) -> float:
    """As `weights.run`, for `demands.stops`. In the last pass a trial is for its own demand."""
    np.random.seed(seed)
    changes = demands.other_changes
    for demand in range(len(demands.stops)):
        changes += _is_changed(demands, demand)
    guide, cost = priced(prices, demands.load, changes, squarings)
    peak = 0.0
    for trial in range(trials + 1):
        if cost < best_cost * (1 - 1e-10) or temperature < 0:
            best_cost = cost
            _keep(demands)
        if trial == trials:
            break
        if temperature >= 0 and (not peak or trial % 8 == 0):
            heat_up(prices, demands.load, max(squarings - 1, 2), demands.heat)
            peak = 1e-300
            for cell in range(demands.load.size):
                peak = max(
                    peak, demands.load.flat[cell] * prices.per_unit[cell % demands.load.shape[1]]
                )
        first = trial % len(demands.stops) if temperature < 0 else _crossing(graph, units, demands)
        undoes = temperature < 0 or (prices.change_cost > 0 and chance() < _UNDOING_SHARE)
        first = _changed_demand(demands, first) if undoes and temperature >= 0 else first
        if undoes and not _is_changed(demands, first):
            continue
        copy_into(demands.stops[first], demands.old[0])
        if undoes:
            new_changes = changes + _set(units, demands, first, demands.given[first])
        else:
            new_changes = changes - _is_changed(demands, first)
            _carry(units, demands, first, -1.0)
            _steer(units, demands, prices, params, first, peak, squarings)
            _carry(units, demands, first, 1.0)
            new_changes += _is_changed(demands, first)
        second = _changed_demand(demands, first) if new_changes > prices.max_changes else first
        if second != first:
            copy_into(demands.stops[second], demands.old[1])
            new_changes += _set(units, demands, second, demands.given[second])
        new_guide, new_cost = priced(prices, demands.load, new_changes, squarings)
        if temperature < 0:
            is_kept = new_cost <= cost * (1 + 1e-14)
        else:
            is_kept = new_guide <= guide * (1 + allowance(temperature))
        is_kept &= new_changes <= prices.max_changes
        for at in range(1 + (second != first)):
            demand = second if at else first
            if not is_kept:
                _set(units, demands, demand, demands.old[at])
                continue
            demands.unsaved[0] += 1
            if demands.unsaved[0] < len(demands.unsaved):
                demands.unsaved[demands.unsaved[0]] = demand
        if is_kept:
            guide, cost, changes = new_guide, new_cost, new_changes
    return best_cost
