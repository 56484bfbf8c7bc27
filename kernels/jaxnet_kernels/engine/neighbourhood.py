"""The exact cost after every move from one state."""

import math
from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.ops.arrays import Index, Scalar, batched
from jaxnet_kernels.records import Kernel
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

    known = kernel.outcomes(data, state) if kernel.outcomes else jnp.full(exists.shape, jnp.nan)
    is_open = (exists & jnp.isnan(known)).ravel()
    at_once = min(at_once, exists.size)
    room = math.ceil(exists.size / at_once) * at_once
    open_moves = jnp.flatnonzero(is_open, size=room).reshape(-1, at_once)

    def work_out(batch: Index, table: Array) -> Array:
        moves = open_moves[batch]
        return table.at[moves].set(batched(objective)(moves))

    table = lax.fori_loop(0, -(-is_open.sum() // at_once), work_out, known.ravel())
    return state, jnp.where(exists, table.reshape(exists.shape), jnp.nan)


def after_move(kernel: Kernel, data: Any, state: Any, group: Index, option: Index) -> Any:
    """The state after one move, whatever that costs."""
    return kernel.attempt(data, state, group, option, jnp.inf)[0]
