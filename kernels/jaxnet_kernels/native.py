"""Loops of many small steps, compiled for a CPU as one piece of machine code.

XLA runs each operation of a loop as a task of its own, which costs more than a short vector's
worth of work. A function wrapped by `natively` is one task. It may hold no sort, no matrix
product and no `arrays.stored`; `kept` stands in for that.

XLA manages this only under the options that jaxnet compiles with, so the wrapping is in force
only within `in_one_piece`. Elsewhere the same functions are plain JAX.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import reduce
from itertools import compress
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.interpreters import partial_eval

try:
    from jax.experimental.scheduling_groups import xla_metadata_call
except ImportError:  # it is experimental, and the same code runs without it, more slowly

    def xla_metadata_call(f: Any = None, **meta: Any) -> Any:  # type: ignore[misc]
        return f


Tree = TypeVar("Tree")
_in_force = ContextVar("in_force", default=False)


@contextmanager
def in_one_piece(wanted: bool) -> Iterator[None]:
    """For the time that a program for a CPU is traced."""
    token = _in_force.set(wanted)
    try:
        yield
    finally:
        _in_force.reset(token)


def natively(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """The function must take every traced value as an argument."""
    if not _in_force.get():
        return function

    def in_one_call(*arguments: Any) -> Tree:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        pruned, used = partial_eval.dce_jaxpr(traced.jaxpr, True)

        def piece(*inputs: Array) -> tuple[list[Array], Array]:
            """XLA aborts the process if its own simplifying leaves an input of a piece unread."""
            corners = (lax.slice(x, (0,) * x.ndim, (1,) * x.ndim) for x in inputs if x.size)
            read = reduce(lax.add, (lax.reshape(x, ()).astype(jnp.float32) for x in corners))
            return jax.core.eval_jaxpr(pruned, traced.consts, *inputs), read

        inputs = compress(jax.tree.leaves(arguments), used)
        call = xla_metadata_call(piece, xla_cpu_small_call="true", inlineable="false")
        results, read = call(*map(jnp.asarray, inputs))
        results[0], _ = lax.optimization_barrier((results[0], read))
        return jax.tree.unflatten(jax.tree.structure(shapes), results)

    return in_one_call


_through_a_call = xla_metadata_call(lambda same: same, inlineable="false")


def kept(tree: Tree) -> Tree:
    """The same values, worked out once and kept in memory instead of fused into each reader."""
    if not _in_force.get():
        return lax.optimization_barrier(tree)
    return _through_a_call(tree)


def at(array: Array, index: Any, axis: int = 0) -> Array:
    """One slice, at an index that is known to be in range."""
    return lax.dynamic_index_in_dim(array, index, axis, False, allow_negative_indices=False)


def with_row(array: Array, index: Any, value: Array) -> Array:
    return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)


def fold(combine: Callable[[Array, Array], Array], array: Array) -> Array:
    """The rows combined into one. As a loop it is vectorised along them; a reduction is not."""
    if len(array) > 4:
        return lax.fori_loop(1, len(array), lambda n, all_: combine(all_, at(array, n)), array[0])
    result = array[0]
    for row in array[1:]:
        result = combine(result, row)
    return result


def entries(table: Array, rows: Array, columns: Array) -> Array:
    """`table[rows, columns]`. Flattened inside the lookup, it would cost a division for each."""
    position = kept(rows * table.shape[1] + columns)
    flat = kept(table.ravel())
    return kept(flat.at[position].get(mode="promise_in_bounds", wrap_negative_indices=False))


def each_lane(table: Array, rows: Array) -> Array:
    """From a table with a column per lane, each lane's entry in its own row."""
    return entries(table, rows, lax.iota(jnp.int32, table.shape[1]))
