"""Lightpaths on routes from a stock: where they regenerate, and which slots they take.

A path is a column of hops, filled up with the last link, which is no link of the network. A hop's
node is the one that it leaves. The first hop and the filling have the last node, which is no site.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.engine import noise
from jaxnet_kernels.ops.arrays import Index, Scalar, take
from jaxnet_kernels.ops.form import is_wide
from jaxnet_kernels.shapes import Bool, Float, Int
from jaxnet_kernels.wavelength.params import Ejection
from jaxnet_kernels.wavelength.waiting import CLOSED

NO_STOP = -1


class Stock(NamedTuple):
    link: Int[Array, "hops demands routes"]
    node: Int[Array, "hops demands routes"]
    km: Float[Array, "hops demands routes"]
    pair_price: Float[Array, "demands routes routes"]
    """0 for a route and a backup that go together, and else CLOSED. An unprotected demand's routes
    go with themselves."""


class Data(NamedTuple):
    stock: Stock
    demand: Int[Array, "lightpaths"]
    """The padding has the last, of which there are no lightpaths."""
    lightpaths: Float[Array, "demands"]
    width: Int[Array, "demands"]
    reach: Float[Array, "demands"]
    card_cost: Float[Array, "demands"]
    protected: Bool[Array, "demands"]
    site_cost: Float[Array, "nodes"]
    is_allowed: Bool[Array, "nodes"]
    choosable: Int[Array, "sites"]
    """Filled up with the last node."""
    reserved: Bool[Array, "links slots"]
    """Also beyond the grid."""
    free_slots: Int[Array, "links"]
    slot_cost: Scalar
    card_unit: Scalar
    """The cost of an average regeneration."""
    offsets: Int[Array, "widest"]
    ways: Int[Array, "ways"]
    """0, and 1 if there are backups."""
    toggles: Int[Array, "toggles"]
    """Counts the sites that a step tries."""
    ejections: Index
    """In one step of a CPU."""
    overload_price: Scalar
    params: Ejection


class Lightpaths(NamedTuple):
    link: Int[Array, "... ways hops"]
    stop: Int[Array, "... ways hops"]
    """The node at which it regenerates before each hop."""
    slot: Int[Array, "... ways hops"]


class _Travelled(NamedTuple):
    """In km, since the last regeneration and since the last site."""

    stretch: Array
    since_site: Array
    is_fine: Array


def overruns(km: Array, is_site: Array, reach: Array, is_eager: Array) -> tuple[Array, Array]:
    """For each hop, whether the path must have regenerated at its last site; and whether the sites
    are near enough at all. Regenerating as late as possible takes the fewest cards."""

    def onward(before: _Travelled, hop: tuple) -> tuple[_Travelled, Array]:
        km, is_site, is_eager = hop
        since_site = jnp.where(is_site, 0.0, before.since_site) + km
        is_over = (before.stretch + km > reach) | (is_site & is_eager)
        stretch = jnp.where(is_over, since_site, before.stretch + km)
        return _Travelled(stretch, since_site, before.is_fine & (since_site <= reach)), is_over

    nothing = jnp.zeros(is_site.shape[1:])
    first = _Travelled(nothing, nothing, is_fine=jnp.ones_like(nothing, bool))
    last, is_over = lax.scan(onward, first, (km, is_site, is_eager), unroll=is_wide())
    return is_over, last.is_fine


def stops_for(is_over: Array, is_site: Array) -> Bool[Array, "hops ..."]:
    def back(is_owed: Array, hop: tuple) -> tuple:
        is_over, is_site = hop
        return (is_owed | is_over) & ~is_site, (is_owed | is_over) & is_site

    first = jnp.zeros(is_site.shape[1:], bool)
    return lax.scan(back, first, (is_over, is_site), reverse=True, unroll=is_wide())[1]


def fewest_cards(data: Data, is_open: Bool[Array, "nodes"]) -> Float[Array, "demands"]:
    """For one lightpath with its backup, if no slot were taken. CLOSED or more if there is none."""
    stock = data.stock
    never = jnp.zeros(len(data.stock.km), bool)
    is_over, is_fine = overruns(stock.km, take(is_open, stock.node), data.reach[:, None], never)
    cards = jnp.where(is_fine, (1.0 * is_over).sum(0), CLOSED)
    if len(data.ways) == 1:
        return (cards + stock.pair_price[..., 0]).min(1)
    backups = (stock.pair_price + (cards * data.protected[:, None])[:, None]).min(2)
    return (cards + backups).min(1)


def stretch_prices(
    price: Float[Array, "links slots"], link: Array, is_stop: Array, surcharge: Array
) -> tuple[Array, Array]:
    """At each hop that begins a stretch, what the stretch costs in its best slot, and that slot."""

    def back(total: Array, hop: tuple) -> tuple:
        link, is_stop = hop
        total += take(price, link)
        offers = total * surcharge
        return jnp.where(is_stop[..., None], 0.0, total), (offers.min(-1), offers.argmin(-1))

    first = jnp.zeros((*link.shape[1:], price.shape[1]))
    best: tuple[Array, Array]
    _, best = lax.scan(back, first, (link, is_stop), reverse=True, unroll=is_wide())
    least, slot = best
    return jnp.where(is_stop.at[0].set(True), least, 0.0), slot


def stretch_beginnings(is_stop: Bool[Array, "hops"]) -> Int[Array, "hops"]:
    """For each hop, the first of its stretch."""
    return lax.cummax(jnp.where(is_stop, lax.iota(jnp.int32, len(is_stop)), 0))


def covered(data: Data, link: Array, slot: Array, width: Index) -> Bool[Array, "links slots"]:
    """The slots that one path takes."""
    links, slots = data.reserved.shape
    first = jnp.full(links, slots).at[link].set(slot).at[-1].set(slots)
    past = lax.iota(jnp.int32, slots) - first[:, None]
    return (past >= 0) & (past < width)


def assigned(
    data: Data, price: Array, demand: Index, link: Array, stop: Array, surcharge: Array
) -> tuple[Lightpaths, Scalar]:
    """Paths in their cheapest slots, and that price. A backup may share a bridge with its route."""
    width = take(data.width, demand)
    slots = []
    total = jnp.float32(0)
    for own, is_stop in zip(link, stop != NO_STOP):
        least, slot = stretch_prices(price, own, is_stop, surcharge)
        slots.append(take(slot, stretch_beginnings(is_stop)))
        total += least.sum()
        price = jnp.where(covered(data, own, slots[-1] - width + 1, 2 * width - 1), CLOSED, price)
    return Lightpaths(link, stop, jnp.stack(slots)), total


class Routes(NamedTuple):
    """One demand's, with the sites that are open."""

    link: Int[Array, "hops routes"]
    stop: Int[Array, "hops routes"]
    is_fine: Bool[Array, "routes"]


def routes_of(data: Data, demand: Index, is_open: Array, is_eager: Array) -> Routes:
    stock = data.stock
    link, node, km = (take(table, demand, 1) for table in (stock.link, stock.node, stock.km))
    is_site = take(is_open, node)
    is_over, is_fine = overruns(km, is_site, take(data.reach, demand), is_eager)
    return Routes(link, jnp.where(stops_for(is_over, is_site), node, NO_STOP), is_fine)


def chosen(data: Data, demand: Index, routes: Routes, pair: Int[Array, "2"]) -> tuple[Array, Array]:
    """The links and stops of a route and its backup."""
    is_used = (lax.iota(jnp.int32, len(data.ways)) <= take(data.protected, demand))[:, None]
    link, stop = (take(table.T, pair[: len(data.ways)]) for table in (routes.link, routes.stop))
    return jnp.where(is_used, link, len(data.reserved) - 1), jnp.where(is_used, stop, NO_STOP)


def card_costs(data: Data, paths: Lightpaths) -> Float[Array, "lightpaths"]:
    return take(data.card_cost, data.demand) * (paths.stop != NO_STOP).sum((1, 2))


def tops(data: Data, paths: Lightpaths) -> Int[Array, "lightpaths"]:
    """The slots from 0 to each one's highest."""
    top = paths.slot + take(data.width, data.demand)[:, None, None]
    return jnp.where(paths.link < len(data.reserved) - 1, top, 0).max((1, 2))


def site_uses(data: Data, stop: Array) -> Float[Array, "nodes"]:
    return jnp.zeros(len(data.site_cost)).at[stop.ravel()].add(1.0).at[-1].set(0.0)


def cost_of(data: Data, paths: Lightpaths) -> Scalar:
    sites = jnp.where(site_uses(data, paths.stop) > 0, data.site_cost, 0.0).sum()
    return data.slot_cost * tops(data, paths).max() + card_costs(data, paths).sum() + sites


def surcharges(data: Data, seed: noise.Seed) -> Float[Array, "slots"]:
    return 1 + data.params.noise * noise.uniform(seed, data.reserved.shape[1])
