"""The scorer's moves: a lightpath takes another route from the stock, in the lowest slots that are
free. It regenerates as seldom as it can. A protected one also takes the first backup that suits."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.ops.arrays import Index, Scalar, put, row, select, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.ops.sets import EVERYTHING, WORD, below, lowest_member, pack
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Bool, Float, Int
from jaxnet_kernels.wavelength import stock
from jaxnet_kernels.wavelength.stock import NO_STOP, Data, Lightpaths
from jaxnet_kernels.wavelength.waiting import CLOSED

_AT_ONCE = 64
"""The lightpaths that an accelerator scores side by side. Each has a table of links by slots."""


def _users(data: Data, paths: Lightpaths, demand: Array) -> Int[Array, "links slots"]:
    """How many of these lightpaths take each slot."""
    is_taken = data.offsets < take(data.width, demand)[..., None, None, None]
    at = paths.link[..., None], paths.slot[..., None] + data.offsets
    counts = jnp.zeros(data.reserved.shape, jnp.int32).at[at].add(1 * is_taken, mode="drop")
    return counts.at[-1].set(0)


def _clashes(data: Data, users: Array) -> Scalar:
    overfull = jnp.maximum(users.sum(1) - data.free_slots, 0)
    return 1.0 * (jnp.maximum(users + data.reserved - 1, 0).sum() + overfull.sum())


def measure(data: Data, paths: Lightpaths) -> tuple[Scalar, Scalar]:
    return stock.cost_of(data, paths), _clashes(data, _users(data, paths, data.demand))


def guide(data: Data, paths: Lightpaths) -> Scalar:
    cost, violation = measure(data, paths)
    return cost + data.overload_price * violation


def _free_starts(
    data: Data, is_taken: Array, room: Array, width: Index
) -> Int[Array, "links words"]:
    """For each link, the set of slots from which `width` of them are free."""
    slots = is_taken.shape[1]
    widest = len(data.offsets)
    is_taken = jnp.pad(is_taken, ((0, 0), (0, widest)), constant_values=True)
    is_barred = (room < width)[:, None]
    for offset in range(widest):
        is_barred |= is_taken[:, offset : offset + slots] & (offset < width)
    is_free = (~is_barred).at[-1].set(True)
    return pack(jnp.pad(is_free, ((0, 0), (0, -slots % WORD))))


def _first_fit(
    starts: Int[Array, "hops words"], is_stop: Bool[Array, "hops"]
) -> Int[Array, "hops"]:
    """The lowest slot that is free on all the hops of each stretch; past the last if none is."""

    def back(common: Array, hop: tuple) -> tuple[Array, Array]:
        own, begins_stretch = hop
        common &= own
        return jnp.where(begins_stretch, EVERYTHING, common), lowest_member(common)

    everything = jnp.full(starts.shape[1], EVERYTHING)
    _, slot = lax.scan(back, everything, (starts, is_stop), reverse=True, unroll=is_wide())
    return take(slot, stock.stretch_beginnings(is_stop))


def _placed(starts: Array, link: Array, stop: Array, width: Index) -> Lightpaths:
    """A route in its lowest free slots, and then its backup, which may share a bridge with it."""
    is_hop = link < len(starts) - 1
    slots = [_first_fit(take(starts, link[0]), stop[0] != NO_STOP)]
    if len(link) > 1:
        is_shared = (link[1, :, None] == link[0]) & is_hop[0]
        route_slot = jnp.where(is_shared, slots[0], -width).max(1)
        words = starts.shape[1]
        overlapping = below(route_slot + width, words) & ~below(route_slot - width + 1, words)
        slots.append(_first_fit(take(starts, link[1]) & ~overlapping, stop[1] != NO_STOP))
    return Lightpaths(link, stop, jnp.where(is_hop, jnp.stack(slots), 0))


def _moves(data: Data, paths: Lightpaths, users: Array, me: Index) -> tuple[Lightpaths, Array]:
    """Where each of one lightpath's moves leads, and its score."""
    demand = take(data.demand, me)
    old = row(paths, me)
    width = take(data.width, demand)
    others = users - _users(data, old, demand)
    room = data.free_slots - others.sum(1)
    starts = _free_starts(data, (others > 0) | data.reserved, room, width)

    own = stock.routes_of(data, demand, data.is_allowed, jnp.zeros(len(data.stock.km), bool))
    is_protected = take(data.protected, demand)
    pairs = take(data.stock.pair_price, demand)
    pairs += jnp.where(own.is_fine | ~is_protected, 0.0, CLOSED)[: pairs.shape[1]]
    top = stock.tops(data, paths)
    others_top = put(top, me, 0).max()
    uses = stock.site_uses(data, paths.stop)
    other_uses = uses - stock.site_uses(data, old.stop)
    relief = data.overload_price * (_clashes(data, others) - _clashes(data, users))

    def move(route: Index) -> tuple[Lightpaths, Scalar]:
        backups = take(pairs, route)
        link, stop = stock.chosen(data, demand, own, jnp.stack([route, backups.argmin()]))
        new = _placed(starts, link, stop, width)
        is_hop = link < len(users) - 1
        is_same = (link == old.link) & (stop == old.stop) & ((new.slot == old.slot) | ~is_hop)
        is_shared = (link[0, :, None] == link[-1]).any(1) & is_hop[0] & is_protected
        exists = take(own.is_fine, route) & (backups.min() == 0) & ~is_same.all()
        exists &= (new.slot < users.shape[1]).all()
        exists &= ~(is_shared & (take(room, link[0]) < 2 * width)).any()
        new_top = jnp.maximum(others_top, jnp.where(is_hop, new.slot + width, 0).max())
        cards = (stop != NO_STOP).sum() - (old.stop != NO_STOP).sum()
        opened = 1.0 * (other_uses + stock.site_uses(data, stop) > 0) - (uses > 0)
        change = data.slot_cost * (new_top - top.max()) + cards * take(data.card_cost, demand)
        return new, jnp.where(exists, change + (opened * data.site_cost).sum() + relief, jnp.inf)

    return jax.vmap(move)(lax.iota(jnp.int32, len(pairs)))


def score(data: Data, paths: Lightpaths) -> Float[Array, "lightpaths routes"]:
    moves = partial(_moves, data, paths, _users(data, paths, data.demand))
    each = lax.iota(jnp.int32, len(data.demand))
    return lax.map(lambda me: moves(me)[1], each, batch_size=_AT_ONCE if is_wide() else None)


def attempt(
    data: Data, paths: Lightpaths, group: Index, option: Index, most: Scalar
) -> tuple[Lightpaths, Scalar]:
    new, change = row(_moves(data, paths, _users(data, paths, data.demand), group), option)
    after = jax.tree.map(lambda table, own: put(table, group, own), paths, new)
    return select(change < most, after, paths), change


def outcomes(data: Data, paths: Lightpaths) -> Float[Array, "lightpaths routes"]:
    """A move takes only free slots, so it keeps a feasible state feasible."""
    cost, violation = measure(data, paths)
    return jnp.where(violation > 0, jnp.nan, cost + score(data, paths))


KERNEL = Kernel(measure, guide, score, attempt, outcomes=outcomes)
