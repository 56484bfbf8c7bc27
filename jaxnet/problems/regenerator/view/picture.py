"""A regenerator design for the report: the sites, and one pair's paths."""

import numpy as np

from jaxnet.problems import exhibit as show
from jaxnet.problems.model import Design
from jaxnet.problems.regenerator.model import RegeneratorModel


def _longest_stretch(
    model: RegeneratorModel, sites: list[bool], source: int, path: list[int]
) -> float:
    longest, stretch, node = 0.0, 0.0, source
    for link in path:
        stretch += model.network.length_km[link]
        node = int(model.network.link_ends[link, 0] + model.network.link_ends[link, 1]) - node
        longest, stretch = max(longest, stretch), 0.0 if sites[node] else stretch
    return longest


def exhibit(model: RegeneratorModel, design: Design, pair: show.Pair) -> show.Exhibit:
    network, connections = model.network, design["connections"]
    curves = show.link_curves(network, places := show.map_of(network))
    names = np.array(network.names, object)
    new = np.isin(names, design["sites"]) & ~model.installed
    ends = np.array(
        [[network.index[x[end]] for end in ("source", "target")] for x in connections], int
    ).reshape(-1, 2)
    hops = [sum(map(len, connection["paths"])) for connection in connections]
    lines = [
        show.Lines("link", curves[model.usable], 1, faint=True),
        show.Lines("link beyond reach", curves[~model.usable], 1, style="dotted", faint=True),
    ]
    plain, dots = ~new & ~model.installed, []
    for shown in (show.between(network, pair, ends) if pair else np.argsort(hops)[::-1])[:1]:
        for role, style, path in zip(
            ("path", "backup"), ("solid", "dashed"), connections[shown]["paths"]
        ):
            lines.append(
                show.Lines(
                    f"{role} of {network.pair_name(ends[shown])}", curves[path], 3, style=style
                )
            )
        own = ends[shown][plain[ends[shown]]]
        dots, plain[own] = [show.Dots("end of that pair", places[own], list(names[own]))], False
    regenerates = (new | model.installed).tolist()
    stretches = [
        max(_longest_stretch(model, regenerates, source, path) for path in x["paths"])
        for source, x in zip(ends[:, 0], connections)
    ]
    return show.Exhibit(
        lines,
        [
            show.Dots("", places[plain], list(names[plain]), faint=True),
            show.Dots("new site", places[new], list(names[new]), "D"),
            show.Dots("installed site", places[model.installed], list(names[model.installed]), "s"),
            *dots,
        ],
        [
            show.item(f"site at {names[node]}", 1, model.site_cost[node])
            for node in np.flatnonzero(new)
        ],
        [
            show.limit(
                f"km without regeneration, {network.pair_name(x)}", km, model.params.reach_km
            )
            for x, km in zip(ends, stretches)
        ],
    )
