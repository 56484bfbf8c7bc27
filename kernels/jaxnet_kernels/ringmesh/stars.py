"""Ring and mesh design. A state is each demand's place: the mesh (0) or a ring.

The mesh is treated as a ring whose ADM costs a DCS, so a node costs the lesser of a DCS and its
ADMs. The first groups of moves are the demands: each goes to any place, or swaps with a partner.
The rest are stars, the demands of one node: a star goes to a ring whole, or to the mesh as far
as its other ends have a DCS already. A node's cost falls only when its last demand moves, so
stars see gains that single moves do not.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.engine import noise
from jaxnet_kernels.engine.noise import Seed
from jaxnet_kernels.engine.penalties import closing_factor, update_weights
from jaxnet_kernels.ops.arrays import (
    Index,
    Scalar,
    one_hot,
    reshaped,
    select,
    stored,
    sum_of_slices,
    take,
    total,
)
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.ringmesh.params import Stars
from jaxnet_kernels.shapes import Bool, Float, Int

MESH = 0
NOWHERE = -1
PARTNERS = 4
CAPACITY_PRICE = 0.03
"""On ring capacity, as a share of the price of overload."""
_FORBIDDING = 1e12
"""More than any change in cost. At its square as a price, the least overload costs more."""


class Data(NamedTuple):
    """The last demand and the last node are padding: that demand is nowhere, that node free."""

    ends: Int[Array, "demands 2"]
    volume: Int[Array, "demands"]
    demand_count: Index
    demands_at: Int[Array, "nodes degree"]
    centre: Int[Array, "stars"]
    rays: Int[Array, "stars width"]
    """A star's demands. No two of them have the same other end."""
    tips: Int[Array, "stars width"]
    """Those other ends."""
    open: Bool[Array, "places"]
    capacity: Int[Array, "places"]
    most_nodes: Int[Array, "places"]
    adm_cost: Float[Array, "places"]
    dcs_cost: Scalar
    mean_volume: Scalar
    overload_price: Scalar
    """Per mean volume; a node too many costs the same."""
    adaptive: Scalar
    """1 for prices that adapt, and a small price on ring capacity; 0 for the plain cost."""
    params: Stars


class State(NamedTuple):
    place: Int[Array, "demands"]
    load: Int[Array, "places"]
    size: Int[Array, "places"]
    """How many nodes each place touches."""
    penalty_weight: Float[Array, "places"]
    """Multiplies the price of overload; grows while the place is overloaded."""
    turn: Index
    """Shifts the swap partners from step to step."""
    price: Any = None
    """Of overload at each place, derived by `adapt`."""


def _counts(data: Data, place: Array, nodes: Any) -> Int[Array, "nodes places"]:
    """How many of each node's demands are in each place."""
    placed = stored(take(place, data.demands_at[nodes]))
    return one_hot(placed, data.open.size).sum(-2, dtype=jnp.int32)


def _adm_sums(data: Data, counts: Int[Array, "*nodes places"]) -> Float[Array, "*nodes"]:
    return jnp.matmul(stored((counts > 0).astype(jnp.float32)), data.adm_cost, precision="highest")


def _excess(data: Data, load: Array, size: Array, at: Any = ...) -> Array:
    over = jnp.maximum(load - data.capacity[at], 0) / data.mean_volume
    return over + jnp.maximum(size - data.most_nodes[at], 0)


def _penalty(data: Data, state: State, load: Array, size: Array, at: Any = ...) -> Array:
    """The capacity price makes demands between two DCS nodes leave the rings for the mesh."""
    on_ring = (jnp.arange(data.open.size) != MESH)[at]
    capacity_price = (
        CAPACITY_PRICE * data.adaptive * data.overload_price / data.mean_volume * on_ring
    )
    return state.price[at] * _excess(data, load, size, at) + capacity_price * load


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    equipment = jnp.minimum(_adm_sums(data, _counts(data, state.place, ...)), data.dcs_cost)
    return equipment.sum(), _excess(data, state.load, state.size).sum()


def guide(data: Data, state: State) -> Scalar:
    return measure(data, state)[0] + _penalty(data, state, state.load, state.size).sum()


def _partner(data: Data, state: State, demand: Array, option: Array) -> Array:
    return (demand + 1 + state.turn + option) % jnp.maximum(data.demand_count, 1)


class _Ends(NamedTuple):
    """What happens at each end of a demand when that demand alone goes to another place."""

    cost: Float[Array, "demands 2 places"]
    joins: Int[Array, "demands 2 places"]
    """1 if the node is new there."""
    leaves: Bool[Array, "demands 2"]
    """Whether the node has no other demand in the old place."""


class _Nodes(NamedTuple):
    counts: Int[Array, "nodes places"]
    adms: Float[Array, "nodes"]
    ends: _Ends


def node_counts(data: Data, state: State) -> _Nodes:
    counts = stored(_counts(data, state.place, ...))
    all_adms = _adm_sums(data, counts)
    old = state.place[:, None]
    real = data.ends != len(counts) - 1
    leaves = real & (take(counts, (data.ends, jnp.maximum(old, 0))) == 1)
    adms = take(all_adms, data.ends)
    before = jnp.minimum(adms, data.dcs_cost)
    without = adms - leaves * take(data.adm_cost, jnp.maximum(old, 0))
    real, leaves, before, without = stored((real, leaves, before, without))
    joins = real[..., None] & (stored(take(counts, data.ends)) == 0)
    after = jnp.minimum(without[..., None] + joins * data.adm_cost, data.dcs_cost)
    cost = jnp.where(one_hot(old, data.open.size), 0.0, after - before[..., None])
    return _Nodes(counts, all_adms, stored(_Ends(cost, joins.astype(jnp.int32), leaves)))


def _score_demands(data: Data, state: State, nodes: _Nodes) -> Float[Array, "demands options"]:
    """Single moves, then swaps. Two demands with a common end do not swap."""
    old = jnp.maximum(state.place, 0)
    places = data.open.size
    equipment = sum_of_slices(nodes.ends.cost)
    joins = sum_of_slices(nodes.ends.joins)
    leaves = stored(nodes.ends.leaves.sum(1))
    load, size = stored((take(state.load, old) - data.volume, take(state.size, old) - leaves))
    now = stored(_penalty(data, state, state.load, state.size))
    relief = stored(_penalty(data, state, load, size, old) - take(now, old))
    burden = _penalty(data, state, state.load + data.volume[:, None], state.size + joins) - now
    possible = data.open & ~one_hot(old, places) & (state.place != NOWHERE)[:, None]
    singles = jnp.where(possible, equipment + relief[:, None] + burden, jnp.inf)

    # A swap is two halves, in each of which one demand takes the other's place. The positions
    # are stored: XLA does not vectorise a lookup whose positions it works out in the same loop.
    mine = jnp.arange(len(old))[:, None]
    other = _partner(data, state, mine, jnp.arange(PARTNERS))
    mover = stored(jnp.stack(jnp.broadcast_arrays(mine, other)).reshape(2, -1))
    stayer = stored(mover[::-1])
    goal = stored(take(old, stayer))
    cell = stored(mover * places + goal)
    grown = (
        take(load, stayer) + take(data.volume, mover),
        take(size, stayer) + take(joins.ravel(), cell),
    )
    half = (
        take(equipment.ravel(), cell)
        + _penalty(data, state, *stored(grown), goal)
        - take(now, goal)
    )
    first, second = (take(data.ends[:, end], stayer) for end in (0, 1))
    own = take(data.ends[:, 0], mover)
    apart = (own != first) & (own != second) & (second != second[::-1])
    allowed = apart & (goal != goal[::-1]) & (mover < data.demand_count)
    swaps = stored(jnp.where(allowed, half, jnp.inf)).sum(0).reshape(-1, PARTNERS)
    return jnp.concatenate(stored([singles, swaps]), 1)


class _Lifted(NamedTuple):
    """The places, for each star, once some of its rays are gone."""

    load: Int[Array, "stars places"]
    size: Int[Array, "stars places"]
    left: Int[Array, "stars places"]
    """The demands that the centre still has there."""
    relief: Float[Array, "stars places"]
    """The change in penalty."""


def score_stars(data: Data, state: State, nodes: _Nodes) -> Float[Array, "stars places"]:
    places = data.open.size
    old = stored(take(state.place, data.rays))
    far_end = stored(2 * data.rays + (take(data.ends[:, 1], data.rays) == data.tips))
    cost, joins, leaves = nodes.ends
    stays = one_hot(state.place, places)[:, None] & leaves[..., None]
    leaves = stored(take(leaves.ravel(), far_end))

    def over_rays(per_end: Float[Array, "demands 2 places"]) -> Float[Array, "stars places"]:
        # Rows are added as they are fetched, so no table of stars by rays by places is stored.
        rows = reshaped(per_end, -1, places)
        return stored(reduce(jnp.add, (take(rows, ray) for ray in stored(far_end.T))))

    volume = stored(take(data.volume, data.rays))
    at = one_hot(old, places)
    counts = take(nodes.counts, data.centre)
    now = _penalty(data, state, state.load, state.size)
    before = jnp.minimum(take(nodes.adms, data.centre), data.dcs_cost)[:, None]

    def lifted(going: Bool[Array, "stars width"]) -> _Lifted:
        def total(per_ray: Array) -> Array:
            return jnp.where(at, stored(per_ray * going)[..., None], 0).sum(1)

        left = stored(counts - total(jnp.int32(1)))
        size = state.size - total(leaves.astype(jnp.int32)) - ((counts > 0) & (left == 0))
        load, size = stored((state.load - total(volume), size))
        return _Lifted(load, size, left, stored(_penalty(data, state, load, size) - now))

    real = old != NOWHERE
    load, size, left, relief = lifted(real)
    arrivals = over_rays(joins + stays) + (left == 0)
    burden = _penalty(data, state, load + volume.sum(1, keepdims=True), size + arrivals) - now
    centre = jnp.minimum(
        _adm_sums(data, left)[:, None] + (left == 0) * data.adm_cost, data.dcs_cost
    )
    to_rings = over_rays(cost) + centre - before + relief.sum(1, keepdims=True) - relief
    to_rings = stored(to_rings + burden)
    changes = (counts - left) < real.sum(1, keepdims=True)

    going = stored(_released(data, old, take(nodes.adms, data.tips)))
    mesh_load = state.load[MESH] + (volume * going).sum(1)
    to_mesh = (
        lifted(going).relief.sum(1)
        + _penalty(data, state, mesh_load, jnp.int32(0), MESH)
        - now[MESH]
    )
    to_mesh = jnp.where(going.any(1), to_mesh + data.dcs_cost - before[:, 0], jnp.inf)
    change = jnp.where(
        one_hot(MESH, places), stored(to_mesh)[:, None], jnp.where(changes, to_rings, jnp.inf)
    )
    return jnp.where(data.open, change, jnp.inf)


def _released(data: Data, old: Array, tip_adms: Array) -> Bool[Array, "*shape width"]:
    """The rays that follow a star to the mesh."""
    return (old > MESH) & (tip_adms >= data.dcs_cost)


def score(data: Data, state: State) -> Float[Array, "groups options"]:
    nodes = node_counts(data, state)
    demands, stars = stored((_score_demands(data, state, nodes), score_stars(data, state, nodes)))
    stars = stored(jnp.pad(stars, ((0, 0), (0, PARTNERS)), constant_values=jnp.inf))
    # Joined in the loop that fills them, the tables would not be vectorised.
    return stored(jnp.concatenate([demands, stars]))


def outcomes(data: Data, state: State) -> Float[Array, "groups options"]:
    """From a feasible state, `score` is the change in cost unless a move overloads a ring."""
    cost, violation = measure(data, state)
    forbidding = state._replace(price=jnp.full_like(state.price, _FORBIDDING**2))
    change = score(data._replace(adaptive=jnp.float32(0)), forbidding)
    known = jnp.where(change < _FORBIDDING, cost + change, jnp.inf)
    return jnp.where(violation > 0, jnp.nan, known)


def _involved(data: Data, state: State, group: Index, option: Index) -> tuple[Array, Array, Array]:
    """The demands that a move may shift, their end nodes, and each one's partner in a swap.
    A single move or a swap is filled up to the width of a star with the demand of padding."""
    demands = len(data.ends)
    places = data.open.size
    width = data.rays.shape[1]
    is_star = group >= demands
    star = jnp.maximum(group - demands, 0)
    padding = demands - 1
    mine = jnp.minimum(group, padding)
    other = jnp.where(option >= places, _partner(data, state, mine, option - places), padding)
    slot = jnp.arange(width)
    pair = jnp.where(slot == 0, mine, jnp.where(slot == 1, other, padding))
    moved = stored(jnp.where(is_star, take(data.rays, star), pair))

    end = jnp.arange(width + 1)
    owner = jnp.where(end < 2, mine, jnp.where(end < 4, other, padding))
    pair_nodes = take(data.ends.ravel(), 2 * owner + end % 2)
    star_nodes = jnp.append(take(data.tips, star), take(data.centre, star))
    nodes = stored(jnp.where(is_star, star_nodes, pair_nodes))
    return moved, nodes, jnp.where(slot == 0, other, mine)


def _outcome(data: Data, state: State, group: Index, option: Index) -> tuple[State, Scalar]:
    """The state after a move, and the change in the cost of equipment."""
    demands = len(data.ends)
    places = data.open.size
    is_star = group >= demands
    is_swap = option >= places
    moved, nodes, partners = _involved(data, state, group, option)
    once = stored(~jnp.tril(nodes[:, None] == nodes, -1).any(1))

    before = stored(_counts(data, state.place, nodes) > 0)
    adms = (before * data.adm_cost).sum(1)
    old = take(state.place, moved)
    stays = (old == NOWHERE) | (is_star & (option == MESH) & ~_released(data, old, adms[:-1]))
    swapped = take(state.place, partners)
    new = stored(jnp.where(stays, old, jnp.where(is_swap, swapped, option)))
    place = stored(state.place + (one_hot(moved, demands) * stored(new - old)[:, None]).sum(0))
    after = stored(_counts(data, place, nodes) > 0)
    new_adms = (after * data.adm_cost).sum(1)
    cost = jnp.minimum(new_adms, data.dcs_cost) - jnp.minimum(adms, data.dcs_cost)
    shift = one_hot(new, places).astype(jnp.int32) - one_hot(old, places)
    load = state.load + (shift * take(data.volume, moved)[:, None]).sum(0)
    size = state.size + ((after.astype(jnp.int32) - before) * once[:, None]).sum(0)
    return state._replace(place=place, load=load, size=size), (cost * once).sum()


def attempt(
    data: Data, state: State, group: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    after, equipment = _outcome(data, state, group, option)
    new, old = (_penalty(data, state, x.load, x.size) for x in (after, state))
    change = equipment + total(new - old)
    return select(change < most, after, state), change


def adapt(data: Data, state: State, phase: Scalar) -> State:
    """Overload gets dearer where it persists, and everywhere as the round ends."""
    over = _excess(data, state.load, state.size) > 0
    penalty_weight = update_weights(state.penalty_weight, over, data.params)
    closing = closing_factor(phase, data.params.closing_from, data.params.closing_slope)
    price = data.overload_price * (penalty_weight * closing) ** data.adaptive
    return state._replace(
        penalty_weight=penalty_weight, turn=(state.turn + PARTNERS) % 2**20, price=stored(price)
    )


def strip(state: State) -> State:
    return state._replace(price=None)


def kick(data: Data, state: State, seed: Seed, strength: Scalar) -> State:
    """Send one node's demands to one place."""
    star = noise.choose(noise.fork(seed, 0), data.centre != len(data.demands_at) - 1)
    place = noise.choose(noise.fork(seed, 1), data.open)
    kicked, _ = _outcome(data, state, len(state.place) + star, place)
    return select(strength > 0, kicked, state)


KERNEL = Kernel(measure, guide, score, attempt, adapt, kick, strip, outcomes=outcomes)


def _steady(data: Data, state: State, phase: Scalar) -> State:
    return state._replace(price=jnp.full_like(state.penalty_weight, data.overload_price))


STEADY = KERNEL._replace(adapt=_steady)
"""For the scorer: no price follows the search, so that one design has one table."""
