"""A regenerator design in a planner's terms."""

from collections import Counter
from typing import Any

import numpy as np

from jaxnet.graph import paths
from jaxnet.problems.columns import Rows
from jaxnet.problems.model import Design
from jaxnet.problems.regenerator.cuts import sites_of
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.wording import counted, listed


def _regenerations(model: RegeneratorModel, design: Design) -> Counter[str]:
    """How many paths regenerate at each site."""
    connections = design["connections"]
    points = [own.get("regenerators") for own in connections]
    if None in points:  # a design from elsewhere need not say
        from jaxnet.problems.regenerator.routes import named_points

        points = named_points(model, sites_of(model, design), connections)
    return Counter(name for own in points for path in own for name in path)


def details(model: RegeneratorModel, design: Design) -> dict[str, Any]:
    network = model.network
    return {
        "sites": sorted(design["sites"]),
        "installed": [network.names[node] for node in np.flatnonzero(model.installed)],
        "regenerations": dict(_regenerations(model, design).most_common()),
        "pairs": len(model.pairs),
        "protection": model.params.protection,
        "bridges": [network.link_name(link) for link in np.flatnonzero(model.shareable)],
        "too_long": [network.link_name(x) for x in np.flatnonzero(network.length_km > model.reach)],
    }


def tables(model: RegeneratorModel, design: Design) -> dict[str, Rows]:
    network, connections = model.network, design["connections"]
    new = np.isin(network.names, design["sites"]) & ~model.installed
    rows: Rows = [{"source": own["source"], "target": own["target"]} for own in connections]
    ends = np.array([[network.index[x] for x in row.values()] for row in rows], int).reshape(-1, 2)
    users = np.zeros(network.links, int)
    for role, name in enumerate(("path", "backup")[: model.path_count]):
        links = [own["paths"][role] for own in connections]
        arcs = paths.to_lists(paths.followed(network, links, ends, str))
        for row, own, path in zip(rows, connections, arcs):
            row |= network.path_columns(name, path)
            if own.get("regenerators") is not None:
                row[f"{name} regenerates at"] = ", ".join(own["regenerators"][role])
            users[network.arc_link[path]] += 1
    counts = _regenerations(model, design)
    kinds = np.where(new, "new", np.where(model.installed, "installed", "none")).tolist()
    return {
        "nodes": [
            network.node_columns(node)
            | {"site": kind, "regenerations": counts[network.names[node]], "cost": cost}
            for node, (kind, cost) in enumerate(zip(kinds, model.site_cost * new))
        ],
        "links": [
            network.link_columns(link) | {"km": km, "paths on it": count}
            for link, (km, count) in enumerate(zip(network.length_km, users))
        ],
        "paths": rows,
    }


def summary(details: dict[str, Any]) -> list[str]:
    lines = [
        f"{counted(len(details['sites']), 'new site')}: {listed(details['sites']) or 'none'}",
        f"{counted(details['pairs'], 'pair')} connected, protection: {details['protection']}",
    ]
    if counts := details.get("regenerations"):
        busiest = listed([f"{name} {count:,}" for name, count in counts.items()], 4)
        lines.append(f"{counted(sum(counts.values()), 'regeneration')}: {busiest}")
    for key, label in (
        ("installed", "installed sites"),
        ("bridges", "bridges, which stay unprotected"),
        ("too_long", "links longer than the reach, unused"),
    ):
        if details[key]:
            lines.append(f"{label}: {listed(details[key], 40)}")
    return lines
