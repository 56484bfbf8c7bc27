"""Equal-cost multipath routing for many states and targets at once. Distances are whole numbers,
so that ties are exact. Nodes or arcs are the first axis, and any further axes ride along."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.ops.arrays import Flag, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.shapes import Float, Int

FAR = 2**29
"""The weight of a closed arc, and the distance to what cannot be reached."""


class Arcs(NamedTuple):
    tail: Int[Array, "arcs"]
    head: Int[Array, "arcs"]


def _settled(sweep: Callable[[Any], tuple[Any, Flag]], first: Any, hops: int) -> tuple[Any, Flag]:
    """`sweep` says whether it changed anything. An accelerator makes just so many sweeps, since
    it would otherwise wait for the host; the flag says whether they were enough."""
    carry = first, jnp.bool_(True)
    if is_wide():
        result, changed = lax.fori_loop(0, hops, lambda _, own: sweep(own[0]), carry, unroll=4)
    else:
        result, changed = lax.while_loop(lambda own: own[1], lambda own: sweep(own[0]), carry)
    return result, ~changed


def distances(
    arcs: Arcs, weight: Int[Array, "arcs states"], nodes: int, hops: int
) -> tuple[Int[Array, "nodes states targets"], Flag]:
    def sweep(distance: Array) -> tuple[Array, Flag]:
        nearer = distance.at[arcs.tail].min(take(distance, arcs.head) + weight[..., None])
        return nearer, (nearer != distance).any()

    own = jnp.where(jnp.eye(nodes, dtype=bool), 0, FAR)[:, None]
    return _settled(sweep, jnp.repeat(own, weight.shape[1], 1), hops)


def shares(
    arcs: Arcs, weight: Int[Array, "arcs states"], distance: Int[Array, "nodes states columns"]
) -> Float[Array, "arcs states columns"]:
    """The part of what its tail holds for each column's target that each arc takes."""
    here = take(distance, arcs.tail)
    on_path = (here == take(distance, arcs.head) + weight[..., None]) & (here < FAR)
    ways = jnp.zeros(distance.shape).at[arcs.tail].add(on_path)
    return on_path / jnp.maximum(take(ways, arcs.tail), 1)


def flows(
    arcs: Arcs,
    share: Float[Array, "arcs states columns"],
    held: Float[Array, "nodes states columns"],
    hops: int,
) -> tuple[Float[Array, "arcs states columns"], Flag]:
    """What is held moves on by one hop in each sweep, until all has arrived."""

    def sweep(carry: tuple[Array, Array]) -> tuple[tuple[Array, Array], Flag]:
        moving, passed = carry
        onward = jnp.zeros_like(moving).at[arcs.head].add(share * take(moving, arcs.tail))
        return (onward, passed + moving), (onward > 0).any()

    (_, passed), is_whole = _settled(sweep, (held, jnp.zeros_like(held)), hops)
    return share * take(passed, arcs.tail), is_whole
