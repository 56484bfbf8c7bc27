"""A ringmesh design for the report: the rings on the fibre map; or else each ring as a circle of
its nodes, and the mesh as chords."""

import math
from collections import Counter, defaultdict

import numpy as np

from jaxnet.problems import exhibit as show
from jaxnet.problems.details import units_of
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh.fibres import FIBRES_A_USE
from jaxnet.problems.ringmesh.fields import RingMeshDesign
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.problems.ringmesh.view.tables import equipment, ring_name
from jaxnet.wording import traffic

_CELL = 3.9
_RING_SPACING = 0.006
"""Between two rings on one span, as a share of the map's width."""
Spots = list[tuple[np.ndarray, str]]


def _circle(centre: np.ndarray, radius: float, count: int) -> np.ndarray:
    angle = 2 * np.pi * np.arange(count) / max(count, 1)
    return centre + radius * np.column_stack([np.sin(angle), np.cos(angle)])


def _as_circles(model: RingMeshModel, design: RingMeshDesign, result: show.Exhibit) -> Spots:
    network, types, units = model.network, model.params.ring_types, {"units": units_of(model)}
    meshed = sorted(model.ends(design.mesh_demands), key=network.index.__getitem__)
    span = math.ceil(math.sqrt(len(meshed) / 14))
    columns = max(min(math.ceil(math.sqrt(1.3 * (len(design.rings) + span**2))), 6), span, 1)
    cells = (
        np.array([x, -y]) * _CELL for y in range(10**6) for x in range(columns) if max(x, y) >= span
    )
    spots: Spots = []
    outlines: list[list[np.ndarray]] = [[] for _ in types]
    for number, (ring, centre) in enumerate(zip(design.rings, cells)):
        load, capacity = model.amounts(ring.demands, ring.amounts).sum(), types[ring.type].capacity
        nodes = sorted(model.ends(ring.demands) | set(ring.adms), key=network.index.__getitem__)
        spots += zip(_circle(centre, 1.2, len(nodes)), nodes)
        outlines[ring.type].append(_circle(centre, 1.2, 48)[np.r_[0:48, 0]])
        caption = f"ring {number}\n{traffic(load, units)} of {traffic(capacity, units)}"
        result.captions.append((centre[0], centre[1], caption))
    if meshed:
        centre = np.array([1, -1]) * (span - 1) * _CELL / 2
        at = dict(zip(meshed, _circle(centre, span * _CELL / 2 - 0.6, len(meshed))))
        spots += ((point, name) for name, point in at.items())
        ends = network.demand_ends[design.mesh_demands]
        chords = [[at[network.names[node]] for node in own] for own in ends]
        result.lines.append(show.Lines("mesh demand", chords, 0.8, faint=True))
        load = model.amounts(design.mesh_demands, design.mesh_amounts).sum()
        caption = f"mesh\n{traffic(load, units)}"
        if (most := model.params.mesh_capacity) is not None:
            caption += f" of {traffic(most, units)}"
        result.captions.append((centre[0], centre[1], caption))
    result.lines += [show.Lines(f"{x.name} ring", own, 2.5) for x, own in zip(types, outlines)]
    return spots


def _on_the_map(model: RingMeshModel, design: RingMeshDesign, result: show.Exhibit) -> Spots:
    """The rings on one span run side by side."""
    places = show.map_of(model.network)
    curves = show.link_curves(model.network, places)
    along = curves[:, -1] - curves[:, 0]
    across = along[:, ::-1] * [1, -1] / np.maximum(np.hypot(*along.T), 1e-12)[:, None]
    spacing = _RING_SPACING * np.ptp(places, axis=0).max()
    result.lines.append(show.Lines("span", curves, 1, faint=True))
    sharing, drawn = (
        Counter(x for ring in design.rings for x in set(ring.route or [])),
        Counter[int](),
    )
    for number, ring in enumerate(design.rings):
        links = sorted(set(ring.route or []))
        lanes = [drawn[link] - (sharing[link] - 1) / 2 for link in links]
        lines = [curves[link] + spacing * lane * across[link] for link, lane in zip(links, lanes)]
        style = ("solid", "dashed", "dotted")[number // 6 % 3]
        result.lines.append(show.Lines(ring_name(model, number, ring), lines, 2.5, style=style))
        drawn.update(links)
    return list(zip(places, model.network.names))


def _limits(model: RingMeshModel, design: RingMeshDesign) -> show.Rows:
    rows = []
    for number, ring in enumerate(design.rings):
        kind, name = model.types[ring.type], ring_name(model, number, ring)
        load = model.amounts(ring.demands, ring.amounts).sum()
        nodes = len(model.ends(ring.demands) | set(ring.adms))
        rows.append(show.traffic_limit(f"load on {name}", load, kind.capacity))
        rows.append(show.limit(f"nodes on {name}", nodes, model.node_limit(kind)))
    if design.mesh_demands and model.params.mesh_capacity is not None:
        load = model.amounts(design.mesh_demands, design.mesh_amounts).sum()
        rows.append(show.traffic_limit("load on the mesh", load, model.mesh_capacity))
    if fibres := model.fibres:
        used = FIBRES_A_USE * model.new_uses(design.rings)
        for link in np.flatnonzero(np.isfinite(fibres.spare)):
            name = f"fibres on {model.network.link_name(link)}"
            rows.append(show.limit(name, used[link], fibres.spare[link]))
    return rows


def exhibit(model: RingMeshModel, design: Design, pair: show.Pair) -> show.Exhibit:
    parsed, bought = model.parsed(design), defaultdict[str, list[float]](list)
    for item in (*(f"{kind.name} ADM" for kind in model.types), "DCS"):
        bought[item] = []
    for row in equipment(model, design):
        if row["change"] == "add" and (row["cost"] or "port" not in row["item"]):
            bought[row["item"]].append(row["cost"])
    bill = [show.item(name, len(costs), sum(costs)) for name, costs in bought.items()]
    result = show.Exhibit([], [], bill, _limits(model, parsed))
    spots = (_on_the_map if model.fibres else _as_circles)(model, parsed, result)
    dcs = {*parsed.dcs, *(name for name, has in zip(model.network.names, model.has_dcs) if has)}
    for label, marker, has_dcs in (
        ("office" if model.fibres else "ADM", "o", False),
        ("DCS", "s", True),
    ):
        own = [spot for spot in spots if (spot[1] in dcs) == has_dcs]
        points, names = [point for point, _ in own], [name for _, name in own]
        result.dots.append(show.Dots(label, points, names, marker))
    return result
