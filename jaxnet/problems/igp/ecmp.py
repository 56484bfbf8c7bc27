"""Equal-cost multipath routing on the host, in float64, one target at a time.

Tables of pairs have the target first. A demand's stops are its source, its waypoints, and then its
target for as long as there is room.
"""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.numba_cache import compiled, inlined, inner
from jaxnet.graph.network import Network
from jaxnet_kernels.shapes import Bool, Float, Int

FAR = 2**50
"""The weight of a closed arc, and the distance to what cannot be reached."""
_NODE_BITS = 11


class Graph(NamedTuple):
    tail: Int[np.ndarray, "arcs"]
    head: Int[np.ndarray, "arcs"]
    first_in: Int[np.ndarray, "nodes+1"]
    entering: Int[np.ndarray, "arcs"]
    first_out: Int[np.ndarray, "nodes+1"]
    leaving: Int[np.ndarray, "arcs"]


def graph_of(network: Network) -> Graph:
    parts = [network.tail, network.head]
    for end in (network.head, network.tail):
        order = np.argsort(end, kind="stable")
        parts += [np.searchsorted(end[order], np.arange(network.nodes + 1)), order]
    # Unsigned, so that Numba need not look out for negative positions.
    return Graph(*(np.array(part, np.uint32) for part in parts))


@inlined
def _popped(heap: np.ndarray, size: int) -> int:
    """The least key of a heap that has `size` others."""
    least, last, at = heap[0], heap[size], 0
    while 2 * at + 1 < size:
        child = 2 * at + 1
        child += child + 1 < size and heap[child + 1] < heap[child]
        if heap[child] >= last:
            break
        heap[at] = heap[child]
        at = child
    heap[at] = last
    return least


@inner
def settle(
    graph: Graph,
    weight: np.ndarray,
    target: int,
    distance: np.ndarray,
    order: np.ndarray,
    heap: np.ndarray,
) -> None:
    """Dijkstra's search towards a target. `order` gets the count of the nodes reached, and then
    those, the nearest first."""
    for node in range(len(distance)):
        distance[node] = FAR
    distance[target] = 0
    heap[0] = target
    size, count = 1, 0
    while size:
        size -= 1
        key = _popped(heap, size)
        node = key & (1 << _NODE_BITS) - 1
        if key >> _NODE_BITS > distance[node]:
            continue
        count += 1
        order[count] = node
        for at in range(graph.first_in[node], graph.first_in[node + 1]):
            arc = graph.entering[at]
            tail, offer = graph.tail[arc], distance[node] + weight[arc]
            if offer < distance[tail]:
                distance[tail] = offer
                key, seat = offer << _NODE_BITS | np.int64(tail), size
                while seat and heap[(seat - 1) >> 1] > key:
                    heap[seat] = heap[(seat - 1) >> 1]
                    seat = (seat - 1) >> 1
                heap[seat] = key
                size += 1
    order[0] = count


@inlined
def is_tight(graph: Graph, weight: np.ndarray, distance: np.ndarray, arc: int) -> bool:
    return distance[graph.tail[arc]] == distance[graph.head[arc]] + weight[arc]


@inlined
def ways_on(graph: Graph, weight: np.ndarray, distance: np.ndarray, node: int) -> int:
    ways = 0
    for at in range(graph.first_out[node], graph.first_out[node + 1]):
        ways += is_tight(graph, weight, distance, graph.leaving[at])
    return ways


@inner
def spread(
    graph: Graph,
    weight: np.ndarray,
    distance: np.ndarray,
    order: np.ndarray,
    traffic: np.ndarray,
    held: np.ndarray,
    flow: np.ndarray,
) -> None:
    """Write the flow on each arc when each node sends its `traffic` to the target."""
    for arc in range(len(flow)):
        flow[arc] = 0.0
    for node in range(len(held)):
        held[node] = traffic[node]
    for rank in range(order[0], 1, -1):
        node = order[rank]
        if held[node] > 0:
            each = held[node] / ways_on(graph, weight, distance, node)
            for at in range(graph.first_out[node], graph.first_out[node + 1]):
                arc = graph.leaving[at]
                if is_tight(graph, weight, distance, arc):
                    flow[arc] = each
                    held[graph.head[arc]] += each


@compiled
def trees_to(
    graph: Graph, weight: Int[np.ndarray, "arcs"], targets: Int[np.ndarray, "targets"]
) -> tuple[np.ndarray, np.ndarray]:
    """`settle` for each of them."""
    nodes, count = len(graph.first_in) - 1, len(targets)
    distance, order = np.zeros((count, nodes), np.int64), np.zeros((count, nodes + 1), np.int64)
    heap = np.zeros(len(weight) + 2, np.int64)
    for at in range(count):
        settle(graph, weight, targets[at], distance[at], order[at], heap)
    return distance, order


def trees(graph: Graph, weight: Int[np.ndarray, "arcs"]) -> tuple[np.ndarray, np.ndarray]:
    return trees_to(graph, weight, np.arange(len(graph.first_in) - 1))


@compiled
def flows(
    graph: Graph, weight: np.ndarray, distance: np.ndarray, order: np.ndarray, traffic: np.ndarray
) -> Float[np.ndarray, "targets arcs"]:
    flow, held = np.zeros((len(traffic), len(weight))), np.zeros(len(traffic))
    for target in range(len(traffic)):
        spread(graph, weight, distance[target], order[target], traffic[target], held, flow[target])
    return flow


@compiled
def along(
    graph: Graph,
    weight: np.ndarray,
    distance: np.ndarray,
    order: np.ndarray,
    per_arc: np.ndarray,
    longest: bool,
) -> Float[np.ndarray, "targets nodes"]:
    """The sum of a quantity over the way from each node: on the longest branch, or else as a mean
    over the split traffic."""
    total = np.zeros(distance.shape)
    for target in range(len(distance)):
        for node in order[target, 2 : order[target, 0] + 1]:
            for at in range(graph.first_out[node], graph.first_out[node + 1]):
                arc = graph.leaving[at]
                if is_tight(graph, weight, distance[target], arc):
                    branch, so_far = (
                        per_arc[arc] + total[target, graph.head[arc]],
                        total[target, node],
                    )
                    total[target, node] = max(so_far, branch) if longest else so_far + branch
            if not longest:
                total[target, node] /= ways_on(graph, weight, distance[target], node)
    return total


class Traffic(NamedTuple):
    straight: Float[np.ndarray, "scenarios targets nodes"]
    """Of the demands that have no waypoints."""
    stops: Int[np.ndarray, "steered stops"]
    volume: Float[np.ndarray, "steered scenarios"]


@inlined
def _stop(stops: np.ndarray, home: np.ndarray, at: int) -> int:
    """A standby takes the place of a demand's ends, but of no waypoint."""
    return home[stops[at]] if at == 0 or stops[at] == stops[-1] else stops[at]


@inlined
def _can_be_steered(distance: np.ndarray, stops: np.ndarray, home: np.ndarray) -> bool:
    fine = True
    for leg in range(len(stops) - 1):
        fine &= distance[_stop(stops, home, leg + 1), _stop(stops, home, leg)] < FAR
    return fine


@inner
def _write_legs(traffic: Traffic, distance: np.ndarray, home: np.ndarray, legs: np.ndarray) -> None:
    """What sets out from each node for each target."""
    for cell in range(legs.size):
        legs.flat[cell] = 0.0
    for scenario in range(len(legs)):
        for target in range(len(home)):
            for node in range(len(home)):
                legs[scenario, home[target], home[node]] += traffic.straight[scenario, target, node]
    for demand in range(len(traffic.stops)):
        stops = traffic.stops[demand]
        is_steered = _can_be_steered(distance, stops, home)
        for leg in range(len(stops) - 1 if is_steered else 1):
            start = _stop(stops, home, leg)
            end = _stop(stops, home, leg + 1 if is_steered else len(stops) - 1)
            for scenario in range(len(legs)):
                legs[scenario, end, start] += traffic.volume[demand, scenario]


@compiled
def in_states(
    graph: Graph,
    weight: Int[np.ndarray, "arcs"],
    down: Bool[np.ndarray, "states arcs"],
    home: Int[np.ndarray, "states nodes"],
    traffic: Traffic,
) -> tuple[Float[np.ndarray, "scenarios states arcs"], Float[np.ndarray, "scenarios states"]]:
    """The loads, and the traffic that is lost. The first state has nothing down, and the others
    route again only the targets that they touch. Nothing is ever subtracted, so that the least
    demand keeps its digits beside the greatest."""
    (scenarios, nodes, _), arcs = traffic.straight.shape, len(weight)
    load, lost = np.zeros((scenarios, len(down), arcs)), np.zeros((scenarios, len(down)))
    usual_distance, usual_order = trees_to(graph, weight, np.arange(nodes))
    usual_legs, usual_flow = np.zeros(traffic.straight.shape), np.zeros((scenarios, nodes, arcs))
    _write_legs(traffic, usual_distance, home[0], usual_legs)
    distance, order = usual_distance.copy(), usual_order.copy()
    heap, held, flow = np.zeros(arcs + 2, np.int64), np.zeros(nodes), np.zeros(arcs)
    own_legs, own, is_touched = usual_legs.copy(), weight.copy(), np.zeros(nodes, np.bool_)
    for state in range(len(down)):
        for arc in range(arcs):
            own[arc] = FAR if down[state, arc] else weight[arc]
            if own[arc] != weight[arc]:
                for target in range(nodes):
                    is_touched[target] |= is_tight(graph, weight, usual_distance[target], arc)
        has_own_legs = False
        for target in range(nodes):
            if is_touched[target]:
                settle(graph, own, target, distance[target], order[target], heap)
            is_cut_off = order[target, 0] < usual_order[target, 0]
            has_own_legs |= home[state, target] != target or is_cut_off
        if has_own_legs:
            _write_legs(traffic, distance, home[state], own_legs)
        legs = own_legs if has_own_legs else usual_legs
        for target in range(nodes):
            for scenario in range(scenarios):
                sent, is_usual = legs[scenario, target], state > 0 and not is_touched[target]
                if has_own_legs or order[target, 0] < nodes:
                    for node in range(nodes):
                        is_usual &= sent[node] == usual_legs[scenario, target, node]
                        lost[scenario, state] += sent[node] * (distance[target, node] == FAR)
                carried = usual_flow[scenario, target] if is_usual or not state else flow
                if not is_usual:
                    spread(graph, own, distance[target], order[target], sent, held, carried)
                for arc in range(arcs):
                    load[scenario, state, arc] += carried[arc]
            if is_touched[target]:
                is_touched[target] = False
                for node in range(nodes):
                    distance[target, node] = usual_distance[target, node]
                for rank in range(nodes + 1):
                    order[target, rank] = usual_order[target, rank]
    return load, lost
