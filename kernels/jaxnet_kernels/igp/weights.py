"""IGP weights. Each step draws a few changes of one weight, most of which make or break a tie
beside a full arc, and routes all traffic anew for each: every target and every row at once."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.engine import noise
from jaxnet_kernels.igp import costs
from jaxnet_kernels.igp.costs import Data, State
from jaxnet_kernels.ops import ecmp
from jaxnet_kernels.ops.arrays import Index, Scalar, one_hot, row, row_totals, select, take
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Float, Int

_RAISING, _LOWERING, _UNDOING = 0.35, 0.7, 0.78
"""Thresholds on one draw, which says what kind of change a trial is. The rest are at random."""


class Trial(NamedTuple):
    link: Index
    weights: Int[Array, "links"]
    distance: Int[Array, "nodes rows targets"]
    load: Float[Array, "arcs rows"]
    change: Scalar


def _drawn_change(data: Data, state: State, seed: noise.Seed) -> tuple[Index, Index]:
    """A link and its new weight."""
    tail, head = data.arcs[:2]
    links = len(state.weights)
    hot, hot_row = costs.hot_arc(data, state, noise.fork(seed, 0))
    weight = take(costs.arc_weights(data, state, state.weights), hot_row, 1)
    distance = take(state.distance, hot_row, 1)
    through = take(distance, take(tail, hot)) == take(distance, take(head, hot)) + take(weight, hot)
    to_target = take(distance, noise.choose(noise.fork(seed, 1), through), 1)
    is_open = weight < ecmp.FAR
    other = noise.choose(
        noise.fork(seed, 2), is_open & (tail == take(tail, hot)) & ~one_hot(hot, len(tail))
    )
    slack = take(weight + take(to_target, head) - take(to_target, tail), other)
    kind, beyond, size = noise.uniform(noise.fork(seed, 3), 3)
    slack += beyond < 0.5
    is_changed = state.weights != data.given_weights
    undoes = (kind > _LOWERING) & (kind < _UNDOING) & is_changed.any()
    anywhere = noise.choose(noise.fork(seed, 4), jnp.where(undoes, is_changed, is_open[:links]))
    link = jnp.where(kind < _RAISING, hot, jnp.where(kind < _LOWERING, other, anywhere)) % links
    old = take(state.weights, link)
    at_random = jnp.round((old + 1) * 4 ** (size - 0.5) + 3 * beyond - 2.5).astype(jnp.int32)
    new = jnp.where(
        kind < _RAISING, old + slack, jnp.where(kind < _LOWERING, old - slack, at_random)
    )
    return link, jnp.where(
        undoes, take(data.given_weights, link), jnp.clip(new, 1, data.max_weight)
    )


def adapt(lanes: int, hops: int, data: Data, state: State, phase: Scalar) -> State:
    """The lanes' rows stand side by side, as states of one routing."""
    held = state.held
    nodes, rows, _ = held.shape
    seeds = noise.bits_at(state.seed, jnp.arange(lanes))
    link, new = jax.vmap(partial(_drawn_change, data, state))(seeds)
    weights = jnp.where(one_hot(link, len(state.weights)), new[:, None], state.weights)
    weight = jax.vmap(partial(costs.arc_weights, data, state), out_axes=1)(weights)
    weight = weight.reshape(-1, lanes * rows)
    distance, is_settled = ecmp.distances(data.arcs, weight, nodes, hops)
    share = ecmp.shares(data.arcs, weight, distance)
    flow, is_whole = ecmp.flows(data.arcs, share, jnp.tile(held, (1, lanes, 1)), hops)

    def by_lane(table: Array) -> Array:
        return jnp.moveaxis(table.reshape(len(table), lanes, rows, *table.shape[2:]), 1, 0)

    def guided(weights: Array, load: Array) -> Scalar:
        return costs.guide(data, state._replace(weights=weights, load=load))

    load = by_lane(row_totals(flow))
    change = jax.vmap(guided)(weights, load) - costs.guide(data, state)
    is_real = ~take(data.down, link).all(1) & take(state.is_open, link) & (data.max_weight > 0)
    is_routed = (is_settled & is_whole).reshape(lanes, rows).all(1)
    exists = is_routed & is_real & (new != take(state.weights, link))
    trials = Trial(link, weights, by_lane(distance), load, jnp.where(exists, change, jnp.inf))
    return state._replace(seed=noise.fork(state.seed, 0), trials=trials)


def score(data: Data, state: State) -> Float[Array, "lanes 1"]:
    return state.trials.change[:, None]


def attempt(
    data: Data, state: State, lane: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    """Trials hold for one move only, so a step makes no more."""
    trial = row(state.trials, lane)
    now = state.weights, state.distance, state.load
    weights, distance, load = select(
        trial.change < most, (trial.weights, trial.distance, trial.load), now
    )
    return state._replace(weights=weights, distance=distance, load=load), trial.change


def kernel(lanes: int, hops: int) -> Kernel:
    return Kernel(
        costs.measure,
        costs.guide,
        score,
        attempt,
        partial(adapt, lanes, hops),
        costs.kick,
        costs.strip,
    )
