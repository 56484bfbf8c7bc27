"""Routing and capacity assignment. A move gives one demand one of its candidate routes.

A route is the set of its links, so a state stays valid when the host changes the candidates.
Line types follow from the flows. The search sees, for each link, a window of line types near
the present one, each of which may be overloaded at a price. A kick narrows some windows to a
single smaller or larger type for the first part of a round.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.cfa.params import SingleMoves
from jaxnet_kernels.engine import noise
from jaxnet_kernels.engine.noise import Seed
from jaxnet_kernels.engine.penalties import update_weights
from jaxnet_kernels.ops.arrays import (
    Index,
    Scalar,
    one_hot,
    put,
    select,
    stored,
    take,
    total,
)
from jaxnet_kernels.ops.sets import change_charges, sum_over_sets, unpack, word_and_bit
from jaxnet_kernels.queueing import mm1_packets
from jaxnet_kernels.records import NEARLY_FULL, ROUNDING, Kernel
from jaxnet_kernels.shapes import Bool, Float, Int

FREE = -1
_TWO_SIZES, _FOUR_SIZES = 0.2, 0.05
"""The shares of the kicks that take a link at least so many sizes down."""
_REPRICINGS = 4
_NEVER = 1e20


class Data(NamedTuple):
    volume: Int[Array, "demands"]
    """Flows are whole numbers of a tiny unit, so that carried sums never drift."""
    candidates: Int[Array, "demands words routes"]
    offered: Bool[Array, "demands routes"]
    capacity: Float[Array, "links types"]
    """Ascending; a short catalogue repeats its largest type. No line at all has capacity 0."""
    fixed_cost: Float[Array, "links types"]
    unit_cost: Float[Array, "links types"]
    delay_cost: Scalar
    overload_price: Float[Array, "links"]
    """The scale of what a unit of overload costs."""
    adaptive: Scalar
    """1 to let the price of overload rise through each round, 0 to keep it at its scale."""
    offsets: Int[Array, "window"]
    """The types in a link's window, counted from its present one."""
    params: SingleMoves
    current: Any = None
    """With a live network, each demand's present routes: demands by words by routes."""
    change_cost: Any = None
    """What each demand then pays for any other route."""


class Window(NamedTuple):
    capacity: Float[Array, "window links"]
    knee: Float[Array, "window links"]
    """The flow past which the cost rises at the price of overload."""
    fixed_cost: Float[Array, "window links"]
    unit_cost: Float[Array, "window links"]
    overload_price: Float[Array, "window links"]


class State(NamedTuple):
    routes: Int[Array, "demands words"]
    flow: Int[Array, "links"]
    held: Int[Array, "links"]
    """The type that a kick holds each link at, or FREE."""
    first_price: Scalar
    """Multiplies the price of overload at the start of this round."""
    penalty_weight: Float[Array, "links"]
    """Multiplies it on a link's largest type; grows while even that is too small."""
    window: Any = None
    """A Window, derived by `adapt`."""


def _line_costs(data: Data, flow: Int[Array, "links"]) -> Float[Array, "links types"]:
    """The model's cost of each type. The largest carries any flow, and `measure` objects."""
    most = data.capacity[:, -1] * jnp.where(data.delay_cost > 0, NEARLY_FULL, 1.0)
    flow = jnp.minimum(flow, most)[:, None]
    queued = data.delay_cost * mm1_packets(flow, data.capacity)
    fits = jnp.where(flow <= data.capacity * ROUNDING, 0.0, jnp.inf)
    return data.fixed_cost + data.unit_cost * flow + jnp.where(data.delay_cost > 0, queued, fits)


def _overload(data: Data, flow: Int[Array, "links"]) -> Float[Array, "links"]:
    most = data.capacity[:, -1] * jnp.where(data.delay_cost > 0, NEARLY_FULL, ROUNDING)
    return jnp.maximum(flow - most, 0.0)


def _charges(data: Data, routes: Int[Array, "demands words routes"], demand: Any = ...) -> Any:
    """What these routes pay for not being current ones."""
    if data.current is None:
        return jnp.zeros(())
    return change_charges(routes, data.current[demand], data.change_cost[demand])


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    overload = _overload(data, state.flow).sum() / jnp.maximum(data.volume.max(), 1)
    charged = _charges(data, state.routes[..., None]).sum()
    return _line_costs(data, state.flow).min(1).sum() + charged, overload


def _link_costs(data: Data, window: Window, flow: Int[Array, "*rows links"]) -> Array:
    """What the search charges each link for a flow: its cheapest type in the window."""
    flow = flow.astype(jnp.float32)
    lanes = Window(*(jnp.expand_dims(part, range(1, flow.ndim)) for part in window))
    carried = jnp.minimum(flow, lanes.knee)
    queued = data.delay_cost * carried / (lanes.capacity - carried)
    excess = lanes.overload_price * (flow - carried)
    return (lanes.fixed_cost + lanes.unit_cost * flow + queued + excess).min(0)


def guide(data: Data, state: State) -> Scalar:
    charged = _charges(data, state.routes[..., None]).sum()
    return _link_costs(data, state.window, state.flow).sum() + charged


def _toggle_costs(data: Data, state: State, routes: Array, volume: Array) -> Array:
    """Each link's change in cost when a demand joins it or, if already on it, leaves."""
    flow = state.flow + jnp.where(unpack(routes), -volume[..., None], volume[..., None])
    return _link_costs(data, state.window, flow) - _link_costs(data, state.window, state.flow)


def score(data: Data, state: State) -> Float[Array, "demands routes"]:
    toggled = data.candidates ^ state.routes[..., None]
    change = sum_over_sets(toggled, _toggle_costs(data, state, state.routes, data.volume))
    if data.current is not None:
        change += _charges(data, data.candidates) - _charges(data, state.routes[..., None])
    return jnp.where(data.offered & (toggled != 0).any(1), change, jnp.inf)


def _candidate(data: Data, demand: Index, option: Index) -> Int[Array, "words"]:
    return take(data.candidates, (demand, slice(None), option))


def attempt(
    data: Data, state: State, demand: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    # Reading the route once, up front, lets XLA update the routes in place.
    old = stored(take(state.routes, demand))
    volume = take(data.volume, demand)
    new = _candidate(data, demand, option)
    flow = state.flow + (unpack(new).astype(jnp.int32) - unpack(old)) * volume
    change = total(
        _link_costs(data, state.window, flow) - _link_costs(data, state.window, state.flow)
    )
    if data.current is not None:
        change += (_charges(data, new[:, None], demand) - _charges(data, old[:, None], demand))[0]
    route, flow = select(change < most, (new, flow), (old, state.flow))
    return state._replace(routes=put(state.routes, demand, route), flow=flow), change


def apply_all(
    data: Data, state: State, demands: Array, options: Array, wanted: Array
) -> tuple[State, Bool[Array, "moves"]]:
    """Routes overlap too much for moves that do not touch. So each is priced after those before
    it that seem to pay, a few times over, and the run of them that gains most is made."""
    old = take(state.routes, demands)
    new = jax.vmap(_candidate, (None, 0, 0))(data, demands, options)
    shifts = (unpack(new).astype(jnp.int32) - unpack(old)) * take(data.volume, demands)[:, None]
    charged: Any = 0.0
    if data.current is not None:
        charged = (
            _charges(data, new[..., None], demands) - _charges(data, old[..., None], demands)
        )[:, 0]
    position = jnp.arange(len(demands))
    is_first = wanted & (position == wanted.argmax())

    def prices(made: Array) -> Array:
        before = state.flow + (shifts * ((position[:, None] > position) & made)[..., None]).sum(1)
        rise = _link_costs(data, state.window, before + shifts)
        return (rise - _link_costs(data, state.window, before)).sum(1) + charged

    made = is_first
    for _ in range(_REPRICINGS):
        made = is_first | (wanted & (prices(made) < 0))
    runs = jnp.where(made & (position[:, None] >= position), prices(made), 0.0).sum(1)
    made &= position <= jnp.where(made, runs, jnp.inf).argmin()
    routes = put(state.routes, demands, jnp.where(made[:, None], new, old))
    return state._replace(routes=routes, flow=state.flow + (shifts * made[:, None]).sum(0)), made


def _line_types(data: Data, flow: Int[Array, "links"]) -> Int[Array, "links"]:
    return jnp.argmin(_line_costs(data, flow), 1)


def _queue_capacity(data: Data, capacity: Array, knee: Array) -> Array:
    """Where no delay is charged, any value past the knee will do, and spares a division by 0."""
    return jnp.where((data.delay_cost > 0) & (capacity > 0), capacity, 2 * knee + 1)


def adapt(data: Data, state: State, phase: Scalar) -> State:
    """Centre the windows on the present flows, raise the price of overload, release the holds."""
    links, types = data.capacity.shape
    held = jnp.where(phase < data.params.hold_share, state.held, FREE)
    near = _line_types(data, state.flow) + data.offsets[:, None]
    chosen = jnp.clip(jnp.where(held == FREE, near, held), 0, types - 1)
    capacity, fixed_cost, unit_cost = (
        take(table.ravel(), chosen + types * jnp.arange(links))
        for table in (data.capacity, data.fixed_cost, data.unit_cost)
    )
    penalty_weight = update_weights(
        state.penalty_weight, _overload(data, state.flow) > 0, data.params
    )
    growth = data.params.overload_price_growth ** jnp.minimum(phase, 1.0)
    factor = (state.first_price * growth) ** data.adaptive
    is_largest = capacity == data.capacity[:, -1]
    slope = data.overload_price * factor * jnp.where(is_largest, penalty_weight, 1)
    # The knee is where the delay alone rises at that slope, which keeps the cost convex.
    gap = jnp.maximum(jnp.sqrt(data.delay_cost * capacity / slope), 2e-6 * capacity)
    knee = jnp.where(data.delay_cost > 0, jnp.maximum(capacity - gap, 0.0), capacity * ROUNDING)
    window = stored(
        Window(_queue_capacity(data, capacity, knee), knee, fixed_cost, unit_cost, slope)
    )
    return state._replace(held=held, penalty_weight=penalty_weight, window=window)


def strip(state: State) -> State:
    return state._replace(window=None)


def kick(data: Data, state: State, seed: Seed, strength: Scalar) -> State:
    """Hold one link a size down, with some others on a route over it, and a detour a size up."""
    links = state.flow.size
    link = noise.choose(noise.fork(seed, 0), state.flow > 0)
    word, bit = word_and_bit(link)
    demand = noise.choose(noise.fork(seed, 1), take(state.routes, (slice(None), word)) & bit != 0)
    avoids = take(data.candidates, (demand, word)) & bit == 0
    option = noise.choose(noise.fork(seed, 2), take(data.offered, demand) & avoids)
    route = unpack(take(state.routes, demand))
    detour = unpack(_candidate(data, demand, option))
    lowering, raising, depth, first_price = noise.uniform(noise.fork(seed, 3), 4)
    chance = noise.uniform(noise.fork(seed, 4), links)
    lowered = one_hot(link, links) | (
        route & ~detour & (chance < lowering * data.params.lowering_share)
    )
    raised = detour & ~route & (chance < raising * data.params.raising_share)
    sizes = jnp.where(depth < _FOUR_SIZES, 4, jnp.where(depth < _TWO_SIZES, 2, 1))
    types = _line_types(data, state.flow)
    held = jnp.where(lowered, jnp.maximum(types - sizes, 0), jnp.where(raised, types + 1, FREE))
    return state._replace(
        held=jnp.where(strength > 0, held, FREE),
        first_price=data.params.overload_price_range**first_price,
    )


KERNEL = Kernel(measure, guide, score, attempt, adapt, kick, strip, apply_all=apply_all)


def _steady(data: Data, state: State, phase: Scalar) -> State:
    """Every type is in the window, and only the largest may be overloaded."""
    capacity = data.capacity.T
    knee = capacity * jnp.where(data.delay_cost > 0, NEARLY_FULL, ROUNDING)
    slope = jnp.where(capacity == capacity[-1], data.overload_price, _NEVER)
    window = Window(
        _queue_capacity(data, capacity, knee), knee, data.fixed_cost.T, data.unit_cost.T, slope
    )
    return state._replace(window=stored(window))


STEADY = KERNEL._replace(adapt=_steady)
"""For the scorer: no price follows the search, so that one design has one table."""
