"""Swaps for rings that are nearly full. Each step draws a few demands, and scores the swap of each
with every other demand and its move to every place. No ring is overloaded by choice.

A move to a place is a swap with an empty demand that never leaves it. Demands and those empty
ones together are the seats, which are the groups of moves; the drawn demands are the options.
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
    over = jnp.maximum(load - capacity, 0) * (1 / data.mean_volume) + jnp.maximum(
        size - most_nodes, 0
    )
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


class _Seats(NamedTuple):
    """Some seats, and their places as they would be without them."""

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


def _seats(data: Data, state: State, seat: Int[Array, "seats"]) -> _Seats:
    demands = len(state.place)
    demand = stored(jnp.minimum(seat, demands - 1))
    place = stored(
        jnp.where(seat < demands, jnp.maximum(take(state.place, demand), 0), seat - demands)
    )
    ends = stored([take(data.ends[:, end], demand) for end in (0, 1)])
    leaves = [(entries(state.counts, place, end) == 1).astype(jnp.int32) for end in ends]
    volume = take(data.volume, demand)
    adms = [take(state.adms, end) for end in ends]
    per_place = data.adm_cost, state.load, state.size, data.capacity, data.most_nodes
    cost, load, size, *limits = (take(table, place) for table in per_place)
    return stored(_Seats(place, volume, ends, leaves, adms, cost, load - volume, size, *limits))


def _swap_costs(data: Data, one: _Seats, other: _Seats, joins: list[list[Array]]) -> Array:
    """`joins` says, for each end of either seat, whether it is new in the other's place."""
    change: Any = 0.0
    growth: list[Any] = [0, 0]
    for side, (goer, host) in enumerate([(one, other), (other, one)]):
        for end, leaves, adms, new in zip(goer.ends, goer.leaves, goer.adms, joins[side]):
            # An end that both demands have stays in both places.
            stays = (end == host.ends[0]) | (end == host.ends[1])
            after = adms - leaves * goer.adm_cost + new * host.adm_cost
            cost = jnp.minimum(after, data.dcs_cost) - jnp.minimum(adms, data.dcs_cost)
            change += jnp.where(stays, 0.0, cost)
            growth[side] -= jnp.where(stays, 0, leaves)
            growth[1 - side] += new
    for grown, host, guest in zip(growth, (one, other), (other, one)):
        limits = host.capacity, host.most_nodes
        change += _penalty(data, host.load + guest.volume, host.size + grown, *limits)
        change -= _penalty(data, host.load + host.volume, host.size, *limits)
    return jnp.where(one.place == other.place, jnp.inf, change)


def _absent(data: Data, counts: Array, node: Array) -> Array:
    return ((counts == 0) & (node < len(data.demands_at) - 1)).astype(jnp.int32)


def _score(data: Data, state: State) -> Float[Array, "seats drawn"]:
    places, nodes = state.counts.shape
    seat = lax.iota(jnp.int32, len(state.place) + places)
    drawn = _seats(data, state, state.drawn)
    seats = _seats(data, state, seat)
    # With the drawn demands as the last axis, each seat looks up whole rows.
    node = lax.iota(jnp.int32, nodes)[:, None]
    new_there = stored([_absent(data, take(state.counts, (slice(None), x)), x) for x in drawn.ends])
    new_here = stored(_absent(data, take(state.counts, drawn.place).T, node))
    joins = [
        [take(table, seats.place) for table in new_there],
        [take(new_here, end) for end in seats.ends],
    ]
    exists = stored(jnp.concatenate([state.place != NOWHERE, data.open]))
    column = jax.tree.map(lambda x: x[:, None], seats)
    return jnp.where(exists[:, None], _swap_costs(data, drawn, column, stored(joins)), jnp.inf)


def score(data: Data, state: State) -> Float[Array, "seats drawn"]:
    return natively(_score)(data, state)


def _attempt(data: Data, state: State, seat: Index, option: Index, most: Scalar) -> tuple:
    both = stored(jnp.stack([take(state.drawn, option), seat]))
    seats = _seats(data, state, both)
    (places, nodes) = state.counts.shape
    node = lax.iota(jnp.int32, nodes)
    ends = ((node == seats.ends[0][:, None]) | (node == seats.ends[1][:, None])) & (
        node < nodes - 1
    )
    # The first seat's place gains this, and the second's loses it.
    gained = stored(ends[1].astype(jnp.int32) - ends[0])
    before = stored([take(state.counts, place) for place in seats.place])
    arrivals = stored(
        [
            (row + sign * gained > 0).astype(jnp.int32) - (row > 0)
            for row, sign in zip(before, (1, -1))
        ]
    )
    adms = stored(state.adms + arrivals[0] * seats.adm_cost[0] + arrivals[1] * seats.adm_cost[1])
    there = [lax.iota(jnp.int32, places) == place for place in seats.place]
    load = state.load + (there[0].astype(jnp.int32) - there[1]) * (
        seats.volume[1] - seats.volume[0]
    )
    grown = stored([own.sum() for own in arrivals])
    load, size = stored((load, state.size + there[0] * grown[0] + there[1] * grown[1]))
    equipment = jnp.minimum(adms, data.dcs_cost) - jnp.minimum(state.adms, data.dcs_cost)
    penalty = _penalties(data, load, size) - _penalties(data, state.load, state.size)
    change = stored(equipment).sum() + stored(penalty).sum()
    change = stored(jnp.where(seats.place[0] == seats.place[1], jnp.inf, change))
    made = change < most
    demand = lax.iota(jnp.int32, len(state.place))
    counts = put(state.counts, seats.place[0], before[0] + made * gained)
    counts = put(counts, seats.place[1], before[1] - made * gained)
    place = jnp.where(made & (demand == both[0]), seats.place[1], state.place)
    return state._replace(
        place=jnp.where(made & (demand == both[1]), seats.place[0], place),
        load=jnp.where(made, load, state.load),
        size=jnp.where(made, size, state.size),
        counts=counts,
        adms=jnp.where(made, adms, state.adms),
    ), change


def attempt(
    data: Data, state: State, seat: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    return natively(_attempt)(data, state, seat, option, most)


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
