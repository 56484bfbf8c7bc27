"""Queueing formulas over arrays."""

import jax.numpy as jnp
from jaxtyping import Array, Float


def mm1_packets(
    flow: Float[Array, "*shape"], capacity: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """Mean number of packets in an M/M/1 queue; infinite once the flow reaches the capacity."""
    return jnp.where(flow < capacity, flow / (capacity - flow), jnp.where(flow > 0, jnp.inf, 0.0))
