"""cfa by ruin and recreate. A move takes several demands off, and puts each back in turn on its
cheapest paths, which are found here and not listed beforehand.

Each step draws a batch of such trials from the same state, one to a lane. A trial is about one
link: it takes the link a size down, or tries it a size up, or shuffles the demands around it.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels import cfa_lines, noise
from jaxnet_kernels.arrays import WORD, Index, Scalar, take
from jaxnet_kernels.cfa_lines import Pressure
from jaxnet_kernels.cfa_loads import Data, Loads, State, carrying, link_load, ways
from jaxnet_kernels.cfa_recreate import Taste, recreate
from jaxnet_kernels.lanes import PerLane, Sets, members, pick, singletons
from jaxnet_kernels.native import at, each_lane, fold, kept, natively, with_row
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float, Int

_SHRINKING, _GROWING = 0.35, 0.15
"""Shares of the trials. Large ones nearly all shrink a link."""
_SMALL_TRIAL = 8


class Build(NamedTuple):
    """What is fixed at compile time."""

    lanes: int
    most_moved: int
    hops: int = 0
    """For an accelerator, the most links of a new path; every loop then has a fixed length."""


class Trials(NamedTuple):
    demands: Int[Array, "most_moved lanes"]
    """Those that get other paths; the empty demand elsewhere."""
    paths: Int[Array, "most_moved roles words lanes"]
    charges: Float[Array, "most_moved lanes"]
    shift: Loads
    """What each trial adds to the loads."""
    charged: Float[Array, "lanes"]
    change: Float[Array, "lanes"]
    size: Index
    """How many rows are filled."""
    routed: Index
    """How many demands were given a path, in all lanes together."""
    link_costs: Float[Array, "links"]
    """Of the state, with the trials that have been applied."""
    moved: Bool[Array, "demands"]
    """By those trials. Another that moves one of them again is out of date."""


class _Plan(NamedTuple):
    taste: Taste
    own: Sets
    """The demands on the trial's link."""
    near: Sets
    wanted: PerLane
    """How many to take off, if the link's new size asks for no more."""
    ruin_bias: Float[Array, "lanes"]
    """How strongly large demands are preferred, in taking them off and in putting them back."""
    recreate_bias: Float[Array, "lanes"]


def _drawn_from(wanted: Bool[Array, "links"], draw: Float[Array, "lanes"]) -> PerLane:
    """For each lane one of the wanted links; the last link if there is none."""

    def append(link: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        listed, count = carry
        return with_row(listed, count, link), count + at(wanted, link)

    empty = jnp.zeros(len(wanted), jnp.int32), jnp.int32(0)
    listed, count = lax.fori_loop(0, len(wanted), append, empty)
    return take(listed, (draw * count).astype(jnp.int32))


def _plan(data: Data, lanes: int, state: State, size: Index) -> tuple[_Plan, Array]:
    """Each lane's link and taste, and what the links cost now."""
    catalogue, links, sides = data.catalogue, data.link_ends.shape[1], len(data.rate)
    load = kept(link_load(data, state.loads))
    costs, kind, lines = cfa_lines.present(catalogue, load, state.pressure)
    depth, filling = kept(noise.uniform(noise.fork(state.seed, 1), 2, links))
    smaller = jnp.where(depth < 0.1, 0, jnp.maximum(kind - 1 - (depth < 0.2), 0))
    overloaded = cfa_lines.excess(catalogue, catalogue.lines.capacity[-1], load) > 0
    room = cfa_lines.capacity_of(catalogue, jnp.where(overloaded, kind, smaller))
    room = kept(room * (1 + 2e-6 if catalogue.delay_cost is None else 0.5 + 0.48 * filling))
    users = fold(jnp.add, lax.population_count(state.users[:, :links]))
    to_move = users * jnp.maximum(1 - room / jnp.maximum(load.need, 1), 0.0) ** 1.5
    shrinkable = (to_move > 0) & (to_move <= size) & ((kind > 0) | overloaded)
    shrinkable = kept(shrinkable & ((size <= _SMALL_TRIAL) | (3 * to_move > size)))

    draws = kept(noise.uniform(noise.fork(state.seed, 2), 11, lanes))
    purpose, where, other, reach, eased, rented, count, bias, order, haste, keeping = draws
    large = size > _SMALL_TRIAL
    shrinks = (purpose < jnp.where(large, 0.8, _SHRINKING)) & shrinkable.any()
    grows = purpose > 1 - _GROWING
    used = _drawn_from(kept(users > 0), jnp.stack([where, other]))
    link = jnp.where(grows, (where * data.link_count).astype(jnp.int32), used[0])
    link = kept(jnp.where(shrinks, _drawn_from(shrinkable, where), link))
    columns = [link, used[1], *(links + take(end, link) for end in data.link_ends)]
    own, elsewhere, first, second = kept(
        [take(state.users, (slice(None), column)) for column in kept(columns)]
    )
    near = jnp.where(reach < 0.5, first | second, jnp.where(reach < 0.8, first, elsewhere))
    bypassing = kept(first & second & ~own)
    near = jnp.where(
        grows & (fold(jnp.bitwise_or, bypassing) != 0) & (reach < 0.7), bypassing, near
    )

    chance = kept(noise.uniform(noise.fork(state.seed, 3), sides, lanes))
    is_link = (lax.iota(jnp.int32, sides) % links)[:, None] == link
    # A lane that empties a link may look on a few others as nearly paid for.
    easing = jnp.where(chance < jnp.where(shrinks & (eased < 0.5), 0.4 * eased, 0.0), 0.1, 1.0)
    easing *= jnp.where(eased > 0.8, 0.5 + chance, 1.0)
    taste = Taste(
        lines=lines,
        link=link,
        room=jnp.where(shrinks, take(room, link), jnp.inf),
        easing=jnp.where(is_link, jnp.where(grows, 0.0, 1.0), easing),
        rent=data.rent[:, None] * (0.5 + chance) * (0.3 + 4 * rented**3),
        haste=jnp.where(haste < 0.6, 0.0, 1e4 * data.line_step * (haste - 0.6) ** 6),
        keeping=(keeping * 6).astype(jnp.int32),
    )
    count = jnp.where(shrinks, jnp.minimum(size, _SMALL_TRIAL) * count, size * (0.5 + count))
    biases = jnp.clip(1.5 * bias - 0.6, 0.0, 1.0), jnp.minimum(2 * order, 1.0)
    plan = _Plan(taste, jnp.where(grows, 0, own), near, count.astype(jnp.int32), *biases)
    return kept(plan), costs


def _paths_of(state: State, demand: PerLane) -> list[Sets]:
    return kept(list(jnp.moveaxis(take(state.paths, demand), 0, 2)))


def _need_on(data: Data, loads: Loads, link: PerLane) -> PerLane:
    needs = []
    for first in range(0, len(loads.flow), data.link_ends.shape[1]):
        need = each_lane(loads.flow, first + link)
        if loads.extra is not None:
            extra = jax.vmap(each_lane, (0, None))(loads.extra, first + link)
            need += jnp.maximum(fold(jnp.maximum, extra), 0)
        needs.append(need)
    return reduce(jnp.maximum, needs)


def _ruin(data: Data, state: State, plan: _Plan, loads: Loads, size: Any) -> tuple[Loads, Sets]:
    """The loads without each lane's demands, and the set of those."""

    def take_off(turn: Array, carry: tuple[Loads, Sets, PerLane]) -> tuple[Loads, Sets, PerLane]:
        loads, taken, count = carry
        seed = noise.bits_at(noise.fork(state.seed, 4), turn)
        must = _need_on(data, loads, plan.taste.link) > plan.taste.room
        wants_own = (turn == 0) | (noise.uniform(noise.fork(seed, 0), len(must)) < 0.4)
        wants_own = kept(must | (wants_own & (fold(jnp.bitwise_or, plan.own & ~taken) != 0)))
        pool = jnp.where(wants_own, plan.own, plan.near) & ~taken
        demand = pick(kept(jnp.where(kept(must | (count > 0)), pool, 0)), seed, plan.ruin_bias)
        loads = carrying(data, loads, _paths_of(state, demand), kept(-take(data.volume, demand)))
        return loads, taken | singletons(demand, len(taken)), count - ~must

    return lax.fori_loop(0, size, take_off, (loads, jnp.zeros_like(plan.own), plan.wanted))[:2]


def _draw_trials(build: Build, data: Data, state: State) -> Trials:
    lanes, empty = build.lanes, len(data.volume) - 1
    size = take(data.sizes, noise.fork(state.seed, 0) % len(data.sizes))
    plan, link_costs = _plan(data, lanes, state, size)
    before = jax.tree.map(lambda x: jnp.broadcast_to(x[..., None], (*x.shape, lanes)), state.loads)
    loads, taken = _ruin(data, state, plan, before, build.most_moved if build.hops else size)
    taken = taken.at[-1].set(taken[-1] & 0x7FFFFFFF)
    counts = fold(jnp.add, lax.population_count(taken))
    rows_filled = build.most_moved if build.hops else counts.max()

    def put_back(turn: Array, carry: tuple) -> tuple:
        loads, taken, demands, paths, charges, charged = carry
        demand = pick(taken, noise.bits_at(noise.fork(state.seed, 5), turn), plan.recreate_bias)
        old = _paths_of(state, demand)
        loads, new, charge, moved = recreate(data, build.hops, plan.taste, loads, demand, old)
        if state.charges is not None:
            charged += jnp.where(moved, charge - take(state.charges, demand), 0.0)
            charges = with_row(charges, turn, charge)
        demands = with_row(demands, turn, jnp.where(moved, demand, empty))
        taken &= ~singletons(demand, len(taken))
        return loads, taken, demands, with_row(paths, turn, jnp.stack(new)), charges, charged

    rows = (build.most_moved, lanes)
    blank = (
        jnp.full(rows, empty),
        jnp.zeros((build.most_moved, *state.paths.shape[1:], lanes), jnp.int32),
        jnp.zeros(rows if state.charges is not None else (1, lanes)),
        jnp.zeros(lanes),
    )
    loads, _, demands, paths, charges, charged = lax.fori_loop(
        0, rows_filled, put_back, (loads, taken, *blank)
    )
    after = cfa_lines.link_costs(data.catalogue, kept(link_load(data, loads)), state.pressure)
    change = fold(jnp.add, after - link_costs[:, None]) + charged
    moves_any = lax.fori_loop(
        0, rows_filled, lambda n, x: jnp.minimum(x, at(demands, n)), demands[0]
    )
    return Trials(
        demands=demands,
        paths=paths,
        charges=charges,
        shift=jax.tree.map(jnp.subtract, loads, before),
        charged=charged,
        change=jnp.where(moves_any < empty, change, jnp.inf),
        size=jnp.int32(rows_filled),
        routed=counts.sum(),
        link_costs=link_costs,
        moved=jnp.zeros(len(data.volume), bool),
    )


def _overload(data: Data, state: State) -> Float[Array, "links"]:
    most = data.catalogue.lines.capacity[-1]
    return jnp.maximum(cfa_lines.excess(data.catalogue, most, link_load(data, state.loads)), 0.0)


def adapt(build: Build, data: Data, state: State, phase: Scalar) -> State:
    """Let the price of overload follow the overload, and draw new trials."""

    def draw(data: Data, state: State) -> tuple[Pressure, noise.Seed, Trials]:
        strain = state.pressure.strain * jnp.where(_overload(data, state) > 0, 1.1, 0.995)
        pressure = state.pressure._replace(strain=kept(jnp.clip(strain, 1.0, 1e6)))
        trials = _draw_trials(build, data, state._replace(pressure=pressure))
        return pressure, noise.fork(state.seed, 6), trials

    pressure, seed, trials = natively(draw)(data, strip(state))
    return state._replace(pressure=pressure, seed=seed, trials=trials)


def guide(data: Data, state: State) -> Scalar:
    costs = cfa_lines.link_costs(data.catalogue, kept(link_load(data, state.loads)), state.pressure)
    return costs.sum() + (0.0 if state.charges is None else state.charges.sum())


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    def measured(data: Data, state: State) -> tuple[Scalar, Scalar]:
        plain = Pressure(jnp.ones_like(state.pressure.strain), jnp.float32(0))
        cost = guide(data, state._replace(pressure=plain))
        return cost, _overload(data, state).sum() / jnp.maximum(data.volume[0], 1)

    return natively(measured)(data, strip(state))


def score(data: Data, state: State) -> Float[Array, "lanes 1"]:
    return state.trials.change[:, None]


def _rerouted(data: Data, trials: Trials, lane: Index, turn: Array, carry: tuple) -> tuple:
    """The paths, users, charges and moved demands after one row of a trial."""
    paths, users, charges, moved = carry
    demand = kept(at(at(trials.demands, turn), lane))
    real = demand < len(data.volume) - 1
    new = kept(jnp.where(real, at(at(trials.paths, turn), lane, 2), 0))
    used = reduce(jnp.bitwise_or, new)
    on_link = reduce(jnp.logical_or, ways(data, members(used, len(data.rate))))
    uses = kept(jnp.concatenate(kept([on_link, (data.graph.node_sides & used != 0).any(1)])))
    word, bit = demand >> 5, 1 << (demand & WORD - 1)
    users = with_row(users, word, at(users, word) & ~bit | jnp.where(uses, bit, 0))
    if charges is not None:
        charge = jnp.where(real, at(at(trials.charges, turn), lane), 0.0)
        charges = with_row(charges, demand, charge)
    return with_row(paths, demand, new), users, charges, with_row(moved, demand, real)


def attempt(
    build: Build, data: Data, state: State, lane: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    """Price a trial again, after those that this step has applied."""

    def attempted(
        data: Data,
        trials: Trials,
        loads: Loads,
        pressure: Pressure,
        carry: tuple,
        lane: Index,
        most: Scalar,
    ) -> tuple:
        shifted = kept(jax.tree.map(lambda x, y: x + at(y, lane, x.ndim), loads, trials.shift))
        costs = cfa_lines.link_costs(data.catalogue, kept(link_load(data, shifted)), pressure)
        change = kept(kept(costs) - trials.link_costs).sum() + at(trials.charged, lane)
        outdated = take(carry[-1], at(trials.demands, lane, 1)).any()
        change = kept(jnp.where(outdated | jnp.isinf(at(trials.change, lane)), jnp.inf, change))
        wanted, apply = change < most, partial(_rerouted, data, trials, lane)
        if build.hops:
            after = lax.fori_loop(0, build.most_moved, apply, carry)
            carry = jax.tree.map(partial(jnp.where, wanted), after, carry)
        else:
            carry = lax.fori_loop(0, jnp.where(wanted, trials.size, 0), apply, carry)
        chosen = jax.tree.map(
            partial(jnp.where, wanted), (shifted, costs), (loads, trials.link_costs)
        )
        return *chosen, carry, change

    trials = state.trials
    carry = state.paths, state.users, state.charges, trials.moved
    loads, costs, (paths, users, charges, moved), change = natively(attempted)(
        data, trials._replace(moved=None), state.loads, state.pressure, carry, lane, most
    )
    trials = trials._replace(link_costs=costs, moved=moved)
    state = state._replace(paths=paths, users=users, loads=loads, charges=charges, trials=trials)
    return state, change


def strip(state: State) -> State:
    return state._replace(trials=None)


def kick(data: Data, state: State, seed: noise.Seed, strength: Scalar) -> State:
    """Set the round's softness, and draw other trials than the other chains."""
    return state._replace(seed=seed, pressure=state.pressure._replace(softness=strength))


def kernel(build: Build) -> Kernel:
    return Kernel(
        measure, guide, score, partial(attempt, build), partial(adapt, build), kick, strip
    )
