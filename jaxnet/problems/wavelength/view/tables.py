"""A wavelength design in a planner's terms."""

from typing import Any

import numpy as np

from jaxnet.problems.columns import Kind, Rows, of_kind
from jaxnet.problems.model import Design, once_per_design
from jaxnet.problems.wavelength.model import Lightpath, Path, Spectrum, WavelengthModel
from jaxnet.wording import counted, listed

COLUMNS: dict[str, Kind] = of_kind("money", "cost of cards, cost of site")


@once_per_design
def laid(model: WavelengthModel, design: Design) -> tuple[list[Lightpath], Spectrum]:
    lightpaths, spectrum = model.lightpaths(design), Spectrum(model)
    for lightpath in lightpaths:
        spectrum.take(lightpath)
    return lightpaths, spectrum


def runs(slots: int) -> list[tuple[int, int]]:
    """The first and the last of each run of set bits."""
    edges = slots ^ (slots << 1)
    at = [bit for bit in range(edges.bit_length()) if edges >> bit & 1]
    return [(first, past - 1) for first, past in zip(at[::2], at[1::2])]


def _spelt(ranges: list[tuple[int, int]]) -> str:
    """With "to", since a spreadsheet would take 3-5 for a date."""
    return "; ".join(f"{x} to {y}" if y > x else str(x) for x, y in ranges)


def _shared_sites(model: WavelengthModel, lightpath: Lightpath) -> list[str]:
    """Where both the route and its backup regenerate, so that one site's loss cuts both."""
    route, backup, *_ = (*map(model.sites_of, lightpath.paths), [])
    return [model.network.names[node] for node in route if node in backup]


def details(model: WavelengthModel, design: Design) -> dict[str, Any]:
    (lightpaths, spectrum), names = laid(model, design), model.network.names
    sites = [node for node in np.argsort(-spectrum.cards, kind="stable") if spectrum.cards[node]]
    shared = [
        f"{model.service(own.demand)} at {name}"
        for own in lightpaths
        for name in _shared_sites(model, own)
    ]
    return {
        "lightpaths": len(lightpaths),
        "backups": sum(len(own.paths) - 1 for own in lightpaths),
        "slots": spectrum.top,
        "cards": {names[node]: spectrum.cards[node] for node in sites},
        "sites": [names[node] for node in sites if not model.installed[node]],
        "shared_sites": list(dict.fromkeys(shared)),
    }


def summary(details: dict[str, Any]) -> list[str]:
    backups = f" and {counted(details['backups'], 'backup')}" if details["backups"] else ""
    slots = counted(details["slots"], "slot")
    lines = [f"{counted(details['lightpaths'], 'lightpath')}{backups}, in {slots}"]
    if cards := details["cards"]:
        busiest = listed([f"{name} {count:,}" for name, count in cards.items()], 4)
        lines.append(f"{counted(sum(cards.values()), 'regenerator card')}: {busiest}")
        lines.append(
            f"{counted(len(details['sites']), 'new site')}: {listed(details['sites']) or 'none'}"
        )
    if shared := details["shared_sites"]:
        lines.append(f"warning: route and backup regenerate at one site: {listed(shared, 3)}")
    return lines


def _path_columns(model: WavelengthModel, demand: int, role: str, path: Path | None) -> dict:
    columns, width = model.network.path_columns(role, path and path.arcs), model.width[demand]
    columns[f"{role} slots"] = path and _spelt([(x, x + width - 1) for x in path.slots])
    if model.allowed.any():
        names = [model.network.names[node] for node in model.sites_of(path)] if path else []
        columns[f"{role} regenerates at"] = ", ".join(names) or None
    return columns


def _lightpath_rows(model: WavelengthModel, lightpaths: list[Lightpath]) -> Rows:
    rows, numbers = [], np.zeros(len(model.count), int)
    for lightpath in sorted(lightpaths, key=lambda own: own.demand):
        demand, (route, *others) = lightpath
        numbers[demand] += 1
        row = model.network.demand_columns(demand) | {"demand": demand}
        row |= {"lightpath": int(numbers[demand]), **_path_columns(model, demand, "path", route)}
        if model.protected.any():
            row |= _path_columns(model, demand, "backup", next(iter(others), None))
            row["both regenerate at"] = ", ".join(_shared_sites(model, lightpath)) or None
        cards = sum(len(path.stops) for path in lightpath.paths)
        rows.append(row | {"cards": cards, "cost": cards * model.card_cost[demand]})
    return rows


def tables(model: WavelengthModel, design: Design) -> dict[str, Rows]:
    network, (lightpaths, spectrum) = model.network, laid(model, design)
    is_new = (spectrum.cards > 0) & ~model.installed
    kinds = np.where(is_new, "new", np.where(model.installed, "installed", "none")).tolist()
    return {
        "nodes": [
            network.node_columns(node)
            | {"site": kind, "cards": spectrum.cards[node]}
            | {"cost of cards": spectrum.card_costs[node]}
            | {"cost of site": model.site_cost[node] * is_new[node]}
            for node, kind in enumerate(kinds)
        ],
        "links": [
            network.link_columns(link)
            | {"slots taken": spectrum.used[link]}
            | {"slots free before": int(free) if free < np.inf else None}
            | {"slots": _spelt(runs(spectrum.taken[link] & ~model.reserved[link]))}
            | {"reserved": _spelt(runs(model.reserved[link])) or None}
            for link, free in enumerate(model.free_slots)
        ],
        "paths": _lightpath_rows(model, lightpaths),
    }
