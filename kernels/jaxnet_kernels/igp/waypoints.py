"""Segment routing. A step draws demands, most of which cross a full arc, and prices each through
every node. It routes each by way of its best, and makes many of these moves.

A demand's prices are what its whole volume would add to each arc once it is off its paths. Two
sweeps sum them, from the stop before the new waypoint and to the stop after it.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.engine import noise
from jaxnet_kernels.igp import costs, routing
from jaxnet_kernels.igp.costs import Guidance, Loaded
from jaxnet_kernels.igp.routing import Data, Pairs, Stops
from jaxnet_kernels.ops import ecmp
from jaxnet_kernels.ops.arrays import (
    Index,
    Scalar,
    entries,
    fold,
    put,
    reshaped,
    stored,
    sum_of_slices,
    take,
)
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float, Int

_HOT_ARCS = 4
_LOOKS = 1024
"""A step draws its demands from so many."""
_MOST_EXPONENT = 40.0
_USE_PRICE = 1e-6
"""So that among ways that crowd nothing the shortest wins."""


class State(NamedTuple):
    weights: Int[Array, "arcs"]
    is_open: Bool[Array, "arcs"]
    stops: Stops
    distance: Pairs
    length: Any
    """Of the longest branches, where there are limits on them."""
    loaded: Loaded
    guidance: Guidance
    seed: noise.Seed
    offered: Any = None
    """Lanes by stops."""
    trials: Any = None


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    return costs.measured(data.prices, state.loaded)


def guide(data: Data, state: State) -> Scalar:
    return costs.guided(data.prices, state.guidance, state.loaded)


def _lots(seed: noise.Seed, odds: Array, *shape: int) -> Array:
    """The greatest of these wins with a chance in proportion to its odds."""
    return stored(odds / (noise.exponential(noise.uniform(seed, *shape)) + 1e-9))


def _drawn(
    lanes: int, data: Data, state: State, weight: Array, slope: Array
) -> tuple[Int[Array, "lanes"], Bool[Array, "lanes"]]:
    """A demand for each lane, and whether it is to take its given stops again."""
    heat = jnp.sqrt(slope * jnp.maximum(state.loaded.load, 0)).ravel()
    hot = _lots(noise.fork(state.seed, 1), heat, _HOT_ARCS, len(heat)).argmax(1)
    row, arc = (x[:, None, None] for x in jnp.divmod(hot, slope.shape[1]))
    count = min(_LOOKS, len(state.stops))
    stops = state.stops
    given = data.given_stops
    looked = jnp.arange(count)
    if count < len(stops):  # the host has shuffled them, so that any run is a fair sample
        first = noise.bits_at(state.seed, jnp.int32(0)) % len(stops)
        looked = stored((first.astype(jnp.int32) + looked) % len(stops))
        stops, given = stored((take(stops, looked), take(given, looked)))
    start, end = stops[:, :-1], stops[:, 1:]
    to_tail = take(state.distance, (start, row, take(data.arcs.tail, arc)))
    from_head = take(state.distance, (take(data.arcs.head, arc), row, end))
    through = to_tail + (take(weight, (arc, row)) + from_head)
    crosses = (through == take(state.distance, (start, row, end))).any((0, 2))
    size = jnp.sqrt(take(data.volume, (row[0, 0, 0], looked)))
    is_changed = (stops != given).any(1)
    odds = size * (crosses + data.params.other_demands)
    undoing = is_changed * (data.params.undoing_share / jnp.maximum(is_changed.sum(), 1))
    odds = jnp.concatenate([odds / (odds.sum() + costs.TINY), undoing])
    pick = noise.drawn(stored(odds), noise.uniform(noise.fork(state.seed, 2), lanes), evenly=True)
    return take(looked, pick % count), pick >= count


def _towards(state: State, targets: Int[Array, "... rows lanes"]) -> Int[Array, "nodes columns"]:
    nodes, rows, _ = state.distance.shape
    columns = stored((jnp.arange(rows)[:, None] * nodes + targets).ravel())
    return entries(reshaped(state.distance, nodes, -1), jnp.arange(nodes)[:, None], columns)


def unit_flows(
    data: Data, state: State, weight: Array, stops: Int[Array, "rows lanes stops"]
) -> tuple[Float[Array, "arcs columns"], Bool[Array, "lanes"]]:
    """Of a unit in each row and lane, and whether it has settled. Each leg is a column."""
    stops = stored(jnp.moveaxis(stops, 2, 0))
    legs, _, lanes = stops[1:].shape
    share = ecmp.shares(data.arcs, jnp.tile(weight, (1, legs)), _towards(state, stops[1:]))
    held = jnp.arange(len(state.distance))[:, None] == stored(stops[:-1].ravel())
    flows, is_whole = ecmp.flows(ecmp.without_spare(data.arcs), share, held.astype(jnp.float32))
    flow = sum_of_slices(reshaped(ecmp.on_arcs(data.arcs, share, flows), len(weight), legs, -1))
    return flow, is_whole.reshape(-1, lanes).all(0)


def _with_room(data: Data, state: State, stops: Stops) -> tuple[Stops, Int[Array, "lanes"]]:
    """Some stops with one or all waypoints dropped, if need be, and a place for a new one."""
    position = jnp.arange(stops.shape[1])
    count = jnp.where(stops != stops[:, -1:], position, 0).max(1)
    clearing, placing, dropping = noise.uniform(noise.fork(state.seed, 4), 3, len(stops))
    clears = (count > data.max_waypoints) | (clearing < data.params.clearing_share)
    places = jnp.clip(data.max_waypoints, 1, count + 1)
    place = jnp.where(clears, 1, 1 + (placing * places).astype(jnp.int32))
    drops = (count == data.max_waypoints) | (dropping < data.params.dropping_share)
    later = jnp.where(drops[:, None], jnp.column_stack([stops[:, 1:], stops[:, -1]]), stops)
    later = jnp.where(clears[:, None], stops[:, -1:], later)
    return jnp.where(position < place[:, None], stops, later), place


def _tolls(data: Data, state: State, slope: Array, own: Array, volume: Array) -> Array:
    """Arcs by columns: what a lane's volume adds to the cost, once its `own` flow is off."""
    prices, guidance, load = data.prices, state.guidance, state.loaded.load
    lanes = own.shape[1] // len(load)
    capacity = costs.sized(prices, load).capacity
    per_peak = 1 / (capacity * costs.for_rows(prices, guidance.peaks))
    worth = costs.for_rows(prices, prices.peak_weights * guidance.peaks) / guidance.cost
    worth *= jnp.exp(guidance.pressure)
    worth, per_peak, before = (routing.in_columns(x.T, lanes) for x in (worth, per_peak, load))
    before -= own * volume

    def crowding(load: Array) -> Array:
        exponent = guidance.sharpness * (load * per_peak - 1)
        # Past the cap it still rises, so that the least overload wins.
        beyond = jnp.maximum(exponent - _MOST_EXPONENT, 0)
        return jnp.exp(jnp.clip(exponent, -_MOST_EXPONENT, _MOST_EXPONENT)) * (1 + beyond)

    toll = worth * (crowding(before + volume) - crowding(before))
    toll += _USE_PRICE * jnp.minimum(volume * per_peak, 1)
    if prices.circuits is not None:
        room = routing.in_columns((capacity / prices.circuits.per_ceiling).T, lanes)
        slope = routing.in_columns(slope.T, lanes)
        toll += (before + volume > room) + slope * (volume / guidance.cost)
    return stored(toll)


def _paid(
    data: Data, state: State, weight: Array, toll: Array, left: Array, right: Array
) -> Float[Array, "2 nodes lanes"]:
    """From the stop on the left to each node, and from each to the stop on the right."""
    nodes, rows, _ = state.distance.shape
    from_left = reshaped(take(state.distance, left).transpose(2, 1, 0), nodes, -1)
    to_right = _towards(state, jnp.broadcast_to(right, (rows, len(right))))
    there = ecmp.shares(ecmp.turned(data.arcs), weight, from_left)
    onwards = ecmp.shares(data.arcs, weight, to_right)
    both = ecmp.tolls_via(ecmp.without_spare(data.arcs), there, onwards, toll, nodes)
    parts = []
    for paid, distance in zip(both, (from_left, to_right)):
        is_far = distance[:, : len(left)] >= ecmp.FAR
        parts.append(jnp.where(is_far, jnp.inf, sum_of_slices(reshaped(paid, nodes, rows, -1))))
    return stored(jnp.stack(parts))


def _cheapest(data: Data, seed: noise.Seed, paid: Array) -> tuple[Array, Array]:
    """For each lane, with some noise: the position, and the price."""
    discount = jnp.exp(-data.params.noise * noise.exponential(noise.uniform(seed, *paid.shape)))
    paid = stored(paid * discount)
    least = stored(fold(jnp.minimum, paid))
    # Two minima, since XLA does not vectorise an argmin.
    position = jnp.where(paid == least, jnp.arange(len(paid))[:, None], len(paid) - 1)
    return fold(jnp.minimum, stored(position)), least


def _inserted(stops: Stops, place: Array, node: Array, is_wanted: Array) -> Stops:
    """No stop comes twice in a row, and the target is no waypoint."""
    lane = jnp.arange(len(stops))
    position = jnp.arange(stops.shape[1])
    beside = take(stops, (lane, place - 1)), take(stops, (lane, place)), stops[:, -1]
    is_wanted &= (node != jnp.stack(beside)).all(0)
    later = jnp.where(position == place[:, None], node[:, None], jnp.roll(stops, 1, 1))
    return stored(jnp.where(is_wanted[:, None] & (position >= place[:, None]), later, stops))


def _offered(data: Data, state: State, weight: Array, toll: Array, stops: Stops) -> Stops:
    """By way of the best node or, where there is room for two waypoints, of the best arc."""
    kept, place = stored(_with_room(data, state, stops))
    lane = jnp.arange(len(stops))
    nodes = jnp.arange(len(state.distance))[:, None]
    left, right = stored((take(kept, (lane, place - 1)), take(kept, (lane, place))))
    # `left` stands for no new waypoint.
    barred = stored(jnp.where((kept == stops).all(1), left, take(stops, (lane, place))))
    there, onwards = _paid(data, state, weight, toll, left, right)
    # The prices are blind to what ECMP's splitting gains, so some lanes take any node.
    is_blind = stored(
        noise.uniform(noise.fork(state.seed, 3), len(lane)) < data.params.random_share
    )
    paid = jnp.where(is_blind & (there + onwards < jnp.inf), costs.TINY, there + onwards)
    paid = jnp.where((nodes == right) | (nodes == barred), jnp.inf, paid)
    node, least = _cheapest(data, noise.fork(state.seed, 5), paid)
    room = data.max_waypoints - (kept[:, 1:] != kept[:, -1:]).sum(1)
    by_node = _inserted(kept, place, node, (room > 0) & (least < jnp.inf))
    if stops.shape[1] < 4:  # two ends and two waypoints
        return by_node
    tail, head = data.arcs.tail, data.arcs.head
    is_a_way = take(state.distance, (tail, 0, head)) == weight[:, 0]
    paid = take(there, tail) + sum_of_slices(reshaped(toll, len(toll), -1, len(lane)))
    paid = jnp.where(stored(is_a_way)[:, None], paid + take(onwards, head), jnp.inf)
    arc, price = _cheapest(data, noise.fork(state.seed, 6), paid)
    takes_arc = (room > 1) & ~is_blind & (price < data.params.arc_share * least)
    by_arc = _inserted(kept, place, take(head, arc), takes_arc)
    by_arc = _inserted(by_arc, place, take(tail, arc), takes_arc)
    return jnp.where(takes_arc[:, None], by_arc, by_node)


def adapt(lanes: int, data: Data, state: State, phase: Scalar) -> State:
    prices, now = data.prices, state.loaded
    state = state._replace(guidance=costs.adapted(prices, state.guidance, now))
    slope = stored(costs.slopes(prices, state.guidance, now))
    weight = stored(routing.row_weights(data, state.weights, state.is_open))
    demand, undoes = stored(_drawn(lanes, data, state, weight, slope))
    weight = routing.in_columns(weight, lanes)
    volume = reshaped(take(data.volume, demand, 1), -1)
    stops, given = stored((take(state.stops, demand), take(data.given_stops, demand)))

    made = routing.in_rows(data, state.distance, stops)
    old, was_whole = unit_flows(data, state, weight, made)
    offered = _offered(data, state, weight, _tolls(data, state, slope, old, volume), stops)
    offered = stored(jnp.where(undoes[:, None], given, offered))
    to_make = routing.in_rows(data, state.distance, offered)
    new, is_whole = unit_flows(data, state, weight, to_make)

    load = reshaped((new - old) * volume, len(new), -1, lanes).transpose(2, 1, 0)
    changes = (offered != given).any(1).astype(jnp.float32) - (stops != given).any(1)
    breach = jnp.zeros(lanes)
    if data.latency is not None:
        late = partial(routing.lateness, state.length, limit=take(data.latency.limit, demand, 1))
        breach = late(to_make) - late(made)
    exists = was_whole & is_whole & (offered != stops).any(1) & (stops[:, 0] != stops[:, -1])
    effect = stored(Loaded(load, changes, breach))
    trials = costs.priced(prices, state.guidance, now, demand, effect, exists)
    return state._replace(seed=noise.fork(state.seed, 0), offered=offered, trials=trials)


def score(data: Data, state: State) -> Float[Array, "lanes 1"]:
    return state.trials.change[:, None]


def attempt(
    data: Data, state: State, lane: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    loaded, trials, change, is_made = costs.attempted(
        data.prices, state.guidance, state.loaded, state.trials, lane, most
    )
    demand = take(trials.subject, lane)
    # The row is read before it is written, so that XLA writes in place.
    stops = stored(lax.select(is_made, take(state.offered, lane), take(state.stops, demand)))
    return state._replace(
        stops=put(state.stops, demand, stops), loaded=loaded, trials=trials
    ), change


def apply_all(
    data: Data, state: State, lanes: Array, options: Array, wanted: Array
) -> tuple[State, Array]:
    loaded, made = costs.together(
        data.prices, state.guidance, state.loaded, state.trials, lanes, wanted
    )
    demands = take(state.trials.subject, lanes)
    demands = jnp.where(made, demands, len(state.stops))
    stops = state.stops.at[demands].set(take(state.offered, lanes), mode="drop")
    return state._replace(stops=stops, loaded=loaded), made


def strip(state: State) -> State:
    return state._replace(offered=None, trials=None)


def kick(data: Data, state: State, seed: noise.Seed, strength: Scalar) -> State:
    """Route all afresh, which clears the rounding and takes up new rows, and draw other moves than
    the other chains. The strength is the round's sharpness."""
    routed = routing.route(data, state.weights, state.is_open, state.stops)
    distance = reshaped(routed.distance, *data.traffic.shape)
    length = routing.lengths(data, routed.share)
    breach = routing.breach(data, distance, length, state.stops) + ~routed.is_settled
    load = routing.loads(routed.on_arcs, len(distance))
    return state._replace(
        distance=distance,
        length=length,
        loaded=Loaded(load, state.loaded.changes, breach),
        guidance=state.guidance._replace(sharpness=strength),
        seed=seed,
    )


def kernel(lanes: int) -> Kernel:
    adapting = partial(adapt, lanes)
    return Kernel(measure, guide, score, attempt, adapting, kick, strip, apply_all=apply_all)
