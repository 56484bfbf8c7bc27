"""Tabu search that feels the fibres. A move takes a bundle of pieces to another ring, and gives
both rings their cheapest routes from a stock, at prices that rise on the spans that are overfull.

The bundles are the groups of moves: each piece; the pieces of one ring that share an end, or a
demand; and each whole ring. The options are the slots in use, and then a new ring of each type. A
whole ring may also go to its own slot, which only changes its route.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.engine import noise
from jaxnet_kernels.engine.penalties import closing_factor, update_weights
from jaxnet_kernels.ops.arrays import Index, Scalar, fold_terms, one_hot, row, select, stored, take
from jaxnet_kernels.ops.native import natively
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.ringmesh import plant
from jaxnet_kernels.ringmesh.plant import MESH, Data, Prices, Rings, State, product
from jaxnet_kernels.shapes import Bool, Float, Int

_LEAST_GAIN = 1e-4
"""In the price of overload. A new route must gain this much to be a move."""


class Bundles(NamedTuple):
    members: Bool[Array, "groups pieces"]
    source: Int[Array, "groups"]
    exists: Bool[Array, "groups"]
    is_whole: Bool[Array, "groups"]


def bundles_of(data: Data, state: State) -> Bundles:
    pieces = len(state.slot)
    slots = jnp.arange(len(state.kind))
    together = data.fellows & (state.slot[:, None] == state.slot)
    rings = state.slot == slots[:, None]
    size = together.sum(2)
    own_slot = jnp.maximum(state.slot, 0)
    # A bundle is listed with its first piece, unless it is listed as a piece or as a ring.
    is_new = ~(together & jnp.tri(pieces, k=-1, dtype=bool)).any(2)
    is_new &= (size > 1) | (jnp.arange(len(size)) == 0)[:, None]
    is_new &= (size < take(rings.sum(1), own_slot)) & (state.slot >= 0)
    return Bundles(
        members=jnp.vstack([*together, rings]),
        source=jnp.concatenate([jnp.tile(own_slot, len(size)), slots]),
        exists=jnp.concatenate([is_new.ravel(), rings.any(1)]),
        is_whole=jnp.arange(size.size + len(slots)) >= size.size,
    )


class _Options(NamedTuple):
    slot: Int[Array, "options"]
    kind: Int[Array, "options"]
    is_new: Bool[Array, "options"]
    exists: Bool[Array, "options"]


def options_of(data: Data, state: State) -> _Options:
    slots = len(state.kind)
    types = len(data.capacity)
    is_used = one_hot(state.slot, slots).any(0)
    is_free = ~is_used & ~data.is_fixed
    built = (one_hot(state.kind, types) & (is_used & ~data.is_fixed)[:, None]).sum(0)
    return _Options(
        slot=jnp.concatenate([jnp.arange(slots), jnp.full(types, is_free.argmax())]),
        kind=jnp.concatenate([state.kind, jnp.arange(types)]),
        is_new=jnp.arange(slots + types) >= slots,
        exists=jnp.concatenate([~is_free, is_free.any() & (built < data.most_rings)]),
    )


def _keeps_route(data: Data, is_whole: Array, source: Array, is_new: Array) -> Array:
    """A ring that only changes its type does."""
    return is_whole & ~take(data.is_fixed, source) & is_new


def _stock(data: Data, state: State) -> tuple[Array, Bool[Array, "routes nodes"]]:
    """The host's routes and the rings' own, with the nodes that each misses."""
    routes = jnp.vstack([data.fibres.stock, state.spans])
    return routes, product(routes, data.fibres.ends) == 0


def _least_sums(
    left: Float[Array, "routes options"], right: Float[Array, "routes groups"]
) -> Array:
    def by_route(route: Index) -> Float[Array, "options groups"]:
        return take(left, route)[:, None] + take(right, route)

    return fold_terms(jnp.minimum, by_route, len(left), by_route(jnp.int32(0)))


def _route_changes(
    data: Data,
    state: State,
    rings: Rings,
    groups: Bundles,
    options: _Options,
    going: Array,
    staying: Array,
) -> tuple[Float[Array, "options groups"], Float[Array, "groups"]]:
    """For each move, and for a new route alone. `going` and `staying` are nodes by groups."""
    most = data.fibres.unrouted_price
    routes, misses = _stock(data, state)
    price = product(routes, state.prices.spans.T)
    now = plant.route_prices(data, state, rings)
    own_price = take(price, groups.source, 1)

    def cheapest_through(nodes: Array) -> Float[Array, "groups"]:
        return jnp.where(product(misses, nodes) > 0, most, own_price).min(0).clip(max=most)

    was_paid = take(now, groups.source)
    is_ring = groups.source != MESH
    left = jnp.where(staying.any(0) & is_ring, cheapest_through(staying), 0.0) - was_paid
    lacks = product(misses, take(rings.counts, options.slot).T) > 0
    there = jnp.where(lacks, most, take(price, options.slot, 1))
    barred = jnp.where(product(misses, going) > 0, most, 0.0)

    arrived = natively(_least_sums)(there, barred).clip(max=most)
    arrived = jnp.where(
        options.slot[:, None] == MESH, 0.0, arrived - take(now, options.slot)[:, None]
    )
    stays = _keeps_route(data, groups.is_whole, groups.source, options.is_new[:, None])
    rerouted = jnp.where(is_ring, cheapest_through(going) - was_paid, 0.0)
    return jnp.where(stays, rerouted, left + arrived), rerouted


class _Ends(NamedTuple):
    """The nodes that each bundle has, and those that its ring would keep without it."""

    going: Bool[Array, "nodes groups"]
    staying: Bool[Array, "nodes groups"]


def _equipment_changes(
    data: Data, rings: Rings, groups: Bundles, options: _Options, ends: _Ends
) -> Float[Array, "options groups"]:
    leaves = ends.going & ~ends.staying
    alone, shared = plant.node_sums(rings)
    before = jnp.minimum(alone, data.dcs_cost + shared)
    alone = alone[:, None] - leaves * take(rings.adm, groups.source).T
    shared = (data.dcs_cost + shared)[:, None] - leaves * take(rings.port, groups.source).T
    is_absent = take(rings.counts, options.slot) == 0
    installed = take(data.has_adm, options.slot), take(data.has_port, options.slot)
    adm, port = ((x * is_absent).T for x in plant.joining_prices(data, options.kind, *installed))
    joining = 1.0 * ends.going

    def at_node(node: Index) -> Float[Array, "options groups"]:
        without = take(alone, node) + take(adm, node)[:, None] * take(joining, node)
        with_dcs = take(shared, node) + take(port, node)[:, None] * take(joining, node)
        return jnp.minimum(without, with_dcs) - take(before, node)

    nothing = jnp.zeros((len(options.slot), len(groups.source)))
    return fold_terms(jnp.add, at_node, len(before), nothing)


def _overload_changes(
    data: Data, state: State, rings: Rings, groups: Bundles, options: _Options, ends: _Ends
) -> tuple[Float[Array, "groups"], Float[Array, "options groups"]]:
    """On the ring that a bundle leaves, and on the one that it joins."""
    source = groups.source
    target = options.slot[:, None]
    touches = rings.counts > 0
    volume = product(groups.members, data.volume)
    price = state.prices.overload
    paid = price * plant.ring_excess(data, state, rings)
    load = take(rings.load, source) - volume
    left = plant.excess(data, take(state.kind, source), load, ends.staying.sum(0))
    size = take(touches.sum(1), target) + product(~take(touches, options.slot), ends.going)
    grown = plant.excess(data, options.kind[:, None], take(rings.load, target) + volume, size)
    relief = take(price, source) * left - take(paid, source)
    return relief, take(price, target) * grown - take(paid, target)


def score(data: Data, state: State) -> Float[Array, "groups options"]:
    """The groups are the last axis here, since they are the most."""
    rings = plant.rings_of(data, state)
    groups = bundles_of(data, state)
    options = options_of(data, state)
    source = groups.source
    target = options.slot[:, None]
    moved = product(data.nodes.T, groups.members.T)
    ends = stored(_Ends(going=moved > 0, staying=moved < take(rings.counts, source).T))
    relief, burden = _overload_changes(data, state, rings, groups, options, ends)
    change = _equipment_changes(data, rings, groups, options, ends) + relief + burden

    is_alike = options.is_new[:, None] & (options.kind[:, None] == take(state.kind, source))
    is_idle = is_alike & groups.is_whole & ~take(data.is_fixed, source)
    lacks_dcs = (target == MESH) & (ends.going & ~data.may_have_dcs[:, None]).any(0)
    exists = groups.exists & options.exists[:, None] & ~is_idle & ~lacks_dcs
    is_own = target == source
    if data.fibres is None:
        return jnp.where(exists & ~is_own, change, jnp.inf).T
    routing, rerouted = _route_changes(data, state, rings, groups, options, *ends)
    gains = groups.is_whole & (rerouted < -_LEAST_GAIN * data.overload_price)
    change = jnp.where(is_own, rerouted, change + routing)
    return jnp.where(exists & (gains | ~is_own), change, jnp.inf).T


def _rerouted(data: Data, before: State, after: State, slots: Int[Array, "2"]) -> State:
    routes, misses = _stock(data, before)
    wanted = product(slots[:, None] == after.slot, data.nodes) > 0
    price = product(take(after.prices.spans, slots), routes.T)
    price = jnp.where(product(wanted, misses.T) > 0, jnp.inf, price)
    has_route = (price.min(1) < data.fibres.unrouted_price) & wanted.any(1) & (slots != MESH)
    chosen = take(routes, price.argmin(1)) * has_route[:, None]
    spans = after.spans
    for slot, own in zip(slots, chosen):
        spans = jnp.where(one_hot(slot, len(spans))[:, None], own, spans)
    return after._replace(spans=spans)


def _moved(data: Data, state: State, group: Index, option: Index) -> tuple[State, Array]:
    """The state after a move, and whether the move still exists."""
    bundle = row(bundles_of(data, state), group)
    goal = row(options_of(data, state), option)
    is_goal = one_hot(goal.slot, len(state.kind))
    after = state._replace(
        slot=jnp.where(bundle.members, goal.slot, state.slot),
        kind=jnp.where(is_goal, goal.kind, state.kind),
    )
    if data.fibres is not None:
        stays = is_goal & _keeps_route(data, bundle.is_whole, bundle.source, goal.is_new)
        spans = jnp.where(
            stays[:, None], take(state.prices.spans, bundle.source), state.prices.spans
        )
        after = after._replace(prices=state.prices._replace(spans=spans))
        after = _rerouted(data, state, after, jnp.stack([bundle.source, goal.slot]))
    is_end = product(bundle.members, data.nodes) > 0
    lacks_dcs = (goal.slot == MESH) & (is_end & ~data.may_have_dcs).any()
    return after, bundle.exists & goal.exists & ~lacks_dcs


def attempt(
    data: Data, state: State, group: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    after, exists = _moved(data, state, group, option)
    change = jnp.where(exists, plant.guide(data, after) - plant.guide(data, state), jnp.inf)
    return select(change < most, after, state), change


def adapt(data: Data, state: State, phase: Scalar) -> State:
    params, fibres = data.params, data.fibres
    is_over = plant.ring_excess(data, state, plant.rings_of(data, state)) > 0
    state = state._replace(ring_weight=update_weights(state.ring_weight, is_over, params))
    scale = data.overload_price * closing_factor(phase, params.closing_from, params.closing_slope)
    spans = None
    if fibres is not None:
        own = state.spans * fibres.new_uses
        over = own.sum(0) - fibres.most_uses
        state = state._replace(span_weight=update_weights(state.span_weight, over > 0, params))
        added = jnp.maximum(over - own + fibres.new_uses, 0) - jnp.maximum(over - own, 0)
        spans = fibres.new_uses * fibres.cost + scale * state.span_weight * added
    return state._replace(prices=Prices(scale * state.ring_weight, spans))


def strip(state: State) -> State:
    return state._replace(prices=None)


def kick(data: Data, state: State, seed: noise.Seed, strength: Scalar) -> State:
    """Give a ring another type, or merge it into another."""
    state = adapt(data, state, jnp.float32(0))
    groups = bundles_of(data, state)
    group = noise.choose(noise.fork(seed, 0), groups.exists & groups.is_whole)
    option = noise.choose(noise.fork(seed, 1), options_of(data, state).exists)
    after, exists = _moved(data, state, group, option)
    is_wanted = noise.uniform(noise.fork(seed, 2), 1)[0] < strength
    return strip(select(exists & is_wanted, after, state))


def _marks(data: Data, state: State, group: Index, option: Index) -> Int[Array, "pieces"]:
    """A whole ring's move leaves its pieces free, so that it can then be pared down."""
    groups = bundles_of(data, state)
    pieces = len(state.slot)
    own = jnp.where(take(groups.members, group), jnp.arange(pieces), -1)
    as_ring = pieces + take(options_of(data, state).slot, option)
    return jnp.where(take(groups.is_whole, group), as_ring, own)


def _spread(data: Data, state: State, memory: Float[Array, "pieces+slots"]) -> Array:
    groups = bundles_of(data, state)
    pieces = len(state.slot)
    of_pieces = jnp.where(groups.members, memory[:pieces], 0.0).max(1)
    return jnp.where(groups.is_whole, take(memory, pieces + groups.source), of_pieces)[:, None]


KERNEL = Kernel(plant.measure, plant.guide, score, attempt, adapt, kick, strip, _marks, _spread)
