"""The one tabu search. It knows a problem only through its `Kernel`.

A search is a batch of independent chains and an elite set that they share. `walk` advances
every chain by a few steps: score all moves, then apply the best few in turn, each priced again
first. `restart` ends a round: it updates the elite and kicks every chain. Neither has a branch
or a trip count that depends on data, so an accelerator never waits for the host.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnet_kernels import noise
from jaxnet_kernels.arrays import (
    Flag,
    Index,
    Scalar,
    batched,
    one_hot,
    put,
    row,
    select,
    stored,
    take,
)
from jaxnet_kernels.noise import Seed
from jaxnet_kernels.shapes import Float, Int

INFEASIBLE = 1e24
"""Ranks from here up belong to states that break a limit."""
BARRED = 1e30
"""What `spread` is given for an attribute that is tabu."""


def _mark_group(data: Any, state: Any, group: Index, option: Index) -> Int[Array, "marks"]:
    return group[None]


def _spread_by_group(data: Any, state: Any, memory: Float[Array, "groups"]) -> Array:
    return memory[:, None]


class Kernel(NamedTuple):
    """A problem as pure functions, each taking the instance's `data` and one `state` first.

    Moves form a table. The options of one group exclude each other, such as the routes of one
    demand. A move that does not exist scores infinity.
    """

    measure: Callable[..., tuple[Scalar, Scalar]]
    """The model's objective, and how far the state is from feasible (0 if it is feasible)."""
    guide: Callable[..., Scalar]
    """The cost that the search follows: the objective with penalties in place of limits."""
    score: Callable[..., Float[Array, "groups options"]]
    """The change in `guide` that each move would make."""
    attempt: Callable[..., tuple[Any, Scalar]]
    """Given (group, option, most), prices that move alone and makes it if it costs less than
    `most`. Returns the state and the price."""
    adapt: Callable[..., Any]
    """Given the share of the round that has passed, the state with its penalties updated and
    its derived fields filled in. Every step begins with it."""
    kick: Callable[..., Any]
    """Given (seed, strength), a perturbed state."""
    strip: Callable[[Any], Any] = lambda state: state
    """The state without its derived fields: what is kept between steps."""
    marks: Callable[..., Int[Array, "marks"]] = _mark_group
    """Given (group, option), the attributes that this move makes tabu; -1 is none."""
    spread: Callable[..., Float[Array, "groups options"]] = _spread_by_group
    """Given a number per attribute, the largest one among the attributes that bar each move."""


class Shape(NamedTuple):
    """What is fixed at compile time."""

    attributes: int
    steps: int = 8
    """Steps in one call of `walk`."""
    moves: int = 16
    """Moves tried per step."""
    chains: int = 1
    elite: int = 4
    first_improving: bool = False
    """Take the first improving move in table order, not the best."""


class Tuning(NamedTuple):
    """What may change between calls without compiling again. Costs are in the kernel's unit."""

    tenure: float = 2.0
    tenure_spread: float = 0.0
    """A tenure is drawn evenly from `tenure` to `tenure + tenure_spread`."""
    frequency_cost: float = 0.0
    """Charged to a move for each time per step that its attribute has changed."""
    patience: float = 1e9
    """After this many steps without gain, attributes used more than average turn tabu."""
    temperature: float = 0.0
    """Mean of the random allowance that each move gets."""
    sample: float = 1.0
    """Share of the moves that a step may pick from."""
    forced: float = 1.0
    """How many of a step's moves are taken even if they do not pay."""
    round_steps: float = 8.0
    kick: float = 1.0
    tolerance: float = 0.0
    """Mean of the random loss that a round may make and still be built on."""
    elite_rate: float = 0.0
    """Chance that a round starts from a member of the elite."""
    carry_on: float = 0.0
    """1 to start each round where the last one ended, not from the best of an earlier one."""


class Ranked(NamedTuple):
    state: Any
    rank: Float[Array, "..."]


class Chain(NamedTuple):
    now: Ranked
    peak: Ranked
    """The best of this round."""
    anchor: Ranked
    """What this round was kicked from."""
    record: Scalar
    """The best rank that the chain has seen: the aspiration level."""
    tabu_until: Float[Array, "attributes"]
    frequency: Float[Array, "attributes"]
    clock: Scalar
    idle: Scalar
    round_step: Scalar
    seed: Seed


class Search(NamedTuple):
    chains: Chain
    elite: Ranked


def ranked(kernel: Kernel, data: Any, state: Any) -> Ranked:
    """Feasible states rank by objective, ahead of all others, which rank by violation."""
    objective, violation = kernel.measure(data, state)
    return Ranked(state, jnp.where(violation > 0, INFEASIBLE * (1 + violation), objective))


def begin(shape: Shape, state: Any, seeds: np.ndarray) -> Search:
    """A search with one chain per seed, all at `state`. Pass it to `restart` first."""

    def copies(count: int, tree: Any) -> Any:
        return jax.tree.map(lambda array: np.repeat(np.asarray(array)[None], count, 0), tree)

    unranked: Any = np.float32(np.inf)
    zero: Any = np.float32(0)
    memory: Any = np.zeros(shape.attributes, np.float32)
    start = Ranked(state, unranked)
    chain = Chain(start, start, start, unranked, memory, memory, zero, zero, zero, zero)
    chains = copies(shape.chains, chain)._replace(seed=seeds.astype(np.uint32))
    return Search(chains, copies(shape.elite, start))


def _shortlist(
    kernel: Kernel, shape: Shape, data: Any, tuning: Tuning, chain: Chain, state: Any
) -> tuple[Int[Array, "moves"], Int[Array, "moves"], Float[Array, "moves"]]:
    """The best admissible option of the best groups, and the most that each may cost."""
    change = kernel.score(data, state)
    groups, options = change.shape
    worn = tuning.frequency_cost * chain.frequency / (chain.clock + 1)
    memory = kernel.spread(data, state, jnp.where(chain.tabu_until > chain.clock, BARRED, worn))
    aspires = chain.now.rank + change < chain.record - 1e-6 * jnp.abs(chain.record)
    position = lax.iota(jnp.int32, change.size).reshape(change.shape)
    chance = noise.uniform_at(noise.fork(chain.seed, 0), position)
    allowance = tuning.temperature * noise.exponential(chance)
    merit = change + jnp.where(aspires, 0.0, memory) - allowance
    if shape.first_improving:
        merit = jnp.where(merit < 0, (position - change.size).astype(jnp.float32), merit)
    # A NaN fails this test too, so it is never picked.
    merit = jnp.where((merit < BARRED / 2) & (chance <= tuning.sample), merit, jnp.inf)
    merit = stored(merit)
    best, group = lax.top_k(-merit.min(1), min(shape.moves, groups))
    option = jnp.argmin(take(merit, group), 1)
    chance = noise.uniform_at(noise.fork(chain.seed, 0), group * options + option)
    most = tuning.temperature * noise.exponential(chance)
    most = jnp.where(lax.iota(jnp.float32, group.size) < tuning.forced, BARRED, most)
    return group, option, jnp.where(best > -jnp.inf, most, -jnp.inf)


def step(kernel: Kernel, shape: Shape, data: Any, tuning: Tuning, chain: Chain, on: Flag) -> Chain:
    """One scoring of one chain's neighbourhood, and the moves that follow from it if `on`."""
    state = kernel.adapt(data, chain.now.state, chain.round_step / tuning.round_steps)
    group, option, most = _shortlist(kernel, shape, data, tuning, chain, state)

    def attempt(state: Any, move: tuple[Index, Index, Scalar]) -> tuple[Any, Array]:
        group, option, most = move
        after, change = kernel.attempt(data, state, group, option, most)
        marks = kernel.marks(data, state, group, option)
        return after, jnp.where((change < most) & (marks >= 0), marks, shape.attributes)

    moves = group, option, jnp.where(on, most, -jnp.inf)
    state, marks = lax.scan(attempt, state, moves)
    marked = jnp.zeros(shape.attributes + 1, bool).at[marks.ravel()].set(True)[:-1]
    clock, round_step = chain.clock + 1, chain.round_step + 1
    now = ranked(kernel, data, kernel.strip(state))

    spread = tuning.tenure_spread * noise.uniform(noise.fork(chain.seed, 1), shape.attributes)
    tabu_until = jnp.where(marked, clock + tuning.tenure + jnp.round(spread), chain.tabu_until)
    frequency = chain.frequency + marked
    idle = jnp.where(now.rank < chain.record, 0.0, chain.idle + 1)
    stuck = idle > tuning.patience
    return Chain(
        now=now,
        peak=select(now.rank < chain.peak.rank, now, chain.peak),
        anchor=chain.anchor,
        record=jnp.minimum(chain.record, now.rank),
        tabu_until=jnp.where(stuck, clock + frequency - frequency.mean(), tabu_until),
        frequency=frequency,
        clock=clock,
        idle=jnp.where(stuck, 0.0, idle),
        round_step=round_step,
        seed=noise.fork(chain.seed, 2),
    )


def walk(
    kernel: Kernel, shape: Shape, data: Any, tuning: Tuning, search: Search, steps: Index
) -> Search:
    """Every chain after `steps` more steps, of at most `shape.steps`."""

    def advance(chains: Chain, on: Flag) -> tuple[Chain, None]:
        return batched(lambda chain: step(kernel, shape, data, tuning, chain, on))(chains), None

    chains, _ = lax.scan(advance, search.chains, lax.iota(jnp.int32, shape.steps) < steps)
    return search._replace(chains=chains)


def neighbourhood(
    kernel: Kernel, data: Any, state: Any, at_once: int
) -> tuple[Any, Float[Array, "groups options"]]:
    """The state made ready for moves, and the objective after each move, `at_once` at a time.

    It is infinite after a move that breaks a limit, and NaN for a move that does not exist.
    """
    state = kernel.adapt(data, state, jnp.float32(1))
    exists = kernel.score(data, state) < jnp.inf

    def objective(move: Index) -> Scalar:
        after, _ = kernel.attempt(data, state, *jnp.divmod(move, exists.shape[1]), jnp.inf)
        cost, violation = kernel.measure(data, after)
        return jnp.where(violation > 0, jnp.inf, cost)

    moves = jnp.arange(-(-exists.size // at_once) * at_once).reshape(-1, at_once) % exists.size
    table = lax.map(batched(objective), moves).ravel()[: exists.size].reshape(exists.shape)
    return state, jnp.where(exists, table, jnp.nan)


def _best(members: Ranked) -> Ranked:
    return row(members, jnp.argmin(members.rank))


def leader(search: Search) -> Ranked:
    """The best state that the search has seen."""
    peak, member = _best(search.chains.peak), _best(search.elite)
    return select(peak.rank < member.rank, peak, member)


def _admit(elite: Ranked, newcomer: Ranked) -> Ranked:
    """The elite with its worst member replaced, if the newcomer is better and not a twin."""
    worst = jnp.argmax(elite.rank)
    twin = jnp.abs(elite.rank - newcomer.rank) <= 1e-6 * jnp.abs(newcomer.rank)
    wanted = (newcomer.rank < elite.rank.max()) & ~twin.any()
    member = select(wanted, newcomer, row(elite, worst))
    return jax.tree.map(lambda members, one: put(members, worst, one), elite, member)


def restart(
    kernel: Kernel, shape: Shape, data: Any, tuning: Tuning, search: Search, guest: Ranked
) -> Search:
    """End the round: offer its best state and a `guest` to the elite, and kick every chain."""
    best = _best(search.chains.peak)
    leads = guest.rank < jnp.minimum(search.elite.rank.min(), best.rank)
    elite = _admit(search.elite, select(leads, guest, best))

    def renew(chain: Chain) -> Chain:
        luck, jump = noise.uniform(noise.fork(chain.seed, 3), 2)
        allowed = chain.anchor.rank + tuning.tolerance * noise.exponential(luck)
        anchor = select(chain.peak.rank <= allowed, chain.peak, chain.anchor)
        anchor = select(jnp.greater(tuning.carry_on, 0), chain.now, anchor)
        # Better members are likelier: the draw is the better of two.
        first, second = (noise.uniform(noise.fork(chain.seed, 4), 2) * shape.elite).astype(int)
        drawn = one_hot(first, shape.elite) | one_hot(second, shape.elite)
        member = row(elite, jnp.argmin(jnp.where(drawn, elite.rank, jnp.inf)))
        anchor = select((jump < tuning.elite_rate) & (member.rank < jnp.inf), member, anchor)
        kicked = kernel.kick(data, anchor.state, noise.fork(chain.seed, 5), tuning.kick)
        unranked = Ranked(kicked, jnp.float32(jnp.inf))
        return chain._replace(now=unranked, peak=unranked, anchor=anchor, round_step=jnp.float32(0))

    return Search(batched(renew)(search.chains), elite)
