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


def pick(sets: Sets, seed: noise.Seed, in_order: Bool[Array, "lanes"] | bool) -> PerLane:
    """A random member of each set, or its first. An empty set gives the last possible member."""
    words = len(sets)
    position = lax.iota(jnp.int32, sets.size).reshape(sets.shape)
    draw = jnp.where(in_order, 0, (noise.bits_at(seed, position) >> 18).astype(jnp.int32))
    key = jnp.where(sets != 0, draw << 16 | lax.iota(jnp.int32, words)[:, None], 2**30 | words - 1)
    key = kept(fold(jnp.minimum, key))
    word, turn = key & 0xFFFF, (key >> 16) & WORD - 1
    bits = kept(each_lane(sets, word))
    later = bits & (-1 << turn)
    bits = jnp.where(later != 0, later, bits)
    lowest = lax.population_count((bits & -bits) - 1)
    return kept(word * WORD + jnp.minimum(lowest, WORD - 1))


def _sweep_in_turn(graph: Graph, price: Array, distance: Array, via: Array) -> tuple[Array, Array]:
    """Each arc sees what the arcs before it found, so a few sweeps find long paths."""

    def relax(arc: Array, labels: tuple[Array, Array]) -> tuple[Array, Array]:
        distance, via = labels
        tail, head, side = at(graph.tail, arc), at(graph.head, arc), at(graph.side, arc)
        offer = kept(at(distance, tail) + at(price, side))
        known = at(distance, head)
        step = jnp.where(offer < known, tail << 16 | side, at(via, head))
        offer, via = kept((offer, with_row(via, head, step)))
        return with_row(distance, head, jnp.minimum(offer, at(distance, head))), via

    return lax.fori_loop(0, len(graph.tail), relax, (distance, via))


def _sweep_at_once(graph: Graph, price: Array, distance: Array, via: Array) -> tuple[Array, Array]:
    """All arcs side by side, for an accelerator."""
    offer = take(distance, graph.tail) + take(price, graph.side)
    least = distance.at[graph.head].min(offer)
    wins = offer == take(least, graph.head)
    steps = jnp.where(wins, (graph.tail << 16 | graph.side)[:, None], 0)
    return least, jnp.where(least < distance, jnp.zeros_like(via).at[graph.head].max(steps), via)


def cheapest_paths(
    graph: Graph, price: Float[Array, "sides lanes"], source: PerLane, target: PerLane, hops: int
) -> tuple[Sets, Float[Array, "lanes"]]:
    """Each lane's path, as its set of sides, and what it costs: CLOSED or more if none was found.

    With `hops` 0, Bellman-Ford sweeps until no target gains, which suits a CPU. Otherwise every
    loop has that fixed length, so that an accelerator never waits for the host.
    """
    nodes, words = graph.node_sides.shape
    distance = jnp.where(lax.iota(jnp.int32, nodes)[:, None] == source, 0.0, CLOSED)
    labels = distance, jnp.zeros(distance.shape, jnp.int32)

    def sweep(carry: tuple) -> tuple:
        labels, before, _, count = carry
        labels = _sweep_in_turn(graph, price, *labels)
        now = each_lane(labels[0], target)
        # A target that is still unreached may be out of reach, so it is waited for only so long.
        waiting = (now >= CLOSED) & (count * count < nodes)
        return labels, now, ((now < before) | waiting).any(), count + 1

    if hops:
        labels = lax.fori_loop(0, hops, lambda _, x: _sweep_at_once(graph, price, *x), labels)
    else:
        first = labels, jnp.full(target.shape, CLOSED), True, 0
        labels = lax.while_loop(lambda carry: carry[2], sweep, first)[0]
    cost = each_lane(labels[0], target)

    def step_back(carry: tuple[PerLane, Sets]) -> tuple[PerLane, Sets]:
        node, path = carry
        step = kept(each_lane(labels[1], node))
        path |= jnp.where(node == source, 0, singletons(step & 0xFFFF, words))
        return jnp.where(node == source, node, step >> 16), path

    start = jnp.where(cost < CLOSED, target, source), jnp.zeros((words, len(source)), jnp.int32)
    if hops:
        node, path = lax.fori_loop(0, hops, lambda _, carry: step_back(carry), start)
        return path, jnp.where(node == source, cost, CLOSED)
    return lax.while_loop(lambda carry: (carry[0] != source).any(), step_back, start)[1], cost
