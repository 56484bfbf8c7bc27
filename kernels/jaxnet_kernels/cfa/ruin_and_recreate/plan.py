"""What each lane's trial is about. It takes one link a size down, or tries it a size up, or
shuffles the demands around it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.cfa.ruin_and_recreate import line_costs
from jaxnet_kernels.cfa.ruin_and_recreate.line_costs import Load
from jaxnet_kernels.cfa.ruin_and_recreate.loads import Data, State, link_load
from jaxnet_kernels.cfa.ruin_and_recreate.repair import PROHIBITIVE, RepairParams
from jaxnet_kernels.engine import noise
from jaxnet_kernels.ops.arrays import Index, fold, put, stored, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.ops.sets import PerLane, Sets
from jaxnet_kernels.records import ROUNDING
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
_WAYS_TO_REPAIR = 6
"""Of which one keeps a protected demand's route, and one makes its backup the route."""


class Plan(NamedTuple):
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
    if is_wide():
        rank = jnp.tri(len(wanted), dtype=jnp.int32) * wanted
        passed = rank.sum(1) <= (draw * wanted.sum()).astype(jnp.int32)[..., None]
        return jnp.minimum(passed.sum(-1), len(wanted) - 1)

    def append(link: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        listed, count = carry
        return put(listed, count, link), count + take(wanted, link)

    empty = jnp.zeros(len(wanted), jnp.int32), jnp.int32(0)
    listed, count = lax.fori_loop(0, len(wanted), append, empty)
    return take(listed, (draw * count).astype(jnp.int32))


class _Draws(NamedTuple):
    """A number between 0 and 1 for each lane and each of its choices."""

    purpose: Array
    link: Array
    other_link: Array
    neighbourhood: Array
    discounting: Array
    capacity_price: Array
    wanted: Array
    ruin_bias: Array
    recreate_bias: Array
    limit_price: Array
    keeping: Array


class _Shrinking(NamedTuple):
    users: Int[Array, "links"]
    room: Float[Array, "links"]
    """What each link may carry at the smaller size that is drawn for it."""
    is_possible: Bool[Array, "links"]
    """Whether this step's trials move about as many demands as that takes."""


def _shrinking(data: Data, state: State, load: Load, kind: Array, size: Index) -> _Shrinking:
    catalogue = data.catalogue
    links = len(kind)
    depth, filling = stored(noise.uniform(noise.fork(state.seed, 1), 2, links))
    sizes_down = jnp.where(depth < _TWO_SIZES, 2, 1)
    smaller = jnp.where(depth < _CLOSING, 0, jnp.maximum(kind - sizes_down, 0))
    overloaded = line_costs.excess(catalogue, catalogue.lines.capacity[-1], load) > 0
    room = line_costs.capacity_of(catalogue, jnp.where(overloaded, kind, smaller))
    if catalogue.delay_cost is None:
        room = stored(room * ROUNDING)
    else:
        room = stored(room * (_LEAST_FILLING + _FILLING_RANGE * filling))
    users = fold(jnp.add, lax.population_count(state.users[:, :links]))
    # Large demands go first, so fewer must move than their share of the load suggests.
    to_move = users * jnp.maximum(1 - room / jnp.maximum(load.need, 1), 0.0) ** 1.5
    is_possible = (to_move > 0) & (to_move <= size) & ((kind > 0) | overloaded)
    is_worth_it = (size <= _SMALL_TRIAL) | (3 * to_move > size)
    return _Shrinking(users, room, stored(is_possible & is_worth_it))


def _demands_around(
    data: Data, state: State, link: PerLane, other_link: PerLane, draw: Array, grows: Array
) -> tuple[Sets, Sets]:
    """Those on each lane's link, and those that it may take off besides."""
    links = data.link_ends.shape[1]
    columns = [link, other_link, *(links + take(end, link) for end in data.link_ends)]
    own, elsewhere, first, second = stored(
        [take(state.users, (slice(None), column)) for column in stored(columns)]
    )
    near = jnp.where(
        draw < _BOTH_ENDS, first | second, jnp.where(draw < _ONE_END, first, elsewhere)
    )
    bypassing = stored(first & second & ~own)
    draws_them_in = grows & (fold(jnp.bitwise_or, bypassing) != 0) & (draw < _BYPASSING)
    return own, jnp.where(draws_them_in, bypassing, near)


def drawn_plan(data: Data, lanes: int, state: State, size: Index) -> tuple[Plan, Array]:
    """Each lane's link and repair parameters, and what the links cost now. The plan is stored,
    since every turn of the ruin and of the repair reads it."""
    params = data.params
    links = data.link_ends.shape[1]
    sides = len(data.rate)
    load = stored(link_load(data, state.loads))
    costs, kind, lines = line_costs.present(data.catalogue, load, state.overload_prices)
    shrinking = _shrinking(data, state, load, kind, size)

    draws = _Draws(*stored(noise.uniform(noise.fork(state.seed, 2), len(_Draws._fields), lanes)))
    share = jnp.where(size > _SMALL_TRIAL, params.large_shrinking_share, params.shrinking_share)
    shrinks = (draws.purpose < share) & shrinking.is_possible.any()
    grows = draws.purpose > 1 - params.growing_share
    is_used = stored(shrinking.users > 0)
    used_link, other_link = _drawn_from(is_used, jnp.stack([draws.link, draws.other_link]))
    link = jnp.where(grows, (draws.link * data.link_count).astype(jnp.int32), used_link)
    link = stored(jnp.where(shrinks, _drawn_from(shrinking.is_possible, draws.link), link))
    own, near = _demands_around(data, state, link, other_link, draws.neighbourhood, grows)

    chance = stored(noise.uniform(noise.fork(state.seed, 3), sides, lanes))
    is_link = (lax.iota(jnp.int32, sides) % links)[:, None] == link
    # A lane that empties a link may look on a few others as nearly paid for.
    discounts = shrinks & (draws.discounting < _DISCOUNTING)
    is_discounted = chance < jnp.where(discounts, 0.4 * draws.discounting, 0.0)
    discount = jnp.where(is_discounted, params.fixed_cost_discount, 1.0)
    discount *= jnp.where(draws.discounting > _NOISY, 0.5 + chance, 1.0)
    # The steep powers spread the lanes' prices over several orders of magnitude.
    thrift = 0.3 + 4 * draws.capacity_price**3
    limit_price = PROHIBITIVE * data.line_step * (draws.limit_price - _CAREFREE) ** 6
    repair = RepairParams(
        lines=lines,
        link=link,
        room=jnp.where(shrinks, take(shrinking.room, link), jnp.inf),
        fixed_cost_discount=jnp.where(is_link, jnp.where(grows, 0.0, 1.0), discount),
        capacity_price=data.capacity_price[:, None] * (0.5 + chance) * thrift,
        limit_price=jnp.where(draws.limit_price < _CAREFREE, 0.0, limit_price),
        keeping=(draws.keeping * _WAYS_TO_REPAIR).astype(jnp.int32),
    )
    few = jnp.minimum(size, _SMALL_TRIAL) * draws.wanted
    plan = Plan(
        repair=repair,
        own=jnp.where(grows, 0, own),
        near=near,
        wanted=jnp.where(shrinks, few, size * (0.5 + draws.wanted)).astype(jnp.int32),
        ruin_bias=jnp.clip(1.5 * draws.ruin_bias - 0.6, 0.0, 1.0),
        recreate_bias=jnp.minimum(2 * draws.recreate_bias, 1.0),
    )
    return stored(plan), costs
