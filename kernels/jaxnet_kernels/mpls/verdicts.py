"""Which moves are sure to break a limit, and which are sure to keep all, without making them."""

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.mpls.costs import Data, State, along, arc_uses, delays
from jaxnet_kernels.ops.arrays import stored, take
from jaxnet_kernels.ops.sets import sum_over_sets, unpack
from jaxnet_kernels.shapes import Bool, Int

_DOUBT = 1e-4
"""As a share of a limit. Any nearer to it, rounding may decide."""
Table = Bool[Array, "slots routes"]


def of_candidates(
    data: Data, state: State, source: Int[Array, "slots"], amount: Int[Array, "slots"]
) -> tuple[Table, Table]:
    """For taking `amount` from each source slot to each candidate path: whether that breaks a
    limit, and whether it keeps them all and leaves the peak as it is."""

    def on_any(flags: Array) -> Table:
        return sum_over_sets(data.candidates, stored(flags.astype(jnp.float32))) > 0

    leaves = unpack(take(state.routes, source))
    load = state.load + jnp.where(leaves, 0, amount[:, None])
    delay = stored(delays(data, load))
    lateness = sum_over_sets(data.candidates, delay) / data.most_delay[:, None]
    breaks = on_any(load > data.most_load) | (lateness > 1 + _DOUBT)

    # No other LSP is late if none of its arcs uses more than an equal part of its slack.
    uses = arc_uses(state.routes)
    now = delays(data, state.load)
    slack = data.most_delay * (1 - _DOUBT) - along(uses, now)
    part = slack / jnp.maximum(uses.sum(1), 1)
    is_risky = delay - now > jnp.where(uses > 0, part[:, None], jnp.inf).min(0)
    is_safe = lateness < 1 - _DOUBT
    if data.peak_weight is not None:
        usage = state.load / data.capacity
        is_risky |= load / data.capacity > usage.max()
        is_safe &= ~(leaves & (usage == usage.max())).any(1, keepdims=True)
    return breaks, is_safe & ~on_any(is_risky)
