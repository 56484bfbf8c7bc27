"""What a link costs for a load, from a catalogue of any length."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.ops.arrays import fold, stored, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.records import NEARLY_FULL, ROUNDING
from jaxnet_kernels.shapes import Float, Int

SATURATED = 30.0
"""The packets that an overloaded line is taken to queue."""
_NEVER = 1e30
_WINDOW = (-(10**6), -1, 0, 1, 2)
"""Steps from a link's present type. The first leads to the smallest."""


class Lines(NamedTuple):
    """Line types. Past its capacity, one costs `jump` more, and `slope` for each further unit."""

    capacity: Float[Array, "types links"]
    fixed_cost: Float[Array, "types links"]
    unit_cost: Float[Array, "types links"]
    jump: Float[Array, "types links"]
    slope: Float[Array, "types links"]


class Catalogue(NamedTuple):
    lines: Lines
    """By rising capacity, the largest repeated. Its `jump` and `slope` are the price of overload;
    those of the others estimate what larger types cost."""
    delay_cost: Any
    """None if delay is free."""
    ahead: Any
    """Which types may be the cheapest, counted from the first that fits. None for a short
    catalogue, of which every type is tried."""
    ramp: Float[Array, "types links"]
    """What the next type costs more, for each unit that it holds more."""
    flat: Float[Array, "6*types*links"]
    """`lines` and `ramp` end to end. Many lookups in one compile far sooner than each alone."""


class OverloadPrices(NamedTuple):
    """How the search prices a load that does not fit a line."""

    penalty_weight: Float[Array, "links"]
    """Multiplies the price of overloading a link's largest type."""
    softness: Float[Array, ""]
    """A smaller type may be overloaded too, and costs as much as the next once this share of the
    difference is used. That shows which links are nearly a size smaller. 0 is the model."""


class Load(NamedTuple):
    flows: tuple[Float[Array, "links *lanes"], ...]
    """One for each way that has the whole capacity. They may have an axis of scenarios first."""
    need: Float[Array, "links *lanes"]
    """The most that one way ever carries."""


def excess(catalogue: Catalogue, capacity: Array, load: Load) -> Array:
    """Positive if the load does not fit."""
    over = load.need - capacity * ROUNDING
    if catalogue.delay_cost is None:
        return over
    for flow in load.flows:
        most = fold(jnp.maximum, flow) if flow.ndim > load.need.ndim else flow
        over = jnp.maximum(over, most - capacity * NEARLY_FULL)
    return over


def _cost(catalogue: Catalogue, line: Lines, load: Load) -> Array:
    """Of one line type for each link."""
    line = Lines(*(jnp.expand_dims(x, range(x.ndim, load.need.ndim)) for x in line))
    over = excess(catalogue, line.capacity, load)

    def mean(values: Array) -> Array:
        return fold(jnp.add, values) / len(values) if values.ndim > load.need.ndim else values

    queued: Any = 0.0
    if catalogue.delay_cost is not None:
        for flow in load.flows:
            queued += mean(catalogue.delay_cost * flow / jnp.maximum(line.capacity - flow, 1e-3))
    carried = line.fixed_cost + line.unit_cost * mean(sum(load.flows[1:], load.flows[0]))
    return carried + jnp.where(over > 0, line.jump + line.slope * over, queued)


def least_cost(catalogue: Catalogue, lines: list[Lines], load: Load) -> Array:
    costs = [_cost(catalogue, line, load) for line in lines]
    while len(costs) > 1:
        costs.append(jnp.minimum(costs.pop(), costs.pop()))
    return costs[0]


def capacity_of(catalogue: Catalogue, kind: Int[Array, "links *lanes"]) -> Array:
    link = lax.broadcasted_iota(jnp.int32, kind.shape, 0)
    return stored(take(catalogue.flat, stored(kind * catalogue.ramp.shape[1] + link)))


def _first_fit(catalogue: Catalogue, load: Load) -> Int[Array, "links *lanes"]:
    """By bisection. The largest type if none fits."""
    last = len(catalogue.lines.capacity) - 1

    if is_wide():
        # Many types side by side, twice. All at once can take XLA minutes to compile.
        link = lax.broadcasted_iota(jnp.int32, load.need.shape, 0)
        width = 1 << (last.bit_length() + 1) // 2
        steps = jnp.expand_dims(jnp.arange(1, width), range(1, load.need.ndim + 1))
        kind = jnp.zeros(load.need.shape, jnp.int32)
        for stride in (width, 1):
            below = jnp.minimum(kind + stride * steps - 1, last)
            too_small = excess(catalogue, take(catalogue.lines.capacity, (below, link)), load) > 0
            kind += stride * too_small.sum(0)
        return jnp.minimum(kind, last)

    first_stride = 1 << (last.bit_length() - 1)

    def halve(turn: Array, kind: Array) -> Array:
        further = jnp.minimum(kind + (first_stride >> turn), last)
        too_small = excess(catalogue, capacity_of(catalogue, further - 1), load) > 0
        return jnp.where(too_small, further, kind)

    return lax.fori_loop(0, last.bit_length(), halve, jnp.zeros(load.need.shape, jnp.int32))


def _overloadable(
    catalogue: Catalogue, lines: Lines, ramp: Array, overload_prices: OverloadPrices
) -> Lines:
    """These types, at the search's prices for overload."""
    table = catalogue.lines
    weight = overload_prices.penalty_weight
    largest = table.capacity[-1], table.jump[-1] * weight, table.slope[-1] * weight
    most, jump, slope = (jnp.expand_dims(x, range(1, ramp.ndim)) for x in largest)
    saturated = 0.0 if catalogue.delay_cost is None else SATURATED * catalogue.delay_cost
    soft_jump = jnp.where(overload_prices.softness > 0, saturated, _NEVER)
    return lines._replace(
        jump=jnp.where(lines.capacity == most, jump, soft_jump),
        slope=jnp.where(
            lines.capacity == most, slope, ramp / jnp.maximum(overload_prices.softness, 1e-6)
        ),
    )


def _around(
    catalogue: Catalogue, kind: Int[Array, "links *lanes"], steps: Int[Array, "steps"]
) -> list[tuple[Lines, Array]]:
    """The line type at each of these steps from `kind`, with its ramp."""
    types, links = catalogue.ramp.shape
    shape = (len(Lines._fields) + 1, len(steps), *kind.shape)
    part, link = (lax.broadcasted_iota(jnp.int32, shape, axis) for axis in (0, 2))
    kinds = jnp.clip(kind + lax.broadcast_in_dim(steps, shape, (1,)), 0, types - 1)
    found = stored(take(catalogue.flat, stored((part * types + kinds) * links + link)))
    return [(Lines(*own), ramp) for *own, ramp in zip(*found)]


def _window(
    catalogue: Catalogue, kind: Int[Array, "links"], overload_prices: OverloadPrices
) -> list[Lines]:
    """The types near `kind`. The outermost stand for all beyond, and keep their estimates."""
    found = _around(catalogue, kind, jnp.array(_WINDOW))
    lines = [_overloadable(catalogue, own, ramp, overload_prices) for own, ramp in found]
    for end in (0, -1):
        own, _ = found[end]
        largest = own.capacity == catalogue.lines.capacity[-1]
        lines[end] = Lines(*(jnp.where(largest, x, y) for x, y in zip(lines[end], own)))
    return stored(lines)


def _candidates(
    catalogue: Catalogue, load: Load, overload_prices: OverloadPrices
) -> tuple[list, list[Lines]]:
    if catalogue.ahead is None:
        by_link = Lines(*(part.T for part in catalogue.lines))
        table = _overloadable(catalogue, by_link, catalogue.ramp.T, overload_prices)
        lines = [Lines(*line) for line in zip(*stored([part.T for part in table]))]
        return list(range(len(lines))), lines
    first = _first_fit(catalogue, load)
    found = _around(catalogue, first, catalogue.ahead)
    lines = [_overloadable(catalogue, own, ramp, overload_prices) for own, ramp in found]
    return [first + step for step in catalogue.ahead], lines


def link_costs(catalogue: Catalogue, load: Load, overload_prices: OverloadPrices) -> Array:
    """Each link's cheapest line, overload included."""
    _, lines = _candidates(catalogue, load, overload_prices)
    return least_cost(catalogue, lines, load)


def present(
    catalogue: Catalogue, load: Load, overload_prices: OverloadPrices
) -> tuple[Float[Array, "links"], Int[Array, "links"], list[Lines]]:
    """Each link's cost, its cheapest type that fits, and a few types that price loads near this."""
    kinds, lines = _candidates(catalogue, load, overload_prices)
    least = jnp.full(load.need.shape, jnp.inf)
    chosen = jnp.zeros(load.need.shape, jnp.int32)
    for kind, line in zip(kinds, lines):
        barred = (excess(catalogue, line.capacity, load) > 0) & (
            line.capacity < catalogue.lines.capacity[-1]
        )
        own = jnp.where(barred, jnp.inf, _cost(catalogue, line, load))
        least, chosen = stored((jnp.minimum(own, least), jnp.where(own < least, kind, chosen)))
    cost = least_cost(catalogue, lines, load)
    if catalogue.ahead is not None:
        lines = _window(catalogue, chosen, overload_prices)
    return cost, chosen, lines
