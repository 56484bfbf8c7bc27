"""Random numbers from an integer hash.

The search draws one number per move per step. On a CPU each `jax.random` call site compiles
to a loop of its own; a hash fuses into its consumer.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnet_kernels.ops.arrays import each_lane, fold, row_totals, stored
from jaxnet_kernels.ops.sets import EVERYTHING, HALF, LOWER_HALF, WORD, PerLane, Sets, lowest_bit
from jaxnet_kernels.shapes import Float, Int, UInt32

Seed = UInt32[Array, ""]
_GOLDEN = 0x9E3779B9
_BITS_OF_ONE = 0x3F800000
_KEY_STEPS = 2**14


def scramble(bits: UInt32[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    """MurmurHash3's finaliser: a bijection in which every input bit reaches every output bit."""
    bits = (bits ^ (bits >> 16)) * np.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * np.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def fork(seed: Seed, stream: int) -> Seed:
    """The seed of an unrelated, numbered stream."""
    return scramble(seed + np.uint32((stream + 1) * _GOLDEN % 2**32))


def bits_at(seed: Seed, position: Int[Array, "*shape"]) -> UInt32[Array, "*shape"]:
    """The random words at these positions of the seed's stream."""
    return scramble(seed ^ (position.astype(jnp.uint32) * np.uint32(_GOLDEN)))


def uniform_at(seed: Seed, position: Int[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The numbers in (0, 1) at these positions of the seed's stream."""
    bits = bits_at(seed, position)
    return ((bits >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) * 2.0**-23


def uniform(seed: Seed, *shape: int) -> Float[Array, "*shape"]:
    return uniform_at(seed, lax.iota(jnp.int32, math.prod(shape)).reshape(shape))


def exponential(chance: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Close to -log(chance), and never negative: a float's bits are nearly its logarithm."""
    below_one = _BITS_OF_ONE - lax.bitcast_convert_type(chance, jnp.int32)
    return below_one.astype(jnp.float32) * (math.log(2) * 2.0**-23)


def choose(seed: Seed, allowed: Array) -> Int[Array, ""]:
    """The position of a random true entry of a vector; 0 if there is none."""
    return jnp.argmax(jnp.where(allowed, uniform(seed, allowed.size), 0.0))


def drawn(
    odds: Float[Array, "things"], chance: Float[Array, "draws"], evenly: bool = False
) -> Array:
    """Positions, in proportion to their odds. Draws that are spread `evenly` seldom repeat."""
    so_far = stored(jnp.cumsum(odds))
    if evenly:
        chance = (jnp.arange(len(chance)) + chance) / len(chance)
    return row_totals(1.0 * (so_far[:-1] < chance[:, None] * so_far[-1])).astype(jnp.int32)


def pick(sets: Sets, seed: Seed, bias: Float[Array, "lanes"]) -> PerLane:
    """A member of each set: a random one with `bias` 0, and the first with 1. An empty set gives
    the last possible member."""
    words = len(sets)
    word = lax.iota(jnp.int32, words)[:, None]
    draw = uniform(seed, *sets.shape) * (1 - bias) + bias * word / words
    # A key has the draw in its upper half and the word in its lower, since XLA vectorises a
    # minimum and not an argmin.
    key = (draw * _KEY_STEPS).astype(jnp.int32) << HALF | word
    key = jnp.where(sets != 0, key, _KEY_STEPS << HALF | words - 1)
    word = stored(fold(jnp.minimum, key) & LOWER_HALF)

    # Within the word, it is the first member from a random bit on, or else the first of all.
    first_bit = (uniform(fork(seed, 1), len(bias)) * (1 - bias) * WORD).astype(jnp.int32)
    bits = stored(each_lane(sets, word))
    later = bits & (EVERYTHING << stored(first_bit))
    bits = jnp.where(later != 0, later, bits)
    return stored(word * WORD + jnp.minimum(lowest_bit(bits), WORD - 1))
