"""Routes that keep to a demand's reach and limits, each with a backup if it needs one."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxnet.graph import pairs, paths
from jaxnet.graph.limits import Arcs
from jaxnet.problems.model import once_per_model
from jaxnet.problems.wavelength.model import WavelengthModel
from jaxnet_kernels.shapes import Bool, Float, Int

Pair = tuple[tuple[int, ...], ...]
"""A route, and then any backup."""
Sites = Bool[np.ndarray, "nodes"]
_LANES_AT_ONCE = 1024
_MOST_STEPS, _MOST_PATHS = 100_000, 1_000
"""In listing one demand's paths."""


def stops_on(model: WavelengthModel, demand: int, arcs: Arcs, sites: Sites) -> list[int] | None:
    """The fewest hops before which to regenerate; None if the sites are too far apart."""
    if (reach := model.reach[demand]) == np.inf:
        return []
    stops, last_site, stretch, since_site = [], 0, 0.0, 0.0
    for hop, arc in enumerate(arcs):
        if sites[model.network.tail[arc]]:
            last_site, since_site = hop, 0.0
        since_site, stretch = since_site + model.km[arc], stretch + model.km[arc]
        if since_site > reach:
            return None
        if stretch > reach:
            stops.append(last_site)
            stretch = since_site
    return stops


def are_near_enough(
    model: WavelengthModel, demands: np.ndarray, found: paths.Paths, sites: Sites
) -> Bool[np.ndarray, "paths"]:
    km, is_site = np.append(model.km, 0), np.append(sites[model.network.tail], False)
    since_site, is_fine = np.zeros(len(found)), found[:, 0] != paths.END
    for arcs in found.T:
        since_site = np.where(is_site[arcs], 0, since_site) + km[arcs]
        is_fine &= since_site <= model.reach[demands]
    return is_fine


@once_per_model
def _turns(model: WavelengthModel) -> list[Int[np.ndarray, "some"]]:
    """The arcs in groups, in none of which two enter one node."""
    arcs = np.argsort(head := model.network.head, kind="stable")
    turn = np.arange(len(arcs)) - np.searchsorted(head[arcs], head[arcs])
    return [arcs[turn == own] for own in np.unique(turn)]


def _light_paths(
    model: WavelengthModel,
    demands: Int[np.ndarray, "lanes"],
    weight: Float[np.ndarray, "arcs lanes"],
    is_site: Bool[np.ndarray, "nodes lanes"],
    caution: Float[np.ndarray, "lanes"],
) -> paths.Paths:
    """Bellman-Ford that also knows the km since the last site. With one label a node it may miss
    a path; the more `caution`, the more those km count beside the weight."""
    network, lanes = model.network, np.arange(len(demands))
    (sources, targets), reach = network.demand_ends[demands].T, model.reach[demands]
    key = np.where(np.arange(network.nodes)[:, None] == sources, 0, np.inf)
    since_site, arc_into = np.zeros(key.shape), np.full(key.shape, paths.END)
    for _ in range(network.nodes):
        before = key.copy()
        for arcs in _turns(model):
            tail, head = network.tail[arcs], network.head[arcs]
            km = np.where(is_site[tail], 0, since_site[tail]) + model.km[arcs, None]
            offer = key[tail] + weight[arcs] * (1 + caution * km / reach)
            is_better = (offer < key[head]) & (km <= reach)
            key[head] = np.where(is_better, offer, key[head])
            since_site[head] = np.where(is_better, km, since_site[head])
            arc_into[head] = np.where(is_better, arcs[:, None], arc_into[head])
        if (key == before).all():
            break
    return paths.traced(network, arc_into.T, lanes, targets)


def _are_allowed(
    model: WavelengthModel, demands: np.ndarray, found: paths.Paths, is_backup: bool
) -> Bool[np.ndarray, "paths"]:
    rules = model.backup_rules if is_backup else model.rules
    room = np.append(model.free_slots[model.network.arc_link], np.inf)[found].min(1)
    is_fine = are_near_enough(model, demands, found, model.allowed) & (room >= model.width[demands])
    return is_fine & rules.keep_to(demands, found)


def _drawn_at_once(
    model: WavelengthModel,
    demands: np.ndarray,
    sites: Sites,
    rng: np.random.Generator,
    load: np.ndarray,
) -> Iterator[tuple[int, Pair]]:
    network, lanes = model.network, len(demands)
    spread = rng.uniform(0, 1, lanes) ** 2
    by_link = np.exp(spread * rng.normal(0, 0.7, (network.links, lanes)))
    by_link *= 1 + 8 * spread * load[:, None] ** 4
    by_link[rng.random(by_link.shape) < 0.15 * spread] *= 20
    by_link[model.free_slots[:, None] < model.width[demands]] = np.inf
    for lane in np.flatnonzero(np.isin(demands, list(model.rules.avoided))).tolist():
        by_link[model.rules.avoided[demands[lane]], lane] = np.inf
    per_hop = network.distance.mean() * np.where(model.rules.max_hops[demands] < np.inf, 4, 0.2)
    weight = by_link[network.arc_link] * (network.distance[:, None] + per_hop)
    is_toggled = rng.random((network.nodes, lanes)) < 0.2 * spread
    is_site = (sites[:, None] ^ is_toggled) & model.allowed[:, None]
    caution = rng.choice([0, 0, 1, 8], lanes)
    routes = _light_paths(model, demands, weight, is_site, caution)
    is_fine, listed = _are_allowed(model, demands, routes, False), paths.to_lists(routes)
    for lane in np.flatnonzero(is_fine & ~model.protected[demands]).tolist():
        yield int(demands[lane]), (tuple(listed[lane]),)
    if len(own := np.flatnonzero(is_fine & model.protected[demands])):
        cut = model.failures.cutting(paths.as_links(network, routes[own]))
        is_down = model.failures.taken_by(cut & ~model.excused[demands[own]]).T[network.arc_link]
        weight = np.where(is_down, np.inf, weight[:, own])
        backups = _light_paths(model, demands[own], weight, is_site[:, own], caution[own])
        is_fine = _are_allowed(model, demands[own], backups, True)
        for lane, backup in zip(own[is_fine].tolist(), paths.to_lists(backups[is_fine])):
            yield int(demands[lane]), (tuple(listed[lane]), tuple(backup))


def drawn(
    model: WavelengthModel,
    demands: np.ndarray,
    sites: Sites,
    rng: np.random.Generator,
    load: Float[np.ndarray, "links"] | None = None,
) -> Iterator[tuple[int, Pair]]:
    """A try for each of these demands, near these sites, and shy of links whose load nears 1."""
    load = np.zeros(model.network.links) if load is None else load
    for first in range(0, len(demands), _LANES_AT_ONCE):
        yield from _drawn_at_once(model, demands[first : first + _LANES_AT_ONCE], sites, rng, load)


def spread_out(model: WavelengthModel, rounds: int, rng: np.random.Generator) -> list[paths.Paths]:
    """Shortest paths, under prices that rise on the links that earlier rounds loaded."""
    network, load, found = model.network, np.zeros(model.network.links), []
    for _ in range(rounds):
        price = (0.3 + (load / max(load.max(), 1)) ** 8) * rng.uniform(0.8, 1.25, network.links)
        found.append(paths.shortest(network, price[network.arc_link]))
        load += np.bincount(network.arc_link, paths.loads(network, found[-1], model.slots_needed))
    return found


class Listing(NamedTuple):
    paths: list[Arcs]
    is_complete: bool


def all_paths(model: WavelengthModel, demand: int) -> Listing:
    """The simple paths within reach, those that head for the target first."""
    network, rules, (source, target) = model.network, model.rules, model.network.demand_ends[demand]
    if demand in rules.allowed:
        return Listing(rules.allowed[demand], True)
    ahead = paths.Trees(network.reversed(), network.distance, np.array([target])).distance[0]
    is_usable = (model.free_slots >= model.width[demand]) & ~rules.avoided.get(demand, np.False_)
    leaving: list[list[int]] = [[] for _ in network.names]
    for arc in np.argsort(-network.distance - ahead[network.head]).tolist():
        if is_usable[network.arc_link[arc]] and ahead[network.head[arc]] < np.inf:
            leaving[network.tail[arc]].append(arc)
    most_hops = max(rules.max_hops[demand], model.backup_rules.max_hops[demand])
    heads, km, found = network.head.tolist(), model.km.tolist(), list[Arcs]()
    waiting: list[tuple[Arcs, list[int], float]] = [([], [int(source)], 0.0)]
    for _ in range(_MOST_STEPS):
        if not waiting or len(found) >= _MOST_PATHS:
            break
        arcs, nodes, since_site = waiting.pop()
        if nodes[-1] == target:
            found.append(arcs)
        elif len(arcs) < most_hops:
            since_site *= not model.allowed[nodes[-1]]
            waiting += [
                ([*arcs, arc], [*nodes, heads[arc]], since_site + km[arc])
                for arc in leaving[nodes[-1]]
                if heads[arc] not in nodes and since_site + km[arc] <= model.reach[demand]
            ]
    return Listing(found, not waiting)


def compatible(
    model: WavelengthModel, demand: int, found: list
) -> Bool[np.ndarray, "routes backups"]:
    """Which of these paths go together. An unprotected demand's go with themselves."""
    table, demands = paths.from_lists(found), np.full(len(found), demand)
    may_lead = _are_allowed(model, demands, table, False)
    if not model.protected[demand]:
        return np.diag(may_lead)
    cut = model.failures.cutting(paths.as_links(model.network, table)) & ~model.excused[demand]
    are_apart = cut.astype(np.float32) @ cut.T.astype(np.float32) == 0
    return are_apart & may_lead[:, None] & _are_allowed(model, demands, table, True)


def searched(model: WavelengthModel, demand: int) -> tuple[list[Pair], bool]:
    """For a demand that the draws have failed: some pairs, and whether none is missed if there are
    none."""
    found, is_complete = all_paths(model, demand)
    weight = np.where(model.km <= model.reach[demand], model.network.distance, np.inf)
    if not is_complete and (route := model.rules.lightest(demand, weight)):
        found.append(route)
        with contextlib.suppress(pairs.Undecided):
            found += (model.protected[demand] and pairs.pair(model, demand, weight)) or ()
    good = np.argwhere(compatible(model, demand, found)).tolist()
    good.sort(key=lambda pair: len(found[pair[0]]) + len(found[pair[1]]))
    ways = 1 + model.protected[demand]
    return [tuple(tuple(found[at]) for at in pair[:ways]) for pair in good[:32]], is_complete


class FirstRoutes(NamedTuple):
    by_demand: list[list[Pair]]
    hopeless: list[int]
    """The demands that are proved to have none."""


@once_per_model
def first_routes(model: WavelengthModel) -> FirstRoutes:
    """A few for each demand, for the start."""
    rng, wanted = np.random.default_rng(0), np.flatnonzero(model.count)
    known: list[dict[Pair, None]] = [{} for _ in model.count]
    is_plain = ~(model.protected | model.rules.limited | (model.reach < np.inf))
    if is_plain[wanted].any():
        for found in spread_out(model, 8, rng)[3:]:
            is_fine = is_plain & _are_allowed(model, np.arange(len(known)), found, False)
            for demand, arcs in zip(
                np.flatnonzero(is_fine).tolist(), paths.to_lists(found[is_fine])
            ):
                known[demand][(tuple(arcs),)] = None
    tries = int(np.clip(_LANES_AT_ONCE // max(len(wanted), 1), 2, 16))
    for _ in range(3):
        lacking = np.array([demand for demand in wanted if not known[demand]], int)
        for demand, pair in drawn(model, np.repeat(lacking, tries), model.allowed, rng):
            known[demand][pair] = None
        tries *= 2
    hopeless = []
    for demand in (demand for demand in wanted.tolist() if not known[demand]):
        own, is_complete = searched(model, demand)
        known[demand] = dict.fromkeys(own)
        if not own:
            hopeless += [demand] * is_complete
            break
    return FirstRoutes(list(map(list, known)), hopeless)
