"""Regenerator placement with many sites. A move adds or drops one, and the sites stay one group.

A step's work grows with the nodes and not with the square of the sites, as it does when every
exchange is scored. Sites are dropped until the set is cheaper than the ceiling, and added while
a cut is missed. A missed cut grows dearer at every step.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.engine.noise import Seed
from jaxnet_kernels.engine.penalties import count_breaches
from jaxnet_kernels.ops.arrays import Index, Scalar, one_hot, put, stored, take, total
from jaxnet_kernels.ops.native import natively
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.regenerator.params import Flips
from jaxnet_kernels.shapes import Bool, Float, Int


class Data(NamedTuple):
    cost: Float[Array, "nodes"]
    choosable: Bool[Array, "nodes"]
    cuts: Float[Array, "nodes cuts"]
    in_use: Bool[Array, "cuts"]
    in_reach: Bool[Array, "nodes nodes"]
    linked: Scalar
    """1 if the sites must form one group, else 0."""
    ceiling: Scalar
    least_gain: Scalar
    params: Flips
    first: Int[Array, "nodes+1"]
    """Where each node's part of `neighbours` begins."""
    neighbours: Int[Array, "arcs"]
    """The nodes in reach."""


class State(NamedTuple):
    sites: Bool[Array, "nodes"]
    hits: Float[Array, "cuts"]
    """How many sites each cut has."""
    weight: Float[Array, "cuts"]
    ceiling: Scalar
    allowed: Any = None
    """The nodes that this step may flip, derived by `adapt`."""
    dropping: Any = None


def _needed_for_connection(data: Data, sites: Bool[Array, "nodes"]) -> Bool[Array, "nodes"]:
    """The sites without which the others would fall apart, by Tarjan's depth-first search."""
    nodes = len(sites)
    root = jnp.argmax(sites)

    def visit(carry: tuple) -> tuple:
        node, clock, order, low, arc, parent, splits = carry
        own_arc, own_low, above = stored((take(arc, node), take(low, node), take(parent, node)))
        done = own_arc == take(data.first, node + 1)
        other = stored(jnp.where(done, above, take(data.neighbours, own_arc)))
        seen, other_low, count = stored((take(order, other), take(low, other), take(splits, other)))
        enters = ~done & (seen == 0)
        # Nodes without a site count as seen last of all, so they change nothing.
        low = put(low, node, jnp.where(done | enters, own_low, jnp.minimum(own_low, seen)))
        other_low = jnp.where(
            enters, clock, jnp.where(done, jnp.minimum(other_low, own_low), other_low)
        )
        arc = put(arc, node, own_arc + 1)
        other_parent = stored(take(parent, other))
        return (
            jnp.where(done | enters, other, node),
            clock + enters,
            put(order, other, jnp.where(enters, clock, seen)),
            put(low, other, other_low),
            arc,
            put(parent, other, jnp.where(enters, node, other_parent)),
            put(splits, other, count + (done & (own_low >= seen))),
        )

    is_root = one_hot(root, nodes)
    order = jnp.where(is_root, 1, jnp.where(sites, 0, 2 * nodes))
    # The last node is padding, and stands above the root.
    start = (
        root,
        2,
        order,
        order,
        data.first[:-1],
        jnp.full(nodes, nodes - 1),
        jnp.zeros_like(order),
    )
    splits = lax.while_loop(lambda carry: carry[0] != nodes - 1, visit, start)[-1]
    return splits > is_root


def _missed(data: Data, state: State) -> Bool[Array, "cuts"]:
    return data.in_use & (state.hits == 0)


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    return total(data.cost * state.sites), total(_missed(data, state).astype(jnp.float32))


def guide(data: Data, state: State) -> Scalar:
    return total(data.cost * state.sites) + total(state.weight * _missed(data, state))


def adapt(data: Data, state: State, phase: Scalar) -> State:
    cost, violation = measure(data, state)
    ceiling = jnp.where(violation > 0, state.ceiling, jnp.minimum(state.ceiling, cost))
    room = ceiling - data.least_gain * 0.999 - cost

    def flips(data: Data, sites: Array, room: Scalar) -> tuple[Array, Array]:
        def spread(node: Array, near: Array) -> Array:
            return near | take(data.in_reach, node) & take(sites, node)

        free = data.linked == 0
        near = lax.fori_loop(
            0, len(sites), spread, jnp.broadcast_to(free | ~sites.any(), sites.shape)
        )
        addable = stored(data.choosable & ~sites & near & (data.cost <= room))
        dropping = stored(~addable.any())
        needed = _needed_for_connection(data, stored(sites & dropping & ~free))
        return jnp.where(dropping, data.choosable & sites & ~needed, addable), dropping

    allowed, dropping = natively(flips)(data, state.sites, room)
    weight = count_breaches(
        state.weight, _missed(data, state) * dropping, data.params.cut_retention
    )
    return state._replace(weight=weight, ceiling=ceiling, allowed=allowed, dropping=dropping)


def score(data: Data, state: State) -> Float[Array, "nodes 1"]:
    at_stake = stored(jnp.where(data.in_use & (state.hits == state.dropping), state.weight, 0.0))
    worth = jnp.matmul(data.cuts, at_stake, precision="highest") - data.cost
    return jnp.where(state.allowed, jnp.where(state.dropping, worth, -worth), jnp.inf)[:, None]


def attempt(
    data: Data, state: State, node: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    sign = jnp.where(take(state.sites, node), -1.0, 1.0)
    hits = state.hits + sign * take(data.cuts, node)
    missed = (hits == 0).astype(jnp.float32) - (state.hits == 0)
    change = sign * take(data.cost, node) + total(state.weight * data.in_use * missed)
    made = change < most
    sites = state.sites ^ (one_hot(node, len(state.sites)) & made)
    return state._replace(sites=sites, hits=jnp.where(made, hits, state.hits)), change


def strip(state: State) -> State:
    return state._replace(allowed=None, dropping=None)


def kick(data: Data, state: State, seed: Seed, strength: Scalar) -> State:
    """Count again, since the cuts may have changed, and go back to the confirmed ceiling."""
    hits = jnp.matmul(state.sites.astype(jnp.float32), data.cuts, precision="highest")
    return state._replace(hits=hits, ceiling=data.ceiling)


KERNEL = Kernel(measure, guide, score, attempt, adapt, kick, strip)
