"""Multipliers for cfa's Lagrangean bound, trained by gradient ascent.

Flow conservation is relaxed, with a potential per demand and node. What remains falls apart by
link: each picks a line type and the demands whose gain in potential is worth its price.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from jaxnet_kernels.arrays import Scalar, stored
from jaxnet_kernels.shapes import Float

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


class Multipliers(NamedTuple):
    potential: Float[Array, "demands nodes"]
    price: Float[Array, "groups links"]


def _line_values(data: Data, price: Float[Array, "groups links"]) -> Float[Array, "groups links"]:
    """The least, over a group's types and their flows, of cost less price times flow."""
    margin = jnp.maximum((price - data.unit_cost) * data.capacity, 1e-12)
    profit = jnp.maximum(jnp.sqrt(margin) - jnp.sqrt(data.delay_cost), 0.0) ** 2
    return (data.fixed_cost - profit).min(0)


def _weighed(data: Data, per_unit: Float[Array, "demands groups links"]) -> Array:
    return jnp.tensordot(data.volume, stored(per_unit), 1, precision="highest")


def _ascent(data: Data, at: Multipliers, blur: Scalar, softness: Scalar) -> Multipliers:
    """The gradient of the bound, with its corners rounded by `blur` and `softness`."""
    rise = jnp.matmul(at.potential, data.incidence, precision="highest")
    gain = stored(jnp.maximum(rise, -rise * data.backwards))[:, None]
    surplus = jnp.where(data.volume[:, None, None] <= data.capacity.max(0), gain - at.price, -1e9)
    carried = jnp.clip(surplus / blur + 0.5, 0.0, 1.0)
    lines, pull_back = jax.vjp(lambda price: _line_values(data, price), at.price)
    values = lines - _weighed(data, jnp.maximum(surplus, 0.0))
    share = stored(jax.nn.softmax(-values / softness, axis=0))
    flow = (share * carried).sum(1) * jnp.where(rise < 0, -data.backwards, 1.0)
    imbalance = data.supply - jnp.matmul(flow, data.incidence.T, precision="highest")
    # Each group's price is trained as if the group were the chosen one.
    return Multipliers(imbalance, pull_back(jnp.ones_like(lines))[0] + _weighed(data, carried))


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
        return (jax.tree.map(lambda x, step: x + rate * step, at, direction), moments), None

    return lax.scan(climb, (at, moments), length=STEPS)[0]
