"""Small array operations that every kernel uses, each in the form that suits the device."""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.ops.native import kept_apart
from jaxnet_kernels.shapes import Bool, Float, Int

Tree = TypeVar("Tree")
Index = Int[Array, ""]
Flag = Bool[Array, ""]
Scalar = Float[Array, ""]
_MOST_UNROLLED = 4


def _is_one_position(index: Any) -> bool:
    return isinstance(index, Array | np.integer) and index.ndim == 0


def take(array: Any, index: Any, axis: int = 0) -> Array:
    """`array[index]` along an axis, for indices known to be in range, which spares the checks."""
    if _is_one_position(index):
        # A slice is far quicker to trace than a gather that XLA would turn into one.
        return lax.dynamic_index_in_dim(array, index, axis, False, allow_negative_indices=False)
    index = (*[slice(None)] * axis, index) if axis else index
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def put(array: Array, index: Any, value: Any) -> Array:
    """`array` with `value` at indices known to be in range."""
    if _is_one_position(index) and jnp.shape(value) == array.shape[1:]:
        value = jnp.asarray(value, array.dtype)
        return lax.dynamic_update_index_in_dim(array, value, index, 0, allow_negative_indices=False)
    return array.at[index].set(value, mode="promise_in_bounds", wrap_negative_indices=False)


def one_hot(index: Any, size: int) -> Bool[Array, "... size"]:
    return jnp.asarray(index)[..., None] == lax.iota(jnp.int32, size)


def select(condition: Flag, if_true: Tree, if_false: Tree) -> Tree:
    return jax.tree.map(lambda a, b: lax.select(condition, a, b), if_true, if_false)


def row(stacked: Tree, index: Index) -> Tree:
    return jax.tree.map(lambda array: take(array, index), stacked)


def batched(function: Callable[..., Tree]) -> Callable[..., Tree]:
    """`jax.vmap`, except that a batch of one is run bare, which traces and runs faster."""

    def over_batch(*arguments: Any) -> Tree:
        if len(jax.tree.leaves(arguments)[0]) > 1:
            return jax.vmap(function)(*arguments)
        result = function(*jax.tree.map(lambda leaf: lax.squeeze(leaf, [0]), arguments))
        return jax.tree.map(lambda leaf: lax.expand_dims(leaf, [0]), result)

    return over_batch


def stored(tree: Tree) -> Tree:
    """The same values. A CPU works them out once and keeps them.

    Otherwise XLA fuses a value into each loop that reads it. It is then worked out again for each
    reader, and for each entry of any larger table that it is spread over or looked up in. That is
    the reason for every call that gives no other. On an accelerator, each would be one more launch.
    """
    return tree if is_wide() else kept_apart(tree)


def reshaped(array: Array, *shape: int) -> Array:
    """A reshape on its own: fused into a loop, it keeps XLA from vectorising that loop."""
    return stored(stored(array).reshape(shape))


def total(vector: Float[Array, "size"]) -> Scalar:
    """A sum as a dot product, which XLA runs as one vectorised step instead of a tree of them."""
    if is_wide():
        return vector.sum()
    # The ones are hidden from XLA, which would turn the product back into a sum.
    return jnp.dot(stored(vector), stored(jnp.ones_like(vector)), precision="highest")


def row_totals(table: Float[Array, "... size"]) -> Float[Array, "..."]:
    """`total` along the last axis."""
    if is_wide():
        return table.sum(-1)
    return jnp.dot(stored(table), stored(jnp.ones(table.shape[-1])), precision="highest")


def sum_of_slices(array: Array) -> Array:
    """The sum over a short second axis. XLA vectorises this, and not a reduction in a fusion."""
    array = stored(array)
    return stored(reduce(jnp.add, (array[:, at] for at in range(array.shape[1]))))


def _reduced(combine: Any, array: Array) -> Array:
    if combine is jnp.bitwise_or:
        return lax.reduce(array, np.zeros((), array.dtype), lax.bitwise_or, (0,))
    reductions: dict[Any, Any] = {jnp.add: jnp.sum, jnp.minimum: jnp.min, jnp.maximum: jnp.max}
    return reductions[combine](array, 0)


def fold_terms(
    combine: Callable[[Array, Array], Array],
    term: Callable[[Index], Array],
    count: Any,
    first: Array,
) -> Array:
    """`first` combined with `term` of each position below `count`."""
    if is_wide():
        return combine(first, _reduced(combine, jax.vmap(term)(lax.iota(jnp.int32, count))))
    return lax.fori_loop(0, count, lambda at, so_far: combine(so_far, term(at)), first)


def repeated(count: int, body: Callable[[Any, Any], Any], first: Any) -> Any:
    """A short loop. An accelerator has it written out, which spares the counter's launches."""
    return lax.fori_loop(0, count, body, first, unroll=is_wide())


def overlapping(touched: Bool[Array, "moves things"]) -> Bool[Array, "moves moves"]:
    return (touched[:, None] & touched).any(2)


def independent(clash: Bool[Array, "moves moves"], wanted: Bool[Array, "moves"]) -> Array:
    """The wanted moves that clash with no wanted one before them. These can be made at once."""
    earlier = jnp.tri(len(wanted), k=-1, dtype=bool)
    return wanted & ~(clash & earlier & wanted).any(1)


def fold(combine: Callable[[Array, Array], Array], array: Array) -> Array:
    """The rows combined into one. As a loop it is vectorised along them; a reduction is not."""
    if is_wide():
        return _reduced(combine, array)
    if len(array) > _MOST_UNROLLED:
        return lax.fori_loop(1, len(array), lambda n, all_: combine(all_, take(array, n)), array[0])
    result = array[0]
    for row in array[1:]:
        result = combine(result, row)
    return result


def entries(table: Array, rows: Array, columns: Array) -> Array:
    """`table[rows, columns]`. Flattened inside the lookup, it would cost a division for each."""
    if is_wide():
        return take(table, (rows, columns))
    position = stored(rows * table.shape[1] + columns)
    flat = stored(table.ravel())
    return stored(take(flat, position))


def each_lane(table: Array, rows: Array) -> Array:
    """From a table with a column per lane, each lane's entry in its own row."""
    return entries(table, rows, lax.iota(jnp.int32, table.shape[1]))
