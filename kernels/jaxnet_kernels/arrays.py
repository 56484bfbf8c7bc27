"""Small array operations that every kernel uses, written to compile and run fast on a CPU."""

from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnet_kernels.shapes import Bool, Float, Int

Tree = TypeVar("Tree")
Index = Int[Array, ""]
Flag = Bool[Array, ""]
Scalar = Float[Array, ""]
WORD = 32


def take(array: Any, index: Any) -> Array:
    """`array[index]` for indices known to be in range, which spares the checks."""
    return array.at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def put(array: Array, index: Any, value: Any) -> Array:
    """`array` with `value` at indices known to be in range."""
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
    """The same values, worked out once and kept in memory instead of fused into each reader."""
    return lax.optimization_barrier(tree)


def reshaped(array: Array, *shape: int) -> Array:
    """A reshape on its own: fused into a loop, it keeps XLA from vectorising that loop."""
    return stored(stored(array).reshape(shape))


def total(vector: Float[Array, "size"]) -> Scalar:
    """A sum as a dot product, which XLA runs as one vectorised step instead of a tree of them."""
    return jnp.dot(stored(vector), stored(jnp.ones_like(vector)), precision="highest")


def sum_of_slices(array: Array) -> Array:
    """The sum over a short second axis. XLA vectorises this, and not a reduction in a fusion."""
    array = stored(array)
    return stored(reduce(jnp.add, (array[:, at] for at in range(array.shape[1]))))


def word_bits(words: Int[Array, "*shape"]) -> Bool[Array, "*shape 32"]:
    return (words[..., None] >> lax.iota(jnp.int32, WORD)) & 1 > 0


def unpack(words: Int[Array, "*shape words"]) -> Bool[Array, "*shape bits"]:
    """The members of sets that are stored 32 to a word."""
    return word_bits(words).reshape(*words.shape[:-1], -1)


def pack(bits: Bool[Array, "*shape bits"]) -> Int[Array, "*shape words"]:
    grouped = bits.reshape(*bits.shape[:-1], -1, WORD).astype(jnp.int32)
    return (grouped << lax.iota(jnp.int32, WORD)).sum(-1)


def sum_over_sets(
    sets: Int[Array, "rows words sets"], table: Float[Array, "rows bits"]
) -> Float[Array, "rows sets"]:
    """For each set, the sum of its row of the table over its members."""
    rows, words, count = sets.shape
    # Written out bit by bit, the sets of a row fill one vector and nothing is summed across it.
    # Stored as a pair, or XLA would keep 32 masks of any sets that a loop does not change.
    sets, table = stored((sets, table))
    sets, table = stored((sets.reshape(rows * words, count), table.reshape(rows * words, WORD)))
    bits, zero = np.int32(1) << np.arange(WORD, dtype=np.int32), jnp.zeros(sets.shape, table.dtype)
    terms = [
        lax.select(sets & bit != 0, jnp.broadcast_to(column, sets.shape), zero)
        for bit, column in zip(bits, jnp.split(table, WORD, 1))
    ]
    while len(terms) > 1:
        terms = [a + b for a, b in zip(terms[::2], terms[1::2])]
    return reshaped(terms[0], rows, words, count).sum(1)
