"""Swaps for rings that are nearly full. Each step draws a few demands, and scores the swap of each
with every other demand and its move to every place. No ring is overloaded by choice.

A move to a place is a swap with an empty demand that never leaves it. Demands and those empty
ones together are the items, which are the groups of moves; the drawn demands are the options.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.engine import noise
from jaxnet_kernels.ops.arrays import Index, Scalar, entries, fold, put, stored, take
from jaxnet_kernels.ops.native import natively
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.ringmesh.stars import NOWHERE, Data
from jaxnet_kernels.shapes import Float, Int

DRAWN = 32
_WALL = 30.0
"""What any overload costs, in `data.overload_price`."""


class State(NamedTuple):
    place: Int[Array, "demands"]
    load: Int[Array, "places"]
    size: Int[Array, "places"]
    counts: Int[Array, "places nodes"]
    """How many of each node's demands are in each place. The node of padding has none."""
    adms: Float[Array, "nodes"]
    """What each node's ADMs would cost without a DCS."""
    seed: noise.Seed
    drawn: Any = None
    """The demands that this step may move, derived by `adapt`."""


def _penalty(data: Data, load: Array, size: Array, capacity: Array, most_nodes: Array) -> Array:
    over = jnp.maximum(load - capacity, 0) * (1 / data.mean_volume)
    over += jnp.maximum(size - most_nodes, 0)
    return jnp.where(over > 0, _WALL * data.overload_price * (1 + over), 0.0)


def _penalties(data: Data, load: Array, size: Array) -> Float[Array, "places"]:
    return _penalty(data, load, size, data.capacity, data.most_nodes)


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    def measured(data: Data, state: State) -> tuple[Scalar, Scalar]:
        overload = _penalties(data, state.load, state.size).sum() / (_WALL * data.overload_price)
        return jnp.minimum(state.adms, data.dcs_cost).sum(), overload

    return natively(measured)(data, state)


def guide(data: Data, state: State) -> Scalar:
    return measure(data, state)[0] + _penalties(data, state.load, state.size).sum()


class _Items(NamedTuple):
    """Some items, and their places as they would be without them."""

    place: Array
    volume: Array
    ends: list[Array]
    leaves: list[Array]
    """1 where an end has no other demand in the place."""
    adms: list[Array]
    adm_cost: Array
    load: Array
    size: Array
    capacity: Array
    most_nodes: Array


def _items(data: Data, state: State, item: Int[Array, "items"]) -> _Items:
    demands = len(state.place)
    demand = stored(jnp.minimum(item, demands - 1))
    place = jnp.where(item < demands, jnp.maximum(take(state.place, demand), 0), item - demands)
    place, ends = stored((place, [take(data.ends[:, end], demand) for end in (0, 1)]))
    volume = take(data.volume, demand)
    items = _Items(
        place=place,
        volume=volume,
        ends=ends,
        leaves=[(entries(state.counts, place, end) == 1).astype(jnp.int32) for end in ends],
        adms=[take(state.adms, end) for end in ends],
        adm_cost=take(data.adm_cost, place),
        load=take(state.load, place) - volume,
        size=take(state.size, place),
        capacity=take(data.capacity, place),
        most_nodes=take(data.most_nodes, place),
    )
    return stored(items)


def _swap_costs(data: Data, one: _Items, other: _Items, joins: list[list[Array]]) -> Array:
    """`joins` says, for each end of either item, whether it is new in the other's place."""
    change: Any = 0.0
    growth: list[Any] = [0, 0]
    for side, (mover, stayer) in enumerate([(one, other), (other, one)]):
        for end, leaves, adms, new in zip(mover.ends, mover.leaves, mover.adms, joins[side]):
            # An end that both demands have stays in both places.
            stays = (end == stayer.ends[0]) | (end == stayer.ends[1])
            after = adms - leaves * mover.adm_cost + new * stayer.adm_cost
            cost = jnp.minimum(after, data.dcs_cost) - jnp.minimum(adms, data.dcs_cost)
            change += jnp.where(stays, 0.0, cost)
            growth[side] -= jnp.where(stays, 0, leaves)
            growth[1 - side] += new
    for grown, stayer, guest in zip(growth, (one, other), (other, one)):
        limits = stayer.capacity, stayer.most_nodes
        change += _penalty(data, stayer.load + guest.volume, stayer.size + grown, *limits)
        change -= _penalty(data, stayer.load + stayer.volume, stayer.size, *limits)
    return jnp.where(one.place == other.place, jnp.inf, change)


def _absent(data: Data, counts: Array, node: Array) -> Array:
    return ((counts == 0) & (node < len(data.demands_at) - 1)).astype(jnp.int32)


def _score(data: Data, state: State) -> Float[Array, "items drawn"]:
    places, nodes = state.counts.shape
    item = lax.iota(jnp.int32, len(state.place) + places)
    drawn = _items(data, state, state.drawn)
    items = _items(data, state, item)
    # With the drawn demands as the last axis, each item looks up whole rows.
    node = lax.iota(jnp.int32, nodes)[:, None]
    new_there = stored([_absent(data, take(state.counts, (slice(None), x)), x) for x in drawn.ends])
    new_here = stored(_absent(data, take(state.counts, drawn.place).T, node))
    joins = [
        [take(table, items.place) for table in new_there],
        [take(new_here, end) for end in items.ends],
    ]
    exists = stored(jnp.concatenate([state.place != NOWHERE, data.open]))
    column = jax.tree.map(lambda x: x[:, None], items)
    return jnp.where(exists[:, None], _swap_costs(data, drawn, column, stored(joins)), jnp.inf)


def score(data: Data, state: State) -> Float[Array, "items drawn"]:
    return natively(_score)(data, state)


def _attempt(data: Data, state: State, item: Index, option: Index, most: Scalar) -> tuple:
    both = stored(jnp.stack([take(state.drawn, option), item]))
    items = _items(data, state, both)
    first, second = items.place
    places, nodes = state.counts.shape
    node = lax.iota(jnp.int32, nodes)
    is_end = (node == items.ends[0][:, None]) | (node == items.ends[1][:, None])
    is_end &= node < nodes - 1
    # The first item's place gains this, and the second's loses it.
    gained = stored(is_end[1].astype(jnp.int32) - is_end[0])
    # The rows are read before they are written, so that XLA writes in place.
    first_counts, second_counts = stored((take(state.counts, first), take(state.counts, second)))
    first_joined, second_joined = stored(
        (
            (first_counts + gained > 0).astype(jnp.int32) - (first_counts > 0),
            (second_counts - gained > 0).astype(jnp.int32) - (second_counts > 0),
        )
    )
    adms = stored(state.adms + first_joined * items.adm_cost[0] + second_joined * items.adm_cost[1])
    is_first = lax.iota(jnp.int32, places) == first
    is_second = lax.iota(jnp.int32, places) == second
    load = state.load + (is_first.astype(jnp.int32) - is_second) * (
        items.volume[1] - items.volume[0]
    )
    first_growth, second_growth = stored((first_joined.sum(), second_joined.sum()))
    size = state.size + is_first * first_growth + is_second * second_growth
    load, size = stored((load, size))

    equipment = jnp.minimum(adms, data.dcs_cost) - jnp.minimum(state.adms, data.dcs_cost)
    penalty = _penalties(data, load, size) - _penalties(data, state.load, state.size)
    change = stored(equipment).sum() + stored(penalty).sum()
    change = stored(jnp.where(first == second, jnp.inf, change))
    made = change < most
    demand = lax.iota(jnp.int32, len(state.place))
    counts = put(state.counts, first, first_counts + made * gained)
    place = jnp.where(made & (demand == both[0]), second, state.place)
    after = state._replace(
        place=jnp.where(made & (demand == both[1]), first, place),
        load=jnp.where(made, load, state.load),
        size=jnp.where(made, size, state.size),
        counts=put(counts, second, second_counts - made * gained),
        adms=jnp.where(made, adms, state.adms),
    )
    return after, change


def attempt(
    data: Data, state: State, item: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    return natively(_attempt)(data, state, item, option, most)


def adapt(data: Data, state: State, phase: Scalar) -> State:
    drawn = (noise.uniform(state.seed, DRAWN) * data.demand_count).astype(jnp.int32)
    return state._replace(seed=noise.fork(state.seed, 0), drawn=drawn)


def strip(state: State) -> State:
    return state._replace(drawn=None)


def kick(data: Data, state: State, seed: noise.Seed, strength: Scalar) -> State:
    """Draw other demands than the other chains, and clear the rounding that `adms` has gathered."""
    adms = fold(jnp.add, jnp.where(state.counts > 0, data.adm_cost[:, None], 0.0))
    return state._replace(seed=seed, adms=adms)


KERNEL = Kernel(measure, guide, score, attempt, adapt, kick, strip)
