"""A traffic matrix from counters (Zhang, Roughan, Duffield and Greenberg, 2003).

Many matrices fit the counters. The one that is chosen has the least relative entropy from a gravity
matrix, in which a pair's traffic is the product of a mass at each end. A counter may be missed,
at a price, as if it were a Poisson count.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxnet_kernels.ops.arrays import Scalar, take
from jaxnet_kernels.shapes import Bool, Float, Int

_TRUST = 300.0
"""The price of missing a counter, against that of leaving the gravity matrix."""
_FLOOR = 1e-3
"""Of the mean counter. Smaller ones are taken to be no more exact than this."""
_STEPS, _ROUNDS = 150, 3


class Routing(NamedTuple):
    """The share of each pair's traffic that each counter sees, as a sparse matrix."""

    counter: Int[Array, "entries"]
    pair: Int[Array, "entries"]
    share: Float[Array, "entries"]


def _least(loss: Callable[[Array], Scalar], first: Array, steps: int) -> Array:
    solver = optax.lbfgs()
    slope = optax.value_and_grad_from_state(loss)

    def goes_on(carried: tuple) -> Array:
        _, state, gain = carried
        return (optax.tree.get(state, "count") < steps) & (gain > 0)

    def step(carried: tuple) -> tuple:
        point, state, _ = carried
        value, gradient = slope(point, state=state)
        move, state = solver.update(
            gradient, state, point, value=value, grad=gradient, value_fn=loss
        )
        gain = value - optax.tree.get(state, "value")
        return jnp.where(gain > 0, point + move, point), state, gain

    return lax.while_loop(goes_on, step, (first, solver.init(first), jnp.float32(1)))[0]


def deduced(
    routing: Routing,
    counters: Float[Array, "counters"],
    is_measured: Bool[Array, "counters"],
    is_unknown: Bool[Array, "nodes nodes"],
) -> Float[Array, "nodes nodes"]:
    """From each source to each target. The counters should have a mean of about 1."""
    nodes = len(is_unknown)
    variance = counters + _FLOOR

    def seen(matrix: Array) -> Array:
        carried = routing.share * take(matrix.ravel(), routing.pair)
        return is_measured * jax.ops.segment_sum(carried, routing.counter, len(counters))

    unit = counters.sum() / seen(1.0 * is_unknown).sum()

    def gravity(masses: Float[Array, "2 nodes"]) -> Array:
        return is_unknown * unit * jnp.exp(masses[0, :, None] + masses[1])

    def divergence(target: Array, fitted: Array) -> Scalar:
        return (fitted - target + target * jnp.log((target + 1e-9) / (fitted + 1e-9))).sum()

    def tilted(prior: Array, prices: Array) -> Array:
        along = routing.share * take(prices * is_measured / jnp.sqrt(variance), routing.counter)
        return prior * jnp.exp(
            jax.ops.segment_sum(along, routing.pair, nodes**2).reshape(prior.shape)
        )

    def refit(_: Array, carried: tuple[Array, Array]) -> tuple[Array, Array]:
        """The dual has a price for each counter, which is far fewer unknowns than pairs."""
        prior, _ = carried

        def dual(prices: Array) -> Scalar:
            worth = (prices * counters / jnp.sqrt(variance)).sum()
            return (tilted(prior, prices) - prior).sum() - worth + (prices**2).sum() / (4 * _TRUST)

        matrix = tilted(prior, _least(dual, jnp.zeros_like(counters), _STEPS))
        return is_unknown * jnp.outer(matrix.sum(1), matrix.sum(0)) / matrix.sum(), matrix

    # A slight pull to the middle keeps a mass that no counter sees from drifting.
    masses = _least(
        lambda own: divergence(counters, seen(gravity(own))) + _FLOOR * (own**2).sum(),
        jnp.zeros((2, nodes)),
        _STEPS // 2,
    )
    _, matrix = lax.fori_loop(0, _ROUNDS, refit, (gravity(masses), gravity(masses)))
    return matrix
