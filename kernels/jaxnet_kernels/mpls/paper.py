"""The paper's MPLS search: a neighbour has one demand's flow shared out afresh, at random.

Each demand has a fixed list of paths. Every neighbour is priced in full, and one that breaks a
limit ranks behind all that do not.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.engine import noise
from jaxnet_kernels.engine.noise import Seed
from jaxnet_kernels.ops.arrays import Index, Scalar, one_hot, put, select, take
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float

NEIGHBOURS = 32
_KEEPING, _OPENING = 0.5, 0.05
"""The chances that a neighbour uses a path that is in use, and one that is not."""


class Data(NamedTuple):
    uses: Float[Array, "demands routes arcs"]
    offered: Bool[Array, "demands routes"]
    volume: Float[Array, "demands"]
    most_flow: Float[Array, "demands"]
    most_delay: Float[Array, "demands"]
    demand_count: Index
    capacity: Float[Array, "arcs"]
    most_load: Float[Array, "arcs"]
    hop_cost: Float[Array, "arcs"]
    packet_bits: Scalar
    delay_weight: Scalar
    invalid_cost: Scalar


class State(NamedTuple):
    flow: Float[Array, "demands routes"]
    seed: Seed
    """Decides this step's neighbours."""


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    load = jnp.tensordot(state.flow, data.uses, precision="highest")
    live = state.flow > 0
    delay = data.packet_bits / (data.capacity - jnp.minimum(load, data.most_load))
    hops, delays = (
        jnp.matmul(data.uses, x, precision="highest") * live for x in (data.hop_cost, delay)
    )
    late = jnp.maximum(delays / data.most_delay[:, None] - 1, 0.0).mean()
    large = jnp.maximum(state.flow / data.most_flow[:, None] - 1 - 1e-6, 0.0).sum()
    over = (jnp.maximum(load - data.most_load, 0.0) / data.capacity).sum()
    return (hops + data.delay_weight * delays).sum(), late + large + over


def guide(data: Data, state: State) -> Scalar:
    cost, violation = measure(data, state)
    return cost + data.invalid_cost * jnp.where(violation > 0, 1 + 10 * violation, 0.0)


def _demand(data: Data, state: State, neighbour: Index) -> Index:
    return (noise.uniform_at(state.seed, neighbour) * data.demand_count).astype(jnp.int32)


def _neighbour(data: Data, state: State, neighbour: Index) -> State:
    """Paths in use stay likely, so that new ones do not appear without need."""
    demand = _demand(data, state, neighbour)
    routes = data.offered.shape[1]
    position = (3 * neighbour + jnp.arange(3)[:, None]) * routes + jnp.arange(routes)
    first, keep, weight = noise.uniform_at(noise.fork(state.seed, 1), position)
    offered = take(data.offered, demand)
    chosen = offered & (keep < jnp.where(take(state.flow, demand) > 0, _KEEPING, _OPENING))
    share = weight * (chosen | one_hot(jnp.argmax(first * offered), routes))
    return state._replace(
        flow=put(state.flow, demand, take(data.volume, demand) * share / share.sum())
    )


def score(data: Data, state: State) -> Float[Array, "neighbours 1"]:
    def change(neighbour: Index) -> Scalar:
        after = _neighbour(data, state, neighbour)
        return jnp.where((after.flow != state.flow).any(), guide(data, after), jnp.inf)

    return (jax.vmap(change)(jnp.arange(NEIGHBOURS)) - guide(data, state))[:, None]


def attempt(
    data: Data, state: State, neighbour: Index, _: Index, most: Scalar
) -> tuple[State, Scalar]:
    after = _neighbour(data, state, neighbour)
    change = guide(data, after) - guide(data, state)
    return select(change < most, after, state), change


def _reseed(data: Data, state: State, *_: Array) -> State:
    return state._replace(seed=noise.fork(state.seed, 0))


def _marks(data: Data, state: State, neighbour: Index, _: Index) -> Array:
    return _demand(data, state, neighbour)[None]


def _spread(data: Data, state: State, memory: Float[Array, "demands"]) -> Array:
    return take(memory, _demand(data, state, jnp.arange(NEIGHBOURS)))[:, None]


KERNEL = Kernel(measure, guide, score, attempt, _reseed, _reseed, marks=_marks, spread=_spread)
