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


@inlined
def can_be_steered(distance: Int[np.ndarray, "targets nodes"], stops: np.ndarray) -> bool:
    fine = True
    for leg in range(len(stops) - 1):
        fine &= distance[stops[leg + 1], stops[leg]] < FAR
    return fine


@compiled
def trees(graph: Graph, weight: Int[np.ndarray, "arcs"]) -> tuple[np.ndarray, np.ndarray]:
    """`settle` for every target."""
    nodes = len(graph.first_in) - 1
    distance, order = np.zeros((nodes, nodes), np.int64), np.zeros((nodes, nodes + 1), np.int64)
    heap = np.zeros(len(weight) + 2, np.int64)
    for target in range(nodes):
        settle(graph, weight, target, distance[target], order[target], heap)
    return distance, order


@compiled
def flows(
    graph: Graph, weight: np.ndarray, distance: np.ndarray, order: np.ndarray, traffic: np.ndarray
) -> Float[np.ndarray, "targets arcs"]:
    flow, held = np.zeros((len(traffic), len(weight))), np.zeros(len(traffic))
    for target in range(len(traffic)):
        spread(graph, weight, distance[target], order[target], traffic[target], held, flow[target])
    return flow


@compiled
def mean_along(
    graph: Graph, weight: np.ndarray, distance: np.ndarray, order: np.ndarray, per_arc: np.ndarray
) -> Float[np.ndarray, "targets nodes"]:
    """The sum of a quantity over the way from each node, as a mean over the split traffic."""
    total = np.zeros(distance.shape)
    for target in range(len(distance)):
        for node in order[target, 2 : order[target, 0] + 1]:
            for at in range(graph.first_out[node], graph.first_out[node + 1]):
                arc = graph.leaving[at]
                if is_tight(graph, weight, distance[target], arc):
                    total[target, node] += per_arc[arc] + total[target, graph.head[arc]]
            total[target, node] /= ways_on(graph, weight, distance[target], node)
    return total


@inner
def _resteer(
    legs: np.ndarray, stops: np.ndarray, volume: np.ndarray, sign: int, stale: np.ndarray
) -> None:
    """Put a demand on its waypoints and take it off the straight way; or with -1, the reverse."""
    for scenario in range(len(legs)):
        legs[scenario, stops[-1], stops[0]] -= sign * volume[scenario]
        for leg in range(len(stops) - 1):
            legs[scenario, stops[leg + 1], stops[leg]] += sign * volume[scenario]
            stale[stops[leg + 1]] = True


@compiled
def in_failures(
    graph: Graph,
    weight: Int[np.ndarray, "arcs"],
    down: Bool[np.ndarray, "failures arcs"],
    traffic: Float[np.ndarray, "scenarios targets nodes"],
    stops: Int[np.ndarray, "steered stops"],
    volume: Float[np.ndarray, "steered scenarios"],
) -> tuple[Float[np.ndarray, "scenarios states arcs"], Float[np.ndarray, "scenarios states"]]:
    """The loads and the traffic that is lost, with nothing down and then in each failure. Only the
    targets that a failure touches are routed again. `traffic` counts every demand as straight."""
    scenarios, nodes, arcs = len(traffic), traffic.shape[1], len(weight)
    load, lost = np.zeros((scenarios, len(down) + 1, arcs)), np.zeros((scenarios, len(down) + 1))
    usual_flow, usual_lost = np.zeros((scenarios, nodes, arcs)), np.zeros((scenarios, nodes))
    distance, order = np.zeros((nodes, nodes), np.int64), np.zeros((nodes, nodes + 1), np.int64)
    usual_distance, usual_order = distance.copy(), order.copy()
    heap, held, flow = np.zeros(arcs + 2, np.int64), np.zeros(nodes), np.zeros(arcs)
    legs, own, stale = traffic.copy(), weight.copy(), np.ones(nodes, np.bool_)
    is_steered, is_usually = np.zeros(len(stops), np.bool_), np.zeros(len(stops), np.bool_)
    for state in range(len(down) + 1):
        for arc in range(arcs if state else 0):
            own[arc] = FAR if down[state - 1, arc] else weight[arc]
            for target in range(nodes if own[arc] != weight[arc] else 0):
                stale[target] |= is_tight(graph, weight, usual_distance[target], arc)
        for target in range(nodes):
            if stale[target]:
                settle(graph, own, target, distance[target], order[target], heap)
        for demand in range(len(stops)):
            if can_be_steered(distance, stops[demand]) != is_steered[demand]:
                is_steered[demand] = not is_steered[demand]
                _resteer(legs, stops[demand], volume[demand], 2 * is_steered[demand] - 1, stale)
            for stop in stops[demand]:
                stale[stop] |= is_steered[demand] != is_usually[demand]
        for target in range(nodes):
            for scenario in range(scenarios if stale[target] else 0):
                spread(
                    graph, own, distance[target], order[target], legs[scenario, target], held, flow
                )
                missing = 0.0
                for node in range(nodes):
                    missing += traffic[scenario, target, node] * (distance[target, node] == FAR)
                lost[scenario, state] += missing - usual_lost[scenario, target]
                for arc in range(arcs):
                    load[scenario, state, arc] += flow[arc] - usual_flow[scenario, target, arc]
                    if not state:
                        usual_flow[scenario, target, arc] = flow[arc]
                if not state:
                    usual_lost[scenario, target] = missing
            for node in range(nodes + 1 if stale[target] else 0):
                if state:
                    order[target, node] = usual_order[target, node]
                    distance[target, node % nodes] = usual_distance[target, node % nodes]
            stale[target] = False
        if not state:
            usual_distance, usual_order, is_usually = (
                distance.copy(),
                order.copy(),
                is_steered.copy(),
            )
    return load, lost
