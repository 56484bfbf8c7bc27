"""The one search loop, for tabu search and for annealing. It knows only a `Kernel`.

A search is a batch of independent chains and an elite set that they share. `walk` advances
every chain by a few steps. `restart` ends a round: it updates the elite and kicks every chain.
Neither has a branch or a trip count that depends on data, so an accelerator never waits for the
host.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnet_kernels.engine import noise, population
from jaxnet_kernels.engine.step import TIE, Chain, step
from jaxnet_kernels.ops.arrays import (
    Flag,
    Index,
    batched,
    one_hot,
    put,
    row,
    select,
    take,
)
from jaxnet_kernels.records import Kernel, Ranked, Shape, Tuning

_ACCEPTANCE, _MEMBER, _KICK = range(3, 6)
"""Streams of a chain's seed, after those of a step."""


class Search(NamedTuple):
    chains: Chain
    elite: Ranked
    trace: Any = None
    """For each step of the last walk, the cost and the violation of the chain that stood best."""


def begin(shape: Shape, state: Any, seeds: np.ndarray) -> Search:
    """A search with one chain per seed, all at `state`. Pass it to `restart` first."""

    def copies(count: int, tree: Any) -> Any:
        return jax.tree.map(lambda array: np.repeat(np.asarray(array)[None], count, 0), tree)

    no_rank: Any = np.float32(np.inf)
    zero: Any = np.float32(0)
    memory: Any = np.zeros(shape.attributes, np.float32)
    start = Ranked(state, no_rank)
    chain = Chain(
        now=start,
        round_best=start,
        restart_point=start,
        aspiration=no_rank,
        tabu_until=memory,
        frequency=memory,
        clock=zero,
        idle=zero,
        round_step=zero,
        seed=zero,
    )
    chains = copies(shape.chains, chain)._replace(seed=seeds.astype(np.uint32))
    trace = np.zeros((shape.steps, 2), np.float32) if shape.traces else None
    return Search(chains, copies(shape.elite, start), trace)


def unranked(members: Ranked) -> Ranked:
    return members._replace(rank=np.full(members.rank.shape, np.inf, np.float32))


def forgotten(search: Search) -> Search:
    """The search with no state counted as good, for when its data have changed."""
    chains = search.chains._replace(
        round_best=unranked(search.chains.round_best),
        restart_point=unranked(search.chains.restart_point),
        aspiration=np.full(search.chains.aspiration.shape, np.inf, np.float32),  # type: ignore[arg-type]
    )
    return search._replace(chains=chains, elite=unranked(search.elite))


def walk(
    kernel: Kernel, shape: Shape, data: Any, tuning: Tuning, search: Search, steps: Index
) -> Search:
    """Every chain after `steps` more steps, of at most `shape.steps`."""

    def advance(chains: Chain, on: Flag) -> tuple[Chain, Any]:
        def own_step(chain: Chain, temperature: Any) -> Chain:
            return step(kernel, shape, data, tuning._replace(temperature=temperature), chain, on)

        chains = batched(own_step)(chains, temperatures)
        if not shape.traces:
            return chains, None
        return chains, jnp.stack(kernel.measure(data, _best(chains.now).state)).astype(jnp.float32)

    temperatures = population.temperatures(tuning, shape.chains)
    chains = search.chains._replace(scored=jnp.zeros_like(search.chains.clock))
    chains, trace = lax.scan(advance, chains, lax.iota(jnp.int32, shape.steps) < steps)
    return search._replace(chains=chains, trace=trace)


def _best(members: Ranked) -> Ranked:
    return row(members, jnp.argmin(members.rank))


def best_seen(search: Search) -> Ranked:
    """The best state that the search has seen."""
    round_best = _best(search.chains.round_best)
    member = _best(search.elite)
    return select(round_best.rank < member.rank, round_best, member)


def _admit(elite: Ranked, newcomer: Ranked, worst: Index) -> Ranked:
    """The elite with this member replaced, if the newcomer is better and not a twin."""
    twin = jnp.abs(elite.rank - newcomer.rank) <= TIE * jnp.abs(newcomer.rank)
    wanted = (newcomer.rank < take(elite.rank, worst)) & ~twin.any()
    member = select(wanted, newcomer, row(elite, worst))
    return jax.tree.map(lambda members, one: put(members, worst, one), elite, member)


def restart(
    kernel: Kernel, shape: Shape, data: Any, tuning: Tuning, search: Search, guest: Ranked
) -> Search:
    """Offer the round's best state and a migrant, `guest`, to the elite, and kick every chain."""
    best = _best(search.chains.round_best)
    leads = guest.rank < jnp.minimum(search.elite.rank.min(), best.rank)
    newcomer = select(leads, guest, best)
    is_population = shape.chains > 1
    if is_population:
        elite = _admit(search.elite, newcomer, population.rival_in(search.elite, newcomer))
    else:
        elite = _admit(search.elite, newcomer, jnp.argmax(search.elite.rank))

    def next_point(chain: Chain) -> Ranked:
        accept_draw, elite_draw = noise.uniform(noise.fork(chain.seed, _ACCEPTANCE), 2)
        allowed = chain.restart_point.rank + tuning.tolerance * noise.exponential(accept_draw)
        restart_point = select(
            chain.round_best.rank <= allowed, chain.round_best, chain.restart_point
        )
        restart_point = select(jnp.greater(tuning.carry_on, 0), chain.now, restart_point)
        # Better members are likelier: the draw is the better of two.
        draws = noise.uniform(noise.fork(chain.seed, _MEMBER), 2)
        first, second = (draws * shape.elite).astype(int)
        drawn = one_hot(first, shape.elite) | one_hot(second, shape.elite)
        member = row(elite, jnp.argmin(jnp.where(drawn, elite.rank, jnp.inf)))
        from_elite = (elite_draw < tuning.elite_rate) & (member.rank < jnp.inf)
        return select(from_elite, member, restart_point)

    def renew(chain: Chain, restart_point: Ranked) -> Chain:
        kicked = kernel.kick(data, restart_point.state, noise.fork(chain.seed, _KICK), tuning.kick)
        fresh = Ranked(kicked, jnp.float32(jnp.inf))
        return chain._replace(
            now=fresh,
            round_best=fresh,
            restart_point=restart_point,
            round_step=jnp.float32(0),
        )

    points = batched(next_point)(search.chains)
    if is_population:
        # A migrant that leads joins the population at once, in the first chain's place.
        first = select(leads, guest, row(points, jnp.int32(0)))
        points = jax.tree.map(lambda many, one: many.at[0].set(one), points, first)
        points = population.resampled(points, search.chains.seed, tuning)
    return search._replace(chains=batched(renew)(search.chains, points), elite=elite)


def walk_each(
    kernel: Kernel, shape: Shape, data: Any, tuning: Tuning, search: Search, steps: Index
) -> tuple[Search, Ranked]:
    """`walk` and then `best_seen`, for a batch of instances."""
    search = batched(partial(walk, kernel, shape, steps=steps))(data, tuning, search)
    return search, batched(best_seen)(search)


def restart_each(
    kernel: Kernel, shape: Shape, data: Any, tuning: Tuning, search: Search, guest: Ranked
) -> Search:
    """`restart` for a batch of instances."""
    return batched(partial(restart, kernel, shape))(data, tuning, search, guest)


class Stretch(NamedTuple):
    """Some walks in a row."""

    steps: Any
    walked: Any
    """How many walks of the present round have been made."""
    walks_per_round: Any
    horizon: Any
    """Limits bite only as a round ends, so the last is shortened to end within so many steps."""


def shortened(tuning: Tuning, shape: Shape, stretch: Stretch, xp: Any = jnp) -> Tuning:
    """The tuning for the first walk of a stretch. `xp` is NumPy for a caller on the host."""
    room = xp.maximum(stretch.walked * shape.steps + stretch.horizon, 1).astype(np.float32)
    return tuning._replace(round_steps=xp.minimum(tuning.round_steps, room))


def advance_each(
    kernel: Kernel,
    shape: Shape,
    data: Any,
    tuning: Tuning,
    search: Search,
    migrant: Ranked,
    stretch: Stretch,
) -> tuple[Search, Ranked]:
    """`walk_each` again and again, with `restart_each` as each round begins. A CPU takes the loop
    and the branch at no cost, and meanwhile needs no interpreter. An accelerator would wait for
    the host at both."""

    def walk_on(carried: tuple[Search, Stretch, Array]) -> tuple[Search, Stretch, Array]:
        search, left, scored = carried
        own = shortened(tuning, shape, left)
        restarted = partial(restart_each, kernel, shape, data, own, guest=migrant)
        search = lax.cond(left.walked == 0, restarted, lambda same: same, search)
        search = batched(partial(walk, kernel, shape, steps=left.steps))(data, own, search)
        left = left._replace(
            steps=left.steps - shape.steps,
            walked=lax.rem(left.walked + 1, left.walks_per_round),
            horizon=left.horizon - shape.steps,
        )
        return search, left, scored + search.chains.scored

    def goes_on(carried: tuple[Search, Stretch, Array]) -> Flag:
        _, left, _ = carried
        return left.steps > 0

    carried = search, stretch, jnp.zeros_like(search.chains.scored)
    search, _, scored = lax.while_loop(goes_on, walk_on, carried)
    search = search._replace(chains=search.chains._replace(scored=scored))
    return search, batched(best_seen)(search)
