"""Regenerator placement. A move drops the site in one slot, adds a node there, or does both.

The kernel knows two necessary conditions, and the host checks the rest. Every cut ("one of these
nodes must be a site") needs a site. And if all pairs must be served, the sites must be in reach
of each other, directly or through other sites. A broken condition grows dearer at every step,
and a ceiling keeps the search among site sets that are cheaper than the best it knows.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.engine import noise
from jaxnet_kernels.engine.noise import Seed
from jaxnet_kernels.engine.penalties import count_breaches
from jaxnet_kernels.ops.arrays import Index, Scalar, fold, one_hot, repeated, select, stored, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.ops.sets import WORD, pack, unpack
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.regenerator.params import Exchanges
from jaxnet_kernels.shapes import Bool, Float, Int

_WALL = 2000.0
"""The price of each unit of cost above the ceiling."""
_MOST_LINKED_SLOTS = 192
"""Past this, following the sites' connections costs more than learning them as cuts."""


class Data(NamedTuple):
    """The last node stands for no node: it fills the empty slots."""

    cost: Float[Array, "nodes"]
    choosable: Bool[Array, "nodes"]
    """Neither forbidden nor installed."""
    cuts: Float[Array, "nodes cuts"]
    """1 where a node is in a cut. A column of zeros is unused."""
    in_use: Bool[Array, "cuts"]
    in_reach: Bool[Array, "nodes nodes"]
    linked: Scalar
    """1 if the sites must form one group, else 0."""
    ceiling: Scalar
    least_gain: Scalar
    params: Exchanges
    penalty: Any = None
    """For the scorer, the fixed price of a broken condition."""


class State(NamedTuple):
    slots: Int[Array, "slots"]
    """The sites, installed ones included. The last slot stays empty."""
    groups: Index
    """How many groups the sites fall into."""
    weight: Float[Array, "cuts"]
    group_weight: Scalar
    ceiling: Scalar
    groups_after: Any = None
    """The same after each move, derived by `adapt`. It holds for one move only."""


def _count_groups(data: Data, slots: Int[Array, "slots"]) -> Int[Array, "slots nodes"]:
    """Groups of sites once each slot is emptied and each node added, from packed closures."""
    count = len(slots)
    nodes = len(data.cost)
    if count > _MOST_LINKED_SLOTS:
        return jnp.ones((count, nodes), jnp.int32)
    near = pack(take(data.in_reach, slots).T).T
    own = pack(jnp.eye(count, dtype=bool)).T
    present = (slots != nodes - 1) & ~jnp.eye(count, dtype=bool)
    # Axes: words of the set, the emptied slot, the slot whose group the set is.
    closure = jnp.where(present, take(near, (slice(None), slots))[:, None] & ~own[..., None], 0)

    def through(pivot: Index, closure: Array) -> Array:
        reaches = (take(closure, pivot // WORD) >> pivot % WORD) & 1
        onward = take(closure, (slice(None), slice(None), pivot))
        # Negated, a 1 is a mask of all bits.
        return closure | (-reaches & onward[..., None])

    def doubled(_: Index, closure: Array) -> Array:
        """Paths twice as long: a few wide steps in place of one for each slot."""
        reaches = unpack(jnp.moveaxis(closure, 0, 2))
        onward = jnp.where(reaches, closure[:, :, None], 0)
        return closure | fold(jnp.bitwise_or, jnp.moveaxis(onward, 3, 0))

    if is_wide():
        closure = repeated((count - 1).bit_length(), doubled, closure)
    else:
        closure = lax.fori_loop(0, count, through, stored(closure))
    # A group counts once, at its first slot. A new node joins all the groups in its reach.
    earlier = pack(jnp.tri(count, k=-1, dtype=bool)).T
    leads = present & ((closure & earlier[:, None]) == 0).all(0)
    heads = jnp.where(leads, closure, 0)
    shared = (
        reduce(jnp.bitwise_or, (head[..., None] & reach for head, reach in zip(heads, near))) != 0
    )
    joined = shared.sum(1, dtype=jnp.int32)
    return leads.sum(1, keepdims=True) + (jnp.arange(nodes) != nodes - 1) - joined


def _missed(data: Data, slots: Int[Array, "slots"]) -> Bool[Array, "cuts"]:
    return data.in_use & (take(data.cuts, slots).sum(0) == 0)


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    apart = data.linked * jnp.maximum(state.groups - 1, 0)
    return take(data.cost, state.slots).sum(), _missed(data, state.slots).sum() + apart


def _charge(data: Data, state: State, cost: Array, groups: Array, missed: Array) -> Array:
    wall = _WALL * jnp.maximum(cost - state.ceiling + data.least_gain, 0.0)
    return cost + wall + missed + state.group_weight * data.linked * jnp.maximum(groups - 1, 0)


def guide(data: Data, state: State) -> Scalar:
    missed = (state.weight * _missed(data, state.slots)).sum()
    return _charge(data, state, take(data.cost, state.slots).sum(), state.groups, missed)


def score(data: Data, state: State) -> Float[Array, "slots nodes"]:
    slots = state.slots
    none = len(data.cost) - 1
    hits = take(data.cuts, slots)
    cost = take(data.cost, slots)
    # The cuts that have no site once each slot is emptied.
    bare = jnp.where(data.in_use & (hits == hits.sum(0)), state.weight, 0.0)
    missed = bare.sum(1, keepdims=True) - jnp.matmul(bare, data.cuts.T, precision="highest")
    after = _charge(data, state, cost.sum() - cost[:, None] + data.cost, state.groups_after, missed)
    empty = slots == none
    usable = take(data.choosable, slots) | one_hot(jnp.argmax(empty), len(slots))
    usable &= jnp.arange(len(slots)) < len(slots) - 1
    free = data.choosable & ~one_hot(slots, none + 1).any(0)
    allowed = usable[:, None] & (free | (one_hot(none, none + 1) & ~empty[:, None]))
    # The last slot and the last node are no move at all.
    return jnp.where(allowed, after - after[-1, -1], jnp.inf)


def attempt(
    data: Data, state: State, slot: Index, node: Index, most: Scalar
) -> tuple[State, Scalar]:
    slots = jnp.where(one_hot(slot, len(state.slots)), node, state.slots)
    after = state._replace(slots=slots, groups=take(state.groups_after, (slot, node)))
    change = guide(data, after) - guide(data, state)
    return select(change < most, after, state), change


def adapt(data: Data, state: State, phase: Scalar) -> State:
    groups_after = _count_groups(data, state.slots)
    state = state._replace(groups=groups_after[-1, -1], groups_after=groups_after)
    cost, violation = measure(data, state)
    return state._replace(
        weight=count_breaches(state.weight, _missed(data, state.slots), data.params.cut_retention),
        group_weight=count_breaches(
            state.group_weight, state.groups > 1, data.params.group_retention
        ),
        ceiling=jnp.where(violation > 0, state.ceiling, jnp.minimum(state.ceiling, cost)),
    )


def strip(state: State) -> State:
    return state._replace(groups_after=None)


def kick(data: Data, state: State, seed: Seed, strength: Scalar) -> State:
    """Drop about `strength` sites, and go back to the ceiling that the host has confirmed."""
    loose = take(data.choosable, state.slots)
    dropped = loose & (noise.uniform(seed, len(loose)) * loose.sum() < strength)
    slots = jnp.where(dropped, len(data.cost) - 1, state.slots)
    return state._replace(slots=slots, ceiling=data.ceiling)


def _marks(data: Data, state: State, slot: Index, node: Index) -> Int[Array, "2"]:
    changed = jnp.stack([take(state.slots, slot), node])
    return jnp.where(changed == len(data.cost) - 1, -1, changed)


def _spread(data: Data, state: State, memory: Float[Array, "nodes"]) -> Array:
    return jnp.maximum(take(memory, state.slots)[:, None], memory)


KERNEL = Kernel(measure, guide, score, attempt, adapt, kick, strip, _marks, _spread)


def _steady(data: Data, state: State, phase: Scalar) -> State:
    groups_after = stored(_count_groups(data, state.slots))
    no_ceiling = 2 * data.cost.sum() + data.least_gain
    return state._replace(
        groups=groups_after[-1, -1],
        weight=data.penalty,
        group_weight=data.penalty,
        ceiling=no_ceiling,
        groups_after=groups_after,
    )


STEADY = KERNEL._replace(adapt=_steady)
"""For the scorer: no price follows the search, so that one design has one table."""
