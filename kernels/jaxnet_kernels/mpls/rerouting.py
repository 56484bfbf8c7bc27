"""MPLS layout. Each demand owns one or more slots, and a slot with flow is an LSP.

For a slot in use, a move puts its LSP on a candidate path or merges it into a sibling. For an
empty slot, a move splits off, onto a candidate, what the fullest arc of a sibling cannot take.
Between steps, Adam shifts flow among siblings.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.engine import noise
from jaxnet_kernels.engine.noise import Seed
from jaxnet_kernels.mpls.costs import (
    Data,
    State,
    along,
    arc_costs,
    guide,
    measure,
    route_charges,
    slot_charges,
)
from jaxnet_kernels.mpls.terms import adapt
from jaxnet_kernels.ops.arrays import (
    Index,
    Scalar,
    independent,
    one_hot,
    overlapping,
    put,
    select,
    stored,
    take,
    total,
)
from jaxnet_kernels.ops.sets import sum_over_sets, unpack
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float, Int


def _transfers(
    data: Data, state: State, slot: Array, source: Array, amount: Array, opens: bool
) -> tuple[Array, Array]:
    """For moving `amount` from each `source` slot: the change on taking it off its path, and the
    further change per arc of the path that it goes to, as a new LSP if it `opens` one."""
    terms = state.terms
    whole = stored((source == slot).astype(jnp.int32))[:, None]
    on = stored(unpack(take(state.routes, source)).astype(jnp.int32))
    amount = amount[:, None]
    load = state.load - on * amount
    users = state.users - on * whole
    delay_price = take(state.delay_price, slot)[:, None] * terms.delay
    without = stored(arc_costs(data, terms, load, users))
    lifted = without - arc_costs(data, terms, state.load, state.users) - on * whole * delay_price
    landed = (
        stored(arc_costs(data, terms, load + amount, users + opens)) - without + opens * delay_price
    )
    return stored((lifted, landed))


def sources(state: State) -> tuple[Int[Array, "slots"], Int[Array, "slots"]]:
    """Where each slot's move takes its flow from, and how much."""
    rest = (0, len(state.flow) - len(state.terms.donor))
    live = state.flow > 0
    source = jnp.where(live, jnp.arange(len(live)), jnp.pad(state.terms.donor, rest))
    return stored((source, jnp.where(live, state.flow, jnp.pad(state.terms.spill, rest))))


def score(data: Data, state: State) -> Float[Array, "slots options"]:
    """The options are the candidate routes, then the siblings."""
    source, amount = sources(state)
    slots = jnp.arange(len(state.flow))
    shared = len(data.siblings)
    rest = ((0, len(slots) - len(data.siblings)), (0, 0))
    lifted, landed = _transfers(data, state, slots, source, amount, opens=True)
    lifted = along(lifted, jnp.ones(lifted.shape[1]))[:, None]
    charges: Any = 0.0
    if data.current is not None:
        lifted -= slot_charges(data, state)[:, None]
        charges = route_charges(data, slots, data.candidates)
    theirs = stored(jnp.swapaxes(take(state.routes, data.siblings), 1, 2))
    known = (data.candidates == state.routes[..., None]).all(1)
    known |= jnp.pad(
        (data.candidates[:shared, ..., None] == theirs[:, :, None]).all(1).any(2), rest
    )
    allowed = data.offered & ~known & (amount > 0)[:, None]
    moves = jnp.where(allowed, lifted + sum_over_sets(data.candidates, landed) + charges, jnp.inf)

    own = slots[:shared]
    flow = state.flow[:shared]
    _, merging = _transfers(data, state, own, own, flow, opens=False)
    merged = sum_over_sets(theirs, merging)
    their_flow = take(state.flow, data.siblings)
    fits = (their_flow > 0) & (their_flow + flow[:, None] <= data.most_flow[:shared, None])
    allowed = fits & (flow > 0)[:, None] & (data.siblings != own[:, None])
    merges = jnp.pad(
        jnp.where(allowed, lifted[:shared] + merged, jnp.inf), rest, constant_values=jnp.inf
    )
    # Joined in the loop that fills them, the tables would not be vectorised.
    return stored(jnp.concatenate(stored([moves, merges]), 1))


class _Transfer(NamedTuple):
    """A move, as flow that goes from one slot and path to another."""

    source: Index
    receiver: Index
    amount: Index
    old_path: Int[Array, "words"]
    path: Int[Array, "words"]
    whole: Bool[Array, ""]
    merges: Bool[Array, ""]
    possible: Bool[Array, ""]
    added_load: Int[Array, "arcs"]
    joined: Int[Array, "arcs"]
    """The change in each arc's LSPs."""
    demand: Index
    """As the first of its slots."""


def _transfer(data: Data, state: State, slot: Index, option: Index) -> _Transfer:
    terms = state.terms
    routes = data.offered.shape[1]
    nobody = len(state.flow) - 1
    row = jnp.minimum(slot, len(data.siblings) - 1)
    family = stored(jnp.where(slot == row, take(data.siblings, row), nobody))
    whole = take(state.flow, slot) > 0
    merges = option >= routes
    source = jnp.where(whole, slot, take(terms.donor, row))
    receiver = jnp.where(merges, take(family, jnp.maximum(option - routes, 0)), slot)
    # One lookup fetches all that the move reads, so that XLA can then write the state in place.
    involved = stored(jnp.concatenate([jnp.stack([source, receiver]), family]))
    paths, flows = stored((take(state.routes, involved), take(state.flow, involved)))
    old_path, receiver_path, family_paths = paths[0], paths[1], paths[2:]
    source_flow, receiver_flow = flows[0], flows[1]
    amount = jnp.where(whole, source_flow, take(terms.spill, row))
    candidate = take(data.candidates, (slot, slice(None), jnp.minimum(option, routes - 1)))
    path = stored(jnp.where(merges, receiver_path, candidate))
    # An earlier move of this step may have changed the demand since it was scored.
    fits = whole & (receiver_flow > 0) & (receiver_flow + amount <= take(data.most_flow, slot))
    is_new = ~(family_paths == path).all(1).any() & (amount > 0) & (whole | (amount < source_flow))
    amount, possible = stored((amount, jnp.where(merges, fits, is_new)))

    off = unpack(old_path).astype(jnp.int32)
    on = unpack(path).astype(jnp.int32)
    return _Transfer(
        source=source,
        receiver=receiver,
        amount=amount,
        old_path=old_path,
        path=path,
        whole=whole,
        merges=merges,
        possible=possible,
        added_load=(on - off) * amount,
        joined=stored(on * ~merges - off * whole),
        demand=jnp.minimum(family.min(), slot),
    )


def attempt(
    data: Data, state: State, slot: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    terms = state.terms
    move = _transfer(data, state, slot, option)
    load, users = stored((state.load + move.added_load, state.users + move.joined))
    per_arc = arc_costs(data, terms, load, users) - arc_costs(data, terms, state.load, state.users)
    per_arc += take(state.delay_price, slot) * terms.delay * move.joined
    change = jnp.where(move.possible, total(per_arc), jnp.inf)
    if data.current is not None:
        left, entered = route_charges(data, slot, jnp.stack([move.old_path, move.path], 1))
        change += entered * ~move.merges - left * move.whole

    is_made = change < most
    slots = len(state.flow)
    shift = one_hot(move.receiver, slots).astype(jnp.int32) - one_hot(move.source, slots)
    new_route = jnp.where(move.merges, 0, move.path)
    old_route = jnp.where(move.whole, move.old_path, 0)
    load, users = select(is_made, (load, users), (state.load, state.users))
    after = state._replace(
        routes=put(state.routes, slot, jnp.where(is_made, new_route, old_route)),
        flow=state.flow + shift * move.amount * is_made,
        load=load,
        users=users,
    )
    return after, change


def apply_all(
    data: Data, state: State, slots: Array, options: Array, wanted: Array
) -> tuple[State, Bool[Array, "moves"]]:
    """Two moves touch if they change the same arc, or the same demand."""
    moves = jax.vmap(_transfer, (None, None, 0, 0))(data, state, slots, options)
    clash = overlapping((moves.added_load != 0) | (moves.joined != 0))
    made = independent(clash | (moves.demand[:, None] == moves.demand), wanted & moves.possible)
    count = len(state.flow)
    shift = one_hot(moves.receiver, count).astype(jnp.int32) - one_hot(moves.source, count)
    taken = made[:, None]
    paths = jnp.where(moves.merges[:, None], 0, moves.path)
    return state._replace(
        routes=put(state.routes, slots, jnp.where(taken, paths, take(state.routes, slots))),
        flow=state.flow + (shift * moves.amount[:, None] * taken).sum(0),
        load=state.load + (moves.added_load * taken).sum(0),
        users=state.users + (moves.joined * taken).sum(0),
    ), made


def strip(state: State) -> State:
    return state._replace(terms=None)


def kick(data: Data, state: State, seed: Seed, strength: Scalar) -> State:
    """Make overload much cheaper on some arcs and dearer on others, which stirs their LSPs."""
    factor = jnp.exp(strength * (2 * noise.uniform(seed, len(state.penalty_weight)) - 1))
    return state._replace(penalty_weight=state.penalty_weight * factor)


KERNEL = Kernel(measure, guide, score, attempt, adapt, kick, strip, apply_all=apply_all)
