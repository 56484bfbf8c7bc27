"""Equal-cost multipath routing for many states and targets at once. Distances are whole numbers,
so that ties are exact. Nodes or arcs are the first axis, and any further axes ride along."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.ops.arrays import Flag, Index, fold, put, stored, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.ops.native import natively
from jaxnet_kernels.shapes import Bool, Float, Int

FAR = 2**29
"""The weight of a closed arc, and the distance to what cannot be reached."""
Settled = Bool[Array, "states"]
"""Whether an accelerator's sweeps were enough."""


class Arcs(NamedTuple):
    tail: Int[Array, "arcs"]
    head: Int[Array, "arcs"]
    entering: Any = None
    """For an accelerator, the arcs into each node: degree by nodes. -1 pads it."""


def _for_each_arc(arcs: Arcs, visit: Callable[[Index, Index, Index, Any], Any], first: Any) -> Any:
    """A CPU takes the arcs in turn, each with a whole row at once. Its scatters are far slower."""

    def body(arc: Index, carry: Any) -> Any:
        return visit(arc, take(arcs.tail, arc), take(arcs.head, arc), carry)

    return lax.fori_loop(0, len(arcs.tail), body, first)


def _until_settled(sweep: Callable[[Any], Any], first: tuple[Array, ...]) -> tuple[Array, ...]:
    """Until a sweep leaves the first array as it is."""

    def again(carry: tuple[Any, Flag]) -> tuple[Any, Flag]:
        after = sweep(carry[0])
        differs = stored((after[0] != carry[0][0]).astype(jnp.int32))
        return after, fold(jnp.maximum, differs).any()

    return lax.while_loop(lambda carry: carry[1], again, (first, jnp.bool_(True)))[0]


def _swept(sweep: Callable[[Any], tuple[Any, Array]], first: Any, states: int, hops: int) -> Any:
    """An accelerator makes just so many sweeps, since it would otherwise wait for the host.
    `sweep` says for each state whether it changed anything."""
    carry = first, jnp.ones(states, bool)
    result, changed = lax.fori_loop(0, hops, lambda _, own: sweep(own[0]), carry, unroll=4)
    return result, ~changed


def _distances_in_turn(arcs: Arcs, weight: Array, own: Array) -> Array:
    def relax(arc: Index, tail: Index, head: Index, carry: tuple[Array]) -> tuple[Array]:
        [distance] = carry
        offer = take(distance, head) + take(weight, arc)[:, None]
        return (put(distance, tail, stored(jnp.minimum(take(distance, tail), offer))),)

    return _until_settled(partial(_for_each_arc, arcs, relax), (own,))[0]


def distances(
    arcs: Arcs, weight: Int[Array, "arcs states"], nodes: int, hops: int
) -> tuple[Int[Array, "nodes states targets"], Settled]:
    states = weight.shape[1]
    own = jnp.repeat(jnp.where(jnp.eye(nodes, dtype=bool), 0, FAR)[:, None], states, 1)
    if not is_wide():
        return natively(_distances_in_turn)(arcs, weight, own), jnp.ones(states, bool)

    def sweep(distance: Array) -> tuple[Array, Array]:
        nearer = distance.at[arcs.tail].min(take(distance, arcs.head) + weight[..., None])
        return nearer, (nearer != distance).any((0, 2))

    return _swept(sweep, own, states, hops)


def _is_on_a_path(here: Array, there: Array, weight: Array) -> Array:
    return (here == there + weight[..., None]) & (here < FAR)


def _shares_in_turn(arcs: Arcs, weight: Array, distance: Array) -> Array:
    def on_path(arc: Index, tail: Index, head: Index) -> Array:
        return _is_on_a_path(take(distance, tail), take(distance, head), take(weight, arc))

    def count(arc: Index, tail: Index, head: Index, ways: Array) -> Array:
        return put(ways, tail, stored(take(ways, tail) + on_path(arc, tail, head)))

    each = stored(1 / jnp.maximum(_for_each_arc(arcs, count, jnp.zeros(distance.shape)), 1))

    def divide(arc: Index, tail: Index, head: Index, share: Array) -> Array:
        return put(share, arc, stored(jnp.where(on_path(arc, tail, head), take(each, tail), 0.0)))

    return _for_each_arc(arcs, divide, jnp.zeros((len(weight), *distance.shape[1:])))


def shares(
    arcs: Arcs, weight: Int[Array, "arcs states"], distance: Int[Array, "nodes states columns"]
) -> Float[Array, "arcs states columns"]:
    """The part of what its tail holds for each column's target that each arc takes."""
    if not is_wide():
        return natively(_shares_in_turn)(arcs, weight, distance)
    on_path = _is_on_a_path(take(distance, arcs.tail), take(distance, arcs.head), weight)
    ways = jnp.zeros(distance.shape).at[arcs.tail].add(on_path)
    return on_path / jnp.maximum(take(ways, arcs.tail), 1)


def _flows_in_turn(arcs: Arcs, share: Array, held: Array) -> Array:
    def pass_on(arc: Index, tail: Index, head: Index, carry: Any) -> tuple[Array, Array]:
        passed, flow = carry
        new = stored(take(share, arc) * take(passed, tail))
        arrived = stored(take(passed, head) + (new - take(flow, arc)))
        arrived, new = stored((arrived, new))  # so that both arrays are written in place
        return put(passed, head, arrived), put(flow, arc, new)

    return _until_settled(partial(_for_each_arc, arcs, pass_on), (held, jnp.zeros_like(share)))[1]


def flows(
    arcs: Arcs,
    share: Float[Array, "arcs states columns"],
    held: Float[Array, "nodes states columns"],
    hops: int,
) -> tuple[Float[Array, "arcs states columns"], Settled]:
    """What is held moves on by a hop or more in each sweep, until all has arrived."""
    states = held.shape[1]
    if not is_wide():
        return natively(_flows_in_turn)(arcs, share, held), jnp.ones(states, bool)

    arc = jnp.maximum(arcs.entering, 0)
    tail = take(arcs.tail, arc)
    arriving = jnp.where(arcs.entering[..., None, None] < 0, 0.0, take(share, arc))

    def sweep(passed: Array) -> tuple[Array, Array]:
        after = held + (arriving * take(passed, tail)).sum(0)
        return after, (after != passed).any((0, 2))

    passed, is_whole = _swept(sweep, held, states, hops)
    return share * take(passed, arcs.tail), is_whole
