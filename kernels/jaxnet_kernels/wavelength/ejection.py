"""Sites, cards and slots together. Tabu search changes a plan, and ejection carries it out.

The plan is the open sites and a ceiling on the slots. Its cost counts the fewest cards that the
sites allow. A move opens or closes a site, or shifts the ceiling, and the lightpaths that it upsets
wait. Each that waits is priced on every route and slot at once, takes the cheapest, and sends those
in its way to wait. Whoever waits often grows heavy, until the others rather pay for more cards.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.engine import noise
from jaxnet_kernels.ops.arrays import Flag, Index, Scalar, one_hot, put, select, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float, Int
from jaxnet_kernels.wavelength import stock
from jaxnet_kernels.wavelength.stock import NO_STOP, Data, Lightpaths
from jaxnet_kernels.wavelength.waiting import CLOSED, FREE, RESERVED, as_long_as, only_if

SHIFTS = -1, 0, 1
"""The first moves set the ceiling so far from the highest slot in use. The others are the sites."""


class State(NamedTuple):
    paths: Lightpaths
    owner: Int[Array, "links slots"]
    is_waiting: Bool[Array, "lightpaths"]
    weight: Float[Array, "lightpaths"]
    is_open: Bool[Array, "nodes"]
    ceiling: Index
    changes: Float[Array, "moves"]
    """In the plan's cost. There are none until a design has been ranked."""
    ejections: Index
    """In the last step."""
    seed: noise.Seed


def _of_owner(
    owner: Array, values: Array, if_free: float | bool, if_reserved: float | bool
) -> Array:
    """For each slot, its lightpath's value."""
    return take(jnp.concatenate([jnp.array([if_reserved, if_free]), values]), owner - RESERVED)


def _without(state: State, is_out: Bool[Array, "lightpaths"]) -> State:
    owner = jnp.where(_of_owner(state.owner, is_out, False, False), FREE, state.owner)
    return state._replace(owner=owner, is_waiting=state.is_waiting | is_out)


def _marked(state: State, owners: Array) -> Bool[Array, "lightpaths"]:
    """The lightpaths among these owners. The table begins with a place for each other owner."""
    others = -RESERVED
    return jnp.zeros(others + len(state.weight), bool).at[others + owners].set(True)[others:]


def _room(data: Data, state: State) -> Int[Array, "links"]:
    return data.free_slots - (state.owner >= 0).sum(1)


def _violation(data: Data, state: State) -> Scalar:
    return 1.0 * (state.is_waiting.sum() + jnp.maximum(-_room(data, state), 0).sum())


def _shed(data: Data, state: State) -> State:
    """Each link that has more than its `free_slots` sends its lightest lightpath to wait."""
    jitter = 1 + 0.5 * noise.uniform(noise.fork(state.seed, 0), len(state.weight))
    weight = _of_owner(state.owner, state.weight * jitter, CLOSED, CLOSED)
    lightest = jnp.take_along_axis(state.owner, weight.argmin(1)[:, None], 1)[:, 0]
    return _without(state, _marked(state, jnp.where(_room(data, state) < 0, lightest, FREE)))


def _prices(data: Data, state: State, width: Index) -> Float[Array, "links slots"]:
    """Of so many slots from each one on: the weights of their owners, each once."""
    owner = state.owner
    links, slots = owner.shape
    beyond = (0, 0), (0, len(data.offsets))
    own = _of_owner(owner, state.weight, 0.0, CLOSED)
    is_new = owner != jnp.roll(owner, 1, 1)
    later = jnp.pad(jnp.where(is_new, own, 0.0), beyond, constant_values=CLOSED)
    price = own
    for offset in range(1, len(data.offsets)):
        price += jnp.where(offset < width, later[:, offset : offset + slots], 0.0)
    lightest = jnp.where(owner >= 0, own, CLOSED).min(1)
    price = jnp.maximum(price, jnp.where(_room(data, state) < width, lightest, 0.0)[:, None])
    fits = lax.iota(jnp.int32, slots) + width <= state.ceiling
    price = jnp.where(fits, price + data.params.hop_price, CLOSED)
    return jnp.where(lax.iota(jnp.int32, links)[:, None] < links - 1, price, 0.0)


def _cheapest_place(data: Data, state: State, demand: Index) -> tuple[Lightpaths, Flag]:
    """Among all routes, backups and slots; and whether any is open to the demand."""
    params = data.params
    hops, _, routes = data.stock.km.shape
    is_eager = noise.uniform(noise.fork(state.seed, 3), hops, routes) < params.eagerness
    own = stock.routes_of(data, demand, state.is_open, is_eager)
    price = _prices(data, state, take(data.width, demand))
    surcharge = stock.surcharges(data, noise.fork(state.seed, 4))
    is_stop = own.stop != NO_STOP
    card_price = params.card_price * take(data.card_cost, demand) / data.card_unit
    in_slots, _ = stock.stretch_prices(price, own.link, is_stop, surcharge)
    cost = (in_slots + (card_price + params.hop_price) * is_stop).sum(0)
    cost = jnp.where(own.is_fine, cost, CLOSED)

    by_backup = cost[:, None] + take(data.stock.pair_price, demand)
    by_backup += (cost * take(data.protected, demand))[: by_backup.shape[1]]
    pair = jnp.stack(jnp.divmod(by_backup.argmin(), by_backup.shape[1]))
    link, stop = stock.chosen(data, demand, own, pair)
    path, total = stock.assigned(data, price, demand, link, stop, surcharge)
    return path, (by_backup.min() < CLOSED / 2) & (total < CLOSED / 2)


def _ejection(data: Data, state: State) -> State:
    state = _shed(data, state)._replace(seed=noise.fork(state.seed, 1))
    me = noise.choose(noise.fork(state.seed, 2), state.is_waiting)
    demand = take(data.demand, me)
    width = take(data.width, demand)
    path, is_found = _cheapest_place(data, state, demand)

    link = jnp.where(is_found, path.link, len(state.owner) - 1)
    taken = path.slot[..., None] + jnp.minimum(data.offsets, width - 1)
    state = _without(state, _marked(state, state.owner.at[link[..., None], taken].get(mode="clip")))
    owner = state.owner
    for way, slot in zip(link, path.slot):
        owner = jnp.where(stock.covered(data, way, slot, width), me, owner)
    return state._replace(
        paths=jax.tree.map(lambda table, new: put(table, me, new), state.paths, path),
        owner=owner,
        ejections=state.ejections + 1,
        is_waiting=put(state.is_waiting, me, ~is_found),
        weight=put(state.weight, me, take(state.weight, me) + 1),
    )


def _plan_cost(data: Data, is_open: Bool[Array, "nodes"]) -> Scalar:
    """But for its ceiling. A demand that has no route counts for nothing, and is told apart."""
    cards = stock.fewest_cards(data, is_open)
    cost = jnp.where(cards < CLOSED / 2, cards * data.lightpaths * data.card_cost, 0.0).sum()
    is_cut = ((cards >= CLOSED / 2) & (data.lightpaths > 0)).any()
    return jnp.where(is_cut, jnp.inf, cost + jnp.where(is_open, data.site_cost, 0.0).sum())


def _toggled(data: Data, is_open: Array, site: Index) -> Array:
    return is_open ^ one_hot(take(data.choosable, site), len(is_open)) & data.is_allowed


def _ceilings(data: Data, state: State) -> Int[Array, "shifts"]:
    slots = state.owner.shape[1]
    shifted = stock.tops(data, state.paths).max() + jnp.array(SHIFTS)
    return jnp.where(data.slot_cost > 0, jnp.minimum(shifted, slots), slots)


def _changes(data: Data, state: State) -> Float[Array, "moves"]:
    ceilings = _ceilings(data, state)
    exists = (ceilings >= data.width.max()) & ((data.slot_cost > 0) | (jnp.array(SHIFTS) == 0))
    shifts = jnp.where(exists, data.slot_cost * (ceilings - state.ceiling), jnp.inf)
    toggles = jnp.full(len(data.choosable), jnp.inf)
    if len(data.toggles):
        is_site = take(data.is_allowed, data.choosable)
        draw = noise.uniform(noise.fork(state.seed, 5), len(is_site)) * is_site
        _, sites = lax.top_k(draw, len(data.toggles))
        plans = jax.vmap(partial(_toggled, data, state.is_open))(sites)
        plans = jnp.concatenate([state.is_open[None], plans])
        price = partial(_plan_cost, data)
        costs = jax.vmap(price)(plans) if is_wide() else lax.map(price, plans)
        change = jnp.where(
            take(is_site, sites) & (costs[0] < jnp.inf), costs[1:] - costs[0], jnp.inf
        )
        toggles = toggles.at[sites].set(change)
    return jnp.concatenate([shifts, toggles])


def adapt(data: Data, state: State, phase: Scalar) -> State:
    is_due = _violation(data, state) == 0
    none = jnp.full_like(state.changes, jnp.inf)
    changes = only_if(is_due, lambda: _changes(data, state), none)

    def goes_on(state: State) -> Array:
        return (_violation(data, state) > 0) & (state.ejections < data.ejections)

    state = as_long_as(goes_on, partial(_ejection, data), state._replace(ejections=jnp.int32(0)))
    return state._replace(changes=changes, seed=noise.fork(state.seed, 6))


def measure(data: Data, state: State) -> tuple[Scalar, Scalar]:
    return stock.cost_of(data, state.paths), _violation(data, state)


def guide(data: Data, state: State) -> Scalar:
    return data.slot_cost * state.ceiling + _plan_cost(data, state.is_open)


def score(data: Data, state: State) -> Float[Array, "moves 1"]:
    return state.changes[:, None]


def _following(data: Data, state: State, retry: Scalar) -> State:
    """Those lightpaths wait that break the plan, and some that have more cards than it needs."""
    stop = state.paths.stop
    fewest = take(stock.fewest_cards(data, state.is_open), data.demand)
    is_drawn = noise.uniform(noise.fork(state.seed, 7), len(fewest)) < retry
    is_out = ((stop != NO_STOP) & ~state.is_open[stop]).any((1, 2))
    is_out |= stock.tops(data, state.paths) > state.ceiling
    is_out |= is_drawn & ((stop != NO_STOP).sum((1, 2)) > fewest)
    weight = jnp.full_like(state.weight, data.params.first_weight)
    return _without(state, is_out)._replace(weight=weight)


def _replanned(data: Data, state: State, move: Index) -> State:
    is_toggle = move >= len(SHIFTS)
    site = jnp.maximum(move - len(SHIFTS), 0)
    is_open = state.is_open
    if len(data.toggles):
        is_open = jnp.where(is_toggle, _toggled(data, is_open, site), is_open)
    shifted = _ceilings(data, state)[jnp.minimum(move, len(SHIFTS) - 1)]
    ceiling = jnp.where(is_toggle, state.ceiling, shifted)
    retry = jnp.where(is_toggle, 1.0, data.params.retry * (move > 0))
    return _following(data, state._replace(is_open=is_open, ceiling=ceiling), retry)


def attempt(
    data: Data, state: State, group: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    change = take(state.changes, group)
    return only_if(change < most, lambda: _replanned(data, state, group), state), change


def marks(data: Data, state: State, group: Index, option: Index) -> Int[Array, "1"]:
    """A lower ceiling is never tabu."""
    return jnp.where(group == 0, -1, group)[None]


def kick(data: Data, state: State, seed: noise.Seed, strength: Scalar) -> State:
    """Several cheap sites may beat a dear one, though none does alone. So a kick opens many, the
    cheap ones sooner, and closes one. The steps that follow close those that do not pay."""
    state = state._replace(seed=seed)
    is_paid = data.site_cost > 0
    if not len(data.toggles):
        return state
    draw = noise.uniform(noise.fork(seed, 8), len(is_paid))
    cheapest = jnp.where(is_paid, data.site_cost, jnp.inf).min()
    opened = is_paid & (draw * data.site_cost < data.params.opening * cheapest)
    closed = one_hot(noise.choose(noise.fork(seed, 9), state.is_open & is_paid), len(is_paid))
    is_open = (state.is_open | opened) & ~(closed & is_paid)
    is_open = jnp.where(_plan_cost(data, is_open) < jnp.inf, is_open, state.is_open | opened)
    kicked = _following(data, state._replace(is_open=is_open), jnp.float32(1))
    return select(noise.uniform(noise.fork(seed, 10)) < strength, kicked, state)


def priced(data: Data, state: State) -> Scalar:
    return 1.0 * state.ejections * state.ceiling * data.stock.km.shape[2]


KERNEL = Kernel(measure, guide, score, attempt, adapt, kick, marks=marks, priced=priced)
