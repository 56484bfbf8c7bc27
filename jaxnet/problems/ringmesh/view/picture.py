"""A ringmesh design for the report: each ring as a circle of its nodes, and the mesh as chords."""

import math

import numpy as np

from jaxnet.problems import exhibit as show
from jaxnet.problems.details import units_of
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.wording import traffic

_CELL = 3.9


def _circle(centre: np.ndarray, radius: float, count: int) -> np.ndarray:
    angle = 2 * np.pi * np.arange(count) / max(count, 1)
    return centre + radius * np.column_stack([np.sin(angle), np.cos(angle)])


def exhibit(model: RingMeshModel, design: Design, pair: show.Pair) -> show.Exhibit:
    network, types, dcs = model.network, model.params.ring_types, set(design["dcs"])
    units = {"units": units_of(model)}
    meshed = sorted(model.ends(design["mesh_demands"]), key=network.index.__getitem__)
    span = math.ceil(math.sqrt(len(meshed) / 14))
    columns = max(min(math.ceil(math.sqrt(1.3 * (len(design["rings"]) + span**2))), 6), span, 1)
    cells = (
        np.array([x, -y]) * _CELL for y in range(10**6) for x in range(columns) if max(x, y) >= span
    )
    result, spots = show.Exhibit([], [], [], []), list[tuple[np.ndarray, str]]()
    outlines: list[list[np.ndarray]] = [[] for _ in types]
    for number, (ring, centre) in enumerate(zip(design["rings"], cells)):
        kind, load = types[ring["type"]], network.volume[ring["demands"]].sum()
        nodes = sorted(
            model.ends(ring["demands"]) | set(ring["adms"]), key=network.index.__getitem__
        )
        spots += zip(_circle(centre, 1.2, len(nodes)), nodes)
        outlines[ring["type"]].append(_circle(centre, 1.2, 48)[np.r_[0:48, 0]])
        result.captions.append(
            (
                centre[0],
                centre[1],
                f"ring {number}\n{traffic(load, units)} of {traffic(kind.capacity, units)}",
            )
        )
        result.limits.append(
            show.traffic_limit(f"load on ring {number} ({kind.name})", load, kind.capacity)
        )
        result.limits.append(
            show.limit(f"nodes on ring {number} ({kind.name})", len(nodes), model.node_limit(kind))
        )
    if meshed:
        centre = np.array([1, -1]) * (span - 1) * _CELL / 2
        load = network.volume[design["mesh_demands"]].sum()
        most = model.params.mesh_capacity
        at = dict(zip(meshed, _circle(centre, span * _CELL / 2 - 0.6, len(meshed))))
        spots += ((point, name) for name, point in at.items())
        chords = [
            [at[network.names[x]] for x in network.demand_ends[d]] for d in design["mesh_demands"]
        ]
        result.lines.append(show.Lines("mesh demand", chords, 0.8, faint=True))
        caption = f"mesh\n{traffic(load, units)}"
        if most is not None:
            caption += f" of {traffic(most, units)}"
            result.limits.append(show.traffic_limit("load on the mesh", load, most))
        result.captions.append((centre[0], centre[1], caption))
    for position, (kind, circles) in enumerate(zip(types, outlines)):
        result.lines.append(show.Lines(f"{kind.name} ring", circles, 2.5))
        adms = sum(len(set(ring["adms"])) for ring in design["rings"] if ring["type"] == position)
        result.bill.append(show.item(f"{kind.name} ADM", adms, adms * kind.adm_cost))
    result.bill.append(show.item("DCS", len(dcs), len(dcs) * (model.params.dcs_cost or 0)))
    for label, marker, has_dcs in (("ADM", "o", False), ("DCS", "s", True)):
        own = [spot for spot in spots if (spot[1] in dcs) == has_dcs]
        result.dots.append(
            show.Dots(label, [point for point, _ in own], [name for _, name in own], marker)
        )
    return result
