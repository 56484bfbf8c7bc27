"""A wavelength design for the report: the sites, how full each span is, and its spectrum."""

import numpy as np

from jaxnet.problems import exhibit as show
from jaxnet.problems.model import Design
from jaxnet.problems.wavelength.model import Spectrum, WavelengthModel
from jaxnet.problems.wavelength.view.tables import laid, runs


def _bill(model: WavelengthModel, spectrum: Spectrum) -> show.Rows:
    rows = [show.item("slots of spectrum", spectrum.top, model.params.slot_cost * spectrum.top)]
    for node in np.flatnonzero(spectrum.cards):
        name = model.network.names[node]
        if not model.installed[node]:
            rows.append(show.item(f"site at {name}", 1, model.site_cost[node]))
        rows.append(show.item(f"cards at {name}", spectrum.cards[node], spectrum.card_costs[node]))
    return rows


def _strips(model: WavelengthModel, spectrum: Spectrum) -> list[show.Strip]:
    """The fullest spans first."""
    return [
        show.Strip(
            model.network.link_name(link),
            runs(spectrum.taken[link] & ~model.reserved[link]),
            runs(model.reserved[link]),
        )
        for link in np.argsort(np.negative(spectrum.used), kind="stable").tolist()
    ]


def exhibit(model: WavelengthModel, design: Design, pair: show.Pair) -> show.Exhibit:
    network, (lightpaths, spectrum) = model.network, laid(model, design)
    curves = show.link_curves(network, places := show.map_of(network))
    grid = model.params.max_slots or spectrum.top
    room = np.where(np.isfinite(model.free_slots), model.free_slots, grid)
    lines = [show.Lines("", curves, 2.5, shades=spectrum.used / np.maximum(room, 1))]
    ends = network.demand_ends[[own.demand for own in lightpaths]]
    for shown in show.between(network, pair, ends)[:1]:
        for role, style, path in zip(
            ("path", "backup"), ("solid", "dashed"), lightpaths[shown].paths
        ):
            label = f"{role} of {network.pair_name(ends[shown])}"
            lines.append(show.Lines(label, curves[network.arc_link[path.arcs]], 4, style=style))
    names, is_new = np.array(network.names, object), (spectrum.cards > 0) & ~model.installed
    is_plain = ~is_new & ~model.installed
    dots = [
        show.Dots("", places[is_plain], list(names[is_plain]), faint=True),
        show.Dots("new site", places[is_new], list(names[is_new]), "D"),
        show.Dots("installed site", places[model.installed], list(names[model.installed]), "s"),
    ]
    limits = [
        show.limit(f"free slots of {network.link_name(link)}", spectrum.used[link], room[link])
        for link in np.flatnonzero(np.isfinite(model.free_slots))
    ]
    if model.params.max_slots:
        limits.append(show.limit("slots of the grid", spectrum.top, grid))
    longest: dict[int, float] = {}
    for demand, paths in (own for own in lightpaths if model.reach[own.demand] < np.inf):
        km = (model.km[arcs].sum() for path in paths for arcs, _ in path.stretches())
        longest[demand] = max(longest.get(demand, 0), *km)
    for demand, most in longest.items():
        name = f"km without regeneration, {model.service(demand)}"
        limits.append(show.limit(name, most, round(model.reach[demand], 3)))
    return show.Exhibit(
        lines,
        dots,
        _bill(model, spectrum),
        limits,
        scale="share of its slots that a span has taken",
        strips=_strips(model, spectrum),
    )
