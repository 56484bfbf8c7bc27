"""What a table of loads costs, and how moves that were routed apart are made together."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.ops.arrays import Flag, Index, Scalar, independent, row, select, stored, take
from jaxnet_kernels.ops.native import natively
from jaxnet_kernels.records import ROUNDING
from jaxnet_kernels.shapes import Bool, Float, Int

TINY = 1e-20
_RESIDUE = 1e-5
"""Of the smallest circuit: what float32 leaves on an arc that carries nothing."""
_LEAST_EXPONENT = -60.0
_OVERLOAD_STEP = 0.1
"""What any overload counts, beside its share of the load."""
_AT_PEAK = 0.995
_LEAST_BREACH = 0.01
"""Sums of changes leave some rounding in the breach."""
_NO_CAPACITY = 1e-10
"""Stands for 0 wherever a capacity divides."""
_PENALTY_GROWTH, _PENALTY_DECAY = 1.1, 0.95
_LEAST_PENALTY, _MOST_PENALTY = 1e-3, 10.0
"""In the present cost."""
_MOST_OVERLOAD_WEIGHT = 30.0


class Circuits(NamedTuple):
    capacity: Float[Array, "mixes arcs"]
    """Rising, the last repeated."""
    price: Float[Array, "mixes arcs"]
    """Two arcs that share their circuits each pay half."""
    partner: Int[Array, "arcs"]
    """The other of those two, or else the arc itself."""
    per_ceiling: Float[Array, "rows arcs"]
    softness: Scalar
    """Of a step to the next mix, the part that the guide spreads over the load."""


class Prices(NamedTuple):
    capacity: Float[Array, "arcs"]
    is_failure: Bool[Array, "rows"]
    peak_weights: Float[Array, "2"]
    """With nothing down, and in failures."""
    change_cost: Scalar
    idle_price: Scalar
    """The share of the cost that a change must gain."""
    max_changes: Scalar
    usual_cost: Scalar
    pressure_growth: Scalar
    pressure_retention: Scalar
    circuits: Any = None


class Loaded(NamedTuple):
    """All that a cost depends on; or else a move's change to that."""

    load: Float[Array, "rows arcs"]
    changes: Scalar
    breach: Scalar


class Guidance(NamedTuple):
    sharpness: Scalar
    """Of the soft peaks: an arc that is less full by 1 / sharpness of the peak counts 1 / e."""
    peaks: Float[Array, "2"]
    """Those that the step began with."""
    cost: Scalar
    penalties: Float[Array, "2"]
    """On a change too many, and on a breach."""
    overload_weight: Scalar
    """On the price of a load that no circuits can hold."""
    pressure: Float[Array, "rows arcs"]
    """Added to an arc's exponent in the soft peak. It builds up while the arc is at the peak, until
    traffic leaves it even for a fuller one, which other traffic may leave in turn."""


class Sized(NamedTuple):
    capacity: Float[Array, "arcs"]
    price: Scalar
    unused: Scalar
    """The price of the last mixes' idle parts."""
    overload: Scalar


def sized(prices: Prices, load: Float[Array, "rows arcs"]) -> Sized:
    """With the cheapest circuits that keep each arc within its ceilings."""
    circuits = prices.circuits
    if circuits is None:
        zero = jnp.float32(0)
        return Sized(jnp.maximum(prices.capacity, TINY), price=zero, unused=zero, overload=zero)
    need = (load * circuits.per_ceiling).max(0)
    sizes = circuits.capacity[:-1]
    holds = sizes * ROUNDING + _RESIDUE * circuits.capacity[1] * (sizes == 0)
    mix = (need > holds).sum(0)
    mix = jnp.maximum(mix, take(mix, circuits.partner))
    arcs = jnp.arange(len(mix))
    chosen = mix, arcs
    one_down = jnp.maximum(mix - 1, 0), arcs
    capacity = take(circuits.capacity, chosen)
    price = take(circuits.price, chosen)

    step = jnp.maximum(capacity - take(circuits.capacity, one_down), _NO_CAPACITY)
    idle = jnp.clip((capacity - need) / step, 0, 1)
    idle = jnp.minimum(idle, take(idle, circuits.partner))
    unused = (idle * (price - take(circuits.price, one_down))).sum()
    over = (need - capacity * ROUNDING) / jnp.maximum(jnp.maximum(need, capacity), _NO_CAPACITY)
    overload = jnp.where((over > 0) & (capacity > 0), _OVERLOAD_STEP + over, 0.0).sum()
    return Sized(jnp.maximum(capacity, _NO_CAPACITY), price.sum(), unused, overload)


def _by_kind(prices: Prices, per_row: Array, otherwise: float) -> Float[Array, "2 rows"]:
    return jnp.where(jnp.stack([~prices.is_failure, prices.is_failure]), per_row, otherwise)


def for_rows(prices: Prices, per_kind: Float[Array, "2"]) -> Float[Array, "rows 1"]:
    return jnp.where(prices.is_failure, per_kind[1], per_kind[0])[:, None]


def _usage(load: Array, lines: Sized) -> Float[Array, "rows arcs"]:
    return jnp.where(lines.capacity > _NO_CAPACITY, load / lines.capacity, 0.0)


def _peaks(prices: Prices, usage: Array) -> Float[Array, "2"]:
    return _by_kind(prices, usage.max(1), 0.0).max(1)


def measured(prices: Prices, loaded: Loaded) -> tuple[Scalar, Scalar]:
    lines = sized(prices, loaded.load)
    peaks = (prices.peak_weights * _peaks(prices, _usage(loaded.load, lines))).sum()
    too_many = jnp.maximum(loaded.changes - prices.max_changes, 0)
    breach = jnp.where(loaded.breach > _LEAST_BREACH, loaded.breach, 0.0)
    cost = peaks + lines.price + prices.change_cost * loaded.changes
    return cost, lines.overload + too_many + breach


def guided(prices: Prices, guidance: Guidance, loaded: Loaded) -> Scalar:
    """The cost with soft peaks and sloping steps, and with a price on what breaks a limit."""
    lines = sized(prices, loaded.load)
    usage = _usage(loaded.load, lines)
    peaks = jax.lax.stop_gradient(_peaks(prices, usage))
    scale = guidance.sharpness / guidance.peaks
    exponent = (usage - for_rows(prices, peaks)) * for_rows(prices, scale) + guidance.pressure
    crowding = _by_kind(prices, jnp.exp(jnp.maximum(exponent, _LEAST_EXPONENT)).sum(1), 0.0)
    soft_peaks = peaks + jnp.log(jnp.maximum(crowding.sum(1), 0.5)) / scale
    cost = (prices.peak_weights * soft_peaks).sum() + lines.price
    if prices.circuits is not None:
        cost += prices.usual_cost * guidance.overload_weight * lines.overload
        cost -= prices.circuits.softness * lines.unused
    cost += (prices.change_cost + prices.idle_price * guidance.cost) * loaded.changes
    broken = jnp.stack([jnp.maximum(loaded.changes - prices.max_changes, 0), loaded.breach])
    return cost + guidance.cost * (guidance.penalties * broken).sum()


def adapted(prices: Prices, guidance: Guidance, loaded: Loaded) -> Guidance:
    lines = sized(prices, loaded.load)
    usage = _usage(loaded.load, lines)
    peaks = _peaks(prices, usage)
    growth = prices.pressure_growth * (usage > _AT_PEAK * for_rows(prices, peaks))
    is_broken = jnp.stack([loaded.changes > prices.max_changes, loaded.breach > _LEAST_BREACH])
    penalties = guidance.penalties * jnp.where(is_broken, _PENALTY_GROWTH, _PENALTY_DECAY)
    overload_weight = guidance.overload_weight * jnp.where(
        lines.overload > 0, _PENALTY_GROWTH, _PENALTY_DECAY
    )
    return guidance._replace(
        overload_weight=jnp.clip(overload_weight, 1.0, _MOST_OVERLOAD_WEIGHT),
        peaks=jnp.maximum(peaks, 1e-10),
        cost=jnp.maximum(measured(prices, loaded)[0], 1e-3 * prices.usual_cost),
        penalties=jnp.clip(penalties, _LEAST_PENALTY, _MOST_PENALTY),
        pressure=prices.pressure_retention * guidance.pressure + growth,
    )


def slopes(prices: Prices, guidance: Guidance, loaded: Loaded) -> Float[Array, "rows arcs"]:
    """What a unit more on each arc adds to the guide."""

    def of_load(load: Array) -> Scalar:
        return guided(prices, guidance, loaded._replace(load=load))

    return jnp.maximum(jax.grad(of_load)(loaded.load), 0)


class Trials(NamedTuple):
    """Moves that have been routed, each on its own."""

    subject: Int[Array, "lanes"]
    """The link or the demand. Only one of its moves can be made."""
    effect: Loaded
    change: Float[Array, "lanes"]
    is_barred: Bool[Array, "lanes"]
    guide: Scalar
    """After the moves that have been made."""


def _sum(loaded: Loaded, effect: Loaded) -> Loaded:
    return jax.tree.map(jnp.add, loaded, effect)


def priced(
    prices: Prices, guidance: Guidance, now: Loaded, subject: Array, effect: Loaded, exists: Array
) -> Trials:
    guide = guided(prices, guidance, now)
    change = jax.vmap(lambda own: guided(prices, guidance, _sum(now, own)))(effect) - guide
    return Trials(subject, effect, jnp.where(exists, change, jnp.inf), ~exists, guide)


def attempted(
    prices: Prices, guidance: Guidance, now: Loaded, trials: Trials, lane: Index, most: Scalar
) -> tuple[Loaded, Trials, Scalar, Flag]:
    """A trial on top of those that have been made: the loads, the trials, its price, and whether
    it is made."""

    def attempt(
        prices: Prices, guidance: Guidance, now: Loaded, trials: Trials, lane: Index, most: Scalar
    ) -> tuple:
        after = stored(_sum(now, row(trials.effect, lane)))
        guide = stored(guided(prices, guidance, after))
        change = jnp.where(take(trials.is_barred, lane), jnp.inf, guide - trials.guide)
        is_made = stored(change < most)
        is_barred = trials.is_barred | (is_made & (trials.subject == take(trials.subject, lane)))
        return select(is_made, (after, guide), (now, trials.guide)), is_barred, change, is_made

    outcome = natively(attempt)(prices, guidance, now, trials, lane, most)
    (now, guide), is_barred, change, is_made = outcome
    return now, trials._replace(is_barred=is_barred, guide=guide), change, is_made


def together(
    prices: Prices, guidance: Guidance, now: Loaded, trials: Trials, lanes: Array, wanted: Array
) -> tuple[Loaded, Bool[Array, "moves"]]:
    """For an accelerator: the first so many of the wanted trials, as far as they gain together."""
    subject, effect, alone = row((trials.subject, trials.effect, trials.change), lanes)
    wanted = independent(subject[:, None] == subject, wanted)
    so_far = jnp.tri(len(lanes)) * wanted
    sums = jax.tree.map(lambda base, each: base + jnp.tensordot(so_far, each, 1), now, effect)
    # A loss that was accepted for a trial alone is no reason to stop at it.
    accepted = so_far @ jnp.where(wanted, jnp.maximum(alone, 0) + 1e-6 * guidance.cost, 0.0)
    last = jnp.argmin(jax.vmap(partial(guided, prices, guidance))(sums) - accepted)
    return row(sums, last), wanted & (jnp.arange(len(lanes)) <= last)
