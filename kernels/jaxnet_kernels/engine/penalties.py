"""Limits may be broken at a price. These are the rules by which that price follows the search."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.engine.params import Penalised
from jaxnet_kernels.shapes import Bool, Float


def update_weights(
    weights: Float[Array, "*limits"], violated: Bool[Array, "*limits"], params: Penalised
) -> Float[Array, "*limits"]:
    """A limit's weight grows while it is broken, and decays while it holds."""
    factor = jnp.where(violated, params.penalty_growth, params.penalty_decay)
    return jnp.clip(weights * factor, params.least_penalty, params.most_penalty)


def count_breaches(weights: Any, violated: Any, retention: Any) -> Float[Array, "*limits"]:
    """Weights that count the steps for which each limit was broken, and slowly forget them."""
    return 1 + (weights - 1) * retention + violated


def closing_factor(phase: Any, start: Any, slope: Any) -> Float[Array, ""]:
    """On every penalty as a round ends, so that it ends feasible."""
    return 1 + slope * jnp.maximum(phase - start, 0.0)
