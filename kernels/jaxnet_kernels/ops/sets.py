"""Sets, stored 32 members to a word. Where many trials run at once, they are the last axis, and
are called lanes."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnet_kernels.ops.arrays import reshaped, stored
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.shapes import Bool, Float, Int

WORD = 32
EVERYTHING = -1
"""The word with all its members."""
HALF, LOWER_HALF = 16, 0xFFFF
"""The shift and the mask for two small numbers in one word."""
Sets = Int[Array, "words lanes"]
PerLane = Int[Array, "lanes"]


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
    if is_wide():
        bits = word_bits(sets.swapaxes(1, 2)).reshape(rows, count, -1)
        return jnp.where(bits, table[:, None], 0.0).sum(2)
    # Written out bit by bit, the sets of a row fill one vector and nothing is summed across it.
    # Stored as a pair, or XLA would keep 32 masks of any sets that a loop does not change.
    sets, table = stored((sets, table))
    sets, table = stored((sets.reshape(rows * words, count), table.reshape(rows * words, WORD)))
    masks = np.int32(1) << np.arange(WORD, dtype=np.int32)
    zero = jnp.zeros(sets.shape, table.dtype)
    terms = [
        lax.select(sets & bit != 0, jnp.broadcast_to(column, sets.shape), zero)
        for bit, column in zip(masks, jnp.split(table, WORD, 1))
    ]
    while len(terms) > 1:
        terms = [a + b for a, b in zip(terms[::2], terms[1::2])]
    return reshaped(terms[0], rows, words, count).sum(1)


def members(sets: Int[Array, "words *lanes"], count: int) -> Bool[Array, "count *lanes"]:
    position = lax.broadcasted_iota(jnp.int32, (count, *sets.shape[1:]), 0)
    return (jnp.repeat(sets, WORD, 0)[:count] >> (position & WORD - 1)) & 1 > 0


def word_and_bit(member: Int[Array, "*shape"]) -> tuple[Array, Array]:
    """Where a member is: its word, and a mask for it there. Shifts are quicker than a division."""
    return member >> 5, 1 << (member & WORD - 1)


def singletons(member: PerLane, words: int) -> Sets:
    word, bit = word_and_bit(member)
    return jnp.where(lax.iota(jnp.int32, words)[:, None] == word, bit, 0)


def below(limit: Int[Array, "*shape"], words: int) -> Int[Array, "*shape words"]:
    """The sets of all numbers from 0 up to each limit, without it."""
    count = jnp.maximum(limit[..., None] - WORD * lax.iota(jnp.int32, words), 0)
    return jnp.where(count >= WORD, EVERYTHING, (1 << count) - 1)


def lowest_bit(word: Int[Array, "*shape"]) -> Int[Array, "*shape"]:
    """Its position; 32 if the word is empty."""
    return lax.population_count((word & -word) - 1)


def lowest_member(words: Int[Array, "words"]) -> Int[Array, ""]:
    """One past the last possible member if the set is empty."""
    member = WORD * lax.iota(jnp.int32, len(words)) + lowest_bit(words)
    return jnp.where(words != 0, member, WORD * len(words)).min()


def change_charges(
    routes: Int[Array, "*rows words routes"],
    current: Int[Array, "*rows words current"],
    change_cost: Float[Array, "*rows"],
) -> Float[Array, "*rows routes"]:
    """What each row's routes pay: nothing for one of its current ones, and else its change cost."""
    is_current = (routes[..., None] == current[..., None, :]).all(-3).any(-1)
    return jnp.where(is_current, 0.0, change_cost[..., None])
