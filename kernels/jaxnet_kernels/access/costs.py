"""An access design as arrays: what it costs, and how far it breaks its limits."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.access.params import Handovers
from jaxnet_kernels.engine.noise import Seed
from jaxnet_kernels.ops.arrays import Index, Scalar, one_hot, repeated, take, total
from jaxnet_kernels.queueing import delay_factor, erlang_b
from jaxnet_kernels.shapes import Bool, Float, Int

_MOST_DENSE = 128
"""Up to this many switches, matrix products sum faster than scatters."""
_DOUBT = 2e-4
"""As a share of a limit. Any nearer to it, rounding may decide."""
_MOST_ABOVE_A_CAP = 64


class Data(NamedTuple):
    """The last switch is padding, and is the parent of the top level. Node 0 is the root."""

    level: Int[Array, "switches"]
    """-1 for padding."""
    below: Float[Array, "nodes nodes"]
    """1 where the first node is in the subtree of the second."""
    detour: Float[Array, "nodes nodes"]
    """0 if the second node is the first or above it; else about how far it is from being so."""
    depth: Float[Array, "nodes"]
    edge: Float[Array, "nodes"]
    """The scale of the price of a subscriber too many in each subtree."""
    residents: Float[Array, "nodes"]
    """Subscribers in each subtree."""
    switch_cost: Float[Array, "levels nodes"]
    most_switches: Float[Array, "levels nodes"]
    cable_cost: Float[Array, "levels+1"]
    ports: Float[Array, "levels"]
    base_cost: Scalar
    """Of cabling every subscriber to the root."""
    caps: Float[Array, "plans levels"]
    channels: Float[Array, "plans levels services"]
    erlangs: Float[Array, "services"]
    limit: Float[Array, "services"]
    elastic: Bool[Array, "services"]
    overload_price: Scalar
    """Per subscriber."""
    money: Scalar
    """What 1 of the model's money is here."""
    params: Handovers


class Sums(NamedTuple):
    load: Float[Array, "switches"]
    children: Float[Array, "switches"]
    served: Float[Array, "nodes"]
    """By the lowest switches in each subtree."""
    standing: Float[Array, "levels nodes"]


class Prices(NamedTuple):
    """Of breaking each kind of limit."""

    switch: Float[Array, "switches"]
    subtree: Float[Array, "nodes"]
    detour: Float[Array, "switches"]
    crowd: Scalar


class State(NamedTuple):
    node: Int[Array, "switches"]
    parent: Int[Array, "switches"]
    subscribers: Float[Array, "switches"]
    sums: Any
    plan: Index
    penalty_weights: Any
    """Prices over their scales; each grows while its limit is broken."""
    seed: Seed
    prices: Any = None
    guided: Any = None
    """What `guide` gives, derived by `adapt` and kept up by `attempt`."""


def added(size: int, at: Int[Array, "items"], amount: Float[Array, "items ..."]) -> Array:
    return jnp.matmul(one_hot(at, size).astype(jnp.float32).T, amount, precision="highest")


def _scattered(data: Data, state: State) -> Sums:
    load = state.subscribers
    has_parent = state.parent != len(state.parent) - 1
    for _ in range(len(data.ports) - 1):
        load = state.subscribers.at[state.parent].add(load * has_parent)
    active = (load > 0).astype(jnp.float32)
    at_node = jnp.zeros_like(data.depth).at[state.node].add(state.subscribers)
    return Sums(
        load,
        jnp.zeros_like(load).at[state.parent].add(active * has_parent),
        jnp.matmul(at_node, data.below, precision="highest"),
        jnp.zeros_like(data.switch_cost).at[switch_levels(data), state.node].add(active),
    )


def summed(data: Data, state: State) -> State:
    """The state with its sums worked out. They are whole numbers, so float32 holds them exactly."""
    levels, nodes = data.switch_cost.shape
    switches = len(state.node)
    if switches > _MOST_DENSE:
        return state._replace(sums=_scattered(data, state))
    under = one_hot(state.parent, switches) & (jnp.arange(switches) < switches - 1)
    under = under.astype(jnp.float32)
    load = state.subscribers
    for _ in range(levels - 1):
        load = state.subscribers + jnp.matmul(load, under, precision="highest")
    active = (load > 0).astype(jnp.float32)
    per_node = jnp.vstack([active * one_hot(data.level, levels).T, state.subscribers])
    per_node = jnp.matmul(
        per_node,
        one_hot(state.node, nodes).astype(jnp.float32),
        precision="highest",
    )
    served = jnp.matmul(per_node[-1], data.below, precision="highest")
    children = jnp.matmul(active, under, precision="highest")
    return state._replace(sums=Sums(load, children, served, per_node[:-1]))


def switch_levels(data: Data) -> Int[Array, "switches"]:
    return jnp.maximum(data.level, 0)


def uplinks(data: Data, level: Array, node: Array, above: Array) -> tuple[Array, Array]:
    """The cost of a switch with its cable to a parent at `above`, and that cable's detour."""
    cable = take(data.cable_cost, level + 1) * (take(data.depth, node) - take(data.depth, above))
    return take(data.switch_cost, (level, node)) + cable, take(data.detour, (node, above))


def excesses(data: Data, state: State) -> tuple[Array, Array, Prices]:
    """The objective; the excess over ports alone; and how far each priced limit is broken."""
    sums = state.sums
    level = switch_levels(data)
    built, detour = uplinks(data, level, state.node, take(state.node, state.parent))
    saved = data.cable_cost[0] * state.subscribers * take(data.depth, state.node)
    ports = jnp.maximum(sums.children + state.subscribers - take(data.ports, level), 0.0)
    cap = take(take(data.caps, state.plan), level)
    broken = Prices(
        switch=jnp.maximum(sums.load - cap, 0.0) + ports * port_weight(data, state),
        subtree=jnp.maximum(sums.served - data.residents, 0.0),
        detour=detour * (sums.load > 0),
        crowd=jnp.maximum(sums.standing - data.most_switches, 0.0).sum(),
    )
    return built * (sums.load > 0) - saved, ports, broken


def port_weight(data: Data, state: State) -> Float[Array, "switches"]:
    """A child too many counts as half a full child's subscribers. Caps cover the lowest ports."""
    return (
        (data.level > 0) * 0.5 * take(take(data.caps, state.plan), jnp.maximum(data.level - 1, 0))
    )


def quality_excess(data: Data, state: State) -> Scalar:
    """How far the Erlang limits are broken, with thinned loads passed upward."""
    level = data.level[:, None]
    switches = len(state.node)
    channels = take(take(data.channels, state.plan), switch_levels(data))

    def upward(at: Index, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        offered, _ = carry
        blocking = erlang_b(offered, channels)
        passed = jnp.where(level == at, offered * jnp.where(data.elastic, 1.0, 1 - blocking), 0.0)
        return offered + added(switches, state.parent, passed) * (level >= 0), blocking

    offered = state.subscribers[:, None] * data.erlangs
    offered, blocking = repeated(len(data.ports), upward, (offered, offered))
    lost = blocking
    for _ in range(len(data.ports) - 1):
        lost = blocking + (1 - blocking) * take(lost, state.parent)
    figure = jnp.where(data.elastic, delay_factor(offered, channels, blocking) - 1, lost)
    excess = jnp.clip(figure - data.limit, 0.0, 1.0)
    return total(jnp.where(offered > 0, excess, 0.0).ravel())


def sure_caps(data: Data, state: State) -> tuple[Float[Array, "levels"], Bool[Array, ""]]:
    """Under the state's plan: the subscribers beyond which a switch is sure to break a limit; and
    whether the plan's own caps, which the state keeps to, are enough even with no thinning."""
    caps = take(data.caps, state.plan)
    channels = take(data.channels, state.plan)

    def figures(offered: Array) -> Array:
        blocking = erlang_b(offered, jnp.broadcast_to(channels, offered.shape))
        figure = jnp.where(data.elastic, delay_factor(offered, channels, blocking) - 1, blocking)
        return jnp.where(offered > 0, figure, 0.0)

    full = figures(caps[:, None] * data.erlangs)
    along_a_chain = jnp.where(data.elastic, full.max(0), 1 - (1 - full).prod(0))
    keeps_to_them = ((state.sums.load <= take(caps, switch_levels(data))) | (data.level < 0)).all()
    is_enough = keeps_to_them & (along_a_chain <= data.limit * (1 - _DOUBT)).all()

    loads = caps + jnp.arange(_MOST_ABOVE_A_CAP)[:, None]
    is_lowest = jnp.arange(len(caps)) == 0
    passed = jnp.where(data.elastic | is_lowest[:, None], 1.0, jnp.maximum(1 - data.limit, 0))
    too_high = figures((loads + 1)[..., None] * data.erlangs * passed) > data.limit * (1 + _DOUBT)
    highest = jnp.where(too_high.any(2), loads, data.residents.max()).min(0)
    return jnp.where(is_lowest, jnp.minimum(highest, data.ports), highest), is_enough


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    costs, ports, broken = excesses(data, state)
    violation = total(ports + (broken.detour > 0)) + total(broken.subtree) + broken.crowd
    return data.base_cost + total(costs), violation + quality_excess(data, state)


def penalised(costs: Array, broken: Prices, prices: Prices) -> Scalar:
    per_switch = costs + prices.switch * broken.switch + prices.detour * broken.detour
    return total(per_switch) + total(prices.subtree * broken.subtree) + prices.crowd * broken.crowd


def guide(data: Data, state: State) -> Scalar:
    costs, _, broken = excesses(data, state)
    return penalised(costs, broken, state.prices)
