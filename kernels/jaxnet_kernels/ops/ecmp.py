"""Equal-cost multipath routing of many columns at once. A column is one target under one set of
weights. Distances are whole numbers, so that ties are exact.

A CPU takes the arcs in turn, each with a whole row of columns, until nothing changes. An
accelerator takes all arcs at once, a fixed number of times, since it would otherwise wait for the
host. So each function also says which columns have settled.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.ops.arrays import Index, fold, fold_terms, put, stored, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.ops.native import natively
from jaxnet_kernels.shapes import Bool, Float, Int

FAR = 2**29
"""The distance to what cannot be reached."""
CLOSED = FAR + 1
"""The weight of an arc that is on no path."""
Settled = Bool[Array, "columns"]
Visit = Callable[[Index, Index, Index, Any], Any]


@jax.tree_util.register_static
class Sweeps(int):
    """How many an accelerator makes."""


SPARE_SWEEPS = 3
"""Of an accelerator's sweeps, those for paths that a move lengthens."""


class Arcs(NamedTuple):
    """First those that lead towards the middle of the network, and then those that lead out. Most
    paths turn round only a few times on that scale, and take as many sweeps."""

    tail: Int[Array, "arcs"]
    head: Int[Array, "arcs"]
    inward: Index
    real: Index
    """How many lead in, and how many are no padding."""
    is_first_in: Bool[Array, "arcs"]
    is_last_out: Bool[Array, "arcs"]
    """Among the arcs of its half that have its head, and its tail."""
    entering: Any = None
    leaving: Any = None
    """For an accelerator, the arcs at each node: degree by nodes. -1 pads them."""
    sweeps: Any = None


class Flows(NamedTuple):
    at_node: Float[Array, "nodes columns"]
    late: Float[Array, "nodes columns"]
    """The part that comes by the second half of a sweep. The rest follows from it."""


def _each_arc(arcs: Arcs, visit: Visit, first: Any, upstream: bool = False) -> Any:
    def body(at: Index, carry: Any) -> Any:
        arc = arcs.real - 1 - at if upstream else at
        return visit(arc, take(arcs.tail, arc), take(arcs.head, arc), carry)

    return lax.fori_loop(0, arcs.real, body, first)


class _Settling(NamedTuple):
    table: Array
    checksum: Array
    sweeps: Index
    has_changed: Array


def _until_settled(sweep: Callable, checksum: Callable, first: Array, most: Index) -> Array:
    """A checksum for each column is cheaper than a copy to compare with."""

    def again(before: _Settling) -> _Settling:
        table = sweep(before.table)
        after = stored(checksum(table))
        has_changed = (after != before.checksum).any() & (before.sweeps < most)
        return _Settling(table, after, before.sweeps + 1, has_changed)

    start = _Settling(first, stored(checksum(first)), jnp.int32(0), jnp.bool_(True))
    return lax.while_loop(lambda now: now.has_changed, again, start).table


def _swept(arcs: Arcs, sweep: Callable[[Array], Array], first: Array) -> tuple[Array, Settled]:
    before = lax.fori_loop(0, arcs.sweeps - 1, lambda _, x: sweep(x), first, unroll=True)
    after = sweep(before)
    return after, (after == before).all(0)


def _at_nodes(table: Array, per_arc: Array, padding: Any) -> Array:
    return jnp.where(table[..., None] < 0, padding, take(per_arc, jnp.maximum(table, 0)))


def _all_settled(values: Array) -> Settled:
    return jnp.ones(values.shape[1], bool)


def distances(
    arcs: Arcs, weight: Int[Array, "arcs columns"], bound: Int[Array, "nodes columns"]
) -> tuple[Int[Array, "nodes columns"], Settled]:
    """To each column's target, from upper bounds that are 0 there."""

    def in_turn(arcs: Arcs, weight: Array, bound: Array) -> Array:
        def relax(arc: Index, tail: Index, head: Index, distance: Array) -> Array:
            offer = take(distance, head) + take(weight, arc)
            return put(distance, tail, jnp.minimum(take(distance, tail), offer))

        sweep = partial(_each_arc, arcs, relax, upstream=True)
        return _until_settled(sweep, partial(fold, jnp.add), bound, arcs.real)

    if not is_wide():
        return natively(in_turn)(arcs, weight, bound), _all_settled(bound)
    heads = take(arcs.head, jnp.maximum(arcs.leaving, 0))
    weights = _at_nodes(arcs.leaving, weight, CLOSED)
    return _swept(arcs, lambda x: jnp.minimum(x, (take(x, heads) + weights).min(0)), bound)


def by_tail(
    arcs: Arcs, combine: Any, values: Array, neutral: Any, nodes: int
) -> Float[Array, "nodes columns"]:
    """A table of arcs by columns, combined over the arcs that leave each node."""

    def in_turn(arcs: Arcs, values: Array) -> Array:
        def visit(arc: Index, tail: Index, head: Index, so_far: Array) -> Array:
            return put(so_far, tail, combine(take(so_far, tail), take(values, arc)))

        return _each_arc(arcs, visit, jnp.full((nodes, values.shape[1]), neutral, values.dtype))

    if is_wide():
        return fold(combine, _at_nodes(arcs.leaving, values, neutral))
    return natively(in_turn)(arcs, values)


def shares(
    arcs: Arcs, weight: Int[Array, "arcs columns"], distance: Int[Array, "nodes columns"]
) -> Float[Array, "arcs columns"]:
    """The part of what its tail holds for each column's target that each arc takes."""

    def in_turn(arcs: Arcs, weight: Array, distance: Array) -> Array:
        def is_tight(arc: Index, tail: Index, head: Index) -> Array:
            return take(distance, tail) == take(distance, head) + take(weight, arc)

        def count(arc: Index, tail: Index, head: Index, ways: Array) -> Array:
            return put(ways, tail, take(ways, tail) + is_tight(arc, tail, head))

        each = stored(1 / jnp.maximum(_each_arc(arcs, count, jnp.zeros(distance.shape)), 1))

        def divide(arc: Index, tail: Index, head: Index, share: Array) -> Array:
            return put(share, arc, jnp.where(is_tight(arc, tail, head), take(each, tail), 0.0))

        return _each_arc(arcs, divide, jnp.zeros(weight.shape))

    if not is_wide():
        return natively(in_turn)(arcs, weight, distance)
    is_tight = (take(distance, arcs.tail) == take(distance, arcs.head) + weight) * 1.0
    ways = by_tail(arcs, jnp.add, is_tight, 0.0, len(distance))
    return is_tight / jnp.maximum(take(ways, arcs.tail), 1)


def without_spare(arcs: Arcs) -> Arcs:
    """For moves that change no shortest path."""
    if not arcs.sweeps:
        return arcs
    return arcs._replace(sweeps=Sweeps(arcs.sweeps - SPARE_SWEEPS))


def turned(arcs: Arcs) -> Arcs:
    """For `shares` of the ways from a source, in place of those to a target."""
    return arcs._replace(
        tail=arcs.head, head=arcs.tail, entering=arcs.leaving, leaving=arcs.entering
    )


def _passed_in_turn(
    upstream: bool, arcs: Arcs, share: Array, toll: Any, held: Array, late: Array
) -> Flows:
    """One table has what each node has by the end of a sweep's first half, and below that what it
    gets in the second. Each sweep makes both sums afresh, so an arc is one operation, in place."""
    nodes = len(held)

    def pass_on(arc: Index, tail: Index, head: Index, table: Array) -> Array:
        giver, taker = (head, tail) if upstream else (tail, head)
        is_late = (arc < arcs.inward) == upstream
        total = stored(taker + nodes * is_late)
        begins = take(arcs.is_last_out if upstream else arcs.is_first_in, arc)
        given = take(table, giver) + take(table, giver + nodes)
        given += 0.0 if toll is None else take(toll, arc)
        # The first arc into a node starts its sum. With factors, the row stays one loop.
        kept, own = stored((1.0 - begins, 1.0 * (begins & ~is_late)))
        so_far = kept * take(table, total) + own * take(held, taker)
        return put(table, total, so_far + take(share, arc) * given)

    def checksum(table: Array) -> Array:
        def term(node: Index) -> Array:  # the weights tell traffic that only changes places
            return take(table, nodes + node) * (nodes + node).astype(jnp.float32)

        return fold_terms(jnp.add, term, nodes, jnp.zeros(table.shape[1]))

    table = jnp.concatenate([held, late])
    sweep = partial(_each_arc, arcs, pass_on, upstream=upstream)
    table = _until_settled(sweep, checksum, table, arcs.real)
    return Flows(table[:nodes] + table[nodes : 2 * nodes], table[nodes : 2 * nodes])


class _Givers(NamedTuple):
    """For an accelerator: whom each node takes from, what part, and what it has anyway."""

    node: Int[Array, "degree nodes"]
    part: Float[Array, "degree nodes columns"]
    held: Float[Array, "nodes columns"]

    def passed(self, at_node: Array) -> Array:
        return self.held + (self.part * take(at_node, self.node)).sum(0)


def _givers(arcs: Arcs, upstream: bool, share: Array, toll: Any, held: Array) -> _Givers:
    table, giver = (arcs.leaving, arcs.head) if upstream else (arcs.entering, arcs.tail)
    if toll is not None:
        held = held + _at_nodes(table, share * toll, 0.0).sum(0)
    return _Givers(take(giver, jnp.maximum(table, 0)), _at_nodes(table, share, 0.0), held)


def _passed(
    arcs: Arcs, upstream: bool, share: Array, toll: Any, held: Array, guess: Array | None
) -> tuple[Flows, Settled]:
    """Each node has what it holds, and from each arc its share of the toll and the other end."""
    if not is_wide():
        late = jnp.zeros_like(held) if guess is None else guess
        flows = natively(partial(_passed_in_turn, upstream))(arcs, share, toll, held, late)
        return flows, _all_settled(held)
    givers = _givers(arcs, upstream, share, toll, held)
    at_node, settled = _swept(arcs, givers.passed, givers.held)
    return Flows(at_node, held), settled


def flows(
    arcs: Arcs,
    share: Float[Array, "arcs columns"],
    held: Float[Array, "nodes columns"],
    guess: Array | None = None,
) -> tuple[Flows, Settled]:
    """What each node passes on. A `guess` is the `late` of flows under other shares."""
    return _passed(arcs, False, share, None, held, guess)


def on_arcs(arcs: Arcs, share: Array, flows: Flows) -> Float[Array, "arcs columns"]:
    return stored(share * take(stored(flows.at_node), arcs.tail))


def tolls(
    arcs: Arcs, share: Array, toll: Float[Array, "arcs columns"], nodes: int, from_source: bool
) -> Float[Array, "nodes columns"]:
    """What a unit pays on average from each node to the target, or from the source to each."""
    nothing = jnp.zeros((nodes, toll.shape[1]))
    return _passed(arcs, not from_source, share, toll, nothing, None)[0].at_node


def tolls_via(
    arcs: Arcs, there: Array, onwards: Array, toll: Float[Array, "arcs columns"], nodes: int
) -> list[Float[Array, "nodes columns"]]:
    """`tolls` from the source by the shares `there`, and to the target by those `onwards`."""
    if not is_wide():
        return [tolls(arcs, there, toll, nodes, True), tolls(arcs, onwards, toll, nodes, False)]
    # As one graph they take half of the launches. The first arc is in `held`, and no sweep checks.
    nothing = jnp.zeros((nodes, toll.shape[1]))
    first = _givers(arcs, False, there, toll, nothing)
    second = _givers(arcs, True, onwards, toll, nothing)
    both = _Givers(
        jnp.concatenate([first.node, second.node + nodes], 1),
        jnp.concatenate([first.part, second.part], 1),
        jnp.concatenate([first.held, second.held]),
    )
    paid = lax.fori_loop(0, arcs.sweeps - 2, lambda _, x: both.passed(x), both.held, unroll=True)
    return jnp.split(paid, 2)


def longest(
    arcs: Arcs, share: Float[Array, "arcs columns"], length: Int[Array, "arcs"], nodes: int
) -> Int[Array, "nodes columns"]:
    """The length of the longest branch from each node."""
    weight = stored(jnp.where(share > 0, -length[:, None], CLOSED))
    return -distances(arcs, weight, jnp.zeros((nodes, share.shape[1]), jnp.int32))[0]
