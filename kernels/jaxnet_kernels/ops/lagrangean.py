"""Multipliers for the Lagrangean bounds of cfa and mpls, trained by gradient ascent.

Flow conservation is relaxed, with a potential per demand and node. What remains falls apart by
link: each picks a line type and the demands whose gain in potential is worth its price.
"""

from functools import partial, reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxnet_kernels.ops.arrays import Index, Scalar, Tree, take
from jaxnet_kernels.shapes import Float, Int

STEPS = 10
_ADAM = optax.scale_by_adam(b1=0.9, b2=0.99, eps=1e-12)


class Data(NamedTuple):
    """Line types come in a few groups per link, and a group shares one price."""

    volume: Float[Array, "demands"]
    supply: Float[Array, "demands nodes"]
    """1 at the target, -1 at the source."""
    incidence: Float[Array, "nodes links"]
    backwards: Scalar
    """1 if a link can be used against its direction, else 0."""
    capacity: Float[Array, "members groups links"]
    fixed_cost: Float[Array, "members groups links"]
    unit_cost: Float[Array, "members groups links"]
    delay_cost: Scalar
    cuts: Any = None
    toll: Any = None
    """Groups by links: what a unit of volume pays. With tolls, demands may be split."""
    size: Any = None
    """With tolls, the capacity that a unit of each demand's volume takes."""


class Cuts(NamedTuple):
    """In each cut, the coefficients of the chosen lines add up to at least 1."""

    cut: Int[Array, "entries"]
    link: Int[Array, "entries"]
    coefficients: Float[Array, "entries members groups"]
    worth: Float[Array, "cuts"]
    """What a multiplier of 1 pays; 0 for padding."""


class Multipliers(NamedTuple):
    potential: Float[Array, "demands nodes"]
    price: Float[Array, "groups links"]
    credit: Any = None
    """One for each cut."""


def _line_values(
    data: Data, price: Float[Array, "groups links"], credit: Any
) -> Float[Array, "groups links"]:
    """The least, over a group's types and their flows, of cost less price times flow."""
    fixed_cost = data.fixed_cost
    cuts = data.cuts
    if cuts is not None:
        paid = (credit * cuts.worth)[cuts.cut, None, None] * cuts.coefficients
        fixed_cost -= jnp.moveaxis(jax.ops.segment_sum(paid, cuts.link, price.shape[1]), 0, 2)
    margin = jnp.maximum((price - data.unit_cost) * data.capacity, 1e-12)
    profit = jnp.maximum(jnp.sqrt(margin) - jnp.sqrt(data.delay_cost), 0.0) ** 2
    return (fixed_cost - profit).min(0)


class _Link(NamedTuple):
    """One link's part of the data and of the multipliers."""

    tail: Index
    head: Index
    line_value: Float[Array, "groups"]
    price: Float[Array, "groups"]
    largest: Float[Array, "groups"]
    toll: Any


def _weighed(data: Data, per_unit: Float[Array, "groups demands"]) -> Float[Array, "groups"]:
    return jnp.tensordot(per_unit, data.volume, 1, precision="highest")


def _response(
    data: Data,
    potential: Float[Array, "nodes demands"],
    blur: Scalar,
    softness: Scalar,
    link: _Link,
) -> tuple[Float[Array, "demands"], Float[Array, "groups"], Float[Array, "groups"]]:
    """The share of each demand that a link carries, its share of each group, and the capacity
    that is taken if a group is chosen."""
    rise = take(potential, link.head) - take(potential, link.tail)
    gain = jnp.maximum(rise, -rise * data.backwards)
    price = link.price[:, None]
    if link.toll is None:
        surplus = jnp.where(data.volume <= link.largest[:, None], gain - price, -1e9)
    else:
        surplus = gain - link.toll[:, None] - data.size * price
    carried = jnp.clip(surplus / blur + 0.5, 0.0, 1.0)
    values = link.line_value - _weighed(data, jnp.maximum(surplus, 0.0))
    share = jax.nn.softmax(-values / softness)
    flow = reduce(jnp.add, map(jnp.multiply, share, carried))
    taken = _weighed(data, carried if data.size is None else carried * data.size)
    return flow * jnp.where(rise < 0, -data.backwards, 1.0), share, taken


def _ascent(data: Data, at: Multipliers, blur: Scalar, softness: Scalar) -> Multipliers:
    """The gradient of the bound, with its corners rounded by `blur` and `softness`. Here and in
    the result, the potentials are nodes by demands."""
    tail = data.incidence.argmin(0)
    head = data.incidence.argmax(0)
    lines, pull_back = jax.vjp(partial(_line_values, data), at.price, at.credit)
    toll = None if data.toll is None else data.toll.T
    links = _Link(tail, head, lines.T, at.price.T, data.capacity.max(0).T, toll)
    # One link at a time, so that its table of groups by demands stays in the cache. XLA makes
    # a tiny loop one piece of code, so `_response` may not use `stored`.
    flow, share, taken = lax.map(partial(_response, data, at.potential, blur, softness), links)
    imbalance = data.supply.T.at[head].subtract(flow).at[tail].add(flow)
    # Each group's price is trained as if the group were the chosen one.
    by_price, _ = pull_back(jnp.ones_like(lines))
    overload = by_price + taken.T
    if data.cuts is None:
        return Multipliers(imbalance, overload)
    _, by_credit = pull_back(share.T)
    return Multipliers(imbalance, overload, data.cuts.worth + by_credit)


def _transposed(tree: Tree) -> Tree:
    """Every table of potentials turned round. By node, a link's ends are two whole rows."""

    def is_multipliers(part: Any) -> bool:
        return isinstance(part, Multipliers)

    def turned(part: Any) -> Any:
        return part._replace(potential=part.potential.T) if is_multipliers(part) else part

    return jax.tree.map(turned, tree, is_leaf=is_multipliers)


def begin(at: Multipliers) -> optax.OptState:
    return _ADAM.init(at)


def train(
    data: Data,
    at: Multipliers,
    moments: optax.OptState,
    rate: Scalar,
    blur: Scalar,
    softness: Scalar,
) -> tuple[Multipliers, optax.OptState]:
    """STEPS steps of Adam."""

    def climb(carry: tuple, _: None) -> tuple[tuple, None]:
        at, moments = carry
        direction, moments = _ADAM.update(_ascent(data, at, blur, softness), moments)
        at = jax.tree.map(lambda x, step: x + rate * step, at, direction)
        if data.cuts is not None:
            at = at._replace(credit=jnp.maximum(at.credit, 0.0))
        return (at, moments), None

    return _transposed(lax.scan(climb, _transposed((at, moments)), length=STEPS)[0])
