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

from jaxnet_kernels.cfa.ruin_and_recreate import line_costs
from jaxnet_kernels.cfa.ruin_and_recreate.line_costs import OverloadPrices
from jaxnet_kernels.cfa.ruin_and_recreate.loads import Data, Loads, State, carrying, link_load, ways
from jaxnet_kernels.cfa.ruin_and_recreate.repair import PROHIBITIVE, RepairParams, recreate
from jaxnet_kernels.engine import noise
from jaxnet_kernels.engine.noise import pick
from jaxnet_kernels.engine.penalties import update_weights
from jaxnet_kernels.engine.records import Kernel
from jaxnet_kernels.ops.arrays import Index, Scalar, each_lane, fold, put, stored, take
from jaxnet_kernels.ops.native import natively
from jaxnet_kernels.ops.sets import WORD, PerLane, Sets, members, singletons
from jaxnet_kernels.shapes import Bool, Float, Int

_SMALL_TRIAL = 8
"""In demands."""
_CLOSING, _TWO_SIZES = 0.1, 0.2
"""Of the trials that shrink a link, those that empty it, and that go two sizes down or more."""
_LEAST_FILLING, _FILLING_RANGE = 0.5, 0.48
"""Where delay has a cost, how full the smaller line is meant to be."""
_BOTH_ENDS, _BYPASSING, _ONE_END = 0.5, 0.7, 0.8
"""Thresholds on one draw, which says where the demands near a trial's link are taken from."""
_DISCOUNTING, _NOISY = 0.5, 0.8
"""Thresholds on one draw: below the first a few lines are discounted, above the second all vary."""
_CAREFREE = 0.6
"""The share of the lanes that put no price on hops and length."""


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
    repair: RepairParams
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
        return put(listed, count, link), count + take(wanted, link)

    empty = jnp.zeros(len(wanted), jnp.int32), jnp.int32(0)
    listed, count = lax.fori_loop(0, len(wanted), append, empty)
    return take(listed, (draw * count).astype(jnp.int32))


def _plan(data: Data, lanes: int, state: State, size: Index) -> tuple[_Plan, Array]:
    """Each lane's link and repair parameters, and what the links cost now."""
    catalogue = data.catalogue
    links = data.link_ends.shape[1]
    sides = len(data.rate)
    load = stored(link_load(data, state.loads))
    costs, kind, lines = line_costs.present(catalogue, load, state.overload_prices)
    depth, filling = stored(noise.uniform(noise.fork(state.seed, 1), 2, links))
    smaller = jnp.where(depth < _CLOSING, 0, jnp.maximum(kind - 1 - (depth < _TWO_SIZES), 0))
    overloaded = line_costs.excess(catalogue, catalogue.lines.capacity[-1], load) > 0
    room = line_costs.capacity_of(catalogue, jnp.where(overloaded, kind, smaller))
    room = stored(
        room
        * (1 + 2e-6 if catalogue.delay_cost is None else _LEAST_FILLING + _FILLING_RANGE * filling)
    )
    users = fold(jnp.add, lax.population_count(state.users[:, :links]))
    to_move = users * jnp.maximum(1 - room / jnp.maximum(load.need, 1), 0.0) ** 1.5
    shrinkable = (to_move > 0) & (to_move <= size) & ((kind > 0) | overloaded)
    shrinkable = stored(shrinkable & ((size <= _SMALL_TRIAL) | (3 * to_move > size)))

    draws = stored(noise.uniform(noise.fork(state.seed, 2), 11, lanes))
    purpose, where, other, reach, discounting, pricing, count, bias, order, limit_price, keeping = (
        draws
    )
    large = size > _SMALL_TRIAL
    params = data.params
    shrinks = (
        purpose < jnp.where(large, params.large_shrinking_share, params.shrinking_share)
    ) & shrinkable.any()
    grows = purpose > 1 - params.growing_share
    used = _drawn_from(stored(users > 0), jnp.stack([where, other]))
    link = jnp.where(grows, (where * data.link_count).astype(jnp.int32), used[0])
    link = stored(jnp.where(shrinks, _drawn_from(shrinkable, where), link))
    columns = [link, used[1], *(links + take(end, link) for end in data.link_ends)]
    own, elsewhere, first, second = stored(
        [take(state.users, (slice(None), column)) for column in stored(columns)]
    )
    near = jnp.where(
        reach < _BOTH_ENDS, first | second, jnp.where(reach < _ONE_END, first, elsewhere)
    )
    bypassing = stored(first & second & ~own)
    near = jnp.where(
        grows & (fold(jnp.bitwise_or, bypassing) != 0) & (reach < _BYPASSING), bypassing, near
    )

    chance = stored(noise.uniform(noise.fork(state.seed, 3), sides, lanes))
    is_link = (lax.iota(jnp.int32, sides) % links)[:, None] == link
    # A lane that empties a link may look on a few others as nearly paid for.
    discounted = chance < jnp.where(shrinks & (discounting < _DISCOUNTING), 0.4 * discounting, 0.0)
    fixed_cost_discount = jnp.where(discounted, params.fixed_cost_discount, 1.0)
    fixed_cost_discount *= jnp.where(discounting > _NOISY, 0.5 + chance, 1.0)
    # The steep powers spread the lanes' prices over several orders of magnitude.
    repair = RepairParams(
        lines=lines,
        link=link,
        room=jnp.where(shrinks, take(room, link), jnp.inf),
        fixed_cost_discount=jnp.where(is_link, jnp.where(grows, 0.0, 1.0), fixed_cost_discount),
        capacity_price=data.capacity_price[:, None] * (0.5 + chance) * (0.3 + 4 * pricing**3),
        limit_price=jnp.where(
            limit_price < _CAREFREE,
            0.0,
            PROHIBITIVE * data.line_step * (limit_price - _CAREFREE) ** 6,
        ),
        keeping=(keeping * 6).astype(jnp.int32),
    )
    count = jnp.where(shrinks, jnp.minimum(size, _SMALL_TRIAL) * count, size * (0.5 + count))
    biases = jnp.clip(1.5 * bias - 0.6, 0.0, 1.0), jnp.minimum(2 * order, 1.0)
    plan = _Plan(repair, jnp.where(grows, 0, own), near, count.astype(jnp.int32), *biases)
    return stored(plan), costs


def _paths_of(state: State, demand: PerLane) -> list[Sets]:
    return stored(list(jnp.moveaxis(take(state.paths, demand), 0, 2)))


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
        must = _need_on(data, loads, plan.repair.link) > plan.repair.room
        wants_own = (turn == 0) | (
            noise.uniform(noise.fork(seed, 0), len(must)) < data.params.own_share
        )
        wants_own = stored(must | (wants_own & (fold(jnp.bitwise_or, plan.own & ~taken) != 0)))
        pool = jnp.where(wants_own, plan.own, plan.near) & ~taken
        demand = pick(stored(jnp.where(stored(must | (count > 0)), pool, 0)), seed, plan.ruin_bias)
        loads = carrying(data, loads, _paths_of(state, demand), stored(-take(data.volume, demand)))
        return loads, taken | singletons(demand, len(taken)), count - ~must

    return lax.fori_loop(0, size, take_off, (loads, jnp.zeros_like(plan.own), plan.wanted))[:2]


def _draw_trials(build: Build, data: Data, state: State) -> Trials:
    lanes = build.lanes
    empty = len(data.volume) - 1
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
        loads, new, charge, moved = recreate(data, build.hops, plan.repair, loads, demand, old)
        if state.charges is not None:
            charged += jnp.where(moved, charge - take(state.charges, demand), 0.0)
            charges = put(charges, turn, charge)
        demands = put(demands, turn, jnp.where(moved, demand, empty))
        taken &= ~singletons(demand, len(taken))
        return loads, taken, demands, put(paths, turn, jnp.stack(new)), charges, charged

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
    after = line_costs.link_costs(
        data.catalogue, stored(link_load(data, loads)), state.overload_prices
    )
    change = fold(jnp.add, after - link_costs[:, None]) + charged
    moves_any = lax.fori_loop(
        0, rows_filled, lambda n, x: jnp.minimum(x, take(demands, n)), demands[0]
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
    return jnp.maximum(line_costs.excess(data.catalogue, most, link_load(data, state.loads)), 0.0)


def adapt(build: Build, data: Data, state: State, phase: Scalar) -> State:
    """Let the price of overload follow the overload, and draw new trials."""

    def draw(data: Data, state: State) -> tuple[OverloadPrices, noise.Seed, Trials]:
        weights = update_weights(
            state.overload_prices.penalty_weight, _overload(data, state) > 0, data.params
        )
        overload_prices = state.overload_prices._replace(penalty_weight=stored(weights))
        trials = _draw_trials(build, data, state._replace(overload_prices=overload_prices))
        return overload_prices, noise.fork(state.seed, 6), trials

    overload_prices, seed, trials = natively(draw)(data, strip(state))
    return state._replace(overload_prices=overload_prices, seed=seed, trials=trials)


def _guide(data: Data, state: State) -> Scalar:
    costs = line_costs.link_costs(
        data.catalogue, stored(link_load(data, state.loads)), state.overload_prices
    )
    return costs.sum() + (0.0 if state.charges is None else state.charges.sum())


def guide(data: Data, state: State) -> Scalar:
    return natively(_guide)(data, strip(state))


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    def measured(data: Data, state: State) -> tuple[Scalar, Scalar]:
        plain = OverloadPrices(jnp.ones_like(state.overload_prices.penalty_weight), jnp.float32(0))
        cost = _guide(data, state._replace(overload_prices=plain))
        return cost, _overload(data, state).sum() / jnp.maximum(data.volume[0], 1)

    return natively(measured)(data, strip(state))


def score(data: Data, state: State) -> Float[Array, "lanes 1"]:
    return state.trials.change[:, None]


def _rerouted(data: Data, trials: Trials, lane: Index, turn: Array, carry: tuple) -> tuple:
    """The paths, users, charges and moved demands after one row of a trial."""
    paths, users, charges, moved = carry
    demand = stored(take(take(trials.demands, turn), lane))
    real = demand < len(data.volume) - 1
    new = stored(jnp.where(real, take(take(trials.paths, turn), lane, 2), 0))
    used = reduce(jnp.bitwise_or, new)
    on_link = reduce(jnp.logical_or, ways(data, members(used, len(data.rate))))
    uses = stored(jnp.concatenate(stored([on_link, (data.graph.node_sides & used != 0).any(1)])))
    word = demand >> 5
    bit = 1 << (demand & WORD - 1)
    users = put(users, word, take(users, word) & ~bit | jnp.where(uses, bit, 0))
    if charges is not None:
        charge = jnp.where(real, take(take(trials.charges, turn), lane), 0.0)
        charges = put(charges, demand, charge)
    return put(paths, demand, new), users, charges, put(moved, demand, real)


def attempt(
    build: Build, data: Data, state: State, lane: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    """Price a trial again, after those that this step has applied."""

    def attempted(
        data: Data,
        trials: Trials,
        loads: Loads,
        overload_prices: OverloadPrices,
        carry: tuple,
        lane: Index,
        most: Scalar,
    ) -> tuple:
        shifted = stored(jax.tree.map(lambda x, y: x + take(y, lane, x.ndim), loads, trials.shift))
        costs = line_costs.link_costs(
            data.catalogue, stored(link_load(data, shifted)), overload_prices
        )
        change = stored(stored(costs) - trials.link_costs).sum() + take(trials.charged, lane)
        outdated = take(carry[-1], take(trials.demands, lane, 1)).any()
        change = stored(jnp.where(outdated | jnp.isinf(take(trials.change, lane)), jnp.inf, change))
        wanted = change < most
        apply = partial(_rerouted, data, trials, lane)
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
        data, trials._replace(moved=None), state.loads, state.overload_prices, carry, lane, most
    )
    trials = trials._replace(link_costs=costs, moved=moved)
    state = state._replace(paths=paths, users=users, loads=loads, charges=charges, trials=trials)
    return state, change


def strip(state: State) -> State:
    return state._replace(trials=None)


def kick(data: Data, state: State, seed: noise.Seed, strength: Scalar) -> State:
    """Set the round's softness, and draw other trials than the other chains."""
    return state._replace(
        seed=seed, overload_prices=state.overload_prices._replace(softness=strength)
    )


def kernel(build: Build) -> Kernel:
    return Kernel(
        measure, guide, score, partial(attempt, build), partial(adapt, build), kick, strip
    )
