"""Access network design. A state is each switch's node and parent, and each lowest switch's count.

Which subscribers a switch serves does not matter: on a tree, cable length is a difference of
depths, and counts can be honoured exactly when no subtree's switches serve more subscribers than
live in it. A switch exists while it has any, so transfers add and drop switches.

A switch's moves: hand one subscriber, some, or all of them to another lowest switch; take another
parent; or slide to another node. Moves are steered by each level's subscriber cap under the
present channel plan, but only the true Erlang limits decide whether a state is feasible.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.access.costs import (
    Data,
    Prices,
    State,
    added,
    excesses,
    guide,
    measure,
    penalised,
    port_weight,
    summed,
    switch_levels,
    uplinks,
)
from jaxnet_kernels.engine import noise
from jaxnet_kernels.engine.noise import Seed
from jaxnet_kernels.engine.penalties import closing_factor, update_weights
from jaxnet_kernels.ops.arrays import Index, Scalar, one_hot, repeated, select, stored, take
from jaxnet_kernels.ops.sets import HALF, LOWER_HALF
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float

ONE, SOME, ALL, REPARENT, SLIDE = range(5)
_ADDING, _RESIZING = 0.3, 0.7
"""Of the kicks, those that add a switch, and those that add or drop one. The rest change plan."""
_NOWHERE, _NOWHERE_ELSE = -1, -2
_DETOUR_PRICE = 1.5
"""In the cables that a detour could save."""


def _amounts(state: State) -> Float[Array, "3 switches"]:
    some = 2 + jnp.floor(
        noise.uniform(state.seed, len(state.subscribers)) ** 2 * (state.subscribers - 2)
    )
    return jnp.stack([jnp.ones_like(some), some, state.subscribers])


def _relocations(data: Data, state: State, amounts: Array) -> Float[Array, "3 switches nodes"]:
    """The change in subscriber cable and subtree penalty if these many were served at each node."""
    over = state.sums.served - data.residents
    inside = take(data.below, state.node)
    after = jnp.maximum(over + (1 - 2 * inside) * amounts[..., None], 0.0)
    toggled = state.prices.subtree * (after - jnp.maximum(over, 0.0))
    signed = (toggled * (1 - 2 * inside)).reshape(-1, len(over))
    landed = jnp.matmul(signed, data.below.T, precision="highest").reshape(toggled.shape)
    deeper = data.depth - take(data.depth, state.node)[:, None]
    lifted = (toggled * inside).sum(-1, keepdims=True)
    return stored(lifted + landed - data.cable_cost[0] * amounts[..., None] * deeper)


def _crowding(
    data: Data, state: State
) -> tuple[Float[Array, "levels nodes"], Float[Array, "switches"]]:
    """The price of one more switch at each node, and the refund for taking each switch away."""
    over = state.sums.standing - data.most_switches
    return (
        state.prices.crowd * (over >= 0),
        state.prices.crowd * take(over > 0, (switch_levels(data), state.node)),
    )


class _Facts(NamedTuple):
    """Of a switch. They are stacked, so that one lookup fetches them all."""

    load: Array
    room: Array
    free_ports: Array
    load_price: Array
    port_price: Array
    cost: Array
    """With its uplink."""
    crowding: Array
    """What its node is charged for one more switch."""
    relief: Array
    """The same for one fewer."""


class _Giver(NamedTuple):
    change: Array
    relief: Array
    unplugged: Array
    replugged: Array
    """The change in the charge for its ports, if it gains a cable as well."""
    closes_at: Array


class _Taker(NamedTuple):
    change: Array
    crowding: Array
    load_price: Array
    room: Array
    opens_at: Array


class _Climb(NamedTuple):
    """The giver's and the taker's chains of switches, as they are followed up to the top."""

    giver: Array
    taker: Array
    below_giver: Array
    below_taker: Array
    lost: Array
    gained: Array
    """1 where the giver loses a cable from below, and where the taker gains one."""
    change: Array


def _handovers(data: Data, state: State, source: Array, amount: Array, unplugs: Array) -> Array:
    """The change above and at `source` and each other switch, when `amount` moves between them."""
    sums = state.sums
    prices = state.prices
    level = switch_levels(data)
    built, detour = uplinks(data, level, state.node, take(state.node, state.parent))
    more, fewer = _crowding(data, state)
    facts = jnp.stack(
        _Facts(
            load=sums.load,
            room=take(take(data.caps, state.plan), level) - sums.load,
            free_ports=take(data.ports, level) - sums.children,
            load_price=prices.switch * (data.level >= 0),
            port_price=prices.switch * port_weight(data, state),
            cost=(built + prices.detour * detour) * (data.level >= 0),
            crowding=take(more, (level, state.node)) * (data.level >= 0),
            relief=fewer * (data.level >= 0),
        )
    )

    def rise(room: Array, by: Array) -> Array:
        return jnp.maximum(by - room, 0.0) - jnp.maximum(-room, 0.0)

    def climb(_: Index, now: _Climb) -> _Climb:
        """One level of both chains. All that depends on one side alone is worked out apart."""
        old, new, lost, gained = now.giver, now.taker, now.lost, now.gained
        mine = _Facts(*take(facts, (slice(None), old))[..., None])
        theirs = _Facts(*take(facts, (slice(None), new)))
        closes = mine.load == amount
        opens = theirs.load == 0
        unplugged = mine.port_price * rise(mine.free_ports, -lost)
        leaving = mine.load_price * rise(mine.room, -amount) + unplugged
        joining = theirs.port_price * rise(theirs.free_ports, gained)
        joining -= theirs.load_price * jnp.maximum(-theirs.room, 0.0)
        giver = _Giver(
            change=leaving - closes * (mine.cost + mine.relief),
            relief=closes * mine.relief,
            unplugged=unplugged,
            replugged=mine.port_price * rise(mine.free_ports, 1 - lost),
            closes_at=jnp.where(closes, take(state.node, old)[..., None], _NOWHERE),
        )
        # Stored, or XLA would work it out again for every pair of switches.
        taker = stored(
            _Taker(
                change=joining + opens * (theirs.cost + theirs.crowding),
                crowding=theirs.crowding,
                load_price=theirs.load_price,
                room=theirs.room,
                opens_at=jnp.where(opens, take(state.node, new), _NOWHERE_ELSE),
            )
        )
        # A switch that opens where another closes crowds nothing.
        refund = (giver.closes_at == taker.opens_at) * (giver.relief - taker.crowding)
        apart = stored(refund + giver.change + taker.change)
        apart += taker.load_price * jnp.maximum(amount - taker.room, 0.0)
        ports = giver.unplugged + gained * (giver.replugged - giver.unplugged)
        meeting = stored(ports * (now.below_giver[..., None] != now.below_taker))
        return _Climb(
            giver=take(state.parent, old),
            taker=take(state.parent, new),
            below_giver=old,
            below_taker=new,
            lost=1.0 * closes,
            gained=jnp.broadcast_to(1.0 * opens, gained.shape),
            change=now.change + jnp.where(old[..., None] != new, apart, meeting),
        )

    own = jnp.arange(len(level))
    plugs = unplugs.astype(jnp.float32)
    lost = jnp.broadcast_to(plugs, amount.shape)
    gained = plugs * jnp.ones(len(level))
    start = _Climb(source, own, source, own, lost, gained, jnp.zeros((*source.shape, len(level))))
    return repeated(len(data.ports), climb, start).change


def _possible_handovers(data: Data, state: State) -> Bool[Array, "4 switches switches"]:
    own = jnp.arange(len(state.node))
    is_other_lowest = (data.level == 0) & (own[:, None] != own)
    count = state.subscribers
    has_enough = jnp.stack([count > 1, count > 2, count > 0])[..., None]
    is_level_above = data.level == data.level[:, None] + 1
    may_be_parent = (state.sums.load > 0)[:, None] & is_level_above & (own != state.parent[:, None])
    return jnp.concatenate([has_enough & is_other_lowest, may_be_parent[None]])


def _slides(
    data: Data, state: State, relocations: Array, to_parent_at: Array
) -> Float[Array, "switches nodes"]:
    """The change when a switch goes to another node, with its subscribers and its children."""
    switches = len(state.node)
    level = switch_levels(data)
    active = state.sums.load > 0
    rate = take(data.cable_cost, level + 1)[:, None]
    detour = take(data.detour.T, take(state.node, state.parent))
    placed = (
        take(data.switch_cost, level) + rate * data.depth + state.prices.detour[:, None] * detour
    )
    placed = stored(placed + added(switches, state.parent, active[:, None] * to_parent_at))
    more, fewer = _crowding(data, state)
    now = take(placed, (jnp.arange(switches), state.node))[:, None]
    change = placed - now + relocations + take(more, level) - fewer[:, None]
    is_site = take(data.most_switches, level) > 0
    is_possible = active[:, None] & is_site & ~one_hot(state.node, len(data.depth))
    return jnp.where(is_possible, change, jnp.inf)


def score(data: Data, state: State) -> Float[Array, "switches options"]:
    """The options are four blocks with an entry per switch, then an entry per node."""
    own = jnp.arange(len(state.node))
    amounts = _amounts(state)
    source = jnp.stack([own, own, own, state.parent])
    handed = jnp.vstack([amounts, state.sums.load])[..., None]
    unplugs = (jnp.arange(SLIDE) == REPARENT)[:, None, None]
    in_switches = _handovers(data, state, source, handed, unplugs)

    rate = take(data.cable_cost, switch_levels(data) + 1)[:, None]
    detours = take(data.detour, state.node)
    to_parent_at = state.prices.detour[:, None] * detours - rate * data.depth
    to_parent_at -= take(to_parent_at, (own, take(state.node, state.parent)))[:, None]
    relocations = _relocations(data, state, amounts)
    in_cables = take(jnp.concatenate([relocations, to_parent_at[None]]), (..., state.node))

    handovers = jnp.where(_possible_handovers(data, state), in_switches + in_cables, jnp.inf)
    slides = _slides(data, state, relocations[ALL], to_parent_at)
    return stored(jnp.concatenate([*handovers, slides], 1))


def moved(data: Data, state: State, switch: Index, option: Index) -> State:
    switches = len(state.node)
    kind = jnp.minimum(option // switches, SLIDE)
    other = option % switches
    amount = jnp.minimum(
        take(_amounts(state), (jnp.minimum(kind, ALL), switch)), take(state.subscribers, switch)
    )
    this = one_hot(switch, switches)
    amount = amount * (kind <= ALL)
    state = state._replace(
        node=jnp.where(this & (kind == SLIDE), option - SLIDE * switches, state.node),
        parent=jnp.where(this & (kind == REPARENT), other, state.parent),
        subscribers=state.subscribers + amount * (1.0 * one_hot(other, switches) - this),
    )
    return summed(data, state)


def attempt(
    data: Data, state: State, switch: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    after = moved(data, state, switch, option)
    guided = guide(data, after)
    change = guided - state.guided
    return select(change < most, after._replace(guided=guided), state), change


def with_spares_placed(data: Data, state: State) -> State:
    """Each unused switch stands where a random one of its level does."""
    peers = (data.level[:, None] == data.level) & (state.sums.load > 0)
    # A key has the draw in its upper half and the peer in its lower: an argmax is not vectorised.
    draw = (noise.uniform(state.seed, *peers.shape) * 2**10).astype(jnp.int32)
    key = draw << HALF | jnp.arange(len(peers))
    model = jnp.where(peers, key, len(peers) - 1).max(1) & LOWER_HALF
    idle = (state.sums.load == 0) & (data.level >= 0)
    node, parent = (jnp.where(idle, take(part, model), part) for part in (state.node, state.parent))
    return state._replace(node=node, parent=parent)


def adapt(data: Data, state: State, phase: Scalar) -> State:
    costs, _, broken = excesses(data, state)
    seed = noise.fork(state.seed, 0)
    # A level shares its prices, or overload would only hop to the switch where it is cheapest.
    alike = (data.level[:, None] == data.level).astype(jnp.float32)
    per_switch = stored(jnp.stack([broken.switch, broken.detour]))
    overload, detour = jnp.matmul(per_switch, alike, precision="highest")
    felt = broken._replace(switch=overload, detour=detour)
    penalty_weights = jax.tree.map(
        lambda old, now: update_weights(old, now > 0, data.params), state.penalty_weights, felt
    )
    closing = closing_factor(phase, data.params.closing_from, data.params.closing_slope)
    dearest = take(data.cable_cost, switch_levels(data) + 1) + data.cable_cost[0]
    scale = Prices(
        switch=data.overload_price,
        subtree=data.edge,
        detour=_DETOUR_PRICE * dearest,
        crowd=data.switch_cost.max() + data.overload_price,
    )
    prices = Prices(*(closing * part * size for part, size in zip(penalty_weights, scale)))

    state = with_spares_placed(data, state._replace(penalty_weights=penalty_weights, seed=seed))
    return state._replace(prices=prices, guided=penalised(costs, broken, prices))


def strip(state: State) -> State:
    return state._replace(prices=None, guided=None)


def kick(data: Data, state: State, seed: Seed, strength: Scalar) -> State:
    """Take another channel plan, drop a switch into a peer, or split one in two."""
    what, plan = noise.uniform(noise.fork(seed, 0), 2) / jnp.stack([strength, 1.0])
    active = state.sums.load > 0
    own = jnp.arange(len(state.node))
    level = take(data.level, noise.choose(noise.fork(seed, 1), active))
    # Half of the kicks take any level alike, since most switches are of the lowest.
    level = jnp.where(plan < 0.5, level, (plan * 64).astype(jnp.int32) % len(data.ports))
    victim = noise.choose(noise.fork(seed, 2), active & (data.level == level))
    adding = what < _ADDING
    heirs = (data.level == level) & (own != victim) & (active != adding)
    heir = noise.choose(noise.fork(seed, 3), heirs)
    acts = heirs.any() & (what < _RESIZING)
    # A new switch takes half of the children and subscribers, and an heir takes all.
    going = acts & ~(adding & (noise.uniform(noise.fork(seed, 4), len(own)) < 0.5))
    amount = acts * jnp.floor(take(state.subscribers, victim) * jnp.where(adding, 0.5, 1.0))
    twin = acts & adding & (own == heir)
    parent = jnp.where(going & (state.parent == victim), heir, state.parent)
    state = state._replace(
        node=jnp.where(twin, take(state.node, victim), state.node),
        parent=jnp.where(twin, take(state.parent, victim), parent),
        subscribers=state.subscribers + amount * (1.0 * (own == heir) - (own == victim)),
        plan=jnp.where(
            (what > _RESIZING) & (what < 1), (plan * len(data.caps)).astype(jnp.int32), state.plan
        ),
        seed=noise.fork(seed, 5),
    )
    return summed(data, state)


KERNEL = Kernel(measure, guide, score, attempt, adapt, kick, strip)
