"""mpls for the scorer: no price follows the search, and no flow shifts by itself.

A limit on delay binds many arcs together, so the penalty is on each arc's load beyond its room. A
state's `penalty_weight` is here the share of the most load that is left as room.
"""

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.mpls import rerouting
from jaxnet_kernels.mpls.costs import Data, State, Terms, along, arc_uses, delays, measure
from jaxnet_kernels.mpls.terms import spills
from jaxnet_kernels.ops.arrays import Scalar, stored, take
from jaxnet_kernels.ops.sets import sum_over_sets, unpack
from jaxnet_kernels.shapes import Bool, Float, Int

_DOUBT = 1e-4
"""As a share of a limit. Any nearer to it, rounding may decide."""
Table = Bool[Array, "slots routes"]


def adapt(data: Data, state: State, phase: Scalar) -> State:
    room = data.most_load * state.penalty_weight
    price = jnp.full_like(room, data.overload_price)
    split = spills(data, state, arc_uses(state.routes), room)
    terms = Terms(room, price, delays(data, state.load), data.capacity, *split)
    return state._replace(terms=stored(terms))


def _peak_changes(data: Data, state: State) -> Float[Array, "slots options"]:
    source, amount = rerouting.sources(state)
    left = state.load - unpack(take(state.routes, source)) * amount[:, None]
    theirs = jnp.swapaxes(take(state.routes, data.siblings), 1, 2)
    theirs = jnp.pad(theirs, ((0, len(source) - len(theirs)), (0, 0), (0, 0)))
    paths = unpack(jnp.concatenate([data.candidates, theirs], 2).swapaxes(1, 2))
    after = (left[:, None] + paths * amount[:, None, None]) / data.capacity
    return after.max(2) - (state.load / data.capacity).max()


def score(data: Data, state: State) -> Float[Array, "slots options"]:
    changes = rerouting.score(data, state)
    if data.peak_weight is None:
        return changes
    return changes + data.peak_weight * _peak_changes(data, state)


def _verdicts(
    data: Data, state: State, source: Int[Array, "slots"], amount: Int[Array, "slots"]
) -> tuple[Table, Table]:
    """For taking `amount` from each source slot to each candidate path: whether that breaks a
    limit, and whether it keeps them all."""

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
    return breaks, (lateness < 1 - _DOUBT) & ~on_any(is_risky)


def outcomes(data: Data, state: State) -> Float[Array, "slots options"]:
    free = state._replace(terms=state.terms._replace(price=jnp.zeros_like(state.terms.price)))
    objective, violation = measure(data, state)
    breaks, is_safe = _verdicts(data, state, *rerouting.sources(state))
    merges = (0, 0), (0, data.siblings.shape[1])
    known = jnp.where(jnp.pad(is_safe, merges), objective + score(data, free), jnp.nan)
    return jnp.where(violation > 0, jnp.nan, jnp.where(jnp.pad(breaks, merges), jnp.inf, known))


KERNEL = rerouting.KERNEL._replace(adapt=adapt, score=score, outcomes=outcomes)
