"""What a step holds fixed, and Adam's step on the flows that comes before it.

Delay limits couple arcs. Each step turns them into a room per arc, the load that the LSPs on it
can bear, and into a charge on the delay of each LSP that has been too slow.
"""

from typing import Any

import jax.numpy as jnp
import optax
from jax import Array

from jaxnet_kernels.engine.penalties import closing_factor, update_weights
from jaxnet_kernels.mpls.costs import (
    Data,
    State,
    Terms,
    along,
    arc_uses,
    delays,
    peak_costs,
    soft_peak,
)
from jaxnet_kernels.ops.arrays import Scalar, stored, take
from jaxnet_kernels.shapes import Float

_ADAM = optax.scale_by_adam(b1=0.5, b2=0.9, eps=1e-20)
_MOST_LATENESS = 3.0
_RELIEVED_UNTIL = 0.8
"""The share of a round after which delay is charged at the true capacity."""
_BLAMED_SHARE = 0.25
"""An arc that causes this share of a late LSP's delay is one of its slowest."""
_SPILL_MARGIN, _IDLE_SPILL = 1.02, 1 / 3
"""What a split takes: of an overload, or with none, of the largest LSP."""
_EVENING = 1e-3
"""A slight weight on delay, which evens out the loads of a split that fits already."""


def rooms(data: Data, uses: Array, delay: Array, lsp_delay: Array) -> Float[Array, "arcs"]:
    """An LSP lends each of its arcs all its slack. One that is late blames its slowest arcs."""
    slack = data.most_delay * (1 - 1e-3) - lsp_delay
    blame = stored(slack / jnp.maximum(along(uses, delay**2), 1e-30))[:, None] * delay**2
    blamed = jnp.where(delay > _BLAMED_SHARE * lsp_delay[:, None], blame, jnp.inf)
    bearable = jnp.where(uses > 0, jnp.where(slack[:, None] > 0, slack[:, None], blamed), jnp.inf)
    allowed = jnp.maximum(delay + stored(bearable).min(0), 0.25 * delay)
    return jnp.minimum(data.capacity - data.packet_bits / allowed, data.most_load)


def _refined(data: Data, state: State, uses: Array, slope: Array, phase: Scalar) -> State:
    """One step of Adam on the flow that each LSP trades with its demand's largest."""
    shared, width = data.siblings.shape
    own = jnp.arange(shared)
    family = take(state.flow, data.siblings)
    lead = stored(jnp.where(family == family.max(1, keepdims=True), data.siblings, shared).min(1))
    lead = jnp.minimum(lead, shared - 1)
    flow = state.flow[:shared]
    most = data.most_flow[:shared]
    marginal = along(uses[:shared], slope)
    direction, moments = _ADAM.update(marginal - take(marginal, lead), state.moments)
    rate = data.params.flow_step * data.typical_flow * (1 - jnp.minimum(phase, 1.0))
    lead_flow = take(flow, lead)
    # No LSP runs dry or passes its most flow, even if all siblings trade with the lead at once.
    most_given = jnp.minimum(flow // 2, (most - lead_flow) // width)
    most_taken = jnp.minimum(most - flow, lead_flow // (2 * width))
    shift = jnp.clip((-rate * direction).astype(jnp.int32), -most_given, most_taken)
    shift = stored(jnp.where((flow > 0) & (lead != own), shift, 0))
    given = take(jnp.append(shift, 0), jnp.minimum(data.siblings, shared)).sum(1)
    shift = stored(jnp.where(lead == own, -given, shift))
    load = state.load + (uses[:shared].astype(jnp.int32) * shift[:, None]).sum(0)
    return state._replace(
        flow=state.flow + jnp.pad(shift, (0, len(state.flow) - shared)), load=load, moments=moments
    )


def spills(
    data: Data, state: State, uses: Array, fits: Float[Array, "arcs"]
) -> tuple[Array, Array]:
    """For each empty slot, the sibling that it would split, and how much it would take."""
    shared = len(data.siblings)
    worst = jnp.where(uses[:shared] > 0, jnp.maximum(state.load - fits, 0.0), 0.0).max(1)
    excess = take(jnp.append(stored(worst), 0.0), jnp.minimum(data.siblings, shared))
    # With nothing overloaded, a third of the largest LSP may still be worth moving, for its delay.
    crowded = excess.max(1) > 0
    claim = jnp.where(crowded[:, None], excess, take(state.flow, data.siblings))
    donor = jnp.where(claim == claim.max(1, keepdims=True), data.siblings, 0).max(1)
    wanted = jnp.where(crowded, _SPILL_MARGIN, _IDLE_SPILL) * claim.max(1)
    spill = jnp.minimum(wanted, 2.0**30).astype(jnp.int32)
    spill = jnp.minimum(jnp.minimum(spill, take(state.flow, donor) // 2), data.most_flow[:shared])
    return donor, spill


def adapt(data: Data, state: State, phase: Scalar) -> State:
    uses = arc_uses(state.routes)
    delay = stored(delays(data, state.load))
    lsp_delay = along(uses, delay)
    room = stored(rooms(data, uses, delay, lsp_delay))
    over = state.load > room
    penalty_weight = update_weights(state.penalty_weight, over, data.params)
    closing = closing_factor(phase, data.params.closing_from, data.params.closing_slope)
    price = data.overload_price * penalty_weight * closing
    late = lsp_delay > data.most_delay
    unit = data.overload_price * data.typical_flow / data.most_delay
    lateness = jnp.minimum(lsp_delay / data.most_delay, _MOST_LATENESS)
    gain = data.params.lateness_gain
    delay_price = state.delay_price * (1 - gain) + late * gain * unit * lateness
    delay_weight = data.delay_weight * state.users + _EVENING * unit.min()
    slope = price * over + delay_weight * delay**2 / data.packet_bits
    peak = None if data.peak_weight is None else soft_peak(data, state, phase)
    if peak is not None:
        slope += peak_costs(data, peak, state.load) / (peak.width * data.capacity)
    state = state._replace(penalty_weight=penalty_weight, delay_price=delay_price)
    state = _refined(data, state, uses, slope, phase)

    fits = room if peak is None else jnp.minimum(room, data.capacity * (peak.level - peak.width))
    donor, spill = spills(data, state, uses, fits)
    relieved = data.capacity * (
        1 + data.params.capacity_relief * jnp.maximum(1 - phase / _RELIEVED_UNTIL, 0.0) ** 2
    )
    return state._replace(terms=stored(Terms(room, price, delay, relieved, donor, spill, peak)))


def no_moments(shared: int) -> Any:
    return _ADAM.init(jnp.zeros(shared))
