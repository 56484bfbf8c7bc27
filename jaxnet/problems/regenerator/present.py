"""A regenerator design in a planner's terms."""

from typing import Any

import numpy as np

from jaxnet.problems.model import Design
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.wording import listed


def details(model: RegeneratorModel, design: Design) -> dict[str, Any]:
    network = model.network
    return {
        "sites": sorted(design["sites"]),
        "installed": [network.names[node] for node in np.flatnonzero(model.installed)],
        "pairs": len(model.pairs),
        "protection": model.params.protection,
        "bridges": [network.link_name(link) for link in np.flatnonzero(model.shareable)],
        "too_long": [network.link_name(x) for x in np.flatnonzero(network.length_km > model.reach)],
    }


def summary(details: dict[str, Any]) -> list[str]:
    lines = [
        f"{len(details['sites'])} new sites: {listed(details['sites']) or 'none'}",
        f"{details['pairs']:,} pairs connected, protection: {details['protection']}",
    ]
    for key, label in (
        ("installed", "installed sites"),
        ("bridges", "bridges, which stay unprotected"),
        ("too_long", "links longer than the reach, unused"),
    ):
        if details[key]:
            lines.append(f"{label}: {listed(details[key], 40)}")
    return lines
