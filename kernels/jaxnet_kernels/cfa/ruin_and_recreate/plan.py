"""What each lane's trial is about. It takes one link a size down, or tries it a size up, or
shuffles the demands around it."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.cfa.ruin_and_recreate import line_costs
from jaxnet_kernels.cfa.ruin_and_recreate.loads import Data, State, link_load
from jaxnet_kernels.cfa.ruin_and_recreate.repair import PROHIBITIVE, RepairParams
from jaxnet_kernels.engine import noise
from jaxnet_kernels.ops.arrays import Index, fold, put, stored, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.ops.sets import PerLane, Sets
from jaxnet_kernels.shapes import Bool, Float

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


def drawn_plan(data: Data, lanes: int, state: State, size: Index) -> tuple[Plan, Array]:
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
    plan = Plan(repair, jnp.where(grows, 0, own), near, count.astype(jnp.int32), *biases)
    return stored(plan), costs
