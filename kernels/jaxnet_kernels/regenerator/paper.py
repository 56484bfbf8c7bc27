"""The paper's regenerator search: each pair chooses among listed path pairs.

If the sites serve every pair, a move drops one; if not, a move adds one. A listed path pair
works when each of its over-long stretches has a site inside.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.ops.arrays import Index, Scalar, one_hot, select, stored
from jaxnet_kernels.ops.sets import pack
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float, Int


class Data(NamedTuple):
    cost: Float[Array, "nodes"]
    choosable: Bool[Array, "nodes"]
    stretches: Int[Array, "pairs choices stretches words"]
    """The inner nodes of each over-long stretch. An empty set is padding."""
    offered: Bool[Array, "pairs choices"]
    wanted: Bool[Array, "pairs"]


class State(NamedTuple):
    sites: Bool[Array, "nodes"]


def _unserved(data: Data, sites: Bool[Array, "nodes"]) -> Scalar:
    covered = (data.stretches & stored(pack(sites)) != 0).any(-1) | (data.stretches == 0).all(-1)
    return (data.wanted & ~(data.offered & covered.all(-1)).any(-1)).sum().astype(jnp.float32)


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    return (data.cost * state.sites).sum(), _unserved(data, state.sites)


def guide(data: Data, state: State) -> Scalar:
    cost, unserved = measure(data, state)
    return cost + unserved * data.cost.max()


def _flipped(state: State, node: Index) -> State:
    return State(state.sites ^ one_hot(node, len(state.sites)))


def score(data: Data, state: State) -> Float[Array, "nodes 1"]:
    after = lax.map(lambda node: guide(data, _flipped(state, node)), jnp.arange(len(data.cost)))
    allowed = data.choosable & (state.sites == (_unserved(data, state.sites) == 0))
    return jnp.where(allowed, after - guide(data, state), jnp.inf)[:, None]


def attempt(data: Data, state: State, node: Index, _: Index, most: Scalar) -> tuple[State, Scalar]:
    change = guide(data, _flipped(state, node)) - guide(data, state)
    return select(change < most, _flipped(state, node), state), change


KERNEL = Kernel(measure, guide, score, attempt)
