"""An mpls design for the report: link loads on the map, and the slowest LSP."""

from bisect import bisect_left

import numpy as np

from jaxnet.graph import paths
from jaxnet.graph.network import within
from jaxnet.problems import exhibit as show
from jaxnet.problems.model import Design
from jaxnet.problems.mpls import live
from jaxnet.problems.mpls.model import MplsModel
from jaxnet.wording import amount


def _growth(model: MplsModel, demands: np.ndarray, routes: paths.Paths, flows: np.ndarray) -> float:
    load = paths.loads(model.network, routes, flows)
    if not load.any():
        return np.inf
    most = min(
        ((model.ceiling * model.capacity)[load > 0] / load[load > 0]).min(),
        (model.most_flow[demands] / flows).min(),
    )
    factors = np.linspace(1, most, 2**16)

    def too_slow(factor: float) -> bool:
        return not within(
            paths.along(routes, model.arc_delays(load * factor)), model.most_delay[demands]
        ).all()

    return float(factors[max(bisect_left(factors, True, key=too_slow) - 1, 0)])  # type: ignore[call-overload]


def exhibit(model: MplsModel, design: Design, pair: show.Pair) -> show.Exhibit:
    network, (demands, routes, flows) = model.network, model.arrays(design["lsps"])
    curves = show.link_curves(network, places := show.map_of(network))
    load = paths.loads(network, routes, flows)
    delays, limits = paths.along(routes, model.arc_delays(load)), model.most_delay[demands]
    usage = np.zeros(network.links)
    np.maximum.at(usage, network.arc_link, load / np.maximum(model.capacity, 1e-300))
    slowest = np.argsort(-delays / np.minimum(limits, 1e30))
    lines = [show.Lines("", curves, 4, usage)]
    for lsp in show.between(network, pair, network.demand_ends[demands]) if pair else slowest[:1]:
        name = f"{'LSP' if pair else 'tightest LSP,'} {network.demand_name(int(demands[lsp]))}"
        of_limit = f" of {amount(limits[lsp])}" if limits[lsp] < np.inf else ""
        label = f"{name}: {delays[lsp]:.1f}{of_limit} µs of queueing"
        lines.append(show.Lines(label, curves[design["lsps"][lsp]["links"]], 1.8, style="dashed"))
    hops, costs = (routes != paths.END).sum(1), paths.along(routes, model.hop_cost)
    bill = [
        show.item(f"{count}-hop LSP", int((hops == count).sum()), costs[hops == count].sum())
        for count in np.unique(hops)
    ]
    bill.append(
        show.item("delay, in µs", float(delays.sum()), model.params.delay_weight * delays.sum())
    )
    if model.params.peak_weight:
        peak = float(usage.max(initial=0))
        bill.append(show.item("peak utilisation", peak, model.params.peak_weight * peak))
    arc_names = map(network.arc_name, range(network.arcs))
    return show.Exhibit(
        lines,
        [show.Dots("", places, network.names, faint=True)],
        bill + show.change_bill(live.changes(model, design)),
        [
            show.limit(f"Mbit/s on {name}", x, most)
            for name, x, most in zip(arc_names, load, model.ceiling * model.capacity)
        ]
        + [
            show.limit(f"µs on an LSP of {network.demand_name(demands[x])}", delays[x], limits[x])
            for x in slowest[:6]
            if limits[x] < np.inf
        ],
        scale="load of the fuller direction",
        facts=show.growth(_growth(model, demands, routes, flows)),
    )
