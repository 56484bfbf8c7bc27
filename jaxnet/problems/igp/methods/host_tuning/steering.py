"""The best waypoints for one demand, given all others. The flow of one unit between each pair is
listed beforehand, so a leg is priced by one short sum."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.draws import below, chance
from jaxnet.backend.numba_cache import compiled, inlined, inner
from jaxnet.problems.igp.ecmp import FAR, Graph, can_be_steered, is_tight, ways_on
from jaxnet.problems.igp.methods.host_tuning.costs import Prices, raised
from jaxnet_kernels.igp.params import HostTuning
from jaxnet_kernels.shapes import Float, Int

_NOISE = 0.2
_USE_PRICE = 1e-6
"""Of a unit of utilisation, so that among ways that crowd nothing the shortest wins."""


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
    scale: Float[np.ndarray, "rows arcs"]
    """What makes a load a share of being full."""
    moved: Int[np.ndarray, "journal"]
    old: Int[np.ndarray, "journal stops"]
    """The demands that a trial has moved, and their stops before."""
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
def carry(units: Units, demands: Demands, demand: int, sign: float) -> None:
    stops = demands.stops[demand]
    for row in range(len(demands.load)):
        volume = sign * demands.volume[demand, row]
        is_steered = can_be_steered(units.distance[row], stops)
        for leg in range(len(stops) - 1 if is_steered else 1):
            first = units.first[row, stops[leg + 1] if is_steered else stops[-1]]
            for at in range(first[stops[leg]], first[stops[leg] + 1]):
                demands.load[row, units.arc[at]] += volume * units.share[at]


@inlined
def _crowding(
    units: Units, demands: Demands, demand: int, start: int, end: int, squarings: int, most: float
) -> float:
    """What a demand that is off its paths adds on one leg; or anything from `most` up."""
    crowding = 0.0
    for row in range(len(demands.load)):
        for at in range(units.first[row, end, start], units.first[row, end, start + 1]):
            arc = units.arc[at]
            now = demands.load[row, arc] * demands.scale[row, arc]
            more = demands.volume[demand, row] * units.share[at] * demands.scale[row, arc]
            crowding += raised(min(now + more, 2.0), squarings) - raised(min(now, 2.0), squarings)
            crowding += _USE_PRICE * more
            if crowding >= most:
                return crowding
    return crowding


@inner
def _best_between(
    units: Units, demands: Demands, demand: int, left: int, right: int, barred: int, squarings: int
) -> int:
    """The node by way of which a demand that is off its paths crowds the arcs least."""
    nodes = units.distance.shape[1]
    best = left
    least = np.inf
    begin = below(nodes)
    for turn in range(nodes):
        middle = (begin + turn) % nodes
        length = units.distance[0, middle, left] + units.distance[0, right, middle]
        if middle in (barred, right) or length >= FAR:
            continue
        noise = 1 + _NOISE * chance()
        crowding = _crowding(units, demands, demand, left, middle, squarings, least / noise)
        most = least / noise - crowding
        if most > 0:
            crowding += _crowding(units, demands, demand, middle, right, squarings, most)
        if crowding * noise < least:
            best = middle
            least = crowding * noise
    return best


@inner
def set_scales(prices: Prices, demands: Demands) -> None:
    """Beside the ceilings if there are any, or else beside the peak."""
    rows, arcs = demands.load.shape
    peak = 1e-300
    for row in range(rows):
        for arc in range(arcs):
            peak = max(peak, demands.load[row, arc] * prices.per_unit[arc])
    for row in range(rows):
        for arc in range(arcs):
            per_full = prices.per_ceiling[row, arc] if prices.has_circuits else 1 / peak
            demands.scale[row, arc] = prices.per_unit[arc] * per_full


@inner
def steer(units: Units, demands: Demands, params: HostTuning, demand: int, squarings: int) -> None:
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
    middle = _best_between(units, demands, demand, left, right, barred, squarings)
    middle = below(units.distance.shape[1]) if chance() < 0.03 else middle
    if middle != left and middle != stops[-1]:
        for at in range(len(stops) - 2, place, -1):
            stops[at] = stops[at - 1]
        stops[place] = middle
