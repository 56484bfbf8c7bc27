"""Queueing formulas over arrays. A branch that is not taken is given harmless arguments, since its
gradient would otherwise be NaN even under a mask."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jaxnet_kernels.shapes import Float

_TAIL = 36.0
"""The integrand is followed down to exp(-36) of its peak."""
_POINTS, _WEIGHTS = np.array(np.polynomial.legendre.leggauss(64)) / 2 + [[0.5], [0]]


def _floats(*values: ArrayLike) -> list[Array]:
    kind = jnp.result_type(*values, 1.0)
    return jnp.broadcast_arrays(*(jnp.asarray(value, kind) for value in values))


def _or_nan(result: Array, load: Array, channels: Array) -> Array:
    return jnp.where(jnp.isnan(load) | jnp.isnan(channels), jnp.nan, result)


def mm1_packets(
    flow: Float[Array, "*shape"], capacity: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """Mean number of packets in an M/M/1 queue; infinite once the flow reaches the capacity."""
    return jnp.where(flow < capacity, flow / (capacity - flow), jnp.where(flow > 0, jnp.inf, 0.0))


def erlang_b(erlangs: ArrayLike, channels: ArrayLike) -> Float[Array, "*shape"]:
    """The share of calls that are blocked: 0 with no load, and otherwise 1 with no channels.

    1/B is the integral of exp(-t) (1 + t/erlangs)**channels over t > 0. Quadrature around its
    peak takes the same few steps at any load, where the usual recursion takes one per channel.
    """
    offered, given = _floats(erlangs, channels)
    channels = jnp.where(given > 0, given, 1.0)
    load = jnp.where(offered > 0, offered, 1.0)
    peak = jnp.maximum(load, channels)
    width = jnp.sqrt(2 * _TAIL * channels)
    low = -jnp.minimum(peak - load, width)
    high = jnp.minimum(_TAIL + width, _TAIL * peak / jnp.maximum(peak - channels, 1e-6))
    shares = np.expand_dims(_POINTS.astype(load.dtype), tuple(range(load.ndim)))
    points = low[..., None] + (high - low)[..., None] * shares
    height = jnp.exp(channels[..., None] * jnp.log1p(points / peak[..., None]) - points)
    area = (high - low) * jnp.matmul(height, _WEIGHTS.astype(load.dtype), precision="highest")
    log_peak = channels * jnp.log1p((peak - load) / load) - (peak - load)
    blocking = jnp.where(given > 0, jnp.minimum(jnp.exp(-log_peak) / area, 1.0), 1.0)
    return _or_nan(jnp.where(offered > 0, blocking, 0.0), offered, given)


def _waiting(load: Array, channels: Array, blocking: Array) -> Array:
    room = jnp.where(load < channels, channels - load, 1.0)
    return jnp.where(load < channels, channels * blocking / (room + load * blocking), load > 0)


def erlang_c(erlangs: ArrayLike, channels: ArrayLike) -> Float[Array, "*shape"]:
    """The share of arrivals that wait; 1 once a load reaches the channels."""
    load, servers = _floats(erlangs, channels)
    return _or_nan(_waiting(load, servers, erlang_b(load, servers)), load, servers)


def delay_factor(
    erlangs: ArrayLike, channels: ArrayLike, blocking: Array | None = None
) -> Float[Array, "*shape"]:
    """Time in the system over service time; infinite once a load reaches the channels.

    Pass `blocking` if Erlang B is known already.
    """
    load, channels = _floats(erlangs, channels)
    waiting = _waiting(load, channels, erlang_b(load, channels) if blocking is None else blocking)
    room = jnp.where(load < channels, channels - load, 1.0)
    queued = jnp.where(load < channels, waiting / room, jnp.where(load > 0, jnp.inf, 0.0))
    return _or_nan(1 + queued, load, channels)
