"""What both of igp's kernels know of a network, and the routing of all its traffic.

A row is a scenario with nothing down, or in one failure. A demand's stops are its source, its
waypoints, and then its target for as long as there is room.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.igp.costs import Prices
from jaxnet_kernels.ops import ecmp
from jaxnet_kernels.ops.arrays import Flag, Index, Scalar, reshaped, row_totals, take
from jaxnet_kernels.shapes import Bool, Float, Int

Pairs = Int[Array, "nodes rows targets"]
Stops = Int[Array, "demands stops"]
_LATENCY_STEP = 0.1
"""What any breach of a limit counts, beside its share of that limit."""


class Latency(NamedTuple):
    length: Int[Array, "arcs"]
    limit: Int[Array, "rows demands"]


class Reach(NamedTuple):
    """Where links may be opened."""

    is_wanted: Bool[Array, "nodes rows targets"]
    least_lost: Int[Array, "rows"]
    """Of those pairs, with every link open."""


class Data(NamedTuple):
    arcs: ecmp.Arcs
    down: Bool[Array, "arcs rows"]
    """The padding is down in every row."""
    traffic: Float[Array, "nodes rows targets"]
    """If every demand goes straight."""
    volume: Float[Array, "rows demands"]
    given_stops: Stops
    given_weights: Int[Array, "arcs"]
    twin: Int[Array, "arcs"]
    """The other arc that has the same weight, or else the arc itself."""
    max_weight: Int[Array, "arcs"]
    """0 where the weight may not change."""
    may_open: Bool[Array, "arcs"]
    max_waypoints: Index
    step_sizes: Int[Array, "sizes"]
    """By which a weight may change, rising from 0."""
    prices: Prices
    params: Any
    home: Any = None
    """Rows by nodes: where each node's demands begin and end, if any has a standby."""
    latency: Any = None
    reach: Any = None


class Routed(NamedTuple):
    """Each table has a column for each row and target."""

    weight: Int[Array, "arcs columns"]
    distance: Int[Array, "nodes columns"]
    share: Float[Array, "arcs columns"]
    held: Float[Array, "nodes columns"]
    flows: ecmp.Flows
    on_arcs: Float[Array, "arcs columns"]
    is_settled: Flag


def row_weights(data: Data, weights: Array, is_open: Array) -> Int[Array, "arcs rows"]:
    return jnp.where(data.down | ~is_open[:, None], ecmp.CLOSED, weights[:, None])


def in_columns(table: Array, count: int) -> Array:
    """A table with each of its columns so many times over."""
    return reshaped(jnp.broadcast_to(table[..., None], (*table.shape, count)), len(table), -1)


def between(table: Pairs, stops: Int[Array, "rows demands stops"]) -> Array:
    """Each leg's entry."""
    rows = jnp.arange(len(stops))[:, None, None]
    return take(table, (stops[..., :-1], rows, stops[..., 1:]))


def in_rows(data: Data, distance: Pairs, stops: Stops) -> Int[Array, "rows demands stops"]:
    """The stops that are made in each row. A demand that cannot reach one goes straight."""
    is_first = jnp.arange(stops.shape[1]) == 0
    own = jnp.broadcast_to(stops, (distance.shape[1], *stops.shape))
    if data.home is not None:
        own = jnp.where(is_first | (stops == stops[:, -1:]), take(data.home, stops, 1), own)
    is_steered = (between(distance, own) < ecmp.FAR).all(2, keepdims=True)
    return jnp.where(is_steered | is_first, own, own[..., -1:])


def _held(data: Data, distance: Pairs, stops: Stops | None) -> Float[Array, "nodes rows targets"]:
    if stops is None:
        return data.traffic
    own = in_rows(data, distance, stops)
    rows = jnp.arange(len(data.volume))[:, None, None]
    legs = jnp.zeros_like(data.traffic).at[own[..., :-1], rows, own[..., 1:]]
    return legs.add(data.volume[..., None], mode="promise_in_bounds")


def route(data: Data, weights: Array, is_open: Array, stops: Stops | None) -> Routed:
    """`stops` is None if no demand has a waypoint."""
    nodes, rows, _ = shape = data.traffic.shape
    weight = in_columns(row_weights(data, weights, is_open), nodes)
    unknown = jnp.tile(jnp.where(jnp.eye(nodes, dtype=bool), 0, ecmp.FAR), (1, rows))
    distance, is_settled = ecmp.distances(data.arcs, weight, unknown)
    share = ecmp.shares(data.arcs, weight, distance)
    held = reshaped(_held(data, reshaped(distance, *shape), stops), nodes, -1)
    flows, is_whole = ecmp.flows(data.arcs, share, held)
    on_arcs = ecmp.on_arcs(data.arcs, share, flows)
    return Routed(weight, distance, share, held, flows, on_arcs, (is_settled & is_whole).all())


def loads(flow: Float[Array, "arcs columns"], targets: int) -> Float[Array, "rows arcs"]:
    return row_totals(reshaped(flow, len(flow), -1, targets)).T


def lengths(data: Data, share: Float[Array, "arcs columns"]) -> Any:
    """Of the longest branches, as pairs, where there are limits on them."""
    if data.latency is None:
        return None
    nodes = len(data.traffic)
    return reshaped(ecmp.longest(data.arcs, share, data.latency.length, nodes), nodes, -1, nodes)


def lateness(length: Pairs, stops: Array, limit: Array) -> Float[Array, "demands"]:
    """Each demand's breach of its limit, given the stops that it makes in each row."""
    over = between(length, stops).sum(2) - limit
    return jnp.where(over > 0, _LATENCY_STEP + over / (over + limit), 0.0).sum(0)


def breach(data: Data, distance: Pairs, length: Any, stops: Stops | None) -> Scalar:
    """Of the limits on latency, and of the rule that nothing is lost for want of a link."""
    total = jnp.float32(0)
    if data.latency is not None:
        made = in_rows(data, distance, data.given_stops if stops is None else stops)
        total += lateness(length, made, data.latency.limit).sum()
    if data.reach is not None:
        lost = (data.reach.is_wanted & (distance >= ecmp.FAR)).sum((0, 2))
        total += (lost > data.reach.least_lost).sum()
    return total


def changes(data: Data, weights: Array, stops: Stops | None) -> Scalar:
    is_changed = (weights != data.given_weights) & (data.twin >= jnp.arange(len(weights)))
    steered = 0 if stops is None else (stops != data.given_stops).any(1).sum()
    return jnp.float32(is_changed.sum() + steered)
