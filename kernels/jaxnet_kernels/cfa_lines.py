"""What a link costs for a load, from a catalogue of any length."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.native import entries, kept
from jaxnet_kernels.shapes import Float, Int

_ROUNDING = 1 + 2e-6
_BELOW = 1 - 1e-6
_NEVER = 1e30
_WINDOW = (-(10**6), -1, 0, 1, 2)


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


class Load(NamedTuple):
    flows: tuple[Float[Array, "links *lanes"], ...]
    """One for each way that has the whole capacity."""
    need: Float[Array, "links *lanes"]
    """The most that one way ever carries."""


def excess(catalogue: Catalogue, capacity: Array, load: Load) -> Array:
    """Positive if the load does not fit."""
    over = load.need - capacity * _ROUNDING
    for flow in load.flows if catalogue.delay_cost is not None else ():
        over = jnp.maximum(over, flow - capacity * _BELOW)
    return over


def _cost(catalogue: Catalogue, line: Lines, load: Load) -> Array:
    """Of one line type for each link."""
    line = Lines(*(jnp.expand_dims(x, range(x.ndim, load.need.ndim)) for x in line))
    over, queued = excess(catalogue, line.capacity, load), 0.0
    for flow in load.flows if catalogue.delay_cost is not None else ():
        queued += catalogue.delay_cost * flow / jnp.maximum(line.capacity - flow, 1e-3)
    carried = line.fixed_cost + line.unit_cost * sum(load.flows[1:], load.flows[0])
    return carried + jnp.where(over > 0, line.jump + line.slope * over, queued)


def least_cost(catalogue: Catalogue, lines: list[Lines], load: Load) -> Array:
    costs = [_cost(catalogue, line, load) for line in lines]
    while len(costs) > 1:
        costs.append(jnp.minimum(costs.pop(), costs.pop()))
    return costs[0]


def capacity_of(catalogue: Catalogue, kind: Int[Array, "links *lanes"]) -> Array:
    return _entry(catalogue.lines.capacity, kind)


def _entry(table: Array, kind: Int[Array, "links *lanes"]) -> Array:
    return entries(table, kind, lax.broadcasted_iota(jnp.int32, kind.shape, 0))


def _first_fit(catalogue: Catalogue, load: Load) -> Int[Array, "links *lanes"]:
    """By bisection. The largest type if none fits."""
    last = len(catalogue.lines.capacity) - 1

    def halve(turn: Array, kind: Array) -> Array:
        further = jnp.minimum(kind + (1 << last.bit_length() - 1 >> turn), last)
        too_small = excess(catalogue, capacity_of(catalogue, further - 1), load) > 0
        return jnp.where(too_small, further, kind)

    return lax.fori_loop(0, last.bit_length(), halve, jnp.zeros(load.need.shape, jnp.int32))


def _priced(catalogue: Catalogue, kind: Array, strain: Array, estimating: bool) -> Lines:
    """These types. Only the largest may be overloaded, unless an estimate will do."""
    table, kind = catalogue.lines, jnp.clip(kind, 0, len(catalogue.lines.capacity) - 1)
    capacity, fixed_cost, unit_cost = (_entry(part, kind) for part in table[:3])
    most, jump, slope = (
        jnp.expand_dims(x, range(1, kind.ndim))
        for x in (table.capacity[-1], table.jump[-1] * strain, table.slope[-1] * strain)
    )
    jump = jnp.where(capacity == most, jump, _entry(table.jump, kind) if estimating else _NEVER)
    slope = jnp.where(capacity == most, slope, _entry(table.slope, kind) if estimating else 0.0)
    return Lines(capacity, fixed_cost, unit_cost, jump, slope)


def _all_types(catalogue: Catalogue, strain: Array) -> list[Lines]:
    table = catalogue.lines
    largest = table.capacity == table.capacity[-1]
    jump = jnp.where(largest, table.jump[-1] * strain, _NEVER)
    table = table._replace(jump=jump, slope=jnp.where(largest, table.slope[-1] * strain, 0.0))
    return [Lines(*line) for line in zip(*kept(table))]


def _candidates(catalogue: Catalogue, load: Load, strain: Array) -> tuple[list[Any], list[Lines]]:
    if catalogue.ahead is None:
        return list(range(len(catalogue.lines.capacity))), _all_types(catalogue, strain)
    first = _first_fit(catalogue, load)
    kinds = [first + step for step in catalogue.ahead]
    return kinds, [_priced(catalogue, kind, strain, estimating=False) for kind in kinds]


def exact_cost(catalogue: Catalogue, load: Load, strain: Float[Array, "links"]) -> Array:
    """The model's cost of each link, and the price of overload times `strain`."""
    return least_cost(catalogue, _candidates(catalogue, load, strain)[1], load)


def present(
    catalogue: Catalogue, load: Load, strain: Float[Array, "links"]
) -> tuple[Float[Array, "links"], Int[Array, "links"], list[Lines]]:
    """Each link's exact cost, its type, and a few types that price loads near this one."""
    kinds, lines = _candidates(catalogue, load, strain)
    cost, chosen = jnp.full(load.need.shape, jnp.inf), jnp.zeros(load.need.shape, jnp.int32)
    for kind, line in zip(kinds, lines):
        own = _cost(catalogue, line, load)
        cost, chosen = kept((jnp.minimum(own, cost), jnp.where(own < cost, kind, chosen)))
    if catalogue.ahead is not None:
        lines = kept([_priced(catalogue, chosen + x, strain, estimating=True) for x in _WINDOW])
    return cost, chosen, lines
