"""IGP weights, and the opening of links. A step estimates every change of every weight, routes the
likeliest exactly, and makes many.

The loads of moves that were routed apart add up only roughly. So a state holds no loads, and is
always routed afresh for its cost.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxnet_kernels.engine import noise
from jaxnet_kernels.igp import costs, routing
from jaxnet_kernels.igp.costs import Guidance, Loaded
from jaxnet_kernels.igp.estimates import Estimates, estimates
from jaxnet_kernels.igp.routing import Data, Routed
from jaxnet_kernels.ops import ecmp
from jaxnet_kernels.ops.arrays import Index, Scalar, one_hot, reshaped, row, stored, take
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float, Int

_LEAST_PROMISE = 1e-5
"""As a share of the cost, so that every move has a chance."""
_OFF_TIE = 0.05
"""The odds of a size at which no tie is made or broken."""


class Moves(NamedTuple):
    """Each sets one link's weight, or opens or closes it."""

    arc: Int[Array, "lanes"]
    other: Int[Array, "lanes"]
    """The arc that changes with it, or the same again."""
    weight: Int[Array, "lanes"]
    is_open: Bool[Array, "lanes"]


class State(NamedTuple):
    weights: Int[Array, "arcs"]
    is_open: Bool[Array, "arcs"]
    stops: Any
    """None if no demand has a waypoint."""
    guidance: Guidance
    seed: noise.Seed
    moves: Any = None
    trials: Any = None
    loaded: Any = None
    """`adapt` derives these three."""


def _routed(data: Data, state: State) -> tuple[Routed, Loaded]:
    routed = routing.route(data, state.weights, state.is_open, state.stops)
    pairs = reshaped(routed.distance, *data.traffic.shape)
    breach = routing.breach(data, pairs, routing.lengths(data, routed.share), state.stops)
    load = routing.loads(routed.on_arcs, len(pairs))
    changes = routing.changes(data, state.weights, state.stops)
    return routed, Loaded(load, changes, breach + ~routed.is_settled)


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    return costs.measured(data.prices, _routed(data, state)[1])


def guide(data: Data, state: State) -> Scalar:
    return costs.guided(data.prices, state.guidance, _routed(data, state)[1])


def _share_of(odds: Array, share: Any) -> Array:
    return odds * (share / (odds.sum() + costs.TINY))


def _odds(data: Data, state: State, table: Estimates, slope: Array) -> Float[Array, "arcs options"]:
    """An arc's options are falls and rises of each size, to a tie and just past it; and then to
    take its given weight again, and to open or close."""
    params, load, sizes = data.params, state.loaded.load, data.step_sizes
    up_to = np.tri(len(sizes)).T

    def shifted(by_size: Array) -> Float[Array, "arcs 2 sizes 2"]:
        """At a tie, half of the last size's traffic moves."""
        past = by_size @ up_to
        return jnp.stack([past - by_size / 2, past], -1)

    # A slope says little of a move that shifts much.
    if data.prices.circuits is None:
        capacity = costs.sized(data.prices, load).capacity
        much = params.large_shift * len(load) * capacity * state.guidance.peaks.max()
    else:
        much = params.large_shift * len(load) * jnp.maximum(load.max(0), load.mean())
    damping = 1 + jnp.minimum(shifted(table.shift) / (much[:, None, None, None] + 1e-10), 1e6) ** 2
    promise = jnp.maximum(-shifted(table.change), 0) / damping / state.guidance.cost
    # The least change of each size must be allowed. A tie of size 0 is no change.
    least = jnp.append(0, sizes[:-1] + 1)[:, None] + jnp.arange(2)
    room = jnp.stack([state.weights - 1, data.max_weight - state.weights], 1)
    is_first = data.twin >= jnp.arange(len(room))
    may_change = is_first & state.is_open & (data.max_weight > 0)
    is_legal = may_change[:, None, None, None] & (least > 0) & (least <= room[..., None, None])
    legal = is_legal / (1 + jnp.arange(len(sizes))[:, None] + jnp.arange(2))
    is_at_tie = jnp.where(table.shift > 0, 1, _OFF_TIE)[..., None]
    odds = _share_of((promise + _LEAST_PROMISE) * is_at_tie * legal, 1)
    # A full arc may shed traffic upstream, which the table does not see.
    heat = (slope * load).sum(0)
    heat = (heat + take(heat, data.twin))[:, None, None, None]
    is_rise = np.array([0, 1])[:, None, None]
    odds += _share_of(heat * legal * is_rise, params.raising_share)
    is_changed = may_change & (state.weights != data.given_weights)
    others = (
        _share_of(is_changed, params.undoing_share),
        _share_of(data.may_open, params.opening_share),
    )
    return jnp.column_stack([odds.reshape(len(odds), -1), *others])


def _drawn(lanes: int, data: Data, state: State, table: Estimates, odds: Array) -> Moves:
    spacing, in_size = noise.uniform(noise.fork(state.seed, 1), 2, lanes)
    arc = noise.drawn(odds.sum(1), spacing, evenly=True)
    chance = noise.uniform(noise.fork(state.seed, 2), lanes, odds.shape[1])
    option = jnp.argmax(take(odds, arc) / (noise.exponential(chance) + 1e-9), 1)
    undoes = option == odds.shape[1] - 2
    toggles = option == odds.shape[1] - 1

    sizes = data.step_sizes
    twin = take(data.twin, arc)
    rises, size, past = jnp.unravel_index(option, (2, len(sizes), 2))
    lowest = take(jnp.append(0, sizes + 1), size)
    highest = take(sizes, size)
    # The step goes to the largest gap of its size, or anywhere within the size if it has none.
    gaps = jnp.concatenate([take(table.gap, (own, rises)) for own in (arc, twin)], 1)
    gap = jnp.where(gaps <= highest[:, None], gaps, -1).max(1)
    anywhere = lowest + (in_size * (highest + 1 - lowest)).astype(jnp.int32)
    step = (jnp.where(gap >= lowest, gap, anywhere) + past) * (2 * rises - 1)
    old = take(state.weights, arc)
    weight = jnp.clip(old + step, 1, take(data.max_weight, arc))
    weight = jnp.where(undoes, take(data.given_weights, arc), weight)
    weight = jnp.where(toggles | (take(odds, (arc, option)) <= 0), old, weight)
    partner = arc if data.prices.circuits is None else take(data.prices.circuits.partner, arc)
    return Moves(arc, jnp.where(toggles, partner, twin), weight, take(state.is_open, arc) ^ toggles)


def moved(state: State, move: Moves) -> tuple[Array, Array]:
    """The weights, and what is open."""
    arcs = len(state.weights)
    both = one_hot(move.arc, arcs) | one_hot(move.other, arcs)
    toggles = move.is_open != take(state.is_open, move.arc)
    return jnp.where(both & ~toggles, move.weight, state.weights), state.is_open ^ (both & toggles)


def _bound(data: Data, pairs: Array, before: Array, after: Array, move: Moves) -> Array:
    """On the distances after a move. The paths over its arcs give them exactly after a fall."""
    risen, over = pairs, []
    for arc in (move.arc, move.other):
        # Each is stored, since it is spread over all pairs of nodes.
        to_tail = stored(take(pairs, take(data.arcs.tail, arc), 2))[..., None]
        around = to_tail + stored(take(pairs, take(data.arcs.head, arc)))
        old, new = stored([take(weights, arc)[:, None] for weights in (before, after)])
        risen = jnp.where(around + old == pairs, jnp.maximum(risen, around + new), risen)
        over.append(jnp.where(new < old, around + new, ecmp.FAR))
    return jnp.minimum(risen, jnp.minimum(*over).clip(max=ecmp.FAR))


def _tried(data: Data, state: State, routed: Routed, moves: Moves) -> tuple[Array, Array, Array]:
    """Each move's loads and breach, and whether it has settled. They stand side by side."""
    lanes = len(moves.arc)
    nodes, rows, _ = data.traffic.shape
    pairs = reshaped(routed.distance, nodes, rows, nodes)
    before = routing.row_weights(data, state.weights, state.is_open)
    after = stored(jax.vmap(lambda x: routing.row_weights(data, *moved(state, x)))(moves))
    bound = jax.vmap(partial(_bound, data, pairs, before), out_axes=1)(after, moves)
    weight = routing.in_columns(reshaped(after.swapaxes(0, 1), -1, lanes * rows), nodes)
    distance, is_settled = ecmp.distances(data.arcs, weight, reshaped(bound, nodes, -1))
    share = ecmp.shares(data.arcs, weight, distance)
    held, guess = jax.tree.map(lambda x: jnp.tile(x, (1, lanes)), (routed.held, routed.flows.late))
    flows, is_whole = ecmp.flows(data.arcs, share, held, guess)
    by_lane = jax.tree.map(
        lambda x: x.reshape(nodes, lanes, rows, nodes), (distance, routing.lengths(data, share))
    )
    breach = jax.vmap(partial(routing.breach, data, stops=state.stops), 1)(*by_lane)
    load = routing.loads(ecmp.on_arcs(data.arcs, share, flows), nodes).reshape(lanes, rows, -1)
    return load, breach, (is_settled & is_whole).reshape(lanes, -1).all(1)


def adapt(lanes: int, at_once: int, data: Data, state: State, phase: Scalar) -> State:
    """A CPU routes only so many moves at once as stay in its cache."""
    routed, now = _routed(data, state)
    state = state._replace(loaded=now, guidance=costs.adapted(data.prices, state.guidance, now))
    slope = stored(costs.slopes(data.prices, state.guidance, now))
    table = estimates(data, routed, slope)
    moves = stored(_drawn(lanes, data, state, table, stored(_odds(data, state, table, slope))))
    groups = jax.tree.map(lambda x: x.reshape(-1, at_once), moves)
    tried = lax.map(partial(_tried, data, state, routed), groups)
    load, breach, is_settled = jax.tree.map(lambda x: x.reshape(lanes, *x.shape[2:]), tried)
    old = take(state.weights, moves.arc)
    given = take(data.given_weights, moves.arc)
    changes = (moves.weight != given).astype(jnp.float32) - (old != given)
    effect = stored(Loaded(load - now.load, changes, breach - now.breach))
    exists = is_settled & (
        (moves.weight != old) | (moves.is_open != take(state.is_open, moves.arc))
    )
    link = jnp.minimum(moves.arc, moves.other)
    trials = costs.priced(data.prices, state.guidance, now, link, effect, exists)
    return state._replace(seed=noise.fork(state.seed, 0), moves=moves, trials=trials)


def score(data: Data, state: State) -> Float[Array, "lanes 1"]:
    return state.trials.change[:, None]


def attempt(
    data: Data, state: State, lane: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    loaded, trials, change, is_made = costs.attempted(
        data.prices, state.guidance, state.loaded, state.trials, lane, most
    )
    weights, is_open = moved(state, row(state.moves, lane))
    return state._replace(
        weights=jnp.where(is_made, weights, state.weights),
        is_open=jnp.where(is_made, is_open, state.is_open),
        loaded=loaded,
        trials=trials,
    ), change


def apply_all(
    data: Data, state: State, lanes: Array, options: Array, wanted: Array
) -> tuple[State, Array]:
    _, made = costs.together(data.prices, state.guidance, state.loaded, state.trials, lanes, wanted)
    moves = row(state.moves, lanes)
    weights, is_open = jax.vmap(partial(moved, state))(moves)
    return state._replace(
        weights=state.weights + (made[:, None] * (weights - state.weights)).sum(0),
        is_open=state.is_open ^ (made[:, None] & (is_open ^ state.is_open)).any(0),
    ), made


def strip(state: State) -> State:
    return state._replace(moves=None, trials=None, loaded=None)


def kick(data: Data, state: State, seed: noise.Seed, strength: Scalar) -> State:
    """Draw other moves than the other chains. The strength is the round's sharpness."""
    return state._replace(seed=seed, guidance=state.guidance._replace(sharpness=strength))


def kernel(lanes: int, at_once: int) -> Kernel:
    adapting = partial(adapt, lanes, at_once)
    return Kernel(measure, guide, score, attempt, adapting, kick, strip, apply_all=apply_all)
