"""How many chains on one device work together.

They search at a ladder of temperatures. As a round ends they are resampled by cost, as in
population annealing (Hukushima and Iba, 2003), by tournaments. Their elite is kept diverse by
crowding (De Jong, 1975): a newcomer competes with the member that it is most like.
"""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.engine import noise
from jaxnet_kernels.ops.arrays import Index, take
from jaxnet_kernels.records import Ranked, Tuning
from jaxnet_kernels.shapes import Float, Int, UInt32

_NEAR = 0.02
"""States that differ in no more than this share of their whole numbers are one design."""


def temperatures(tuning: Tuning, chains: int) -> Float[Array, "chains"]:
    rung = jnp.linspace(-1, 1, chains) if chains > 1 else jnp.zeros(1)
    return tuning.temperature * tuning.temperature_spread**rung


def resampled(points: Ranked, seeds: UInt32[Array, "chains"], tuning: Tuning) -> Ranked:
    """Each chain's restart point, or that of a better chain that it has met."""
    own = lax.iota(jnp.int32, len(seeds))
    meets, whom = jax.vmap(lambda seed: noise.uniform(noise.fork(seed, 6), 2), out_axes=1)(seeds)
    rival = (whom * len(seeds)).astype(jnp.int32)
    yields = (meets < tuning.resampling) & (take(points.rank, rival) < points.rank)
    source = jnp.where(yields, rival, own)
    return jax.tree.map(lambda leaf: take(leaf, source), points)


def _differences(members: Any, state: Any) -> tuple[Int[Array, "members"], int]:
    """In how many of its whole numbers each member differs from a state, and of how many."""
    pairs = zip(jax.tree.leaves(members), jax.tree.leaves(state))
    unlike = [
        (many != one).reshape(len(many), -1)
        for many, one in pairs
        if one.ndim and not jnp.issubdtype(one.dtype, jnp.floating)
    ]
    count = len(jax.tree.leaves(members)[0])
    total = sum((part.sum(1) for part in unlike), jnp.zeros(count, jnp.int32))
    return total, sum(part.shape[1] for part in unlike)


def rival_in(elite: Ranked, newcomer: Ranked) -> Index:
    """The member whose place a newcomer may take: one of the same design, or else the worst."""
    differences, of = _differences(elite.state, newcomer.state)
    nearest = jnp.argmin(differences)
    is_near = (take(differences, nearest) <= _NEAR * of) & (of > 0)
    return jnp.where(is_near, nearest, jnp.argmax(elite.rank))
