"""One step of one chain: score all moves, and apply the best few that are admissible. A CPU takes
them in turn, and prices each again first. An accelerator takes them all at once."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnet_kernels.engine import noise
from jaxnet_kernels.engine.noise import Seed
from jaxnet_kernels.ops.arrays import (
    Flag,
    Scalar,
    select,
    stored,
    take,
    total,
)
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.records import BARRED, INFEASIBLE, Kernel, Ranked, Shape, Tuning
from jaxnet_kernels.shapes import Float, Int

TIE = 1e-6
"""Ranks that differ by less than this share are alike in float32."""
_ALLOWANCES, _TENURES, _NEXT_STEP = range(3)
"""Streams of a chain's seed."""


class Chain(NamedTuple):
    now: Ranked
    round_best: Ranked
    restart_point: Ranked
    """What this round was kicked from."""
    aspiration: Scalar
    """The best rank that the chain has seen. A tabu move that beats it is allowed."""
    tabu_until: Float[Array, "attributes"]
    frequency: Float[Array, "attributes"]
    clock: Scalar
    idle: Scalar
    round_step: Scalar
    seed: Seed
    scored: Any = np.float32(0)
    """How many moves the last `walk` scored, counting only those that exist."""


def ranked(kernel: Kernel, data: Any, state: Any) -> Ranked:
    """Feasible states rank by objective, ahead of all others, which rank by violation."""
    objective, violation = kernel.measure(data, state)
    return Ranked(state, jnp.where(violation > 0, INFEASIBLE * (1 + violation), objective))


def _memory(
    kernel: Kernel, data: Any, tuning: Tuning, chain: Chain, state: Any, change: Array
) -> Float[Array, "groups options"]:
    """What tabu search adds to each move's cost: BARRED, or a charge for its frequency."""
    frequency_penalty = tuning.frequency_cost * chain.frequency / (chain.clock + 1)
    is_tabu = chain.tabu_until > chain.clock
    memory = kernel.spread(data, state, jnp.where(is_tabu, BARRED, frequency_penalty))
    aspires = chain.now.rank + change < chain.aspiration - TIE * jnp.abs(chain.aspiration)
    return jnp.where(aspires, 0.0, memory)


class _Moves(NamedTuple):
    group: Int[Array, "moves"]
    option: Int[Array, "moves"]
    change: Float[Array, "moves"]
    max_delta: Float[Array, "moves"]
    """The most that each may cost."""


def _shortlist(
    kernel: Kernel, shape: Shape, data: Any, tuning: Tuning, chain: Chain, state: Any
) -> tuple[_Moves, Scalar]:
    """The best admissible option of the best groups, and how many moves there were."""
    change = kernel.score(data, state)
    groups, options = change.shape
    memory = _memory(kernel, data, tuning, chain, state, change) if shape.remembers else 0.0
    position = lax.iota(jnp.int32, change.size).reshape(change.shape)
    chance = noise.uniform_at(noise.fork(chain.seed, _ALLOWANCES), position)
    allowance = tuning.temperature * noise.exponential(chance)
    merit = change + memory - allowance
    if shape.first_improving:
        # Every improving move then ranks by its position, ahead of all others.
        merit = jnp.where(merit < 0, (position - change.size).astype(jnp.float32), merit)
    # A NaN fails this test too, so it is never picked.
    admissible = (merit < BARRED / 2) & (chance <= tuning.sample)
    merit = stored(jnp.where(admissible, merit, jnp.where(change < jnp.inf, BARRED, jnp.inf)))
    scored = total((merit < jnp.inf).astype(jnp.float32).ravel())
    best, group = lax.top_k(-merit.min(1), min(shape.moves, groups))
    option = jnp.argmin(take(merit, group), 1)
    # The same draws again, which is cheaper than keeping their table.
    chance = noise.uniform_at(noise.fork(chain.seed, _ALLOWANCES), group * options + option)
    max_delta = tuning.temperature * noise.exponential(chance)
    max_delta = jnp.where(lax.iota(jnp.float32, group.size) < tuning.forced, BARRED, max_delta)
    max_delta = jnp.where(best > -BARRED, max_delta, -jnp.inf)
    return _Moves(group, option, take(change, (group, option)), max_delta), scored


def _remembering(shape: Shape, tuning: Tuning, chain: Chain, marks: Array, gained: Flag) -> Chain:
    """The chain with these attributes made tabu. A mark of -1 is none."""
    marked = jnp.zeros(shape.attributes + 1, bool).at[marks.ravel()].set(True)[:-1]
    clock = chain.clock + 1
    spread = tuning.tenure_spread * noise.uniform(
        noise.fork(chain.seed, _TENURES), shape.attributes
    )
    tabu_until = jnp.where(marked, clock + tuning.tenure + jnp.round(spread), chain.tabu_until)
    frequency = chain.frequency + marked
    idle = jnp.where(gained, 0.0, chain.idle + 1)
    stuck = idle > tuning.patience
    return chain._replace(
        tabu_until=jnp.where(stuck, clock + frequency - frequency.mean(), tabu_until),
        frequency=frequency,
        idle=jnp.where(stuck, 0.0, idle),
    )


def _applied(kernel: Kernel, data: Any, state: Any, moves: _Moves) -> tuple[Any, Array]:
    """The state after those of the moves that cost little enough, and their marks: -1 for none."""
    if is_wide() and kernel.apply_all is not None:
        wanted = moves.change < moves.max_delta
        after, made = kernel.apply_all(data, state, moves.group, moves.option, wanted)
        marks = jax.vmap(partial(kernel.marks, data, state))(moves.group, moves.option)
        return after, jnp.where(made[:, None], marks, -1)

    def attempt(state: Any, move: _Moves) -> tuple[Any, Array]:
        after, change = kernel.attempt(data, state, move.group, move.option, move.max_delta)
        marks = kernel.marks(data, state, move.group, move.option)
        return after, jnp.where(change < move.max_delta, marks, -1)

    return lax.scan(attempt, state, moves, unroll=is_wide())


def step(kernel: Kernel, shape: Shape, data: Any, tuning: Tuning, chain: Chain, on: Flag) -> Chain:
    """One scoring of one chain's neighbourhood, and the moves that follow from it if `on`."""
    state = kernel.adapt(data, chain.now.state, chain.round_step / tuning.round_steps)
    moves, scored = _shortlist(kernel, shape, data, tuning, chain, state)
    if kernel.priced is not None:
        scored += kernel.priced(data, state)
    moves = moves._replace(max_delta=jnp.where(on, moves.max_delta, -jnp.inf))
    state, marks = _applied(kernel, data, state, moves)
    now = ranked(kernel, data, kernel.strip(state))
    if shape.remembers:
        chain = _remembering(shape, tuning, chain, marks, gained=now.rank < chain.aspiration)
    return chain._replace(
        now=now,
        round_best=select(now.rank < chain.round_best.rank, now, chain.round_best),
        aspiration=jnp.minimum(chain.aspiration, now.rank),
        clock=chain.clock + 1,
        round_step=chain.round_step + 1,
        seed=noise.fork(chain.seed, _NEXT_STEP),
        scored=chain.scored + jnp.where(on, scored, 0.0),
    )
