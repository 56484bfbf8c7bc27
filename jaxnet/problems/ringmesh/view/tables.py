"""A ringmesh design in a planner's terms."""

from collections import Counter
from typing import Any

import numpy as np

from jaxnet.graph.network import within
from jaxnet.problems.columns import Rows
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.wording import counted, money, traffic


def details(model: RingMeshModel, design: Design) -> dict[str, Any]:
    network, rings = model.network, []
    for ring in design["rings"]:
        kind = model.params.ring_types[ring["type"]]
        rings.append(
            {
                "type": kind.name,
                "load": float(network.volume[ring["demands"]].sum()),
                "capacity": kind.capacity,
                "nodes": len(model.ends(ring["demands"]) | set(ring["adms"])),
                "adms": len(set(ring["adms"])),
            }
        )
    possible = model.has_mesh and within(network.volume.sum(), model.mesh_capacity)
    pure_mesh = len(np.unique(network.demand_ends)) * model.dcs_cost if possible else None
    return {
        "rings": rings,
        "adms": sum(ring["adms"] for ring in rings),
        "dcs": len(set(design["dcs"])),
        "mesh_load": float(network.volume[design["mesh_demands"]].sum()),
        "pure_mesh_cost": pure_mesh,
        "saving": 1 - model.cost(design) / pure_mesh if pure_mesh else None,
    }


def tables(model: RingMeshModel, design: Design) -> dict[str, Rows]:
    network, dcs, types = model.network, set(design["dcs"]), model.params.ring_types
    carrier = dict.fromkeys(design["mesh_demands"], "mesh")
    adms: dict[str, list[str]] = {name: [] for name in network.names}
    rings = []
    for number, (ring, figures) in enumerate(zip(design["rings"], details(model, design)["rings"])):
        name = f"ring {number} ({types[ring['type']].name})"
        carrier |= dict.fromkeys(ring["demands"], name)
        for node in set(ring["adms"]):
            adms[node].append(name)
        members = sorted(model.ends(ring["demands"]) | set(ring["adms"]), key=network.names.index)
        rings.append({"ring": number} | figures | {"nodes": ", ".join(members)})
    return {
        "nodes": [
            network.node_columns(node)
            | {"DCS": name in dcs, "ADMs": len(own), "ADMs on": ", ".join(own)}
            for node, (name, own) in enumerate(adms.items())
        ],
        "rings": rings,
        "paths": [
            network.demand_columns(demand) | {"traffic": volume, "ring": carrier[demand]}
            for demand, volume in enumerate(network.volume)
        ],
    }


def summary(details: dict[str, Any]) -> list[str]:
    built = Counter(ring["type"] for ring in details["rings"])
    rings = ", ".join(f"{count} {name}" for name, count in built.items()) or "none"
    lines = [
        f"rings: {rings}; the mesh carries {traffic(details['mesh_load'], details)}",
        f"{counted(details['adms'], 'ADM')} and {counted(details['dcs'], 'DCS')}",
    ]
    if details["saving"] is None:
        return [*lines, "there is no pure mesh to compare with"]
    return [
        *lines,
        f"saves {details['saving']:.1%} on a pure mesh "
        f"({money(details['pure_mesh_cost'], details)})",
    ]
