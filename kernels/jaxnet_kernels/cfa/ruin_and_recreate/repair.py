"""Putting one demand back in each lane, on its cheapest paths at the change in line cost."""

from functools import reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxnet_kernels.cfa.ruin_and_recreate import line_costs
from jaxnet_kernels.cfa.ruin_and_recreate.line_costs import Lines, Load
from jaxnet_kernels.cfa.ruin_and_recreate.loads import (
    Data,
    Loads,
    carrying,
    ceiled,
    cutting,
    flows_by_way,
    mean,
    side_needs,
    volume_of,
    ways,
)
from jaxnet_kernels.ops.arrays import fold, fold_terms, stored, take
from jaxnet_kernels.ops.sets import PerLane, Sets, change_charges, members
from jaxnet_kernels.ops.shortest_paths import CLOSED, cheapest_paths
from jaxnet_kernels.records import ROUNDING
from jaxnet_kernels.shapes import Bool, Float, Int

Prices = Float[Array, "sides lanes"]
PROHIBITIVE = 1e4
"""In steps of line cost."""
_LEAST = -(2**31) + 1
_KEEP_ROUTE, _PROMOTE_BACKUP = range(2)
_NEED_SHARE, _VOLUME_SHARE = 0.9, 0.1
"""Of the price of capacity. A backup on shared spare adds no need, and should still be short."""


class RepairParams(NamedTuple):
    """What makes each lane choose other paths than the next."""

    lines: list[Lines]
    """The line types that the prices are taken from."""
    link: PerLane
    room: Float[Array, "lanes"]
    """What `link` should carry at most."""
    fixed_cost_discount: Prices
    """Multiplies what a larger line costs, since the demands that follow may share it."""
    capacity_price: Prices
    limit_price: Float[Array, "lanes"]
    """The price of using up a whole limit of hops or length."""
    keeping: PerLane
    """0 to keep the route, 1 to make the backup the route, or else to find a new one."""


def _prices(
    data: Data,
    repair: RepairParams,
    before: tuple[Array, Array],
    after: tuple[Array, Array],
    volume: Array,
) -> Prices:
    """What it costs to take each side on its own from one flow and need to another."""
    flows, new_flows = (flows_by_way(data, flow) for flow, _ in (before, after))
    side_need, new_side_need = (ceiled(data, *own) for own in (before, after))
    if data.scenarios is not None:
        side_need, new_side_need = stored((side_need, new_side_need))
    needs = ways(data, side_need)
    new_needs = ways(data, new_side_need)
    link = lax.broadcasted_iota(jnp.int32, needs[0].shape, 0)
    need = jnp.maximum(needs[0], needs[-1])
    now = line_costs.least_cost(data.catalogue, repair.lines, Load(tuple(flows), need))
    rises = []
    for way, (flow, new_need) in enumerate(zip(new_flows, new_needs)):
        load = Load((*flows[:way], flow, *flows[way + 1 :]), jnp.maximum(need, new_need))
        rise = line_costs.least_cost(data.catalogue, repair.lines, load) - now
        too_full = (link == repair.link) & (new_need > repair.room)
        rises.append(rise + jnp.where(too_full, PROHIBITIVE * data.line_step, 0.0))
    rise = stored(rises[0] if len(rises) == 1 else jnp.concatenate(stored(rises)))
    flow, need = (mean(data, new - old) for new, old in zip(after, before))
    least = data.rate[:, None] * flow
    occupied = repair.capacity_price * (
        _NEED_SHARE * need + _VOLUME_SHARE * mean(data, volume) + 1e-3
    )
    return least + jnp.maximum(rise - least, 0.0) * repair.fixed_cost_discount + occupied


def _along(path: Sets, per_side: Array) -> Float[Array, "lanes"]:
    return fold(jnp.add, jnp.where(members(path, len(per_side)), per_side, 0.0))


def _listed_paths(data: Data, demand: PerLane) -> Int[Array, "listed words lanes"]:
    return stored(jnp.moveaxis(take(data.listed.paths, demand), 0, 2))


def _path(
    data: Data, hops: int, repair: RepairParams, demand: PerLane, price: Prices, charged: bool
) -> tuple[Sets, Bool[Array, "lanes"]]:
    """The cheapest path that the demand may take, and whether one was found."""
    limits = data.limits
    listed = data.listed
    if limits is not None:
        per_hop, per_km = stored((take(limits.per_hop, demand), take(limits.per_km, demand)))
        if limits.backup_share is not None and not charged:
            per_hop = per_hop * limits.backup_share
            per_km = per_km * limits.backup_share
        avoided = members(stored(take(limits.avoided, demand).T), len(price))
        price += repair.limit_price * (per_hop + per_km * limits.km[:, None])
        price = jnp.where(avoided, CLOSED, price)
    price = stored(price)
    source, target = stored([take(end, demand) for end in data.ends])
    path, cost = cheapest_paths(data.graph, price, source, target, hops)
    if limits is not None:
        hop_count = fold(jnp.add, lax.population_count(path))
        used = jnp.maximum(hop_count * per_hop, _along(path, limits.km[:, None]) * per_km)
        cost = jnp.where(used <= ROUNDING, cost, CLOSED)
    if listed is not None:
        change_cost = take(listed.change_cost, demand) * charged
        cost = jnp.where(take(listed.confined, demand), CLOSED, cost + change_cost)

        def compare(best: tuple[Sets, Array], option: tuple[Sets, Array]) -> tuple[tuple, None]:
            path, cost = best
            other, free = option
            own = _along(other, price) + jnp.where(free, 0.0, change_cost)
            better = stored((own < cost) & (fold(jnp.bitwise_or, other) != 0))
            return (jnp.where(better, other, path), jnp.where(better, own, cost)), None

        options = _listed_paths(data, demand), take(listed.free, demand).T
        (path, cost), _ = lax.scan(compare, (path, cost), options, unroll=bool(hops))
    return path, cost < CLOSED


def _charge(data: Data, demand: PerLane, route: Sets) -> Float[Array, "lanes"]:
    if data.listed is None:
        return jnp.zeros(demand.shape)
    # A listed path that is not a current one is replaced by a set that no route is.
    current = jnp.where(
        take(data.listed.free, demand)[..., None], take(data.listed.paths, demand), -1
    )
    change_cost = take(data.listed.change_cost, demand)
    return change_charges(route.T[..., None], current.swapaxes(1, 2), change_cost)[:, 0]


def _backup_prices(
    data: Data, repair: RepairParams, loads: Loads, need: Array, demand: PerLane, route: Sets
) -> Prices:
    """Closed where one failure would cut both paths."""
    failures = data.failures
    volume = stored(volume_of(data, demand))
    cut = stored(cutting(failures, route).astype(jnp.int32))
    on_route = jnp.where(members(route, len(data.rate)), volume, 0)
    before = flow, need = stored((loads.flow + on_route, need + on_route))
    if loads.extra is None:
        after = flow + volume, need + volume
    else:
        # The backup is used only in the failures that cut the route.
        def extra_in(failure: Array) -> Array:
            return jnp.where(take(cut, failure) > 0, take(loads.extra, failure), _LEAST)

        extra = fold_terms(jnp.maximum, extra_in, len(cut), -flow)
        after = flow, jnp.maximum(need, loads.flow + extra + volume)
    excused = members(stored(take(failures.excused, demand).T), len(cut))
    binding = stored(jnp.where(excused, 0, -cut))

    def barred_by(failure: Array) -> Sets:
        return take(failures.sides, failure)[:, None] & take(binding, failure)

    barred = fold_terms(jnp.bitwise_or, barred_by, len(cut), jnp.zeros_like(route))
    price = _prices(data, repair, before, stored(after), volume)
    return jnp.where(members(barred, len(price)), CLOSED, price)


def recreate(
    data: Data, hops: int, repair: RepairParams, loads: Loads, demand: PerLane, old: list[Sets]
) -> tuple[Loads, list[Sets], Float[Array, "lanes"], Bool[Array, "lanes"]]:
    """The loads with each lane's demand back on, its paths, its charge, and whether the paths are
    new ones. A demand for which none are found gets its `old` ones."""
    volume, need = stored((volume_of(data, demand), side_needs(loads)))
    price = _prices(data, repair, (loads.flow, need), (loads.flow + volume, need + volume), volume)
    route, found = _path(data, hops, repair, demand, price, charged=True)
    paths = [route]
    if data.failures is not None:
        protected = take(data.failures.protected, demand)
        old_route, old_backup = old
        reused = jnp.where(repair.keeping == _KEEP_ROUTE, old_route, old_backup)
        reusing = (
            protected
            & (repair.keeping <= _PROMOTE_BACKUP)
            & (fold(jnp.bitwise_or, old_backup) != 0)
        )
        if data.limits is not None and data.limits.backup_share is not None:
            reusing &= repair.keeping == _KEEP_ROUTE  # a backup may be too long for a route
        route = stored(jnp.where(stored(reusing), reused, route))
        price = _backup_prices(data, repair, loads, need, demand, route)
        backup, backed = _path(data, hops, repair, demand, price, charged=False)
        paths = [route, jnp.where(protected, backup, 0)]
        found = (found | reusing) & (backed | ~protected)
    differing = reduce(jnp.add, (lax.population_count(x ^ y) for x, y in zip(paths, old)))
    moved = stored(found & (fold(jnp.add, differing) > 0))
    paths = stored(jax.tree.map(lambda new, before: jnp.where(moved, new, before), paths, old))
    return carrying(data, loads, paths, volume), paths, _charge(data, demand, paths[0]), moved
