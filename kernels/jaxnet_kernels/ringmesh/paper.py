"""The paper's ringmesh moves, on the same states: one node at a time, and only if it fits.

A node with a DCS goes to a ring, and any other to the mesh. Only while the mesh is tabu for it
may it go from ring to ring instead: that is often free, and would keep the search from climbing.
"""

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.ops.arrays import Index, Scalar, one_hot, take
from jaxnet_kernels.records import BARRED
from jaxnet_kernels.ringmesh import stars
from jaxnet_kernels.ringmesh.stars import MESH, NOWHERE, Data, State, node_counts
from jaxnet_kernels.shapes import Bool, Float, Int


def _has_dcs(data: Data, state: State) -> Bool[Array, "stars"]:
    return take(node_counts(data, state).adms, data.centre) >= data.dcs_cost


def score(data: Data, state: State) -> Float[Array, "stars places"]:
    change = stars.score_stars(data, state, node_counts(data, state))
    # A change this large can only be the price of overloading a ring.
    return jnp.where(change < 0.1 * data.overload_price / data.mean_volume, change, jnp.inf)


def attempt(
    data: Data, state: State, star: Index, place: Index, most: Scalar
) -> tuple[State, Scalar]:
    return stars.attempt(data, state, len(state.place) + star, place, most)


def _mark_places_left(data: Data, state: State, star: Index, place: Index) -> Int[Array, "marks"]:
    mesh = jnp.where(take(_has_dcs(data, state), star), MESH, NOWHERE)
    old = jnp.append(take(state.place, take(data.rays, star)), mesh)
    return jnp.where((old == NOWHERE) | (old == place), -1, star * data.open.size + old)


def _spread(data: Data, state: State, memory: Float[Array, "attributes"]) -> Array:
    memory = memory.reshape(-1, data.open.size)
    must_mesh = ~_has_dcs(data, state) & (memory[:, MESH] < BARRED) & data.open[MESH]
    return jnp.where(must_mesh[:, None] & ~one_hot(MESH, data.open.size), BARRED, memory)


KERNEL = stars.KERNEL._replace(
    outcomes=None, score=score, attempt=attempt, marks=_mark_places_left, spread=_spread
)
