"""The fewest wavelengths, by ejection. Each wavelength is a layer, a copy of the network.

A waiting lightpath's cheapest path is found in all layers at once, where a link costs the weight of
the lightpath that has it. It takes the cheapest, and those in its way wait in turn. Whoever waits
often grows heavy. Once none waits, the one move takes the highest wavelength away.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.engine import noise
from jaxnet_kernels.ops.arrays import Index, Scalar, put, repeated, select, stored, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.ops.native import natively
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float, Int
from jaxnet_kernels.wavelength.params import Layers
from jaxnet_kernels.wavelength.waiting import CLOSED, FREE, RESERVED, as_long_as, only_if


class Data(NamedTuple):
    tail: Int[Array, "arcs"]
    head: Int[Array, "arcs"]
    link: Int[Array, "arcs"]
    """The last arc is padding, on a link whose slots are all reserved."""
    entering: Int[Array, "nodes degree"]
    outward: Int[Array, "nodes arcs"]
    """For each source, the arcs from the nearest to the farthest."""
    inward: Int[Array, "nodes arcs"]
    """For each target, from the farthest to the nearest."""
    arc_count: Index
    source: Int[Array, "lightpaths"]
    target: Int[Array, "lightpaths"]
    lightpath_count: Index
    hops: Int[Array, "hops"]
    """As long as an accelerator's paths may be."""
    ejections: Index
    """In one step of a CPU."""
    params: Layers


class State(NamedTuple):
    owner: Int[Array, "links slots"]
    slot: Int[Array, "lightpaths"]
    """The last that each had."""
    weight: Float[Array, "lightpaths"]
    queue: Int[Array, "lightpaths"]
    """A ring, which always has a place to spare."""
    first: Index
    waiting: Index
    ceiling: Index
    """How many slots may be used."""
    is_due: Bool[Array, ""]
    """Whether none waited as this step began, so that the design has been ranked."""
    ejections: Index
    """In the last step."""
    seed: noise.Seed


def _distances(
    data: Data, price: Float[Array, "links slots"], toll: Float[Array, "links"], me: Index
) -> Float[Array, "nodes slots"]:
    """From the lightpath's source. Two sweeps of Bellman-Ford find the paths that first lead away
    from the source, and then towards the target."""
    source = take(data.source, me)
    target = take(data.target, me)
    nodes = lax.broadcasted_iota(jnp.int32, (len(data.entering), price.shape[1]), 0)
    distance = jnp.where(nodes == source, 0.0, CLOSED)
    if is_wide():
        tail = data.tail[data.entering]
        entering_price = price + toll[:, None]
        entering_price = entering_price[data.link[data.entering]]
        return repeated(
            len(data.hops),
            lambda _, known: jnp.minimum(known, (take(known, tail) + entering_price).min(1)),
            distance,
        )
    order = jnp.stack([take(data.outward, source), take(data.inward, target)])

    def relax(arcs: Array, at: Index, distance: Array) -> Array:
        arc = take(arcs, at)
        tail = take(data.tail, arc)
        head = take(data.head, arc)
        link = take(data.link, arc)
        offer = take(distance, tail) + (take(price, link) + take(toll, link))
        least = jnp.minimum(offer, take(distance, head))
        return put(distance, head, jnp.minimum(least, CLOSED))

    def sweep(turn: Index, distance: Array) -> Array:
        arcs = stored(take(order, turn))
        return lax.fori_loop(0, data.arc_count, lambda *x: relax(arcs, *x), distance)

    return lax.fori_loop(0, 2, sweep, distance)


class _Layer(NamedTuple):
    """One wavelength, while a path is laid in it from the target back."""

    node: Index
    owner: Int[Array, "links"]
    queue: Int[Array, "lightpaths"]
    waiting: Index


def _laid(
    data: Data, state: State, me: Index, distance: Array, price: Array, slot: Index, is_found: Array
) -> _Layer:
    """Each step back leads nearer to the source, so the path is simple."""
    source = take(data.source, me)
    room = len(state.queue)
    through = take(distance, data.tail) + take(price, data.link)

    def step_back(layer: _Layer) -> _Layer:
        arcs = take(data.entering, layer.node)
        arc = take(arcs, jnp.argmin(stored(take(through, arcs))))
        link = take(data.link, arc)
        other = take(layer.owner, link)
        owner = jnp.where(layer.owner == other, FREE, layer.owner)
        queue = put(layer.queue, lax.rem(state.first + layer.waiting, room), other)
        waiting = layer.waiting + (other >= 0)
        return _Layer(take(data.tail, arc), put(owner, link, me), queue, waiting)

    last = jnp.where(is_found, take(data.target, me), source)
    first = _Layer(last, take(state.owner, slot, 1), state.queue, state.waiting)
    laid = as_long_as(lambda layer: layer.node != source, step_back, first, len(data.hops))
    if not is_wide():
        return laid
    # There the loop may end short of the source, and the lightpath then waits on.
    return select(laid.node == source, laid, first._replace(waiting=state.waiting + 1))


def _prices(state: State, owner: Array) -> Array:
    weight = take(state.weight, jnp.maximum(owner, 0))
    return jnp.where(owner == RESERVED, CLOSED, jnp.where(owner == FREE, 0.0, weight))


def _ejection(data: Data, toll: Array, state: State, price: Array) -> tuple[State, Array]:
    """The first in the queue takes its best place. If all are reserved, it goes to the back."""
    params = data.params
    room = len(state.queue)
    me = stored(take(state.queue, state.first))
    slots = lax.iota(jnp.int32, price.shape[1])
    # Tolls stay large enough to tell in float32, or a path could lead in a circle.
    toll += 1e-4 * take(state.weight, me)
    toll = stored(toll * (1 + 0.1 * noise.uniform(noise.fork(state.seed, 0), len(price))))
    distance = _distances(data, price, toll, me)
    cost = take(distance, take(data.target, me))
    cost *= 1 + params.noise * noise.uniform(noise.fork(state.seed, 1), len(slots))
    # The wavelength that it was just sent from is its last resort.
    cost = jnp.where(slots == take(state.slot, me), jnp.maximum(cost, CLOSED / 4), cost)
    cost = jnp.where(slots < state.ceiling, cost, CLOSED)
    slot = jnp.argmin(cost)
    is_found = take(cost, slot) < CLOSED / 2
    state = state._replace(
        queue=put(state.queue, lax.rem(state.first + state.waiting, room), me),
        first=lax.rem(state.first + 1, room),
        waiting=state.waiting - is_found,
        weight=put(state.weight, me, take(state.weight, me) + 1),
        slot=put(state.slot, me, slot),
        ejections=state.ejections + 1,
        seed=noise.fork(state.seed, 2),
    )
    own = (take(distance, slot, 1), take(price, slot, 1) + toll)
    layer = _laid(data, state, me, *own, slot, is_found)
    state = state._replace(
        owner=lax.dynamic_update_index_in_dim(state.owner, layer.owner, slot, 1),
        queue=layer.queue,
        waiting=layer.waiting,
    )
    return state, lax.dynamic_update_index_in_dim(price, _prices(state, layer.owner), slot, 1)


def _ejections(data: Data, toll: Array, state: State, price: Array) -> State:
    def goes_on(carried: tuple[State, Array]) -> Array:
        state, _ = carried
        return (state.waiting > 0) & (state.ejections < data.ejections)

    state, _ = as_long_as(goes_on, lambda carried: _ejection(data, toll, *carried), (state, price))
    return state


def _tolls(params: Layers, state: State, price: Array) -> Float[Array, "links"]:
    """A link whose slots have heavy owners is scarce, so even its free slots cost something."""
    is_usable = state.owner != RESERVED
    scarcity = jnp.where(is_usable, price, 0.0).sum(1) / jnp.maximum(is_usable.sum(1), 1)
    most = jnp.maximum(scarcity.max(), 1)
    return params.hop_price + params.toll * most * (scarcity / most) ** params.toll_power


def adapt(data: Data, state: State, phase: Scalar) -> State:
    state = state._replace(is_due=state.waiting == 0, ejections=jnp.int32(0))
    price = _prices(state, state.owner)
    return natively(_ejections)(data, _tolls(data.params, state, price), state, price)


def _top(data: Data, state: State) -> Index:
    is_real = lax.iota(jnp.int32, len(state.slot)) < data.lightpath_count
    return jnp.where(is_real & (state.slot < state.ceiling), state.slot, 0).max() + 1


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    return 1.0 * _top(data, state), 1.0 * state.waiting


def guide(data: Data, state: State) -> Scalar:
    return 1.0 * state.ceiling


def score(data: Data, state: State) -> Float[Array, "1 1"]:
    lower = _top(data, state) - 1
    return jnp.where(state.is_due & (lower > 0), lower - state.ceiling, jnp.inf).reshape(1, 1)


def attempt(
    data: Data, state: State, group: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    def lowered(state: State) -> State:
        ceiling = _top(data, state) - 1
        room = len(state.slot)
        is_out = (state.slot == ceiling) & (lax.iota(jnp.int32, room) < data.lightpath_count)
        is_above = lax.iota(jnp.int32, state.owner.shape[1]) >= ceiling
        return state._replace(
            owner=jnp.where(is_above, RESERVED, state.owner),
            weight=jnp.full_like(state.weight, data.params.first_weight),
            queue=jnp.nonzero(is_out, size=room)[0],
            first=jnp.int32(0),
            waiting=is_out.sum(),
            ceiling=ceiling,
        )

    change = score(data, state)[0, 0]
    return only_if(change < most, lambda: lowered(state), state), change


def kick(data: Data, state: State, seed: noise.Seed, strength: Scalar) -> State:
    return state._replace(seed=seed)


def priced(data: Data, state: State) -> Scalar:
    return 1.0 * state.ejections * state.ceiling


KERNEL = Kernel(measure, guide, score, attempt, adapt, kick, priced=priced)
