"""The search's side, in pure JAX. A state is each node's home, and a move gives one another."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnet.problems import Kernel
from jaxnet_kernels.shapes import Bool, Float, Int

Homes = Int[Array, "nodes"]
"""-1 for padding."""
OVERLOAD_PRICE = 3.0


class Data(NamedTuple):
    cable: Float[Array, "nodes nodes"]
    joined: Bool[Array, "nodes nodes"]
    traffic: Float[Array, "nodes"]
    """As a share of a concentrator's capacity."""
    concentrator_cost: Float[Array, ""]


def measure(data: Data, homes: Homes) -> tuple[Array, Array]:
    """The cost, and the overload."""
    connected = jax.nn.one_hot(homes, len(homes))
    cost = (connected * data.cable).sum() + data.concentrator_cost * connected.max(0).sum()
    return cost, jnp.maximum(data.traffic @ connected - (1 + 1e-6), 0).sum()


def guide(data: Data, homes: Homes) -> Array:
    cost, overload = measure(data, homes)
    return cost + OVERLOAD_PRICE * (overload + 0.2 * (overload > 0))


def _change(data: Data, homes: Homes, node: Array, home: Array) -> Array:
    exists = data.joined[node, home] & (homes[node] != home)
    return jnp.where(exists, guide(data, homes.at[node].set(home)) - guide(data, homes), jnp.inf)


def score(data: Data, homes: Homes) -> Float[Array, "nodes nodes"]:
    """Every move at once. A larger problem would work out the changes alone."""
    nodes = jnp.arange(len(homes))
    each_home = jax.vmap(_change, (None, None, None, 0))
    return jax.vmap(each_home, (None, None, 0, None))(data, homes, nodes, nodes)


def attempt(data: Data, homes: Homes, node: Array, home: Array, most: Array) -> tuple[Homes, Array]:
    change = _change(data, homes, node, home)
    return jnp.where(change < most, homes.at[node].set(home), homes), change


KERNEL = Kernel(measure, guide, score, attempt)
