"""Batches of states with their tables of moves, for a search that the caller steers."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.ops.arrays import Index, Scalar, select, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Float, Int

Tables = Float[Array, "designs moves"]
_END_OF_ROUND = 1.0
"""The phase at which limits bite hardest."""


def _for_each(function: Callable[..., Any], *batches: Any) -> Any:
    """A core takes the designs in turn, so that each one's tables stay in its cache."""
    if is_wide():
        return jax.vmap(function)(*batches)
    return lax.map(lambda arguments: function(*arguments), batches)


def _scored(kernel: Kernel, data: Any, unit: Scalar, state: Any) -> tuple[Any, Array]:
    state = kernel.adapt(data, state, jnp.float32(_END_OF_ROUND))
    return state, (kernel.score(data, state) * unit).ravel()


def score_each(kernel: Kernel, data: Any, unit: Scalar, states: Any) -> tuple[Any, Tables]:
    """The states made ready for moves, and each move's change in penalised cost, times `unit`."""
    return _for_each(lambda state: _scored(kernel, data, unit, state), states)


def apply_each(
    kernel: Kernel,
    options: int,
    data: Any,
    unit: Scalar,
    states: Any,
    tables: Tables,
    moves: Int[Array, "designs"],
) -> tuple[Any, Tables]:
    """`score_each` after one move for each state. A move that does not exist changes nothing."""
    known = jnp.clip(moves, 0, tables.shape[1] - 1)
    exists = (moves == known) & (take(tables, (jnp.arange(len(moves)), known)) < jnp.inf)

    def applied(state: Any, move: Index, wanted: Array) -> tuple[Any, Array]:
        after = kernel.attempt(data, state, *jnp.divmod(move, options), jnp.float32(jnp.inf))[0]
        return _scored(kernel, data, unit, select(wanted, kernel.strip(after), kernel.strip(state)))

    return _for_each(applied, states, known, exists)


def measure_each(kernel: Kernel, data: Any, unit: Scalar, states: Any) -> tuple[Array, Array]:
    costs, violations = _for_each(lambda state: kernel.measure(data, state), states)
    return costs * unit, violations
