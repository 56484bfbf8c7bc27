"""An access design for the report: the ducts on a map, or else as an outline, with its switches."""

from collections import Counter, defaultdict

import numpy as np

from jaxnet.problems import exhibit as show
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.access.view.tables import cables_by_link, details, loads
from jaxnet.problems.model import Design


def _places(model: AccessModel) -> show.Places:
    """An outline: a row for each node, indented by its depth, so that no two labels can meet."""
    return np.column_stack([model.tree.below.sum(1), -np.argsort(model.tree.order)])


def exhibit(model: AccessModel, design: Design, pair: show.Pair) -> show.Exhibit:
    network = model.network
    is_placed = all(
        None not in (x.lon, x.lat) or x.get("x") is not None for x in model.instance.nodes
    )
    places, parsed = show.map_of(network) if is_placed else _places(model), model.parsed(design)
    figures = details(model, design)
    switches = design["switches"]
    standing = Counter((network.index[x["node"]], x["level"]) for x in switches)
    highest = np.full(network.nodes, -1)
    labels = [
        f"{name} ({count})" if count else name
        for name, count in zip(network.names, model.subscribers)
    ]
    for (node, level), count in sorted(standing.items()):
        labels[node] += f"{',' if highest[node] >= 0 else ':'} {count}×{model.levels[level].name}"
        highest[node] = level
    ducts = [
        [places[up], (places[up, 0], places[x, 1]), places[x]]
        for x, up in enumerate(model.tree.parent)
        if up >= 0
    ]
    result = show.Exhibit([show.Lines("duct", ducts, 1.2, faint=True)], [], [], [], to_scale=False)
    cables = cables_by_link(model, parsed)
    if is_placed:
        curves, is_used = show.link_curves(network, places), cables > 0
        widths = 1 + 5 * np.sqrt(cables[is_used] / max(cables.max(initial=0), 1))
        result.lines = [
            show.Lines("unused duct", curves[~is_used], 1.2, style="dashed", faint=True),
            show.Lines("duct; wider with more cables", curves[is_used], widths),
        ]
        result.to_scale = True
    bought = defaultdict(list)
    for row in figures["order"]:
        bought[row["item"]].append((row["quantity"], row["cost"]))
    for name, rows in bought.items():
        result.bill.append(show.item(name, sum(x for x, _ in rows), sum(cost for _, cost in rows)))
    for node in np.flatnonzero(np.isfinite(model.spare)).tolist():
        link = model.tree.uplink[node]
        result.limits.append(
            show.limit(f"cables in {network.link_name(link)}", cables[link], model.spare[node])
        )
    for at, label in enumerate(
        ["node (subscribers)", *(f"up to {x.name}" for x in model.levels)], -1
    ):
        own = np.flatnonzero(highest == at)
        result.dots.append(
            show.Dots(
                label, places[own], [labels[x] for x in own], "o^sDP*"[(at + 1) % 6], faint=at < 0
            )
        )
    for level, built in zip(model.levels, figures["levels"]):
        result.bill.append(
            show.item(
                f"km of cable into {level.name}",
                built["cable_km"],
                built["cable_km"] * level.cable_cost_per_km,
            )
        )
        used = sum(count * x.rate for count, x in zip(built["channels"], model.services))
        result.limits.append(
            show.limit(f"Mbit/s of channels on {level.name}", used, level.capacity)
        )
    for number, (switch, ports) in enumerate(zip(parsed.switches, loads(parsed)[0])):
        size = model.sizes[switch.level][switch.size or 0]
        name = f"ports of switch {number} ({size.name} at {switch.node})"
        result.limits.append(show.limit(name, ports, size.ports))
    for service in figures["services"]:
        if service["worst"] is not None:
            what, floor = ("blocking", 0) if service["kind"] == "stream" else ("added delay", 1)
            result.limits.append(
                show.limit(
                    f"{what} of {service['name']}",
                    service["worst"] - floor,
                    service["limit"] - floor,
                )
            )
    return result
