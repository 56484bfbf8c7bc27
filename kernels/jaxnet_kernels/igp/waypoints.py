"""Segment routing. Each step draws a demand that crosses a full arc, and one place among its
stops, and scores every node in that place at once."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.engine import noise
from jaxnet_kernels.igp import costs
from jaxnet_kernels.igp.costs import Data, State
from jaxnet_kernels.ops import ecmp
from jaxnet_kernels.ops.arrays import Index, Scalar, put, select, take
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Float, Int

_ANY_DEMAND = 1e-3
"""The odds of a demand that does not cross the arc, beside one that does."""


class Trials(NamedTuple):
    """One for each node."""

    demand: Index
    stops: Int[Array, "nodes stops"]
    load: Float[Array, "nodes arcs rows"]
    change: Float[Array, "nodes"]


def _drawn_demand(data: Data, state: State, weight: Array) -> Index:
    hot, hot_row = costs.hot_arc(data, state, noise.fork(state.seed, 1))
    distance = take(state.distance, hot_row, 1)
    start, end = state.stops[:, :-1], state.stops[:, 1:]
    through = take(distance, (start, take(data.arcs.tail, hot))) + take(weight, (hot, hot_row))
    through += take(distance, (take(data.arcs.head, hot), end))
    crosses = (through == take(distance, (start, end))).any(1)
    odds = jnp.sqrt(take(data.volume, hot_row, 1)) * (crosses + _ANY_DEMAND)
    return costs.drawn(noise.fork(state.seed, 2), odds)


def adapt(hops: int, data: Data, state: State, phase: Scalar) -> State:
    nodes = jnp.arange(len(state.distance))
    weight = costs.arc_weights(data, state, state.weights)
    demand = _drawn_demand(data, state, weight)
    stops = take(state.stops, demand)
    position = jnp.arange(len(stops))
    count = jnp.where(stops != stops[-1], position, 0).max()
    room = jnp.clip(data.max_waypoints, 1, count + 1)
    place = 1 + (noise.uniform(noise.fork(state.seed, 3), 1)[0] * room).astype(jnp.int32)
    left, right = take(stops, place - 1), take(stops, place + 1)

    # One unit for each of: left to every node, every node to right, the old legs, and straight.
    starts = jnp.concatenate([jnp.full_like(nodes, left), nodes, stops[:-1], stops[:1]])
    ends = jnp.concatenate([nodes, jnp.full_like(nodes, right), stops[1:], stops[-1:]])
    share = ecmp.shares(data.arcs, weight, take(state.distance, ends, 2))
    held = jnp.repeat((nodes[:, None] == starts)[:, None], weight.shape[1], 1).astype(jnp.float32)
    unit, is_whole = ecmp.flows(data.arcs, share, held, hops)
    to_node, from_node, legs, straight = jnp.split(
        jnp.moveaxis(unit, 2, 0), [len(nodes), 2 * len(nodes), len(starts) - 1]
    )
    is_kept = (position[1:] != place) & (position[:-1] != place)
    kept = (legs * is_kept[:, None, None]).sum(0)
    new_stops = jnp.where(position == place, nodes[:, None], stops)
    old = jnp.where(costs.reachable(state.distance, stops), legs.sum(0), straight[0])
    is_steered = costs.reachable(state.distance, new_stops)[:, None]
    new = jnp.where(is_steered, kept + to_node + from_node, straight)
    load = state.load + (new - old) * take(data.volume, demand)

    given = take(data.given_stops, demand)
    is_changed = (new_stops != given).any(1)
    changed = costs.changes(data, state) - (stops != given).any() + is_changed
    change = jax.vmap(partial(costs.guided, data))(load, changed) - costs.guide(data, state)
    # The target in the last place drops that waypoint. No other stop may come twice in a row.
    is_new = (nodes != left) & (nodes != take(stops, place)) & ((nodes != right) | (place == count))
    is_new &= (nodes != stops[-1]) | (place == count)
    is_short = jnp.where(new_stops != stops[-1], position, 0).max(1) <= data.max_waypoints
    exists = is_whole.all() & is_new & (nodes < data.node_count) & (is_short | ~is_changed)
    trials = Trials(demand, new_stops, load, jnp.where(exists, change, jnp.inf))
    return state._replace(seed=noise.fork(state.seed, 0), trials=trials)


def score(data: Data, state: State) -> Float[Array, "nodes 1"]:
    return state.trials.change[:, None]


def attempt(
    data: Data, state: State, node: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    """Trials hold for one move only, so a step makes no more."""
    trials = state.trials
    change = take(trials.change, node)
    after = take(trials.stops, node), take(trials.load, node)
    stops, load = select(change < most, after, (take(state.stops, trials.demand), state.load))
    return state._replace(stops=put(state.stops, trials.demand, stops), load=load), change


def kernel(hops: int) -> Kernel:
    return Kernel(
        costs.measure, costs.guide, score, attempt, partial(adapt, hops), costs.kick, costs.strip
    )
