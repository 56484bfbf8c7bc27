"""The paper's access search, on the same states: slides by one link and single transfers.

Its evaluation adds a penalty, the fullest lowest switch's count times the number of switches that
full. Its long-term phase adds or drops a switch and shares the subscribers out evenly.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.access import handovers
from jaxnet_kernels.access.handovers import ALL, ONE, REPARENT, SLIDE, Data, State
from jaxnet_kernels.engine.noise import Seed
from jaxnet_kernels.ops.arrays import Index, Scalar, one_hot, select, take
from jaxnet_kernels.shapes import Float


def _unevenness(data: Data, count: Float[Array, "switches"]) -> Scalar:
    return data.money * count.max() * (count == count.max()).sum()


def guide(data: Data, state: State) -> Scalar:
    return handovers.guide(data, state) + _unevenness(data, state.subscribers)


def score(data: Data, state: State) -> Float[Array, "switches options"]:
    switches = len(state.node)

    def handing_one(giver: Index) -> Float[Array, "switches"]:
        rest = state.subscribers - one_hot(giver, switches)
        return jax.vmap(lambda taker: _unevenness(data, rest + taker))(jnp.eye(switches))

    single = lax.map(handing_one, jnp.arange(switches)) - _unevenness(data, state.subscribers)
    rank = data.below.sum(1)
    related = take(data.below + data.below.T, state.node) > 0
    adjacent = related & (jnp.abs(take(rank, state.node)[:, None] - rank) == 1)
    extra = [jnp.full_like(single, jnp.inf)] * (SLIDE + 1)
    extra[ONE] = single
    extra[ALL] = jnp.where(state.subscribers[:, None] == 1, single, jnp.inf)
    extra[REPARENT] = jnp.zeros_like(single)
    extra[SLIDE] = jnp.where(adjacent, 0.0, jnp.inf)
    return handovers.score(data, state) + jnp.concatenate(extra, 1)


def attempt(
    data: Data, state: State, switch: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    after = handovers.moved(data, state, switch, option)
    change = guide(data, after) - guide(data, state)
    return select(change < most, after, state), change


def kick(data: Data, state: State, seed: Seed, strength: Scalar) -> State:
    kicked = handovers.kick(data, state, seed, strength)
    used = kicked.subscribers > 0
    share, left = jnp.divmod(kicked.subscribers.sum(), jnp.maximum(used.sum(), 1))
    even = kicked._replace(subscribers=used * (share + (jnp.cumsum(used) <= left)))
    return select(strength > 0, handovers.summed(data, even), state)


def adapt(data: Data, state: State, phase: Scalar) -> State:
    """Limits always bite as they do at the end of a round."""
    return handovers.adapt(data, state, jnp.float32(1))


KERNEL = handovers.KERNEL._replace(
    guide=guide, score=score, attempt=attempt, kick=kick, adapt=adapt
)
