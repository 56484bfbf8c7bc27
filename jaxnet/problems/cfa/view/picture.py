"""A cfa design for the report: line types as widths, and utilisation as colour."""

import numpy as np

from jaxnet.graph.network import within
from jaxnet.problems import exhibit as show
from jaxnet.problems import orders
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.cfa.view.tables import details
from jaxnet.problems.details import units_of
from jaxnet.problems.model import Design
from jaxnet.wording import traffic

_MOST_WIDTHS = 7


def _by_size(
    curves: np.ndarray, capacity: np.ndarray, usage: np.ndarray, units: dict
) -> list[show.Lines]:
    sizes, lines = np.unique(capacity[capacity > 0]), []
    widths = min(len(sizes), _MOST_WIDTHS)
    for rank, alike in enumerate(np.array_split(sizes, widths) if widths else []):
        label = " to ".join(traffic(size, units) for size in np.unique(alike[[0, -1]]))
        chosen, width = np.isin(capacity, alike), 1.5 + 5 * rank / max(widths - 1, 1)
        lines.append(show.Lines(f"line of {label}", curves[chosen], width, usage[chosen]))
    return lines


def _with_spare(curves: np.ndarray, links: show.Rows, usage: np.ndarray) -> list[show.Lines]:
    """The working capacity as the core of each line, and the spare capacity around it."""
    working, spare = (np.array([link[key] for link in links]) for key in ("working", "spare"))
    scale, backed, used = 10 / ((working + spare).max() or 1), spare > 0, working > 0
    return [
        show.Lines(
            "spare capacity", curves[backed], 1.5 + scale * (working + spare)[backed], faint=True
        ),
        show.Lines("working capacity", curves[used], 1 + scale * working[used], usage[used]),
    ]


def _views(model: CfaModel, design: Design, capacity: np.ndarray) -> dict[str, np.ndarray]:
    """Failures are among them where the backups share their capacity."""
    routing, volume = model.routing(design), model.scenarios.volume
    flow = model.flows(routing, volume)
    shifts = model.shifts(routing, volume) if model.shared else ()
    loads = np.stack([flow.max(1), *((flow + shift).max(1) for shift in shifts)], 1)
    usage = loads / np.where(capacity > 0, capacity, np.inf)
    found = show.views(usage, show.cases_of(usage, model.scenarios.names, model.failures.name))
    return found if len(found) > 1 else {}


def _resized(model: CfaModel, capacity: np.ndarray, figures: dict) -> dict[int, str]:
    changed = {(x["link"], x["new capacity"]) for x in figures.get("changes", {}).get("lines", [])}
    return {
        link: "a new line"
        for link, size in enumerate(capacity.tolist())
        if (model.network.link_name(link), size) in changed
    }


def exhibit(model: CfaModel, design: Design, pair: show.Pair) -> show.Exhibit:
    network, figures = model.network, details(model, design)
    curves, links = show.link_curves(network, places := show.map_of(network)), figures["links"]
    capacity, loads = np.array([x["capacity"] for x in links]), model.loads(model.routing(design))
    usage = loads.need / np.where(capacity > 0, capacity, 1)
    units = {"units": units_of(model)}
    protected = model.protected.any()
    lines = [show.Lines("no line", curves[capacity == 0], 1, style="dotted", faint=True)]
    lines += (
        _with_spare(curves, links, usage) if protected else _by_size(curves, capacity, usage, units)
    )
    for demand in show.between(network, pair, network.demand_ends):
        for role, key, style in (("route", "routes", "dashed"), ("backup", "backups", "dotted")):
            if design.get(key) and design[key][demand]:
                label = f"{role} of {network.demand_name(demand)}"
                lines.append(show.Lines(label, curves[design[key][demand]], 2.5, style=style))
    delay, fixed, variable = model.cost_parts(loads, design).T
    bill = [
        show.item(
            f"line of {traffic(size, units)}",
            int((capacity == size).sum()),
            fixed[capacity == size].sum(),
        )
        for size in np.unique(capacity)
        if size or fixed[capacity == 0].any()
    ]
    bill = orders.bill(figures["order"]) if "order" in figures else bill
    bill += [
        show.item("traffic charges", None, variable.sum()),
        show.item("delay", None, delay.sum()),
    ]
    is_usual = within(loads.need, loads.flow.max((0, 1), initial=0) / model.ceilings.usual)
    ceilings = np.where(is_usual, model.ceilings.usual, model.ceilings.failed)
    when = np.where(is_usual, "", " in a failure")
    return show.Exhibit(
        lines,
        [show.Dots("", places, network.names, faint=True)],
        bill + show.change_bill(figures.get("changes")),
        [
            show.link_limit(f"flow on {x['link']}{own}", need * ceiling, ceiling, x["capacity"])
            for x, need, ceiling, own in zip(links, loads.need, ceilings, when)
        ],
        scale=("share of the ceiling" if model.ceilings else "utilisation")
        + ", spare capacity included" * bool(protected),
        views=_views(model, design, capacity),
        marks=orders.marks(model.circuits, design, {})
        if model.circuits
        else _resized(model, capacity, figures),
        facts=show.growth(1 / usage.max() if usage.any() else np.inf),
    )
