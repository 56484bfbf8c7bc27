"""igp for the scorer: every change of a weight, and every demand by way of every node.

These kernels only say which moves there are, and make them. Their prices are `measure`'s.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.igp import costs, routing, waypoints, weights
from jaxnet_kernels.igp.costs import Loaded
from jaxnet_kernels.igp.routing import Data
from jaxnet_kernels.ops import ecmp
from jaxnet_kernels.ops.arrays import Index, Scalar, put, reshaped, take
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float, Int


def _new_weights(data: Data, state: weights.State) -> Int[Array, "arcs options"]:
    """Rises, falls, and at last the same weight, for the move that opens or closes the link."""
    sizes = data.step_sizes[1:]
    return state.weights[:, None] + jnp.concatenate([sizes, -sizes, jnp.zeros(1, jnp.int32)])


def _partners(data: Data) -> Int[Array, "arcs"]:
    return data.twin if data.prices.circuits is None else data.prices.circuits.partner


def _weight_moves(data: Data, state: weights.State) -> Float[Array, "arcs options"]:
    arcs = jnp.arange(len(state.weights))
    new = _new_weights(data, state)[:, :-1]
    may_change = (data.twin >= arcs) & state.is_open
    changes = may_change[:, None] & (new >= 1) & (new <= data.max_weight[:, None])
    toggles = data.may_open & (_partners(data) >= arcs)
    return jnp.where(jnp.column_stack([changes, toggles]), 0.0, jnp.inf)


def _set_weight(
    data: Data, state: weights.State, arc: Index, option: Index, most: Scalar
) -> tuple[weights.State, Scalar]:
    new = take(_new_weights(data, state), (arc, option))
    toggles = new == take(state.weights, arc)
    other = jnp.where(toggles, take(_partners(data), arc), take(data.twin, arc))
    move = weights.Moves(arc, other, new, take(state.is_open, arc) ^ toggles)
    weight, is_open = weights.moved(state, move)
    return state._replace(weights=weight, is_open=is_open), jnp.float32(0)


WEIGHTS = Kernel(weights.measure, weights.guide, _weight_moves, _set_weight)


def _offers(data: Data, stops: Int[Array, "stops"]) -> tuple[Array, Bool[Array, "options"]]:
    """A demand's stops with each node as its last waypoint, in each place; and which are moves."""
    nodes = len(data.traffic)
    target = stops[-1]
    position = jnp.arange(len(stops))
    place, node = jnp.divmod(jnp.arange((len(stops) - 2) * nodes), nodes)
    later = jnp.where(position == place[:, None] + 1, node[:, None], target)
    offered = jnp.where(position <= place[:, None], stops, later)
    before = take(stops, place)
    is_waypoint = (node != target) & (node != before) & (place < data.max_waypoints)
    is_straight = (node == target) & (place == 0)
    exists = (is_waypoint | is_straight) & (before != target) & (offered != stops).any(1)
    return offered, exists


def _waypoint_moves(data: Data, state: waypoints.State) -> Float[Array, "demands options"]:
    def of_demand(stops: Array) -> Array:
        offered, exists = _offers(data, stops)
        is_reached = routing.between(state.distance[:, :1], offered[None])[0] < ecmp.FAR
        return exists & is_reached.all(1)

    return jnp.where(jax.vmap(of_demand)(state.stops), 0.0, jnp.inf)


def _rerouted(
    data: Data, state: waypoints.State, demand: Index, offered: Array, flow_of: Callable
) -> Loaded:
    """For each row of `offered`. `flow_of` gives a unit's flows, as offers by rows by arcs."""
    both = jnp.vstack([take(state.stops, demand), offered])
    made = routing.in_rows(data, state.distance, both)
    figures = Loaded(
        flow_of(made) * take(data.volume, demand, 1)[:, None],
        (both != take(data.given_stops, demand)).any(1).astype(jnp.float32),
        jnp.zeros(len(both)),
    )
    if data.latency is not None:
        limit = take(data.latency.limit, demand, 1)[:, None]
        figures = figures._replace(breach=routing.lateness(state.length, made, limit))
    return jax.tree.map(lambda now, own: now + own[1:] - own[:1], state.loaded, figures)


def _swept_flows(data: Data, state: waypoints.State, made: Array) -> Array:
    rows, lanes, _ = made.shape
    weight = routing.in_columns(routing.row_weights(data, state.weights, state.is_open), lanes)
    return reshaped(waypoints.unit_flows(data, state, weight, made)[0], -1, rows, lanes).T


def _set_waypoint(
    data: Data, state: waypoints.State, demand: Index, option: Index, most: Scalar
) -> tuple[waypoints.State, Scalar]:
    stops = take(_offers(data, take(state.stops, demand))[0], option)
    loaded = _rerouted(data, state, demand, stops[None], lambda x: _swept_flows(data, state, x))
    loaded = jax.tree.map(lambda only: only[0], loaded)
    return state._replace(stops=put(state.stops, demand, stops), loaded=loaded), jnp.float32(0)


def _waypoint_outcomes(data: Data, state: waypoints.State) -> Float[Array, "demands options"]:
    """A unit's flow between every two nodes is worked out once, and each leg is looked up."""
    nodes, rows, _ = state.distance.shape

    def from_source(source: Index) -> Float[Array, "targets rows arcs"]:
        legs = jnp.column_stack([jnp.full(nodes, source), jnp.arange(nodes)])
        return _swept_flows(data, state, jnp.broadcast_to(legs, (rows, nodes, 2)))

    pairs = lax.map(from_source, jnp.arange(nodes))

    def looked_up(made: Array) -> Array:
        legs = made[..., :-1], made[..., 1:], jnp.arange(rows)[:, None, None]
        return take(pairs, legs).sum(2).swapaxes(0, 1)

    def of_demand(demand: Index) -> Float[Array, "options"]:
        offered = _offers(data, take(state.stops, demand))[0]
        loaded = _rerouted(data, state, demand, offered, looked_up)
        cost, violation = jax.vmap(costs.measured, (None, 0))(data.prices, loaded)
        return jnp.where(violation > 0, jnp.nan, cost)

    return lax.map(of_demand, jnp.arange(len(state.stops)))


def _routed_afresh(data: Data, state: waypoints.State, phase: Scalar) -> waypoints.State:
    """So that no rounding is carried from one design to the next."""
    return waypoints.kick(data, state, state.seed, state.guidance.sharpness)


WAYPOINTS = Kernel(
    waypoints.measure,
    waypoints.guide,
    _waypoint_moves,
    _set_waypoint,
    _routed_afresh,
    outcomes=_waypoint_outcomes,
)
