"""A cfa design for the report: line types as widths, and utilisation as colour."""

import numpy as np

from jaxnet.graph import paths
from jaxnet.problems import exhibit as show
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.cfa.present import details
from jaxnet.problems.model import Design
from jaxnet.wording import amount

_MOST_WIDTHS = 7


def exhibit(model: CfaModel, design: Design, pair: show.Pair) -> show.Exhibit:
    network, links = model.network, details(model, design)["links"]
    curves = show.link_curves(network, places := show.map_of(network))
    capacity, usage = (
        np.array([link[key] for link in links]) for key in ("capacity", "utilisation")
    )
    sizes = np.unique(capacity[capacity > 0])
    parts = model.cost_parts(design["routes"], design["line_types"])
    lines = [show.Lines("no line", curves[capacity == 0], 1, style="dotted", faint=True)]
    for rank, alike in enumerate(
        np.array_split(sizes, min(len(sizes), _MOST_WIDTHS)) if len(sizes) else []
    ):
        label = amount(alike[0]) + (f" to {amount(alike[-1])}" if len(alike) > 1 else "")
        chosen = np.isin(capacity, alike)
        lines.append(
            show.Lines(
                f"line of {label}",
                curves[chosen],
                1.5 + 5 * rank / max(min(len(sizes), _MOST_WIDTHS) - 1, 1),
                usage[chosen],
            )
        )
    for demand in show.between(network, pair, network.demand_ends):
        lines.append(
            show.Lines(
                f"route of {network.demand_name(demand)}",
                curves[design["routes"][demand]],
                style="dashed",
            )
        )
    bill = [
        show.item(
            f"line of {amount(size)}",
            int((capacity == size).sum()),
            parts[capacity == size, 1].sum(),
        )
        for size in np.unique(capacity)
        if size or parts[capacity == 0, 1].any()
    ]
    routes = paths.from_lists(design["routes"])
    return show.Exhibit(
        lines,
        [show.Dots("", places, network.names, faint=True)],
        [
            *bill,
            show.item("traffic charges", None, parts[:, 2].sum()),
            show.item("delay", None, parts[:, 0].sum()),
        ],
        [
            show.limit(f"flow on {x['link']}", x["flow"], x["capacity"])
            for x in links
            if x["capacity"]
        ],
        scale="utilisation",
        facts=show.growth(1 / usage.max() if usage.any() else np.inf),
        tables={
            "Single link failures": show.failures(
                network, np.arange(network.demands), routes, network.volume
            )
        },
    )
