"""Rings as they are ordered, as arrays: with ports, sites, what is installed, and fibre routes.

A slot holds the mesh (0), an installed ring, or a new ring of any type. A piece is a demand, or a
part of one. The mesh is the last type: its ADM costs a DCS, and its port nothing.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.ops.arrays import Scalar, one_hot, take
from jaxnet_kernels.records import ROUNDING
from jaxnet_kernels.ringmesh.params import Bundles
from jaxnet_kernels.shapes import Bool, Float, Int

MESH = 0


class Fibres(NamedTuple):
    ends: Float[Array, "links nodes"]
    cost: Float[Array, "links"]
    """Of one use."""
    most_uses: Float[Array, "links"]
    new_uses: Float[Array, "slots links"]
    """What a route takes of each of its links: two uses of a bridge, and none if it has them."""
    stock: Float[Array, "routes links"]
    unrouted_price: Scalar


class Data(NamedTuple):
    nodes: Float[Array, "pieces nodes"]
    """1 at each piece's ends. The padding has none."""
    volume: Float[Array, "pieces"]
    fellows: Bool[Array, "kinds pieces pieces"]
    """For each kind of bundle, the pieces that go with each piece, if they are in its slot."""
    adm_cost: Float[Array, "types nodes"]
    port_cost: Float[Array, "types"]
    capacity: Float[Array, "types"]
    most_nodes: Float[Array, "types"]
    most_rings: Int[Array, "types"]
    """Beside the installed ones."""
    dcs_cost: Float[Array, "nodes"]
    may_have_dcs: Bool[Array, "nodes"]
    is_fixed: Bool[Array, "slots"]
    """Whether it is the mesh or an installed ring."""
    has_adm: Bool[Array, "slots nodes"]
    has_port: Bool[Array, "slots nodes"]
    mean_volume: Scalar
    overload_price: Scalar
    params: Bundles
    fibres: Any = None


class Prices(NamedTuple):
    """What a step holds fixed. A ring pays for its spans as if no other ring moved."""

    overload: Float[Array, "slots"]
    spans: Any
    """Slots by links."""


class State(NamedTuple):
    slot: Int[Array, "pieces"]
    """-1 for the padding."""
    kind: Int[Array, "slots"]
    spans: Any
    """Slots by links: 1 on each ring's route."""
    ring_weight: Float[Array, "slots"]
    span_weight: Any
    prices: Any = None


class Rings(NamedTuple):
    """What follows from the pieces' slots."""

    counts: Float[Array, "slots nodes"]
    load: Float[Array, "slots"]
    is_used: Bool[Array, "slots"]
    adm: Float[Array, "slots nodes"]
    port: Float[Array, "slots nodes"]
    """What joining the ring costs at a node without a DCS, and at one with."""


def product(left: Array, right: Array) -> Array:
    return jnp.matmul(left.astype(jnp.float32), right.astype(jnp.float32), precision="highest")


def joining_prices(data: Data, kind: Array, has_adm: Any, has_port: Any) -> tuple[Array, Array]:
    adm = jnp.where(has_adm, 0.0, take(data.adm_cost, kind))
    return adm, jnp.minimum(adm, jnp.where(has_port, 0.0, take(data.port_cost, kind)[:, None]))


def rings_of(data: Data, state: State) -> Rings:
    members = one_hot(state.slot, len(state.kind)).T
    counts = product(members, data.nodes)
    prices = joining_prices(data, state.kind, data.has_adm, data.has_port)
    return Rings(counts, product(members, data.volume), members.any(1), *prices)


def node_sums(rings: Rings) -> tuple[Float[Array, "nodes"], Float[Array, "nodes"]]:
    """What each node pays for its rings without a DCS, and with one."""
    touches = rings.counts > 0
    return (touches * rings.adm).sum(0), (touches * rings.port).sum(0)


def excess(data: Data, kind: Array, load: Array, size: Array) -> Array:
    over = jnp.maximum(load - take(data.capacity, kind) * ROUNDING, 0) / data.mean_volume
    return over + jnp.maximum(size - take(data.most_nodes, kind), 0)


def ring_excess(data: Data, state: State, rings: Rings) -> Float[Array, "slots"]:
    return excess(data, state.kind, rings.load, (rings.counts > 0).sum(1))


def equipment(data: Data, rings: Rings) -> Scalar:
    alone, shared = node_sums(rings)
    return jnp.minimum(alone, data.dcs_cost + shared).sum()


def _unrouted(data: Data, state: State, rings: Rings) -> Bool[Array, "slots"]:
    is_missed = (rings.counts > 0) & (product(state.spans, data.fibres.ends) == 0)
    return is_missed.any(1) & (jnp.arange(len(state.kind)) != MESH)


def route_prices(data: Data, state: State, rings: Rings) -> Float[Array, "slots"]:
    paid = (state.spans * state.prices.spans).sum(1)
    return jnp.where(_unrouted(data, state, rings), data.fibres.unrouted_price, paid)


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    rings = rings_of(data, state)
    cost = equipment(data, rings)
    violation = ring_excess(data, state, rings).sum()
    violation += ((rings.counts[MESH] > 0) & ~data.may_have_dcs).sum()
    if (fibres := data.fibres) is not None:
        uses = (state.spans * fibres.new_uses).sum(0)
        cost += (uses * fibres.cost).sum()
        violation += (
            jnp.maximum(uses - fibres.most_uses, 0).sum() + _unrouted(data, state, rings).sum()
        )
    return cost, violation


def guide(data: Data, state: State) -> Scalar:
    rings = rings_of(data, state)
    cost = equipment(data, rings) + (state.prices.overload * ring_excess(data, state, rings)).sum()
    return cost if data.fibres is None else cost + route_prices(data, state, rings).sum()
