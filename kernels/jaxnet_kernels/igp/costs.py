"""What igp's two kernels share: the data, the state, and what a state costs.

A row is a scenario with nothing down, or in one failure. A demand's stops are its source, its
waypoints, and then its target for as long as there is room.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.engine import noise
from jaxnet_kernels.ops.arrays import Index, Scalar, row_totals, stored, take
from jaxnet_kernels.ops.ecmp import FAR, Arcs
from jaxnet_kernels.shapes import Bool, Float, Int

_ROUNDING = 1 + 2e-6
_TINY = 1e-20
_HOT_POWER = 12
_LEAST_EXPONENT = -60.0


class Data(NamedTuple):
    arcs: Arcs
    down: Bool[Array, "links rows"]
    """The links of the padding are down in every row."""
    is_failure: Bool[Array, "rows"]
    volume: Float[Array, "demands rows"]
    capacity: Float[Array, "links mixes"]
    """Rising, the last repeated."""
    price: Float[Array, "links mixes"]
    ceiling: Float[Array, "links rows"]
    """Very high where no ceiling binds."""
    peak_weights: Float[Array, "2"]
    """With nothing down, and in failures."""
    given_weights: Int[Array, "links"]
    given_stops: Int[Array, "demands stops"]
    change_cost: Scalar
    max_changes: Index
    max_weight: Index
    """0 if no weight may change."""
    max_waypoints: Index
    node_count: Index
    overload_price: Scalar
    params: Any


class State(NamedTuple):
    weights: Int[Array, "links"]
    is_open: Bool[Array, "links"]
    stops: Int[Array, "demands stops"]
    distance: Int[Array, "nodes rows targets"]
    load: Float[Array, "arcs rows"]
    seed: noise.Seed
    held: Any = None
    """For tuning weights, which changes none of it: what sets out from each node, in each row, for
    each target."""
    trials: Any = None
    """The moves on offer, drawn by `adapt`."""


def arc_weights(data: Data, state: State, weights: Int[Array, "links"]) -> Int[Array, "arcs rows"]:
    per_link = jnp.where(data.down | ~state.is_open[:, None], FAR, weights[:, None])
    return jnp.tile(per_link, (len(data.arcs.tail) // len(weights), 1))


def changes(data: Data, state: State) -> Index:
    steered = (state.stops != data.given_stops).any(1)
    return (state.weights != data.given_weights).sum() + steered.sum()


class _Sized(NamedTuple):
    usage: Float[Array, "rows arcs"]
    price: Float[Array, "links"]
    overload: Scalar


def _sized(data: Data, load: Float[Array, "arcs rows"]) -> _Sized:
    """With the cheapest circuits that keep each link within its ceilings."""
    rows, links = len(data.is_failure), len(data.ceiling)
    by_way = stored(jnp.maximum(load, 0).T).reshape(rows, -1, links)
    need = (by_way / stored(data.ceiling.T)[:, None]).max((0, 1))
    holds = (need[:, None] <= data.capacity * _ROUNDING).at[:, -1].set(True)
    capacity, price = (
        jnp.where(holds, table, jnp.inf).min(1) for table in (data.capacity, data.price)
    )
    capacity = jnp.maximum(capacity, _TINY)
    overload = jnp.minimum(jnp.maximum(need / capacity - _ROUNDING, 0), 100).sum()
    return _Sized(stored((by_way / stored(capacity)).reshape(rows, -1)), price, overload)


def _kinds(data: Data) -> Bool[Array, "2 rows"]:
    return jnp.stack([~data.is_failure, data.is_failure])


def _peaks(data: Data, usage: Float[Array, "rows arcs"]) -> Float[Array, "2"]:
    """With nothing down, and in failures."""
    return jnp.where(_kinds(data), usage.max(1), 0.0).max(1)


def _raised(share: Array, power: Any) -> Array:
    """A CPU has no vector form of `**`."""
    return jnp.exp(jnp.maximum(power * jnp.log(share + _TINY), _LEAST_EXPONENT))


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    sized, changed = _sized(data, state.load), changes(data, state)
    peaks = _peaks(data, sized.usage)
    cost = (data.peak_weights * peaks).sum() + sized.price.sum() + data.change_cost * changed
    return cost, sized.overload + jnp.maximum(changed - data.max_changes, 0)


def guided(data: Data, load: Float[Array, "arcs rows"], changed: Index) -> Scalar:
    """The cost with norms in place of the peaks, and with a price on what breaks a limit."""
    sized = _sized(data, load)
    peaks = jnp.maximum(_peaks(data, sized.usage), _TINY)
    own_peak = jnp.where(data.is_failure, peaks[1], peaks[0])
    in_each_row = row_totals(_raised(sized.usage / own_peak[:, None], data.params.power))
    crowding = jnp.where(_kinds(data), in_each_row, 0.0).sum(1)
    norms = peaks * crowding ** (1 / data.params.power)
    broken = sized.overload + jnp.maximum(changed - data.max_changes, 0)
    cost = (data.peak_weights * norms).sum() + sized.price.sum() + data.change_cost * changed
    return cost + data.overload_price * broken


def guide(data: Data, state: State) -> Scalar:
    return guided(data, state.load, changes(data, state))


def drawn(seed: noise.Seed, odds: Float[Array, "things"]) -> Index:
    """A position, with a chance in proportion to its odds."""
    return jnp.argmax(odds / (noise.exponential(noise.uniform(seed, len(odds))) + 1e-9))


def hot_arc(data: Data, state: State, seed: noise.Seed) -> tuple[Index, Index]:
    """An arc and a row in which it is full."""
    usage = _sized(data, state.load).usage.ravel()
    cell = drawn(seed, _raised(usage / jnp.maximum(usage.max(), _TINY), _HOT_POWER))
    row, arc = jnp.divmod(cell, len(state.load))
    return arc, row


def reachable(distance: Array, stops: Int[Array, "... stops"]) -> Bool[Array, "... rows"]:
    """Whether every leg can be gone. If not, a demand goes straight to its target."""
    return (take(distance, (stops[..., :-1], slice(None), stops[..., 1:])) < FAR).all(-2)


def strip(state: State) -> State:
    return state._replace(trials=None)


def kick(data: Data, state: State, seed: noise.Seed, strength: Scalar) -> State:
    """Draw other moves than the other chains."""
    return state._replace(seed=seed)
