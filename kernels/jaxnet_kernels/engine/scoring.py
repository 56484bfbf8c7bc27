"""Batches of states with their tables of moves, for a search that the caller steers."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.ops.arrays import Index, Scalar, batched, select, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Float

Row = Float[Array, "moves"]
_END_OF_ROUND = 1.0
"""The phase at which limits bite hardest."""


class Scoring(NamedTuple):
    """What is fixed at compile time."""

    kernel: Kernel
    has_true_scores: bool
    """Whether its `score` is the change in cost and fixed penalty. If not, each move is made."""
    at_once: int
    """How many moves are then made side by side."""
    is_many: bool
    """Whether there is an axis of instances before that of the designs."""


class Constants(NamedTuple):
    data: Any
    cost_unit: Scalar
    penalty: Scalar
    """In the kernel's unit, for each unit of violation."""


def for_each(
    function: Callable[..., Any], how: Scoring, constants: Constants, *batches: Any
) -> Any:
    """One of the functions below, for every design. A core takes them in turn, so that each one's
    tables stay in its cache."""

    def mapped(own: Callable[..., Any], *batches: Any) -> Any:
        if is_wide():
            return jax.vmap(own)(*batches)
        return lax.map(lambda arguments: own(*arguments), batches)

    def of_instance(constants: Constants, *batches: Any) -> Any:
        return mapped(partial(function, how, constants), *batches)

    if how.is_many:
        return mapped(of_instance, constants, *batches)
    return of_instance(constants, *batches)


def _made(kernel: Kernel, data: Any, state: Any, move: Index) -> Any:
    options = jax.eval_shape(kernel.score, data, state).shape[1]
    return kernel.attempt(data, state, *jnp.divmod(move, options), jnp.float32(jnp.inf))[0]


def _measured_after(
    how: Scoring, data: Any, state: Any, exists: Array, is_exact: bool = True
) -> tuple[Row, Row]:
    """Unless `is_exact`, a move that is sure to break a limit is not made, and costs infinity."""
    kernel = how.kernel
    known = jnp.full(exists.shape, jnp.nan)
    if kernel.outcomes is not None:
        known = kernel.outcomes(data, state).ravel()
    is_open = exists & (~jnp.isfinite(known) if is_exact else jnp.isnan(known))
    at_once = min(how.at_once, len(exists))
    room = math.ceil(len(exists) / at_once) * at_once
    open_moves = jnp.flatnonzero(is_open, size=room).reshape(-1, at_once)

    def measured(move: Index) -> Float[Array, "2"]:
        return jnp.stack(kernel.measure(data, _made(kernel, data, state, move))).astype(jnp.float32)

    def work_out(batch: Index, table: Array) -> Array:
        return table.at[open_moves[batch]].set(batched(measured)(open_moves[batch]))

    table = jnp.column_stack([known, jnp.zeros_like(known)])
    batches = (is_open.sum() + at_once - 1) // at_once
    table = lax.fori_loop(0, batches, work_out, table)
    costs, violations = jnp.where(exists[:, None], table, jnp.inf).T
    return costs, violations


def scored(how: Scoring, constants: Constants, state: Any) -> tuple[Any, Row]:
    """The state made ready for moves, and each move's change in cost and penalty, in money."""
    kernel, data = how.kernel, constants.data
    ready = kernel.adapt(data, kernel.strip(state), jnp.float32(_END_OF_ROUND))
    changes = kernel.score(data, ready).ravel()
    if not how.has_true_scores:
        exists = changes < jnp.inf
        cost, violation = kernel.measure(data, ready)
        costs, violations = _measured_after(how, data, ready, exists)
        changes = costs - cost + constants.penalty * (violations - violation)
        changes = jnp.where(exists, changes, jnp.inf)
    return ready, changes * constants.cost_unit


def applied(
    how: Scoring, constants: Constants, state: Any, changes: Row, move: Index
) -> tuple[Any, Row]:
    """`scored` after one move. One that does not exist changes nothing."""
    known = jnp.clip(move, 0, len(changes) - 1)
    exists = (move == known) & (take(changes, known) < jnp.inf)
    after = scored(how, constants, _made(how.kernel, constants.data, state, known))
    return select(exists, after, (state, changes))


def measured(how: Scoring, constants: Constants, state: Any) -> tuple[Scalar, Scalar]:
    cost, violation = how.kernel.measure(constants.data, state)
    return cost * constants.cost_unit, violation


def outcomes(how: Scoring, constants: Constants, state: Any, changes: Row) -> tuple[Row, Row]:
    costs, violations = _measured_after(how, constants.data, state, changes < jnp.inf)
    return costs * constants.cost_unit, violations


def feasible_costs(how: Scoring, constants: Constants, state: Any, changes: Row) -> Row:
    """The cost after each move; infinite if that breaks a limit."""
    costs, violations = _measured_after(
        how, constants.data, state, changes < jnp.inf, is_exact=False
    )
    return jnp.where(violations > 0, jnp.inf, costs * constants.cost_unit)
