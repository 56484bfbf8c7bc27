"""A ringmesh design in a planner's terms."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np

from jaxnet.graph.network import within
from jaxnet.problems.columns import Rows, of_kind
from jaxnet.problems.model import Design, once_per_design
from jaxnet.problems.ringmesh.fibres import FIBRES_A_USE
from jaxnet.problems.ringmesh.fields import Ring
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.wording import amount, counted, money, traffic

COLUMNS = of_kind("measure", "route km")


def ring_name(model: RingMeshModel, number: int, ring: Ring) -> str:
    return f"ring {number} ({model.types[ring.type].name})"


def _offices(model: RingMeshModel, ring: Ring) -> list[str]:
    """In the order of the route, if there is one."""
    names, members = model.network.names, model.ends(ring.demands) | set(ring.adms)
    order = model.fibres.offices(ring.route or []) if model.fibres else range(len(names))
    return [name for name in dict.fromkeys(names[node] for node in order) if name in members]


def _figures(model: RingMeshModel, ring: Ring) -> dict[str, Any]:
    kind = model.params.ring_types[ring.type]
    figures = {
        "type": kind.name,
        "load": float(model.amounts(ring.demands, ring.amounts).sum()),
        "capacity": kind.capacity,
        "nodes": len(model.ends(ring.demands) | set(ring.adms)),
        "adms": len(set(ring.adms)),
    }
    if model.fibres:
        figures["route km"] = float(model.network.length_km[ring.route or []].sum())
    return figures


def _row(change: str, item: str, where: str, ring: str | None, price: float) -> dict[str, Any]:
    cost = price if change == "add" else 0.0
    return {"change": change, "item": item, "at": where, "ring": ring, "cost": cost}


def _compared(old: Counter, now: Counter) -> list[tuple[str, Any]]:
    kinds = {"add": now - old, "keep": now & old, "free": old - now}
    return [(change, thing) for change, own in kinds.items() for thing in sorted(own.elements())]


@once_per_design
def equipment(model: RingMeshModel, design: Design) -> Rows:
    """Each DCS, ADM, port and use of a span: to add, to keep, or no longer needed."""
    network, parsed = model.network, model.parsed(design)
    had = {network.names[node] for node in np.flatnonzero(model.has_dcs)}
    rows = [
        _row(change, "DCS", name, None, model.site_cost[network.index[name]])
        for change, name in _compared(Counter(had), Counter({*had, *parsed.dcs}))
    ]
    rings = [(ring_name(model, number, ring), ring) for number, ring in enumerate(parsed.rings)]
    for position, old in enumerate(model.params.installed_rings):
        if all(ring.installed != position for ring in parsed.rings):
            idle = Ring(type=old.type, demands=[], adms=[], installed=position)
            rings.append((f"installed ring {position}", idle))
    for name, ring in rings:
        kind, old = model.types[ring.type], model.installed_as(ring.installed)
        ports = model.ends(ring.demands) - set(ring.adms)
        for item, before, after, price in (
            ("ADM", old.adms, ring.adms, kind.adm_cost),
            ("DCS port", old.ports, ports, kind.port_cost),
        ):
            changes = _compared(Counter(set(before)), Counter(set(after)))
            rows += [_row(change, f"{kind.name} {item}", at, name, price) for change, at in changes]
        if model.fibres:
            route = Counter(ring.route if ring.demands else [])
            for change, link in _compared(Counter(old.route), route):
                price = model.fibres.link_cost[link]
                rows.append(_row(change, "fibre pair", network.link_name(link), name, price))
    return rows


def details(model: RingMeshModel, design: Design) -> dict[str, Any]:
    network, parsed = model.network, model.parsed(design)
    rings = [_figures(model, ring) for ring in parsed.rings]
    pure_mesh = float(model.site_cost[np.unique(network.demand_ends)].sum())
    is_possible = pure_mesh < np.inf and within(network.volume.sum(), model.mesh_capacity)
    rows = equipment(model, design)
    return {
        "rings": rings,
        "adms": sum(ring["adms"] for ring in rings),
        "dcs": sum(row["item"] == "DCS" for row in rows),
        "mesh_load": float(model.amounts(parsed.mesh_demands, parsed.mesh_amounts).sum()),
        "pure_mesh_cost": pure_mesh if is_possible else None,
        "saving": 1 - model.cost(design) / pure_mesh if is_possible and pure_mesh else None,
        "order": [row for row in rows if row["change"] == "add"],
        "kept": sum(row["change"] == "keep" for row in rows),
        "freed": sum(row["change"] == "free" for row in rows),
    }


def _spans(model: RingMeshModel, rings: list[Ring]) -> Rows:
    network, uses = model.network, model.new_uses(rings)
    assert model.fibres is not None
    return [
        network.link_columns(link)
        | {
            "km": network.length_km[link],
            "fibres used": FIBRES_A_USE * uses[link],
            "spare fibres": int(spare) if spare < np.inf else None,
            "rings": ", ".join(str(at) for at, x in enumerate(rings) if link in (x.route or [])),
        }
        for link, spare in enumerate(model.fibres.spare)
    ]


def tables(model: RingMeshModel, design: Design) -> dict[str, Rows]:
    network, parsed = model.network, model.parsed(design)
    carriers, adms = defaultdict(list), defaultdict(list)
    for demand, part in zip(
        parsed.mesh_demands, model.amounts(parsed.mesh_demands, parsed.mesh_amounts)
    ):
        carriers[demand].append(("mesh", part))
    rings = []
    for number, ring in enumerate(parsed.rings):
        name = ring_name(model, number, ring)
        for demand, part in zip(ring.demands, model.amounts(ring.demands, ring.amounts)):
            carriers[demand].append((name, part))
        for node in set(ring.adms):
            adms[node].append(name)
        rings.append(
            {"ring": number} | _figures(model, ring) | {"nodes": ", ".join(_offices(model, ring))}
        )
        if model.fibres:
            route = ring.route or []
            rings[-1]["route"] = " > ".join(network.names[x] for x in model.fibres.offices(route))
            rings[-1]["spans"] = "; ".join(
                network.link_ids[x] or network.link_name(x) for x in route
            )
    found = {
        "nodes": [
            network.node_columns(node)
            | {"DCS": name in parsed.dcs or bool(model.has_dcs[node]), "ADMs": len(adms[name])}
            | {"ADMs on": ", ".join(adms[name])}
            for node, name in enumerate(network.names)
        ],
        "rings": rings,
        "paths": [
            network.demand_columns(demand) | {"traffic": part, "ring": name, "demand": demand}
            for demand in range(network.demands)
            for name, part in carriers[demand]
        ],
    }
    if model.fibres:
        found["links"] = _spans(model, parsed.rings)
    return found | ({"equipment": equipment(model, design)} if model.plant_in_use() else {})


def summary(details: dict[str, Any]) -> list[str]:
    built = Counter(ring["type"] for ring in details["rings"])
    rings = ", ".join(f"{count} {name}" for name, count in built.items()) or "none"
    lines = [
        f"rings: {rings}; the mesh carries {traffic(details['mesh_load'], details)}",
        f"{counted(details['adms'], 'ADM')} and {counted(details['dcs'], 'DCS')}",
    ]
    if km := [ring["route km"] for ring in details["rings"] if "route km" in ring]:
        lines.append(f"{amount(sum(km))} km of ring routes, the longest {amount(max(km))}")
    if details.get("kept") or details.get("freed"):
        added = counted(len(details["order"]), "item")
        lines.append(
            f"{added} to add, {details['kept']} to keep, {details['freed']} no longer needed"
        )
    if details["saving"] is None:
        return [*lines, "there is no pure mesh to compare with"]
    pure_mesh = money(details["pure_mesh_cost"], details)
    return [*lines, f"saves {details['saving']:.1%} on a pure mesh ({pure_mesh})"]
