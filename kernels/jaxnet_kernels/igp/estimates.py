"""What every rise and fall of every weight would gain, estimated from one routing.

For each target, an arc has one gap: how far its weight must fall to draw its tail's traffic, or
rise to lose it. What that traffic then pays, at the slopes of the cost, is summed over the targets
by the size of the gap. The table is blind to switches further upstream, so it only sets odds.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.igp.routing import Data, Routed, in_columns
from jaxnet_kernels.ops import ecmp
from jaxnet_kernels.ops.arrays import reshaped, stored, take
from jaxnet_kernels.shapes import Float, Int


class Estimates(NamedTuple):
    """The second axis is for a fall and a rise."""

    gap: Int[Array, "arcs 2 columns"]
    change: Float[Array, "arcs 2 sizes"]
    shift: Float[Array, "arcs 2 sizes"]
    """The traffic that has a gap of up to each size, and above the one before."""


class _Switch(NamedTuple):
    """What a fall or a rise of an arc's weight does to one target's traffic."""

    gap: Int[Array, "arcs columns"]
    change: Float[Array, "arcs columns"]
    shift: Float[Array, "arcs columns"]


def estimates(data: Data, routed: Routed, slope: Float[Array, "rows arcs"]) -> Estimates:
    arcs = data.arcs
    share = routed.share
    nodes = len(routed.distance)
    here = take(routed.distance, arcs.tail)
    there = take(routed.distance, arcs.head)
    pairs = reshaped(routed.distance, *data.traffic.shape)
    way_back = in_columns(take(pairs, (arcs.head, slice(None), arcs.tail)), nodes)
    # An arc that is in use has no slack, and one whose head leads back over its tail draws nothing.
    is_no_way = (share > 0) | (there == here + way_back) | (there >= ecmp.FAR)
    slack = stored(jnp.where(is_no_way, ecmp.FAR, there + routed.weight - here))

    toll = in_columns(slope.T, nodes)
    pays = ecmp.tolls(arcs, share, toll, nodes, from_source=False)
    via = stored(toll + take(pays, arcs.head))
    next_slack = stored(take(ecmp.by_tail(arcs, jnp.minimum, slack, ecmp.FAR, nodes), arcs.tail))
    via_next = stored(jnp.where(slack == next_slack, via, 0.0))
    next_pays = take(ecmp.by_tail(arcs, jnp.maximum, via_next, 0.0, nodes), arcs.tail)

    pays = take(pays, arcs.tail)
    held = take(routed.flows.at_node, arcs.tail)
    sent = routed.on_arcs
    is_tied = (share > 0) & (share < 1)
    others_pay = jnp.where(is_tied, (pays - share * via) / jnp.maximum(1 - share, 0.5), next_pays)
    fall = _Switch(jnp.where(is_tied, 0, slack), held * (via - pays), held - sent)
    rise_gap = jnp.where(is_tied, 0, jnp.where(share > 0, next_slack, ecmp.FAR))
    rise = _Switch(rise_gap, sent * (others_pay - via), sent)
    # Stacked in the loop that fills them, the tables would not be vectorised.
    gap, change, shift = stored([jnp.stack(pair, 1) for pair in zip(*stored((fall, rise)))])
    gap = stored(jnp.where(shift > 0, gap, ecmp.FAR))

    sizes = len(data.step_sizes)
    cell = sum((gap > size).astype(jnp.int32) for size in data.step_sizes)
    cell = stored(cell + (sizes + 1) * jnp.arange(2 * len(gap)).reshape(-1, 2, 1))

    def by_size(values: Array) -> Array:
        table = jax.ops.segment_sum(
            values.ravel(), cell.ravel(), 2 * len(gap) * (sizes + 1), mode="promise_in_bounds"
        )
        table = table.reshape(-1, 2, sizes + 1)[..., :-1]
        has_twin = data.twin != jnp.arange(len(gap))
        return table + has_twin[:, None, None] * take(table, data.twin)

    return Estimates(gap, by_size(change), by_size(shift))
