"""An LSP layout as arrays: what it costs, and how far it breaks its limits."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.mpls.params import Rerouting
from jaxnet_kernels.ops.arrays import (
    Scalar,
    stored,
    take,
    total,
)
from jaxnet_kernels.ops.sets import change_charges, unpack
from jaxnet_kernels.shapes import Bool, Float, Int

_FIRST_PEAK_WIDTH = 0.3
_PEAK_SHARPENING = 0.003


class Data(NamedTuple):
    """Slots of demands that own several come first. The last slot is padding, always empty."""

    siblings: Int[Array, "shared width"]
    """All slots of the same demand."""
    candidates: Int[Array, "slots words routes"]
    offered: Bool[Array, "slots routes"]
    most_flow: Int[Array, "slots"]
    most_delay: Float[Array, "slots"]
    capacity: Float[Array, "arcs"]
    most_load: Float[Array, "arcs"]
    """What headroom and the loosest delay limit leave of the capacity."""
    hop_cost: Float[Array, "arcs"]
    packet_bits: Scalar
    delay_weight: Scalar
    overload_price: Scalar
    typical_flow: Scalar
    params: Rerouting
    peak_weight: Any = None
    """None if the peak is free."""
    current: Any = None
    """Slots by words by paths: those that are free of `change_cost`. None if all are."""
    change_cost: Any = None


class Terms(NamedTuple):
    """What a step holds fixed."""

    room: Float[Array, "arcs"]
    price: Float[Array, "arcs"]
    delay: Float[Array, "arcs"]
    relieved: Float[Array, "arcs"]
    """The capacity at which delay is charged. More than the true one flattens its steep end."""
    donor: Int[Array, "shared"]
    """The sibling that an empty slot would split."""
    spill: Int[Array, "shared"]
    """How much it would take from it."""
    peak: Any = None


class Peak(NamedTuple):
    """The peak's cost, as a sum over the arcs: each pays `weight` at the `level`, and e times as
    much for each `width` above it. At the present loads that has the slope of a soft maximum."""

    level: Scalar
    width: Scalar
    weight: Scalar


class State(NamedTuple):
    routes: Int[Array, "slots words"]
    flow: Int[Array, "slots"]
    load: Int[Array, "arcs"]
    users: Int[Array, "arcs"]
    penalty_weight: Float[Array, "arcs"]
    delay_price: Float[Array, "slots"]
    """The charge per unit of an LSP's delay."""
    moments: Any
    terms: Any = None


def delays(data: Data, load: Int[Array, "*rows arcs"]) -> Float[Array, "*rows arcs"]:
    return data.packet_bits / (data.capacity - jnp.minimum(load, data.most_load))


def arc_uses(routes: Int[Array, "slots words"]) -> Float[Array, "slots arcs"]:
    return stored(unpack(routes).astype(jnp.float32))


def along(uses: Float[Array, "slots arcs"], per_arc: Float[Array, "arcs"]) -> Float[Array, "slots"]:
    return jnp.matmul(uses, stored(per_arc), precision="highest")


def route_charges(data: Data, slot: Any, routes: Int[Array, "*slots words paths"]) -> Array:
    """What an LSP in each slot pays for taking each of its paths."""
    return change_charges(routes, take(data.current, slot), take(data.change_cost, slot))


def slot_charges(data: Data, state: State) -> Float[Array, "slots"]:
    if data.current is None:
        return jnp.zeros(1)
    charges = route_charges(data, jnp.arange(len(state.flow)), state.routes[..., None])[:, 0]
    return jnp.where(state.flow > 0, charges, 0.0)


def peak_costs(data: Data, peak: Peak, load: Array) -> Array:
    above = (load / data.capacity - peak.level) / peak.width
    # Far above the level it goes on as a line, which keeps the sums within float32.
    return peak.weight * jnp.exp(jnp.clip(above, -30.0, 3.0)) * jnp.maximum(above - 2, 1.0)


def soft_peak(data: Data, state: State, phase: Scalar) -> Peak:
    """It sharpens as a round goes on."""
    usage = state.load / data.capacity
    level = jnp.maximum(usage.max(), 1e-9)
    width = level * _FIRST_PEAK_WIDTH * _PEAK_SHARPENING ** jnp.minimum(phase, 1.0)
    crowd = jnp.exp(jnp.maximum((usage - level) / width, -30.0)).sum()
    return Peak(level, width, data.peak_weight * width / crowd)


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    delay = delays(data, state.load)
    late = jnp.maximum(along(arc_uses(state.routes), delay) / data.most_delay - 1, 0.0)
    over = jnp.maximum(state.load - data.most_load, 0.0) / data.typical_flow
    cost = total(state.users * (data.hop_cost + data.delay_weight * delay))
    if data.peak_weight is not None:
        cost += data.peak_weight * (state.load / data.capacity).max()
    return cost + slot_charges(data, state).sum(), total(late) + total(over)


def arc_costs(data: Data, terms: Terms, load: Array, users: Array) -> Array:
    delay = delays(data._replace(capacity=terms.relieved), load)
    per_user = data.hop_cost + data.delay_weight * delay
    costs = users * per_user + terms.price * jnp.maximum(load - terms.room, 0.0)
    return costs if terms.peak is None else costs + peak_costs(data, terms.peak, load)


def guide(data: Data, state: State) -> Scalar:
    charged = total(state.delay_price * along(arc_uses(state.routes), state.terms.delay))
    charged += slot_charges(data, state).sum()
    return total(arc_costs(data, state.terms, state.load, state.users)) + charged
