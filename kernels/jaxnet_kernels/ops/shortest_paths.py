"""Shortest paths for many trials at once. The trials are the last axis, the lanes."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.ops.arrays import each_lane, put, repeated, stored, take
from jaxnet_kernels.ops.sets import HALF, LOWER_HALF, PerLane, Sets, singletons
from jaxnet_kernels.shapes import Float, Int

CLOSED = 1e30
"""The price of a way that no path may take."""
_Labels = tuple[Float[Array, "nodes lanes"], Int[Array, "nodes lanes"]]
"""Each node's distance, and the node and the side before it, in the two halves of a word."""
_FEW = 8
"""Sweeps end once no more than one target in so many gains."""


class Graph(NamedTuple):
    """Arcs in the order in which to relax them. Each draws on a side: a link, or one way of it."""

    tail: Int[Array, "arcs"]
    head: Int[Array, "arcs"]
    side: Int[Array, "arcs"]
    node_sides: Int[Array, "nodes words"]
    """The sides that touch each node."""
    arc_count: Any = None
    """Without the padding, if that is known."""
    entering: Any = None
    """For an accelerator, the arcs into each node: degree by nodes. -1 pads it."""


class _Sweeping(NamedTuple):
    distance: Float[Array, "nodes lanes"]
    to_target: Float[Array, "lanes"]
    goes_on: Any
    sweeps: Any


class _Tracing(NamedTuple):
    """Paths, as they are followed back from their targets."""

    node: PerLane
    path: Sets
    hops: Array


def _offer(distance: Array, price: Array) -> Array:
    """Always more than `distance`, however small the price, so that no path leads in a circle."""
    return distance + jnp.maximum(price, distance * 2**-22)


def _labels_in_turn(graph: Graph, price: Array, distance: Array, target: PerLane) -> _Labels:
    """Bellman-Ford in which each arc sees what those before it found, so that a few sweeps find
    long paths. It ends when few targets gain."""

    arcs = len(graph.tail) if graph.arc_count is None else graph.arc_count

    def relax(arc: Array, distance: Array) -> Array:
        tail = take(graph.tail, arc)
        head = take(graph.head, arc)
        side = take(graph.side, arc)
        offer = _offer(take(distance, tail), take(price, side))
        least = stored(jnp.minimum(offer, take(distance, head)))
        # LLVM leaves a plain copy of a row unvectorised, so the store does a little work.
        return put(distance, head, jnp.minimum(least, CLOSED))

    def sweep(before: _Sweeping) -> _Sweeping:
        distance = lax.fori_loop(0, arcs, relax, before.distance)
        to_target = each_lane(distance, target)
        # A target that is still unreached may be out of reach, so it is waited for only so long.
        waiting = (to_target >= CLOSED) & (before.sweeps * before.sweeps < len(distance))
        many_gain = _FEW * (to_target < before.to_target).sum() > len(to_target)
        return _Sweeping(distance, to_target, waiting.any() | many_gain, before.sweeps + 1)

    first = _Sweeping(distance, jnp.full(target.shape, CLOSED), goes_on=True, sweeps=0)
    distance = lax.while_loop(lambda now: now.goes_on, sweep, first).distance

    def note(arc: Array, via: Array) -> Array:
        tail = take(graph.tail, arc)
        head = take(graph.head, arc)
        side = take(graph.side, arc)
        tight = _offer(take(distance, tail), take(price, side)) <= take(distance, head)
        step = stored(jnp.where(tight, tail << HALF | side, take(via, head)))
        # This store does a little work for the same reason.
        return put(via, head, jnp.maximum(step, 0))

    return distance, lax.fori_loop(0, arcs, note, jnp.zeros(distance.shape, jnp.int32))


def _labels_at_once(graph: Graph, price: Array, distance: Array, hops: int) -> _Labels:
    """Bellman-Ford with all arcs side by side, for an accelerator."""
    arc = jnp.maximum(graph.entering, 0)
    tail = take(graph.tail, arc)
    side = take(graph.side, arc)
    entering_price = jnp.where(graph.entering[..., None] < 0, CLOSED, take(price, side))

    def sweep(_: Array, distance: Array) -> Array:
        return jnp.minimum(distance, _offer(take(distance, tail), entering_price).min(0))

    distance = repeated(hops, sweep, distance)
    tight = _offer(take(distance, tail), entering_price) <= distance
    return distance, jnp.where(tight, (tail << HALF | side)[..., None], 0).max(0)


def cheapest_paths(
    graph: Graph, price: Float[Array, "sides lanes"], source: PerLane, target: PerLane, hops: int
) -> tuple[Sets, Float[Array, "lanes"]]:
    """Each lane's path, as its set of sides, and what it costs: CLOSED or more if none was found.

    Prices must be positive. With `hops` 0 the loops end when their work is done, which suits a
    CPU. Otherwise all have that fixed length, so that an accelerator never waits for the host.
    """
    nodes, words = graph.node_sides.shape
    distance = jnp.where(lax.iota(jnp.int32, nodes)[:, None] == source, 0.0, CLOSED)
    if hops:
        distance, via = _labels_at_once(graph, price, distance, hops)
    else:
        distance, via = _labels_in_turn(graph, price, distance, target)
    cost = each_lane(distance, target)

    def step_back(now: _Tracing) -> _Tracing:
        step = stored(each_lane(via, now.node))
        is_done = now.node == source
        path = now.path | jnp.where(is_done, 0, singletons(step & LOWER_HALF, words))
        return _Tracing(jnp.where(is_done, now.node, step >> HALF), path, now.hops + 1)

    def goes_on(now: _Tracing) -> Array:
        return (now.node != source).any() & (now.hops < nodes)

    nothing = jnp.zeros((words, len(source)), jnp.int32)
    start = _Tracing(jnp.where(cost < CLOSED, target, source), nothing, jnp.int32(0))
    if hops:
        end = repeated(hops, lambda _, now: step_back(now), start)
    else:
        end = lax.while_loop(goes_on, step_back, start)
    return end.path, jnp.where(end.node == source, cost, CLOSED)
