"""An igp design in a planner's terms."""

from typing import Any

import numpy as np

from jaxnet.graph.network import KM_PER_MS, within
from jaxnet.problems import exhibit as show
from jaxnet.problems import orders
from jaxnet.problems.columns import of_kind
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Loads, Routing
from jaxnet.problems.igp.sizing import design_for
from jaxnet.problems.igp.view import loads as rows_of
from jaxnet.problems.igp.view.flows import worst_branches
from jaxnet.problems.model import Design, once_per_design

COLUMNS = (
    of_kind("traffic", "load before, load there, load back, worst load there, worst load back")
    | of_kind("traffic", "measured, measured there, measured back, traffic over capacity")
    | of_kind("share", "utilisation before, worst utilisation")
    | of_kind("measure", "km before, mean km, mean ms, longest ms, worst ms, limit ms")
)


def _order(model: IgpModel, design: Design, routing: Routing, loads: Loads) -> show.Rows:
    assert model.circuits is not None
    network, ceilings = model.network, model.state_ceilings()

    def reason_for(link: int) -> orders.Reason:
        both = [link, model.opposite[link]]
        short = loads.load[..., both] / ceilings[:, None, both] - model.installed[both]
        scenario, state, way, side = np.unravel_index(short.argmax(), short.shape)
        link = both[side]
        own = loads.load[..., link]
        is_the_arc = np.arange(network.arcs) == way * network.links + link
        shares = model.along(routing, is_the_arc, (scenario, state))
        return orders.Reason(
            model.scenarios.names[scenario],
            model.failures.name(state - 1) if state else "",
            float(own[scenario, state, way]),
            ceilings[state, link],
            shares * model.scenarios.volume[scenario],
        )

    return orders.order(network, model.circuits, design["added"], reason_for)


@once_per_design
def _latencies(model: IgpModel, design: Design) -> show.Rows:
    """Each demand's longest branch, usual and in its worst failure, beside its limit."""
    network, has_limits = model.network, np.isfinite(model.max_km).any()
    if not (network.has_lengths or has_limits):
        return [{} for _ in range(network.demands)]
    per_arc = network.length_km[network.arc_link] / KM_PER_MS
    usual, worst, cause = worst_branches(model, model.routing(design), per_arc)
    columns = {"longest ms": usual.tolist()}
    if model.failures.count:
        names = ["none", *map(model.failures.name, range(model.failures.count))]
        columns |= {"worst ms": worst.tolist(), "in the failure of": [names[x] for x in cause]}
    if has_limits:
        limit = model.max_km / KM_PER_MS
        columns["limit ms"] = [x if x < np.inf else None for x in limit.tolist()]
        over = np.where(within(worst, limit), "no", "in a failure")
        columns["over its limit"] = np.where(within(usual, limit), over, "always").tolist()
    return [dict(zip(columns, own)) for own in zip(*columns.values())]


def _late(model: IgpModel, design: Design, when: str) -> show.Rows:
    """The worst first."""
    rows = [
        model.network.demand_columns(demand) | row
        for demand, row in enumerate(_latencies(model, design))
        if row["over its limit"] == when
    ]
    figure = "longest ms" if when == "always" else "worst ms"
    return sorted(rows, key=lambda row: row["limit ms"] - row[figure])


def _saved_by_tuning(model: IgpModel, design: Design) -> float | None:
    """Against the circuits that today's routing would need, if any would do."""
    untuned = design_for(model, model.today)
    if model.cost_or_infinity(untuned) == np.inf:
        return None
    return float(model.lines(untuned)[1].sum() - model.lines(design)[1].sum())


@once_per_design
def details(model: IgpModel, design: Design) -> dict[str, Any]:
    routing, (capacity, _) = model.routing(design), model.lines(design)
    loads, today = model.loads(routing), model.today
    usual, failed = model.peaks(loads, capacity)
    share = (model.needs(loads) / np.where(capacity > 0, capacity, np.inf)).max(initial=0)
    links, demands = model.changes(routing)
    figures: dict[str, Any] = {
        "peak_utilisation": usual,
        "failure_utilisation": failed if model.failures.count else None,
        "growth": 1 / share - 1 if share else None,
        "weights_changed": len(links),
        "demands_steered": len(demands),
        "links": rows_of.links(model, loads, capacity),
        "failures": rows_of.failures(model, loads, capacity),
    }
    if model.circuits is not None:
        figures["order"] = _order(model, design, routing, loads)
    elif breach := rows_of.breach(model, loads, capacity):
        figures["breach"] = breach
    if np.isfinite(model.max_km).any():
        figures["late"] = _late(model, design, "always")
        figures["late_in_failures"] = _late(model, design, "in a failure")
    if (misfit := rows_of.misfit(model, loads)) is not None:
        figures["misfit"] = misfit
    if model.is_audit:
        figures["verdict"] = rows_of.verdict(model, figures)
    if model.circuits is not None and (links or demands):
        figures["saved_by_tuning"] = _saved_by_tuning(model, design)
    if links or demands or figures.get("order"):
        before = model.loads(today)
        figures["peak_utilisation_before"] = model.peaks(before, model.installed)[0]
        for row, load, size in zip(
            figures["links"], before.load[:, 0].max((0, 1)), model.installed
        ):
            row |= {"load before": load, "utilisation before": load / (size or 1)}
    return figures


def _paths(model: IgpModel, design: Design) -> tuple[show.Rows, show.Rows]:
    """A row for each demand, and those of the demands that got longer."""
    network, routing, latencies = model.network, model.routing(design), _latencies(model, design)
    unit = "km" if network.has_lengths else "hops"
    per_arc = network.length_km[network.arc_link] if network.has_lengths else np.ones(network.arcs)
    now, before = (model.along(own, per_arc).tolist() for own in (routing, model.today))
    rows, longer = [], []
    for demand, volume in enumerate(network.volume.tolist()):
        names = [network.names[node] for node in routing.waypoints.get(demand, [])]
        row = network.demand_columns(demand) | {
            "traffic": volume,
            "waypoints": " > ".join(names) or None,
        }
        row[f"mean {unit}"] = now[demand]
        mean = {"mean ms": now[demand] / KM_PER_MS} if network.has_lengths else {}
        rows.append(row | mean | latencies[demand] | {"demand": demand})
        if before[demand] and not within(now[demand], before[demand]):
            longer.append(row | {f"{unit} before": before[demand]})
    return rows, sorted(longer, key=lambda row: row[f"{unit} before"] - row[f"mean {unit}"])


def tables(model: IgpModel, design: Design) -> dict[str, show.Rows]:
    network, routing, figures = model.network, model.routing(design), details(model, design)
    links, demands = model.changes(routing)

    def segments(nodes: list[int], demand: int) -> str:
        return " > ".join(network.names[node] for node in [*nodes, network.demand_ends[demand, 1]])

    every, longer = _paths(model, design)
    changes = {
        "circuits to add": figures.get("order"),
        "weights to change": [
            network.link_columns(x)
            | {"old weight": model.weights[x], "new weight": routing.weights[x]}
            for x in links
        ],
        "segment lists": [
            network.demand_columns(x)
            | {
                "old segments": segments(model.current.get(x, []), x),
                "new segments": segments(routing.waypoints.get(x, []), x),
            }
            for x in demands
        ],
        "demands that got longer": longer,
        "demands over their latency": figures.get("late", []) + figures.get("late_in_failures", []),
    }
    per_link = [
        network.link_columns(link)
        | {"weight": weight}
        | {x: y for x, y in row.items() if x != "link"}
        for link, (weight, row) in enumerate(zip(routing.weights.tolist(), figures["links"]))
    ]
    whole = {"links": per_link, "failures": figures["failures"], "paths": every}
    return {name: rows for name, rows in changes.items() if rows} | whole
