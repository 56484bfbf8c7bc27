"""Access networks as they are ordered. A state is how many switches of each level and size stand at
each node. The cables follow: from the deepest node up, each switch takes all that it safely can.

A move adds a switch, drops one, slides it along one duct, or changes its size. All are worked out
side by side, as lanes, in one sweep over the tree. Nodes are numbered depth first.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.access.params import Siting
from jaxnet_kernels.engine import noise
from jaxnet_kernels.engine.penalties import closing_factor, update_weights
from jaxnet_kernels.ops.arrays import Index, Scalar, one_hot, put, select, stored, take
from jaxnet_kernels.ops.native import natively
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Float, Int

_PLAN_CHANGES = 0.2
"""Of the kicks. The others close a site."""


class Change(NamedTuple):
    """A switch fewer and one more, each by its kind and node. A node of -1 is none."""

    old_kind: Int[Array, "*moves"]
    old_node: Int[Array, "*moves"]
    new_kind: Int[Array, "*moves"]
    new_node: Int[Array, "*moves"]


class Reach(NamedTuple):
    is_due: Float[Array, "nodes levels depths"]
    """1 if a cable from the node into the level cannot pass the node above it at that depth."""
    depth: Int[Array, "nodes"]
    """In ducts."""


class Data(NamedTuple):
    """A kind is a level and a size, in that order."""

    parent: Int[Array, "nodes"]
    subscribers: Float[Array, "nodes"]
    residents: Float[Array, "nodes"]
    """In each subtree."""
    duct_cost: Float[Array, "nodes levels"]
    """Of a cable in the duct above."""
    spare: Float[Array, "nodes"]
    site_cost: Float[Array, "nodes"]
    price: Float[Array, "nodes kinds"]
    installed: Float[Array, "nodes kinds"]
    most_switches: Float[Array, "nodes levels"]
    ports: Float[Array, "levels sizes"]
    caps: Float[Array, "plans levels"]
    """The subscribers that a switch carries within the Erlang limits."""
    changes: Change
    """Groups by options."""
    overload_price: Scalar
    params: Siting
    reach: Any = None


class State(NamedTuple):
    counts: Float[Array, "nodes kinds"]
    plan: Index
    weight: Float[Array, "nodes"]
    taken: Float[Array, "nodes levels"]
    """The cables that the switches take, for the host. It is a result of `counts` and `plan`."""
    cost: Scalar
    breach: Float[Array, "nodes"]
    prices: Any = None


class _Cables(NamedTuple):
    """Those that wait for one level. Their subscribers are known only up to these bounds."""

    number: Array
    load: Array
    heaviest: Array


class _Swept(NamedTuple):
    cost: Float[Array, "lanes"]
    breach: Float[Array, "nodes lanes"]
    taken: Float[Array, "nodes levels lanes"]


def _taken(
    cables: _Cables, counts: list[Array], ports: Array, cap: Scalar
) -> tuple[Array, _Cables]:
    """How many of the cables the switches of one level take, and their own uplinks."""
    switches = sum(counts[1:], counts[0])
    largest = all_ports = sure = jnp.zeros_like(switches)
    smallest = jnp.full_like(switches, jnp.inf)
    for count, own in zip(counts, ports):
        smallest = jnp.minimum(smallest, jnp.where(count > 0, own, 1e9))
        largest = jnp.maximum(largest, jnp.where(count > 0, own, 0.0))
        all_ports += count * own
        sure += count * jnp.minimum(own, jnp.floor((cap + 0.5) / jnp.maximum(cables.heaviest, 1)))
    # Dealt in turn by falling load, the switches differ by at most one cable's.
    all_fit = cables.number <= switches * smallest
    all_fit &= cables.load + (switches - 1) * cables.heaviest <= switches * cap
    room = jnp.where(cables.load <= cap, all_ports, jnp.where(all_fit, cables.number, sure))
    taken = jnp.minimum(cables.number, room)
    load = jnp.minimum(cables.load, taken * cables.heaviest)
    return taken, _Cables(
        switches, load, jnp.minimum(jnp.minimum(load, cap), largest * cables.heaviest)
    )


class _Ascent(NamedTuple):
    """The sweep, between two nodes."""

    waiting: Float[Array, "nodes levels 3 lanes"]
    """The `_Cables` that have come up to each node, stacked so that one store writes them."""
    due: Float[Array, "nodes levels depths lanes"]
    """How many of them must end by each depth."""
    swept: _Swept


def _standing(counts: Array, change: Change, node: Index) -> Float[Array, "kinds lanes"]:
    """The switches at a node after each change."""
    kind = jnp.arange(counts.shape[1])[:, None]
    is_added = (change.new_node == node) & (change.new_kind == kind)
    is_dropped = (change.old_node == node) & (change.old_kind == kind)
    return stored(jnp.maximum(take(counts, node)[:, None] + is_added - is_dropped, 0))


def _site_cost(data: Data, node: Index, here: Float[Array, "kinds lanes"]) -> Array:
    bought = jnp.maximum(here - take(data.installed, node)[:, None], 0)
    # Python's sum adds whole rows, which XLA vectorises.
    return sum(bought * take(data.price, node)[:, None]) + take(data.site_cost, node) * (
        sum(here) > 0
    )


def _visit(data: Data, caps: Array, node: Index, here: Array, before: _Ascent) -> _Ascent:
    """Each level of a node takes what cables it can. The rest go on to the node above."""
    sizes = data.ports.shape[1]
    lanes = here.shape[1]
    cost = _site_cost(data, node, here)
    breach = jnp.zeros(lanes)
    subscribers = jnp.full(lanes, take(data.subscribers, node))
    new = _Cables(subscribers, subscribers, heaviest=jnp.minimum(subscribers, 1))
    passing, took, still_due = [], [], []
    # What a level hands to the next is stored, or each would work out all those below it again.
    for level, stacked in enumerate(take(before.waiting, node)):
        came = _Cables(*stacked)
        load = jnp.minimum(came.load + new.load, take(data.residents, node))
        heaviest = jnp.maximum(came.heaviest, new.heaviest)
        cables = stored(_Cables(came.number + new.number, load, heaviest))
        of_level = list(here[level * sizes : (level + 1) * sizes])
        taken, uplinks = stored(_taken(cables, of_level, data.ports[level], caps[level]))
        took.append(taken)
        left = cables.number - taken
        left_load = jnp.minimum(load, left * cables.heaviest)
        passing.append(_Cables(left, left_load, cables.heaviest * (left > 0)))
        cost += left * take(data.duct_cost, node)[level]

        stranded = left * (node == 0)
        if data.reach is not None:
            is_due = take(data.reach.is_due, node)[level, :, None]
            due = stored(
                jnp.maximum(take(before.due, node)[level] + is_due * new.number - taken, 0)
            )
            still_due.append(due)
            stranded = jnp.maximum(stranded, take(due, take(data.reach.depth, node)))
        # An uplink counts as half of a full switch's subscribers.
        cable_weight = caps[0] / 2 if level else 1
        too_many = jnp.maximum(uplinks.number - take(data.most_switches, node)[level], 0)
        breach += stranded * cable_weight + caps[0] * too_many
        new = uplinks
    breach += jnp.maximum(sum(own.number for own in passing) - take(data.spare, node), 0)

    above = take(data.parent, node)
    leaving = jnp.stack([jnp.stack(own) for own in passing])
    there = take(before.waiting, above)
    is_heaviest = (jnp.arange(len(_Cables._fields)) == _Cables._fields.index("heaviest"))[:, None]
    joined = jnp.where(is_heaviest, jnp.maximum(there, leaving), there + leaving)
    due = before.due
    if data.reach is not None:
        due = put(due, above, take(due, above) + jnp.stack(still_due))
    swept = _Swept(
        cost=before.swept.cost + cost,
        breach=put(before.swept.breach, node, breach),
        taken=put(before.swept.taken, node, jnp.stack(took)),
    )
    return _Ascent(put(before.waiting, above, joined), due, swept)


def _sweep(data: Data, counts: Array, plan: Index, change: Change) -> _Swept:
    nodes = len(counts)
    levels = len(data.ports)
    lanes = len(change.old_node)
    caps = take(data.caps, plan)

    def visit(turn: Index, before: _Ascent) -> _Ascent:
        node = nodes - 1 - turn
        return _visit(data, caps, node, _standing(counts, change, node), before)

    due = jnp.zeros(1)
    if data.reach is not None:
        due = jnp.zeros((*data.reach.is_due.shape, lanes))
    nothing = _Swept(jnp.zeros(lanes), jnp.zeros((nodes, lanes)), jnp.zeros((nodes, levels, lanes)))
    waiting = jnp.zeros((nodes, levels, len(_Cables._fields), lanes))
    return lax.fori_loop(0, nodes, visit, _Ascent(waiting, due, nothing)).swept


def settled(data: Data, state: State) -> State:
    """With the results of its counts."""
    unchanged = Change(*jnp.full((4, 1), -1))
    swept = natively(_sweep)(data, state.counts, state.plan, unchanged)
    return state._replace(cost=swept.cost[0], breach=swept.breach[:, 0], taken=swept.taken[..., 0])


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    return state.cost, state.breach.sum()


def guide(data: Data, state: State) -> Scalar:
    return state.cost + (state.prices * state.breach).sum()


def _exists(data: Data, state: State, change: Change) -> Array:
    old, new = (jnp.maximum(node, 0) for node in (change.old_node, change.new_node))
    has_one = (change.old_node < 0) | (take(state.counts, (old, change.old_kind)) > 0)
    levels, sizes = data.ports.shape
    has_room = state.counts.reshape(-1, levels, sizes).sum(2) < data.most_switches
    may_add = take(has_room, (new, change.new_kind // sizes)) | (change.new_node == change.old_node)
    return (
        has_one
        & (may_add | (change.new_node < 0))
        & ((change.old_node >= 0) | (change.new_node >= 0))
    )


def score(data: Data, state: State) -> Float[Array, "groups options"]:
    lanes = Change(*(part.ravel() for part in data.changes))
    swept = natively(_sweep)(data, state.counts, state.plan, lanes)
    after = swept.cost + jnp.matmul(state.prices, swept.breach, precision="highest")
    change = (after - guide(data, state)).reshape(data.changes.old_node.shape)
    return jnp.where(_exists(data, state, data.changes), change, jnp.inf)


def attempt(
    data: Data, state: State, group: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    change = jax.tree.map(lambda part: take(part, (group, option)), data.changes)
    nodes, kinds = state.counts.shape
    new = one_hot(change.new_node, nodes)[:, None] * one_hot(change.new_kind, kinds)
    old = one_hot(change.old_node, nodes)[:, None] * one_hot(change.old_kind, kinds)
    counts = state.counts + new - old
    after = settled(data, state._replace(counts=counts))
    price = jnp.where(
        _exists(data, state, change), guide(data, after) - guide(data, state), jnp.inf
    )
    return select(price < most, after, state), price


def adapt(data: Data, state: State, phase: Scalar) -> State:
    state = settled(data, state)
    weight = update_weights(state.weight, state.breach > 0, data.params)
    closing = closing_factor(phase, data.params.closing_from, data.params.closing_slope)
    return state._replace(weight=weight, prices=data.overload_price * closing * weight)


def strip(state: State) -> State:
    return state._replace(prices=None)


def kick(data: Data, state: State, seed: noise.Seed, strength: Scalar) -> State:
    """Take another plan of channels, or close a site, whose price no single move saves."""
    what, plan = noise.uniform(noise.fork(seed, 0), 2)
    node = noise.choose(noise.fork(seed, 1), state.counts.any(1).at[0].set(False))
    closes = (what > _PLAN_CHANGES) & (what < strength) & (node > 0)
    plan = jnp.where(
        what < _PLAN_CHANGES * strength, (plan * len(data.caps)).astype(jnp.int32), state.plan
    )
    counts = jnp.where(closes & one_hot(node, len(state.counts))[:, None], 0.0, state.counts)
    return settled(data, state._replace(counts=counts, plan=plan))


def _places(data: Data, change: Change) -> Int[Array, "2 *moves"]:
    """Each side's kind and node as one attribute; -1 for none."""
    node = jnp.stack([change.old_node, change.new_node])
    kind = jnp.stack([change.old_kind, change.new_kind])
    return jnp.where(node < 0, -1, node * data.ports.size + kind)


def _marks(data: Data, state: State, group: Index, option: Index) -> Int[Array, "2"]:
    return take(_places(data, data.changes), (slice(None), group, option))


def _spread(data: Data, state: State, memory: Float[Array, "attributes"]) -> Array:
    places = _places(data, data.changes)
    return jnp.where(places < 0, 0.0, take(memory, jnp.maximum(places, 0))).max(0)


KERNEL = Kernel(measure, guide, score, attempt, adapt, kick, strip, _marks, _spread)
