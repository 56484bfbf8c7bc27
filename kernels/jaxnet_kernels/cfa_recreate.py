"""Putting one demand back in each lane, on its cheapest paths at the change in line cost."""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels import cfa_lines
from jaxnet_kernels.arrays import take
from jaxnet_kernels.cfa_lines import Lines, Load
from jaxnet_kernels.cfa_loads import Data, Loads, carrying, cutting, side_needs, ways
from jaxnet_kernels.lanes import CLOSED, PerLane, Sets, cheapest_paths, members
from jaxnet_kernels.native import at, fold, kept
from jaxnet_kernels.shapes import Bool, Float, Int

Prices = Float[Array, "sides lanes"]
_SLACK = 1 + 2e-6


class Taste(NamedTuple):
    """What makes each lane choose other paths than the next."""

    lines: list[Lines]
    """The line types that the prices are taken from."""
    link: PerLane
    room: Float[Array, "lanes"]
    """What `link` should carry at most."""
    easing: Prices
    """Multiplies what a larger line costs, since the demands that follow may share it."""
    rent: Prices
    haste: Float[Array, "lanes"]
    """The price of using up a whole limit of hops or length."""
    keeping: PerLane
    """0 to keep the route, 1 to make the backup the route, or else to find a new one."""


def _prices(
    data: Data, taste: Taste, before: tuple[Array, Array], after: tuple[Array, Array], volume: Array
) -> Prices:
    """What it costs to take each side on its own from one flow and need to another."""
    flows, needs, new_flows, new_needs = (
        ways(data, part.astype(jnp.float32)) for part in (*before, *after)
    )
    link = lax.broadcasted_iota(jnp.int32, flows[0].shape, 0)
    need = jnp.maximum(needs[0], needs[-1])
    now = cfa_lines.least_cost(data.catalogue, taste.lines, Load(tuple(flows), need))
    rises = []
    for way, (flow, new_need) in enumerate(zip(new_flows, new_needs)):
        load = Load((*flows[:way], flow, *flows[way + 1 :]), jnp.maximum(need, new_need))
        rise = cfa_lines.least_cost(data.catalogue, taste.lines, load) - now
        too_full = (link == taste.link) & (new_need > taste.room)
        rises.append(rise + jnp.where(too_full, 1e4 * data.line_step, 0.0))
    rise = kept(rises[0] if len(rises) == 1 else jnp.concatenate(kept(rises)))
    flow, need = ((new - old).astype(jnp.float32) for new, old in zip(after, before))
    least = data.rate[:, None] * flow
    rented = taste.rent * (0.9 * need + 0.1 * volume.astype(jnp.float32) + 1e-3)
    return least + jnp.maximum(rise - least, 0.0) * taste.easing + rented


def _along(path: Sets, per_side: Array) -> Float[Array, "lanes"]:
    return fold(jnp.add, jnp.where(members(path, len(per_side)), per_side, 0.0))


def _listed_paths(data: Data, demand: PerLane) -> Int[Array, "listed words lanes"]:
    return kept(jnp.moveaxis(take(data.listed.paths, demand), 0, 2))


def _path(
    data: Data, hops: int, taste: Taste, demand: PerLane, price: Prices, charged: bool
) -> tuple[Sets, Bool[Array, "lanes"]]:
    """The cheapest path that the demand may take, and whether one was found."""
    limits, listed = data.limits, data.listed
    if limits is not None:
        per_hop, per_km = kept((take(limits.per_hop, demand), take(limits.per_km, demand)))
        avoided = members(kept(take(limits.avoided, demand).T), len(price))
        price += taste.haste * (per_hop + per_km * limits.km[:, None])
        price = jnp.where(avoided, CLOSED, price)
    price = kept(price)
    source, target = kept([take(end, demand) for end in data.ends])
    path, cost = cheapest_paths(data.graph, price, source, target, hops)
    if limits is not None:
        hop_count = fold(jnp.add, lax.population_count(path))
        used = jnp.maximum(hop_count * per_hop, _along(path, limits.km[:, None]) * per_km)
        cost = jnp.where(used <= _SLACK, cost, CLOSED)
    if listed is not None:
        change_cost = take(listed.change_cost, demand) * charged
        cost = jnp.where(take(listed.confined, demand), CLOSED, cost + change_cost)

        def compare(best: tuple[Sets, Array], option: tuple[Sets, Array]) -> tuple[tuple, None]:
            other, free = option
            own = _along(other, price) + jnp.where(free, 0.0, change_cost)
            better = kept((own < best[1]) & (fold(jnp.bitwise_or, other) != 0))
            return (jnp.where(better, other, best[0]), jnp.where(better, own, best[1])), None

        options = _listed_paths(data, demand), take(listed.free, demand).T
        (path, cost), _ = lax.scan(compare, (path, cost), options)
    return path, cost < CLOSED


def _charge(data: Data, demand: PerLane, route: Sets) -> Float[Array, "lanes"]:
    if data.listed is None:
        return jnp.zeros(demand.shape)
    same = (_listed_paths(data, demand) == route).all(1) & take(data.listed.free, demand).T
    return jnp.where(same.any(0), 0.0, take(data.listed.change_cost, demand))


def _backup_prices(
    data: Data, taste: Taste, loads: Loads, need: Array, demand: PerLane, route: Sets
) -> Prices:
    """Closed where one failure would cut both paths."""
    failures, volume = data.failures, kept(take(data.volume, demand))
    cut = kept(cutting(failures, route).astype(jnp.int32))
    on_route = jnp.where(members(route, len(need)), volume, 0)
    before = flow, need = kept((loads.flow + on_route, need + on_route))
    if loads.extra is None:
        after = flow + volume, need + volume
    else:
        # The backup is used only in the failures that cut the route.
        def worst(failure: Array, most: Array) -> Array:
            return jnp.where(
                at(cut, failure) > 0, jnp.maximum(most, at(loads.extra, failure)), most
            )

        extra = lax.fori_loop(0, len(cut), worst, -flow)
        after = flow, jnp.maximum(need, loads.flow + extra + volume)
    excused = members(kept(take(failures.excused, demand).T), len(cut))
    binding = kept(jnp.where(excused, 0, -cut))

    def bar(failure: Array, barred: Sets) -> Sets:
        return barred | at(failures.sides, failure)[:, None] & at(binding, failure)

    barred = lax.fori_loop(0, len(cut), bar, jnp.zeros_like(route))
    price = _prices(data, taste, before, kept(after), volume)
    return jnp.where(members(barred, len(price)), CLOSED, price)


def recreate(
    data: Data, hops: int, taste: Taste, loads: Loads, demand: PerLane, old: list[Sets]
) -> tuple[Loads, list[Sets], Float[Array, "lanes"], Bool[Array, "lanes"]]:
    """The loads with each lane's demand back on, its paths, its charge, and whether the paths are
    new ones. A demand for which none are found gets its `old` ones."""
    volume, need = kept((take(data.volume, demand), side_needs(loads)))
    price = _prices(data, taste, (loads.flow, need), (loads.flow + volume, need + volume), volume)
    route, found = _path(data, hops, taste, demand, price, charged=True)
    paths = [route]
    if data.failures is not None:
        protected = take(data.failures.protected, demand)
        reused = jnp.where(taste.keeping == 0, old[0], old[1])
        reusing = protected & (taste.keeping < 2) & (fold(jnp.bitwise_or, old[1]) != 0)
        route = kept(jnp.where(kept(reusing), reused, route))
        price = _backup_prices(data, taste, loads, need, demand, route)
        backup, backed = _path(data, hops, taste, demand, price, charged=False)
        paths = [route, jnp.where(protected, backup, 0)]
        found = (found | reusing) & (backed | ~protected)
    differing = reduce(jnp.add, (lax.population_count(x ^ y) for x, y in zip(paths, old)))
    moved = kept(found & (fold(jnp.add, differing) > 0))
    paths = kept(jax.tree.map(lambda new, before: jnp.where(moved, new, before), paths, old))
    return carrying(data, loads, paths, volume), paths, _charge(data, demand, paths[0]), moved
