"""Supplying what a network lacks, and tidying it for a problem. Each step says what it did."""

from collections import Counter, defaultdict
from itertools import combinations, permutations
from typing import Any

import numpy as np

from jaxnet.errors import InputError
from jaxnet.formats import scenarios
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.units import rate_named
from jaxnet.instance import Demand, Instance, Link, Node
from jaxnet.wording import listed

_EARTH_RADIUS_KM = 6371.0088


def _name(pair: Link | Demand) -> str:
    return f"{pair.source}–{pair.target}"


def _great_circle_km(a: Node, b: Node) -> float:
    lon, lat = np.radians(np.array([[a.lon, b.lon], [a.lat, b.lat]], float))
    haversine = np.sin(np.diff(lat) / 2) ** 2 + np.cos(lat).prod() * np.sin(np.diff(lon) / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * float(np.arcsin(min(haversine[0], 1) ** 0.5))


def with_lengths(network: Instance, settings: ReadSettings) -> Instance:
    nodes, links = {node.name: node for node in network.nodes}, []
    ways: Counter[str] = Counter()
    for link in network.links:
        ends, km = (nodes[link.source], nodes[link.target]), None
        drawn = [end.get(axis) for end in ends for axis in "xy"]
        if link.length_km is not None:
            pass
        elif all(end.lon is not None and end.lat is not None for end in ends):
            km, way = _great_circle_km(*ends), "are great-circle distances between the nodes"
        elif settings.km_per_pixel and all(isinstance(x, int | float) for x in drawn):
            km = settings.km_per_pixel * float(np.hypot(drawn[0] - drawn[2], drawn[1] - drawn[3]))
            way = f"are distances in the drawing, at {settings.km_per_pixel:g} km a pixel"
        elif settings.default_length_km is not None:
            km, way = settings.default_length_km, f"are set to {settings.default_length_km:g} km"
        if km is not None:
            ways[way] += 1
            link = link.model_copy(update={"length_km": round(km, 3)})
        links.append(link)
    notes = (f"the lengths of {count} links {way}" for way, count in ways.items())
    return network.changed(*notes, links=links) if ways else network


def with_default(network: Instance, table: str, field: str, value: float | None) -> Instance:
    """`value` wherever the field is missing. Some formats give every link a capacity of 0."""
    items = getattr(network, table)
    is_unsaid = field == "capacity" and all(not x.get(field) or x.get("modules") for x in items)
    unset = (None, 0) if is_unsaid else (None,)
    count = sum(item.get(field) in unset for item in items)
    if value is None or not count:
        return network
    filled = [x.model_copy(update={field: value}) if x.get(field) in unset else x for x in items]
    return network.changed(f"{field} is set to {value:g} for {count} {table}", **{table: filled})


def with_traffic(
    network: Instance, settings: ReadSettings, one_per_pair: bool, most: int
) -> Instance:
    """Demands between all connected nodes: alike, or in proportion to the product of masses."""
    if settings.traffic is None:
        return network
    groups = components(network)
    if sum(len(group) * (len(group) - 1) for group in groups) // (1 + one_per_pair) > most:
        fault = f"all pairs are past the limit of {most:,} demands"
        raise InputError(f"{fault}; list the ones that matter in a file for --demands", "traffic")
    degree = Counter(end for link in network.links for end in (link.source, link.target))
    people = {node.name: node.get("population") for node in network.nodes}
    peopled = all(isinstance(count, int | float) and count > 0 for count in people.values())
    mass = people if peopled else {name: max(degree[name], 1) for name in people}
    pairing = combinations if one_per_pair else permutations
    pairs = [pair for group in groups for pair in pairing(group, 2)]
    gravity = settings.traffic == "gravity"
    weights = np.array([mass[a] * mass[b] if gravity else 1 for a, b in pairs], float)
    total = settings.total_traffic or float(len(pairs))
    values = (weights * total / max(weights.sum(), 1e-300)).tolist()
    demands = [Demand(source=a, target=b, value=x) for (a, b), x in zip(pairs, values)]
    basis = f" on node {'population' if peopled else 'degree'}" if gravity else ""
    note = f"{len(pairs)} demands of {total:g} in all come from a {settings.traffic} model{basis}"
    replaced = f", in place of the file's {len(network.demands)}" if network.demands else ""
    if network.get("scenarios"):
        network = network.changed(scenarios=None)
    return network.changed(note + replaced, demands=demands)


def in_unit(network: Instance, unit: str) -> Instance:
    """With demands and capacities converted, if the network's own unit is known."""
    own, wanted = rate_named(network.get("traffic_unit")), rate_named(unit)
    if own is None or wanted is None or own == wanted:
        return network

    def scaled(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(scaled, value))
        if not isinstance(value, int | float):
            return value
        return float(f"{value * own.size / wanted.size:.15g}")

    def converted(item: Link | Demand, field: str) -> Link | Demand:
        value = getattr(item, field, None)
        return item if value is None else item.model_copy(update={field: scaled(value)})

    links = [converted(converted(x, "capacity"), "installed_line_capacity") for x in network.links]
    links = [converted(converted(link, "load"), "reverse_load") for link in links]
    demands = [converted(converted(x, "value"), "max_path_flow") for x in network.demands]
    demands = [converted(demand, "values") for demand in demands]
    note = f"traffic and capacities are converted from {own.name} to {unit}"
    return network.changed(note, links=links, demands=demands, traffic_unit=unit)


def with_demands_of(network: Instance, other: Instance) -> Instance:
    if not other.demands:
        raise InputError(
            "it holds no demands; give a list of source, target and value, or a matrix"
        )
    Instance.from_dict({"nodes": network.nodes, "demands": other.demands})
    own, theirs = network.get("traffic_unit"), other.get("traffic_unit")
    other = in_unit(other, own) if own else other
    notes = [f"{len(other.demands)} demands come from a second file", *other.assumptions]
    notes[0] += f", in place of the network's {len(network.demands)}" if network.demands else ""
    if bool(own) != bool(theirs):
        notes.append(f"the two files are both taken to be in {own or theirs} (see `traffic_unit`)")
    unit = {"traffic_unit": own or theirs} if own or theirs else {}
    unit |= {"shown_unit": other.get("shown_unit")} if other.get("shown_unit") else {}
    for field in ("demand_limits", "doubts"):
        if other.get(field):
            unit[field] = network.get(field, []) + other.get(field)
    for field in ("scenarios", "from_matrix"):
        if network.get(field) or other.get(field):
            unit[field] = other.get(field)
    return network.changed(*notes, demands=other.demands, **unit)


def as_scenarios(by_file: dict[str, Instance], add_up: bool) -> Instance:
    """One network, with the demands that each of several files gave it."""
    first = next(iter(by_file.values()))
    unit = first.get("traffic_unit")
    matrices: dict[str, list[dict[str, Any]]] = {}
    for name, network in by_file.items():
        matrices |= scenarios.matrices_of(in_unit(network, unit) if unit else network, name)
    notes = [x for own in by_file.values() for x in own.assumptions if "a second file" not in x]
    if add_up:
        rows = [row for own in matrices.values() for row in own]
        notes.append(f"the demands of {listed(list(matrices))} are added up")
    else:
        rows = scenarios.merged(matrices)
        notes.append(scenarios.described(list(matrices), "--set demand_table=all adds them up"))
    named = None if add_up else [{"name": name} for name in matrices]
    demands = [Demand(**row) for row in rows]
    return first.changed(assumptions=list(dict.fromkeys(notes)), demands=demands, scenarios=named)


def with_capacities_in_the_ground(network: Instance) -> Instance:
    """For a problem that has no line types, an installed capacity is simply the capacity."""
    field = "installed_line_capacity"
    if all(link.get(field) is None for link in network.links):
        return network
    links = []
    for link in network.links:
        fields = link.to_dict()
        if (installed := fields.pop(field, None)) is not None:
            fields["capacity"] = installed
        links.append(Link(**fields))
    return network.changed("the installed capacities are the links' capacities", links=links)


def components(network: Instance) -> list[list[str]]:
    """The groups of nodes that links join; one group of all if there are no links."""
    group = {node.name: [node.name] for node in network.nodes}
    for link in network.links:
        small, large = sorted((group[link.source], group[link.target]), key=len)
        if small is not large:
            large += small
            group.update(dict.fromkeys(small, large))
    members = defaultdict(list)
    for name, joined in group.items():
        members[id(joined) if network.links else 0].append(name)
    return list(members.values())


def relinked(network: Instance, moved: dict[int, int | None]) -> Instance:
    """Risks and demands that refer to links by their new positions; None is a link that is gone.
    What is malformed stays so, for the model to refuse."""

    def renumbered(links: Any) -> Any:
        if not isinstance(links, list):
            return links
        new = (moved.get(x, x) if type(x) is int else renumbered(x) for x in links)
        return [link for link in new if link is not None]

    def updated(demand: Demand) -> Demand:
        names = ("avoid_links", "allowed_routes", "current_routes")
        own = {name: renumbered(demand.get(name)) for name in names if demand.get(name)}
        return demand.model_copy(update=own) if own else demand

    for table in ("risks", "scenarios"):
        if isinstance(groups := network.get(table), list):
            groups = [
                x | {"links": renumbered(x["links"])} if isinstance(x, dict) and "links" in x else x
                for x in groups
            ]
            network = network.changed(**{table: groups})
    return network.changed(demands=[updated(demand) for demand in network.demands])


def undirected(network: Instance) -> Instance:
    """Opposite arcs as one link, with the greater length and the lesser capacity."""
    if not network.directed:
        return without(network, ["length_back_km"])
    arcs, merged = without(network, ["opposite"]).links, list[tuple[Link, list[int]]]()
    unmatched: dict[tuple[str, str, Any], list[int]] = defaultdict(list)
    ways = {(str(arc.get("id")), arc.source, arc.target) for arc in arcs}
    for position, arc in sorted(enumerate(arcs), key=lambda item: item[1].length_km or 0):
        # An id that both directions share ties them, whatever the order of the rows.
        own = arc.get("id")
        tie = str(own) if own is not None and (str(own), arc.target, arc.source) in ways else None
        if waiting := unmatched[arc.target, arc.source, tie]:
            first, parts = merged[at := waiting.pop(0)]
            both = {"length_km": first.length_km if arc.length_km is None else arc.length_km}
            if all(isinstance(x.get("capacity"), int | float) for x in (first, arc)):
                both["capacity"] = min(first.get("capacity"), arc.get("capacity"))
            merged[at] = first.model_copy(update=both), [*parts, position]
        else:
            unmatched[arc.source, arc.target, tie].append(len(merged))
            merged.append((arc, [position]))
    place = {(arc.source, arc.target): -at for at, arc in enumerate(reversed(arcs))}
    merged.sort(key=lambda item: place[item[0].source, item[0].target])
    note = f"{len(arcs)} arcs became {len(merged)} two-way links"
    if alone := sum(map(len, unmatched.values())):
        note += f", although {alone} had no opposite"
    network = relinked(network, {arc: at for at, (_, own) in enumerate(merged) for arc in own})
    return network.changed(note, links=[link for link, _ in merged], directed=False)


def require_one_weight(network: Instance) -> None:
    """Refuse arcs whose IGP weights `undirected` would lose."""
    ways: dict[tuple[str, str], set] = defaultdict(set)
    for link in network.links:
        ways[link.source, link.target].add(str(link.get("igp_weight", link.get("weight"))))
    for position, link in enumerate(network.links if network.directed else []):
        own = ways[link.source, link.target]
        if ways.get((link.target, link.source), own) != own:
            fault = f"the weights of {_name(link)} differ by direction, and one would be lost"
            cure = "leave out directed=false, or --set ignore=weight,igp_weight"
            raise InputError(f"{fault}; {cure}", f"links[{position}]")


def require_alike_both_ways(network: Instance, fields: tuple[str, ...], cure: str) -> None:
    """Refuse arcs that `undirected` could not merge without changing these fields. If no arc has
    an opposite, each is a whole link."""
    ways: dict[tuple[str, ...], Counter[tuple]] = defaultdict(Counter)
    for link in network.links:
        ways[link.source, link.target][tuple(str(getattr(link, x, None)) for x in fields)] += 1
    has_opposites = network.directed and any(pair[::-1] in ways for pair in ways)
    for position, link in enumerate(network.links):
        ends = link.source, link.target
        if link.get("length_back_km") or (has_opposites and ways[ends] != ways.get(ends[::-1])):
            fault = f"{network.problem} takes a link as one thing, but the two directions of "
            fault += f"{_name(link)} differ, or one is missing"
            merging = "--set directed=false takes the greater length and the lesser capacity"
            raise InputError(f"{fault}; {cure}, or {merging}", f"links[{position}]")


def without(network: Instance, ignored: list[str]) -> Instance:
    """These further fields and tables count as absent, in whatever case they are named."""
    if not ignored:
        return network
    names = {name.casefold().replace(" ", "_") for name in ignored}
    names |= {"values"} if "scenarios" in names else set()

    def kept(record: Any) -> Any:
        if not (gone := [x for x in record.model_extra or () if x.casefold() in names]):
            return record
        copy = record.model_copy()
        for name in gone:
            del copy.model_extra[name]
        return copy

    tables = {x: list(map(kept, getattr(network, x))) for x in ("nodes", "links", "demands")}
    return kept(network).changed(**tables)


def tidied(network: Instance) -> Instance:
    """Without links and demands from a node to itself, which no design can use or needs."""
    for table in ("links", "demands"):
        items = getattr(network, table)
        if loops := [_name(item) for item in items if item.source == item.target]:
            kept = [item for item in items if item.source != item.target]
            note = f"{len(loops)} {table} from a node to itself are left out: {listed(loops, 3)}"
            network = network.changed(note, **{table: kept})
            if table == "links":
                places = iter(range(len(kept)))
                moved = [None if x.source == x.target else next(places) for x in items]
                network = relinked(network, dict(enumerate(moved)))
    if (count := len(components(network))) > 1:
        network = network.changed(f"the network falls into {count} separate parts")
    return network


def require_demands(network: Instance) -> None:
    if not network.demands:
        cure = "add --demands FILE, or --set traffic=gravity (or uniform)"
        if any(link.get("load") is not None for link in network.links):
            cure = "`jaxnet estimate` deduces some from the links' loads"
        raise InputError(
            f"the network has none, and {network.problem} needs them; {cure}", "demands"
        )


def _is_listed_by_direction(network: Instance) -> bool:
    """A matrix has a cell for each direction. A list has a row for each circuit, unless every row
    is mirrored, and no id says otherwise."""
    if (told := network.overrides.get("duplex")) is not None:
        return bool(told)
    if network.get("from_matrix"):
        return True
    ids = [x.get("id") for x in network.demands if x.get("id") is not None]
    if ids and len(set(map(str, ids))) == len(ids) and not network.directed:
        return False
    there = Counter((x.source, x.target, x.value) for x in network.demands)
    return there == Counter((x.target, x.source, x.value) for x in network.demands)


def as_duplex_circuits(network: Instance) -> Instance:
    """A circuit carries both directions, so it is as large as the greater."""
    if not _is_listed_by_direction(network):
        return network
    circuits: list[Demand] = []
    waiting: dict[tuple[str, str], list[int]] = defaultdict(list)
    for demand in network.demands:
        if opposites := waiting[demand.target, demand.source]:
            at = min(opposites, key=lambda at: abs(circuits[at].value - demand.value))
            opposites.remove(at)
            circuits[at] = max(circuits[at], demand, key=lambda x: x.value)
        else:
            waiting[demand.source, demand.target].append(len(circuits))
            circuits.append(demand)
    if len(circuits) == len(network.demands):
        return network
    note = f"{len(network.demands)} demands are the two directions of {len(circuits)} circuits"
    return network.changed(f"{note} (see `duplex`)", demands=circuits)
