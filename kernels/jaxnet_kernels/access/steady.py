"""access for the scorer: no price follows the search, so that one design has one table.

Each plan of channels is there twice. First come the caps beyond which a switch is sure to break a
limit, so that no feasible move is charged; then the plan's own, which are sure to do.
"""

import jax
import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.access import handovers
from jaxnet_kernels.access.costs import Data, Prices, State, guide, measure, sure_caps
from jaxnet_kernels.access.handovers import ALL, REPARENT
from jaxnet_kernels.ops.arrays import Scalar, take
from jaxnet_kernels.shapes import Float


def loosest_caps(data: Data, state: State) -> Float[Array, "plans levels"]:
    def of_plan(plan: Array) -> Array:
        return sure_caps(data, state._replace(plan=plan))[0]

    return jax.vmap(of_plan)(jnp.arange(len(data.caps)))


def _at_one_price(data: Data, state: State, price: Scalar) -> State:
    shortest = jnp.where(data.detour > 0, data.detour, jnp.inf).min()
    prices = Prices(*(jnp.full_like(like, price) for like in state.penalty_weights))
    return state._replace(prices=prices._replace(detour=prices.detour / shortest))


def adapt(data: Data, state: State, phase: Scalar) -> State:
    state = _at_one_price(data, handovers.with_spares_placed(data, state), data.overload_price)
    return state._replace(guided=guide(data, state))


def score(data: Data, state: State) -> Float[Array, "switches options"]:
    """Without the moves that only replace a switch by a new one in its place."""
    table = handovers.score(data, state)
    load = state.sums.load
    switches = len(state.node)
    is_twin = (state.node[:, None] == state.node) & (state.parent[:, None] == state.parent)
    is_twin &= load == 0
    is_only_child = take(load, state.parent) == load
    replaces_parent = take(is_twin, state.parent) & is_only_child[:, None]
    idle = jnp.zeros(table.shape, bool)
    for kind, own in ((ALL, is_twin), (REPARENT, replaces_parent)):
        idle = idle.at[:, kind * switches : (kind + 1) * switches].set(own)
    return jnp.where(idle, jnp.inf, table)


def outcomes(data: Data, state: State) -> Float[Array, "switches options"]:
    """`score` with no prices is the change in the objective. With no costs, it is a count of what
    a move breaks: under caps that are sure to be too high, and under those that are sure to do."""
    free = data._replace(
        switch_cost=jnp.zeros_like(data.switch_cost), cable_cost=jnp.zeros_like(data.cable_cost)
    )
    loose = state._replace(plan=state.plan & ~1)
    strict = state._replace(plan=state.plan | 1)

    def breaks(own: State) -> Array:
        return handovers.score(free, _at_one_price(data, own, jnp.float32(1))) > 0.25

    cost, violation = measure(data, state)
    _, caps_are_enough = sure_caps(data, strict)
    is_safe = caps_are_enough & ~breaks(strict)
    change = handovers.score(data, _at_one_price(data, state, jnp.float32(0)))
    known = jnp.where(breaks(loose), jnp.inf, jnp.where(is_safe, cost + change, jnp.nan))
    return jnp.where(violation > 0, jnp.nan, known)


KERNEL = handovers.KERNEL._replace(adapt=adapt, score=score, outcomes=outcomes)
