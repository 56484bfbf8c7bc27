"""Loops of many small steps, compiled for a CPU as one piece of machine code.

XLA runs each operation of a loop as a task of its own, which costs more than a short vector's
worth of work. A function wrapped by `natively` is one task. It may hold no sort and no
matrix product. On JAX 0.10 that makes ruin and recreate four to seven times as fast.

XLA manages this only under the options that jaxnet compiles with, so the wrapping is in force
only within `in_one_piece`. Elsewhere the same functions are plain JAX.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager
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
_in_force = jax.make_user_context(default_value=False)
_within_a_piece = jax.make_user_context(default_value=False)


def in_one_piece(wanted: bool) -> AbstractContextManager[None]:
    """For the time that a program for a CPU is traced."""
    return _in_force(wanted)


def natively(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """The function must take every traced value as an argument."""
    if not _in_force.value or _within_a_piece.value:
        return function

    def in_one_call(*arguments: Any) -> Tree:
        with _within_a_piece(True):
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


def kept_apart(tree: Tree) -> Tree:
    """`arrays.stored`. Within a piece a barrier would abort XLA, so there a call stands in."""
    return _through_a_call(tree) if _within_a_piece.value else lax.optimization_barrier(tree)
