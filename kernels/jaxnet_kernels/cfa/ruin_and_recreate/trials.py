"""cfa by ruin and recreate. A move takes several demands off, and puts each back in turn on its
cheapest paths, which are found here and not listed beforehand.

Each step draws a batch of such trials from the same state, one to a lane.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.cfa.ruin_and_recreate import line_costs
from jaxnet_kernels.cfa.ruin_and_recreate.line_costs import OverloadPrices
from jaxnet_kernels.cfa.ruin_and_recreate.loads import (
    Data,
    Loads,
    State,
    carrying,
    link_load,
    volume_of,
    ways,
)
from jaxnet_kernels.cfa.ruin_and_recreate.plan import Plan, drawn_plan
from jaxnet_kernels.cfa.ruin_and_recreate.repair import recreate
from jaxnet_kernels.engine import noise
from jaxnet_kernels.engine.noise import pick
from jaxnet_kernels.engine.penalties import update_weights
from jaxnet_kernels.ops.arrays import (
    Index,
    Scalar,
    each_lane,
    fold,
    fold_terms,
    independent,
    overlapping,
    put,
    stored,
    take,
)
from jaxnet_kernels.ops.native import natively
from jaxnet_kernels.ops.sets import (
    PerLane,
    Sets,
    members,
    pack,
    singletons,
    unpack,
    word_and_bit,
)
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float, Int

_ALL_BUT_THE_LAST = 0x7FFFFFFF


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


def _paths_of(state: State, demand: PerLane) -> list[Sets]:
    return stored(list(jnp.moveaxis(take(state.paths, demand), 0, 2)))


def _need_on(data: Data, loads: Loads, link: PerLane) -> Array:
    if data.scenarios is not None:
        return each_lane(stored(link_load(data, loads).need), link)
    needs = []
    for first in range(0, len(loads.flow), data.link_ends.shape[1]):
        need = each_lane(loads.flow, first + link)
        if loads.extra is not None:
            extra = jax.vmap(each_lane, (0, None))(loads.extra, first + link)
            need += jnp.maximum(fold(jnp.maximum, extra), 0)
        needs.append(need)
    return reduce(jnp.maximum, needs)


class _Ruined(NamedTuple):
    loads: Loads
    taken: Sets
    wanted: PerLane
    """How many more to take off, beside those that a link's new size asks for."""


class _Repaired(NamedTuple):
    loads: Loads
    waiting: Sets
    demands: Array
    paths: Array
    charges: Array
    charged: Array


class _Routing(NamedTuple):
    """What applying a trial writes, demand by demand."""

    paths: Array
    users: Array
    charges: Any
    moved: Array


def _ruin(data: Data, state: State, plan: Plan, loads: Loads, size: Any) -> tuple[Loads, Sets]:
    """The loads without each lane's demands, and the set of those."""

    def take_off(turn: Array, now: _Ruined) -> _Ruined:
        seed = noise.bits_at(noise.fork(state.seed, 4), turn)
        must = _need_on(data, now.loads, plan.repair.link) > plan.repair.room
        draw = noise.uniform(noise.fork(seed, 0), len(must))
        prefers_own = (turn == 0) | (draw < data.params.own_share)
        has_own = fold(jnp.bitwise_or, plan.own & ~now.taken) != 0
        # Each lane's choices are stored, since they are spread over all the words of its sets.
        pool = jnp.where(stored(must | (prefers_own & has_own)), plan.own, plan.near) & ~now.taken
        pool = stored(jnp.where(stored(must | (now.wanted > 0)), pool, 0))
        demand = pick(pool, seed, plan.ruin_bias)
        volume = stored(-volume_of(data, demand))
        loads = carrying(data, now.loads, _paths_of(state, demand), volume)
        return _Ruined(loads, now.taken | singletons(demand, len(pool)), now.wanted - ~must)

    first = _Ruined(loads, jnp.zeros_like(plan.own), plan.wanted)
    ruined = lax.fori_loop(0, size, take_off, first)
    # The last possible member is the empty demand, which an empty pool gives.
    return ruined.loads, ruined.taken.at[-1].set(ruined.taken[-1] & _ALL_BUT_THE_LAST)


def _repair(
    build: Build, data: Data, state: State, plan: Plan, loads: Loads, taken: Sets, size: Any
) -> _Repaired:
    """Each turn puts one demand of each lane back, and fills a row."""
    empty = len(data.volume) - 1

    def put_back(turn: Array, now: _Repaired) -> _Repaired:
        seed = noise.bits_at(noise.fork(state.seed, 5), turn)
        demand = pick(now.waiting, seed, plan.recreate_bias)
        old = _paths_of(state, demand)
        loads, new, charge, moved = recreate(data, build.hops, plan.repair, now.loads, demand, old)
        if state.charges is not None:
            rise = jnp.where(moved, charge - take(state.charges, demand), 0.0)
            now = now._replace(charges=put(now.charges, turn, charge), charged=now.charged + rise)
        return now._replace(
            loads=loads,
            waiting=now.waiting & ~singletons(demand, len(taken)),
            demands=put(now.demands, turn, jnp.where(moved, demand, empty)),
            paths=put(now.paths, turn, jnp.stack(new)),
        )

    rows, lanes = build.most_moved, build.lanes
    blank = _Repaired(
        loads=loads,
        waiting=taken,
        demands=jnp.full((rows, lanes), empty),
        paths=jnp.zeros((rows, *state.paths.shape[1:], lanes), jnp.int32),
        charges=jnp.zeros((1 if state.charges is None else rows, lanes)),
        charged=jnp.zeros(lanes),
    )
    return lax.fori_loop(0, size, put_back, blank)


def _draw_trials(build: Build, data: Data, state: State) -> Trials:
    lanes = build.lanes
    empty = len(data.volume) - 1
    size = take(data.sizes, noise.fork(state.seed, 0) % len(data.sizes))
    plan, link_costs = drawn_plan(data, lanes, state, size)
    before = jax.tree.map(lambda x: jnp.broadcast_to(x[..., None], (*x.shape, lanes)), state.loads)
    loads, taken = _ruin(data, state, plan, before, build.most_moved if build.hops else size)
    counts = fold(jnp.add, lax.population_count(taken))
    rows_filled = build.most_moved if build.hops else counts.max()
    loads, _, demands, paths, charges, charged = _repair(
        build, data, state, plan, loads, taken, rows_filled
    )
    after = line_costs.link_costs(
        data.catalogue, stored(link_load(data, loads)), state.overload_prices
    )
    change = fold(jnp.add, after - link_costs[:, None]) + charged
    moves_any = fold_terms(jnp.minimum, partial(take, demands), rows_filled, demands[0])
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


def _rerouted(data: Data, trials: Trials, lane: Index, turn: Array, before: _Routing) -> _Routing:
    """After one row of a trial. What it writes is stored first, so that XLA writes in place."""
    paths, users, charges, moved = before
    demand = stored(take(take(trials.demands, turn), lane))
    real = demand < len(data.volume) - 1
    new = stored(jnp.where(real, take(take(trials.paths, turn), lane, 2), 0))
    used = reduce(jnp.bitwise_or, new)
    on_link = reduce(jnp.logical_or, ways(data, members(used, len(data.rate))))
    uses = stored(jnp.concatenate(stored([on_link, (data.graph.node_sides & used != 0).any(1)])))
    word, bit = word_and_bit(demand)
    users = put(users, word, take(users, word) & ~bit | jnp.where(uses, bit, 0))
    if charges is not None:
        charge = jnp.where(real, take(take(trials.charges, turn), lane), 0.0)
        charges = put(charges, demand, charge)
    return _Routing(put(paths, demand, new), users, charges, put(moved, demand, real))


def attempt(
    build: Build, data: Data, state: State, lane: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    """Price a trial again, after those that this step has applied."""

    def attempted(
        data: Data,
        trials: Trials,
        loads: Loads,
        overload_prices: OverloadPrices,
        routing: _Routing,
        lane: Index,
        most: Scalar,
    ) -> tuple:
        shifted = stored(jax.tree.map(lambda x, y: x + take(y, lane, x.ndim), loads, trials.shift))
        costs = line_costs.link_costs(
            data.catalogue, stored(link_load(data, shifted)), overload_prices
        )
        change = stored(stored(costs) - trials.link_costs).sum() + take(trials.charged, lane)
        outdated = take(routing.moved, take(trials.demands, lane, 1)).any()
        change = stored(jnp.where(outdated | jnp.isinf(take(trials.change, lane)), jnp.inf, change))
        wanted = change < most
        apply = partial(_rerouted, data, trials, lane)
        if build.hops:
            after = lax.fori_loop(0, build.most_moved, apply, routing)
            routing = jax.tree.map(partial(jnp.where, wanted), after, routing)
        else:
            routing = lax.fori_loop(0, jnp.where(wanted, trials.size, 0), apply, routing)
        chosen = jax.tree.map(
            partial(jnp.where, wanted), (shifted, costs), (loads, trials.link_costs)
        )
        return *chosen, routing, change

    trials = state.trials
    routing = _Routing(state.paths, state.users, state.charges, trials.moved)
    loads, costs, (paths, users, charges, moved), change = natively(attempted)(
        data, trials._replace(moved=None), state.loads, state.overload_prices, routing, lane, most
    )
    trials = trials._replace(link_costs=costs, moved=moved)
    state = state._replace(paths=paths, users=users, loads=loads, charges=charges, trials=trials)
    return state, change


def _users(data: Data, paths: Int[Array, "demands roles words"]) -> Array:
    used = fold(jnp.bitwise_or, paths.swapaxes(0, 1))
    on_link = reduce(jnp.logical_or, ways(data, unpack(used).T[: len(data.rate)]))
    at_node = (data.graph.node_sides[:, None] & used != 0).any(2)
    return pack(jnp.concatenate([on_link, at_node])).T


def apply_all(
    data: Data, state: State, lanes: Array, options: Array, wanted: Array
) -> tuple[State, Bool[Array, "moves"]]:
    """Two trials touch if they change the load on the same link, or move the same demand."""
    trials = state.trials
    empty = len(data.volume) - 1
    shift = jax.tree.map(lambda per_lane: take(per_lane, lanes, per_lane.ndim - 1), trials.shift)
    changed = shift.flow != 0
    if shift.extra is not None:
        changed |= (shift.extra != 0).any(0)
    changed = changed if data.scenarios is None else changed.any(0)
    demands = take(trials.demands, lanes, 1).T
    same = (demands[:, None, :, None] == demands[:, None]) & (demands[:, None] < empty)
    clash = overlapping(reduce(jnp.logical_or, ways(data, changed)).T) | same.any((2, 3))
    made = independent(clash, wanted)

    demands = jnp.where(made[:, None], demands, empty)
    new = jnp.moveaxis(take(trials.paths, lanes, 3), 3, 0)
    paths = put(state.paths, demands, jnp.where((demands < empty)[..., None, None], new, 0))
    charges = state.charges
    if charges is not None:
        charged = jnp.where(demands < empty, take(trials.charges, lanes, 1).T, 0.0)
        charges = put(charges, demands, charged)
    loads = jax.tree.map(lambda now, by: now + (by * made).sum(-1), state.loads, shift)
    return state._replace(
        paths=paths, users=_users(data, paths), loads=loads, charges=charges
    ), made


def strip(state: State) -> State:
    return state._replace(trials=None)


def kick(data: Data, state: State, seed: noise.Seed, strength: Scalar) -> State:
    """Set the round's softness, and draw other trials than the other chains."""
    return state._replace(
        seed=seed, overload_prices=state.overload_prices._replace(softness=strength)
    )


def kernel(build: Build) -> Kernel:
    return Kernel(
        measure,
        guide,
        score,
        partial(attempt, build),
        partial(adapt, build),
        kick,
        strip,
        apply_all=apply_all,
    )


def steady(build: Build, data: Data, state: State, phase: Scalar) -> State:
    """For the scorer, in place of `adapt`: the same seed draws the same trials again."""
    return state._replace(trials=natively(partial(_draw_trials, build))(data, strip(state)))
