"""The exact cost after every move from one state."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.engine.records import Kernel
from jaxnet_kernels.ops.arrays import Index, Scalar, batched
from jaxnet_kernels.shapes import Float


def neighbourhood(
    kernel: Kernel, data: Any, state: Any, at_once: int
) -> tuple[Any, Float[Array, "groups options"]]:
    """The state made ready for moves, and the objective after each move, `at_once` at a time.

    It is infinite after a move that breaks a limit, and NaN for a move that does not exist.
    """
    state = kernel.adapt(data, state, jnp.float32(1))
    exists = kernel.score(data, state) < jnp.inf

    def objective(move: Index) -> Scalar:
        after, _ = kernel.attempt(data, state, *jnp.divmod(move, exists.shape[1]), jnp.inf)
        cost, violation = kernel.measure(data, after)
        return jnp.where(violation > 0, jnp.inf, cost)

    batches = math.ceil(exists.size / at_once)
    moves = jnp.arange(batches * at_once).reshape(batches, at_once) % exists.size
    table = lax.map(batched(objective), moves).ravel()[: exists.size].reshape(exists.shape)
    return state, jnp.where(exists, table, jnp.nan)


def after_move(kernel: Kernel, data: Any, state: Any, group: Index, option: Index) -> Any:
    """The state after one move, whatever that costs."""
    return kernel.attempt(data, state, group, option, jnp.inf)[0]
