"""An access design for the report: the tree as an outline, with its switches."""

from collections import Counter

import numpy as np

from jaxnet.problems import exhibit as show
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.access.view.tables import details
from jaxnet.problems.model import Design


def _places(model: AccessModel) -> show.Places:
    """An outline: a row for each node, indented by its depth, so that no two labels can meet."""
    return np.column_stack([model.tree.below.sum(1), -np.argsort(model.tree.order)])


def exhibit(model: AccessModel, design: Design, pair: show.Pair) -> show.Exhibit:
    network = model.network
    places = _places(model)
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
    for at, label in enumerate(
        ["node (subscribers)", *(f"up to {x.name}" for x in model.levels)], -1
    ):
        own = np.flatnonzero(highest == at)
        result.dots.append(
            show.Dots(
                label, places[own], [labels[x] for x in own], "o^sDP*"[(at + 1) % 6], faint=at < 0
            )
        )
    for at, (level, built) in enumerate(zip(model.levels, figures["levels"])):
        cost = sum(
            count * model.switch_cost[at, node]
            for (node, own), count in standing.items()
            if own == at
        )
        result.bill.append(show.item(f"{level.name} switch", built["switches"], cost))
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
    children = Counter(switch.get("parent") for switch in switches)
    for number, switch in enumerate(switches):
        level = model.levels[switch["level"]]
        used = children[number] + sum(switch.get("subscribers", {}).values())
        result.limits.append(
            show.limit(
                f"ports of switch {number} ({level.name} at {switch['node']})", used, level.ports
            )
        )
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
