"""An access design in a planner's terms."""

from collections import Counter
from typing import Any

import numpy as np

from jaxnet.problems.access.fields import AccessDesign
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.columns import Rows
from jaxnet.problems.model import Design
from jaxnet.wording import amount


def equipment(model: AccessModel, design: AccessDesign) -> Rows:
    """The switches and sites to add, to keep, and no longer needed."""
    standing, names, rows = model.standing(design.switches), model.network.names, []
    kept = np.minimum(standing, model.installed)
    for change, counts in (
        ("add", standing - kept),
        ("keep", kept),
        ("free", model.installed - kept),
    ):
        for level, size, node in np.argwhere(counts).tolist():
            count, name = int(counts[level, size, node]), f"{model.sizes[level][size].name} switch"
            cost = count * model.price[level, size, node] * (change == "add")
            rows.append(
                {"change": change, "item": name, "at": names[node], "quantity": count, "cost": cost}
            )
    for node in np.flatnonzero(standing.any((0, 1)) & (model.site_cost > 0)).tolist():
        cost = model.site_cost[node]
        rows.append(
            {"change": "add", "item": "site", "at": names[node], "quantity": 1, "cost": cost}
        )
    return rows


def loads(design: AccessDesign) -> tuple[list[int], list[int]]:
    """Each switch's ports in use, and the subscribers beneath it."""
    ports = [sum(switch.subscribers.values()) for switch in design.switches]
    carried = list(ports)
    for number in np.argsort([switch.level for switch in design.switches]):
        if (parent := design.switches[number].parent) is not None:
            ports[parent] += 1
            carried[parent] += carried[number]
    return ports, carried


def cables_by_link(model: AccessModel, design: AccessDesign) -> np.ndarray:
    cables = np.zeros(model.network.links + 1, int)
    cables[model.tree.uplink] = model.cables(design.switches).sum(0)
    return cables[:-1]


def details(model: AccessModel, design: Design) -> dict[str, Any]:
    parsed = AccessDesign.model_validate(design)
    levels = [
        {
            "name": level.name,
            "switches": sum(x.level == at for x in parsed.switches),
            "cable_km": km,
            "channels": channels,
        }
        for at, (level, km, channels) in enumerate(
            zip(model.levels, model.cable_km(parsed.switches).tolist(), parsed.channels)
        )
    ]
    services = [
        {"name": service.name, "kind": service.kind, "worst": worst, "limit": service.limit}
        for service, worst in zip(model.services, model.worst_quality(parsed))
    ]
    rows = equipment(model, parsed)
    figures: dict[str, Any] = {"levels": levels, "services": services}
    return figures | {
        "order": [row for row in rows if row["change"] == "add"],
        "kept": sum(row["quantity"] for row in rows if row["change"] == "keep"),
        "freed": sum(row["quantity"] for row in rows if row["change"] == "free"),
    }


def tables(model: AccessModel, design: Design) -> dict[str, Rows]:
    network, tree, parsed = model.network, model.tree, AccessDesign.model_validate(design)
    names = [
        f"{model.sizes[x.level][x.size or 0].name} {at} at {x.node}"
        for at, x in enumerate(parsed.switches)
    ]
    switches, routes, free = [], [], model.installed.copy()
    for name, switch, used, carried in zip(names, parsed.switches, *loads(parsed)):
        parent = None if switch.parent is None else names[switch.parent]
        place = switch.level, switch.size or 0, network.index[switch.node]
        level = model.params.levels[switch.level]
        free[place] -= 1
        switches.append(
            {"switch": name, "node": switch.node, "parent switch": parent}
            | {
                "cost": float(model.price[place]) * (free[place] < 0),
                "installed": bool(free[place] >= 0),
            }
            | {
                "ports": level.sizes[place[1]].ports if level.sizes else level.ports,
                "ports used": used,
            }
            | {"subscribers": carried}
        )
        for home, count in switch.subscribers.items():
            chain = tree.upward(network.index[home])
            path = " > ".join(network.names[node] for node in chain[: chain.index(place[2]) + 1])
            routes.append(
                {
                    "node": home,
                    "subscribers": count,
                    "path": path,
                    "switch": name,
                    "parent switch": parent,
                }
            )
    standing = Counter((switch.node, switch.level) for switch in parsed.switches)
    return {
        "nodes": [
            network.node_columns(network.index[name])
            | {"subscribers": count}
            | {f"{at}: {level.name}": standing[name, at] for at, level in enumerate(model.levels)}
            for name, count in zip(network.names, model.subscribers.tolist())
        ],
        "switches": switches,
        "links": [
            network.link_columns(link)
            | {"km": network.length_km[link], "cables": count}
            | {"spare fibres": model.instance.links[link].get("spare_fibres"), "unused": not count}
            for link, count in enumerate(cables_by_link(model, parsed).tolist())
        ],
        "equipment": equipment(model, parsed),
        "channel plan": [
            {"service": service.name}
            | {f"{at}: {x.name}": parsed.channels[at][column] for at, x in enumerate(model.levels)}
            for column, service in enumerate(model.services)
        ],
        "paths": routes,
    }


def summary(details: dict[str, Any]) -> list[str]:
    lines = [
        f"{x['name']}: {x['switches']} switch{'es' * (x['switches'] != 1)}, "
        f"{amount(x['cable_km'])} km of cable, "
        f"channels {' + '.join(map(str, x['channels']))}"
        for x in details["levels"]
    ]
    if details.get("kept") or details.get("freed"):
        lines.append(
            f"of the installed switches, {details['kept']} stay and {details['freed']} are free"
        )
    for service in details["services"]:
        figure = "blocking" if service["kind"] == "stream" else "delay factor"
        worst = "no load" if service["worst"] is None else f"worst {figure} {service['worst']:.4g}"
        lines.append(f"{service['name']}: {worst}, limit {service['limit']:g}")
    return lines
