"""An igp design for the report: capacity as width, and utilisation as colour."""

import numpy as np

from jaxnet.problems import exhibit as show
from jaxnet.problems import orders
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Loads
from jaxnet.problems.igp.view.flows import for_the_page
from jaxnet.problems.igp.view.loads import worst_cases
from jaxnet.problems.igp.view.tables import details
from jaxnet.problems.model import Design


def _limits(model: IgpModel, loads: Loads, capacity: np.ndarray) -> show.Rows:
    ceilings, rows = model.state_ceilings(), []
    for link, (scenario, state, load) in enumerate(worst_cases(loads, ceilings)):
        name = model.network.link_label(link) + model.state_name(scenario, state)
        rows.append(show.link_limit(name, load, ceilings[state, link], capacity[link]))
    return rows


def exhibit(model: IgpModel, design: Design, pair: show.Pair) -> show.Exhibit:
    network, routing, figures = model.network, model.routing(design), details(model, design)
    curves = show.link_curves(network, places := show.map_of(network))
    capacity, _ = model.lines(design)
    loads, is_open = model.loads(routing), capacity > 0
    usage = loads.load.max(2) / np.where(is_open, capacity, np.inf)
    widths = 1.5 + 4 * np.sqrt(capacity / (capacity.max(initial=0) or 1))
    lines = [
        show.Lines("not in the network", curves[~is_open], 1, style="dotted", faint=True),
        show.Lines("link", curves[is_open], widths[is_open], usage[:, 0].max(0)[is_open]),
    ]
    dots = [show.Dots("", places, network.names, faint=True)]
    for demand in show.between(network, pair, network.demand_ends):
        stops = model.stops(routing.waypoints)[demand]
        lines.append(
            show.Lines(
                f"segments of {network.demand_name(demand)}", [places[stops]], 2, style="dashed"
            )
        )
    usual, failed = model.peaks(loads, capacity)
    links, demands = model.changes(routing)
    count = len(links) + len(demands)
    charges = [
        show.item(f"peak utilisation of {usual:.1%}", None, model.peak_weight * usual),
        show.item(f"peak of {failed:.1%} in a failure", None, model.failure_weight * failed),
        show.item("changes", count, model.params.change_cost * count),
    ]
    marks = {link: f"weight {model.weights[link]} to {routing.weights[link]}" for link in links}
    cases = show.cases_of(usage, model.scenarios.names, model.failures.name)
    views = show.views(usage, cases)
    if "peak_utilisation_before" in figures:
        views["before the changes"] = np.array(
            [row["utilisation before"] for row in figures["links"]]
        )
    return show.Exhibit(
        lines,
        dots,
        orders.bill(figures.get("order", [])) + [row for row in charges if row["cost"]],
        _limits(model, loads, capacity),
        scale="utilisation",
        views=views,
        first_view=next((x for x in views if x.startswith("failure") and model.is_audit), ""),
        routing=for_the_page(model, routing, cases, [case.state for case in worst_cases(loads)]),
        marks=orders.marks(model.circuits, design, marks),
    )
