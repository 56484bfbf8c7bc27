"""Sets and shortest paths for many trials at once. The trials are the last axis, the lanes."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels import noise
from jaxnet_kernels.arrays import WORD, take
from jaxnet_kernels.native import at, each_lane, fold, kept, with_row
from jaxnet_kernels.shapes import Bool, Float, Int

CLOSED = 1e30
"""The price of a way that no path may take."""
Sets = Int[Array, "words lanes"]
PerLane = Int[Array, "lanes"]
_Labels = tuple[Float[Array, "nodes lanes"], Int[Array, "nodes lanes"]]
"""Each node's distance, and the node and the side before it, in the two halves of a word."""


class Graph(NamedTuple):
    """Arcs in the order in which to relax them. Each draws on a side: a link, or one way of it."""

    tail: Int[Array, "arcs"]
    head: Int[Array, "arcs"]
    side: Int[Array, "arcs"]
    node_sides: Int[Array, "nodes words"]
    """The sides that touch each node."""


def members(sets: Int[Array, "words *lanes"], count: int) -> Bool[Array, "count *lanes"]:
    position = lax.broadcasted_iota(jnp.int32, (count, *sets.shape[1:]), 0)
    return (jnp.repeat(sets, WORD, 0)[:count] >> (position & WORD - 1)) & 1 > 0


def singletons(member: PerLane, words: int) -> Sets:
    word = lax.iota(jnp.int32, words)[:, None]
    return jnp.where(word == member >> 5, 1 << (member & WORD - 1), 0)


def pick(sets: Sets, seed: noise.Seed, bias: Float[Array, "lanes"]) -> PerLane:
    """A member of each set: a random one with `bias` 0, and the first with 1. An empty set gives
    the last possible member."""
    words, word = len(sets), lax.iota(jnp.int32, len(sets))[:, None]
    draw = noise.uniform(seed, *sets.shape) * (1 - bias) + bias * word / words
    key = jnp.where(sets != 0, (draw * 2**14).astype(jnp.int32) << 16 | word, 2**30 | words - 1)
    word = kept(fold(jnp.minimum, key) & 0xFFFF)
    turn = (noise.uniform(noise.fork(seed, 1), len(bias)) * (1 - bias) * WORD).astype(jnp.int32)
    bits = kept(each_lane(sets, word))
    later = bits & (-1 << kept(turn))
    bits = jnp.where(later != 0, later, bits)
    lowest = lax.population_count((bits & -bits) - 1)
    return kept(word * WORD + jnp.minimum(lowest, WORD - 1))


def _offer(distance: Array, price: Array) -> Array:
    """Always more than `distance`, however small the price, so that no path leads in a circle."""
    return distance + jnp.maximum(price, distance * 2**-22)


def _labels_in_turn(graph: Graph, price: Array, distance: Array, target: PerLane) -> _Labels:
    """Bellman-Ford in which each arc sees what those before it found, so that a few sweeps find
    long paths. It ends when few targets gain."""

    def relax(arc: Array, distance: Array) -> Array:
        tail, head, side = at(graph.tail, arc), at(graph.head, arc), at(graph.side, arc)
        offer = _offer(at(distance, tail), at(price, side))
        least = kept(jnp.minimum(offer, at(distance, head)))
        # LLVM leaves a plain copy of a row unvectorised, so the store does a little work.
        return with_row(distance, head, jnp.minimum(least, CLOSED))

    def sweep(carry: tuple) -> tuple:
        distance, before, _, count = carry
        distance = lax.fori_loop(0, len(graph.tail), relax, distance)
        now = each_lane(distance, target)
        # A target that is still unreached may be out of reach, so it is waited for only so long.
        waiting = (now >= CLOSED) & (count * count < len(distance))
        return distance, now, waiting.any() | (8 * (now < before).sum() > len(now)), count + 1

    first = distance, jnp.full(target.shape, CLOSED), True, 0
    distance = lax.while_loop(lambda carry: carry[2], sweep, first)[0]

    def note(arc: Array, via: Array) -> Array:
        tail, head, side = at(graph.tail, arc), at(graph.head, arc), at(graph.side, arc)
        tight = _offer(at(distance, tail), at(price, side)) <= at(distance, head)
        step = kept(jnp.where(tight, tail << 16 | side, at(via, head)))
        return with_row(via, head, jnp.maximum(step, 0))

    return distance, lax.fori_loop(0, len(graph.tail), note, jnp.zeros(distance.shape, jnp.int32))


def _labels_at_once(graph: Graph, price: Array, distance: Array, hops: int) -> _Labels:
    """Bellman-Ford with all arcs side by side, for an accelerator."""
    per_arc = take(price, graph.side)

    def sweep(_: Array, distance: Array) -> Array:
        return distance.at[graph.head].min(_offer(take(distance, graph.tail), per_arc))

    distance = lax.fori_loop(0, hops, sweep, distance)
    tight = _offer(take(distance, graph.tail), per_arc) <= take(distance, graph.head)
    steps = jnp.where(tight, (graph.tail << 16 | graph.side)[:, None], 0)
    return distance, jnp.zeros(distance.shape, jnp.int32).at[graph.head].max(steps)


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

    def step_back(carry: tuple[PerLane, Sets, Array]) -> tuple[PerLane, Sets, Array]:
        node, path, count = carry
        step = kept(each_lane(via, node))
        path |= jnp.where(node == source, 0, singletons(step & 0xFFFF, words))
        return jnp.where(node == source, node, step >> 16), path, count + 1

    def goes_on(carry: tuple[PerLane, Sets, Array]) -> Array:
        return (carry[0] != source).any() & (carry[2] < nodes)

    nothing = jnp.zeros((words, len(source)), jnp.int32)
    start = jnp.where(cost < CLOSED, target, source), nothing, jnp.int32(0)
    if hops:
        node, path, _ = lax.fori_loop(0, hops, lambda _, carry: step_back(carry), start)
    else:
        node, path, _ = lax.while_loop(goes_on, step_back, start)
    return path, jnp.where(node == source, cost, CLOSED)
