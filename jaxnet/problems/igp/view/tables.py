"""An igp design in a planner's terms."""

from typing import Any

import numpy as np

from jaxnet.graph.network import KM_PER_MS, within
from jaxnet.problems import exhibit as show
from jaxnet.problems import orders
from jaxnet.problems.columns import of_kind
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Loads, Routing
from jaxnet.problems.model import Design, once_per_design
from jaxnet.wording import counted, listed, traffic

COLUMNS = (
    of_kind("traffic", "load before")
    | of_kind("share", "utilisation before, worst utilisation")
    | of_kind("measure", "km before, mean km, mean ms, longest ms, limit ms")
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


def _links(model: IgpModel, loads: Loads, capacity: np.ndarray) -> show.Rows:
    most = loads.load.max(2)
    is_over = ~within(model.needs(loads), capacity)
    rows = []
    for link, size in enumerate(capacity.tolist()):
        own = most[..., link]
        # Of loads that differ only in rounding, the first counts.
        scenario, state = np.unravel_index((own >= own.max() * (1 - 1e-12)).argmax(), own.shape)
        rows.append(
            {
                "link": model.network.link_name(link),
                "capacity": size,
                "load": own[:, 0].max(),
                "utilisation": own[:, 0].max() / (size or 1),
                "worst load": own.max(),
                "worst utilisation": own.max() / (size or 1),
                **(
                    {"in scenario": model.scenarios.names[scenario]}
                    if model.scenarios.names[0]
                    else {}
                ),
                "in the failure of": model.failures.name(state - 1) if state else "none",
                "over its ceiling": bool(is_over[link]),
            }
        )
    return rows


def _failures(model: IgpModel, loads: Loads, capacity: np.ndarray) -> show.Rows:
    """Those that lose most traffic first, and then those that leave the fullest link."""
    usage = loads.load.max(2) / np.where(capacity > 0, capacity, np.inf)
    rows = []
    for failure, down in enumerate(model.failures.links):
        own = usage[:, failure + 1]
        if capacity[down].any():
            scenario, link = np.unravel_index(own.argmax(), own.shape)
            row = {
                "failure": model.failures.name(failure),
                "traffic lost": loads.lost[:, failure + 1].max(),
            }
            row |= {"fullest link": model.network.link_name(link), "its utilisation": own.max()}
            rows.append(
                row
                | (
                    {"scenario": model.scenarios.names[scenario]}
                    if model.scenarios.names[0]
                    else {}
                )
            )
    return sorted(
        rows, key=lambda row: (-float(f"{row['traffic lost']:.12g}"), -row["its utilisation"])
    )


def _breach(model: IgpModel, loads: Loads, capacity: np.ndarray) -> str | None:
    """The load that is furthest over a ceiling that the user stated. Circuits allow none."""
    usage = loads.load.max((0, 2), initial=0) / np.where(capacity > 0, capacity, np.inf)
    usual, failed = model.ceilings.stated
    is_stated = np.vstack([usual, *[failed] * model.failures.count])
    ceilings = model.state_ceilings()
    is_over = is_stated & ~within(usage, ceilings)
    if not is_over.any():
        return None
    state, link = np.unravel_index((usage / ceilings * is_over).argmax(), usage.shape)
    scenario = loads.load[:, state, :, link].max(1).argmax()
    return (
        f"{counted(int(is_over.any(0).sum()), 'link')} over the ceiling: "
        f"{model.network.link_name(link)} is at {usage[state, link]:.1%}"
        f"{model.state_name(scenario, state)}, and may be at {ceilings[state, link]:.0%}"
    )


def _late(model: IgpModel, routing: Routing) -> show.Rows:
    """The demands whose longest branch is over their limit with no failure, the worst first."""
    km = model.lengths(routing).max(0)
    late = np.flatnonzero(~within(km, model.max_km))
    return [
        model.network.demand_columns(demand)
        | {"longest ms": km[demand] / KM_PER_MS, "limit ms": model.max_km[demand] / KM_PER_MS}
        for demand in late[np.argsort(model.max_km[late] - km[late], kind="stable")].tolist()
    ]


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
        "links": _links(model, loads, capacity),
        "failures": _failures(model, loads, capacity),
    }
    if model.circuits is not None:
        figures["order"] = _order(model, design, routing, loads)
    elif breach := _breach(model, loads, capacity):
        figures["breach"] = breach
    if np.isfinite(model.max_km).any():
        figures["late"] = _late(model, routing)
    if links or demands or figures.get("order"):
        before = model.loads(today)
        figures["peak_utilisation_before"] = model.peaks(before, model.installed)[0]
        for row, load, size in zip(
            figures["links"], before.load[:, 0].max((0, 1)), model.installed
        ):
            row |= {"load before": load, "utilisation before": load / (size or 1)}
    return figures


def _paths(model: IgpModel, routing: Routing) -> tuple[show.Rows, show.Rows]:
    """A row for each demand, and those of the demands that got longer."""
    network = model.network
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
        rows.append(row | ({"mean ms": now[demand] / KM_PER_MS} if network.has_lengths else {}))
        if before[demand] and not within(now[demand], before[demand]):
            longer.append(row | {f"{unit} before": before[demand]})
    return rows, sorted(longer, key=lambda row: row[f"{unit} before"] - row[f"mean {unit}"])


def tables(model: IgpModel, design: Design) -> dict[str, show.Rows]:
    network, routing, figures = model.network, model.routing(design), details(model, design)
    links, demands = model.changes(routing)

    def segments(nodes: list[int], demand: int) -> str:
        return " > ".join(network.names[node] for node in [*nodes, network.demand_ends[demand, 1]])

    every, longer = _paths(model, routing)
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
        "demands over their latency": figures.get("late"),
    }
    per_link = [
        network.link_columns(link)
        | {"weight": weight}
        | {x: y for x, y in row.items() if x != "link"}
        for link, (weight, row) in enumerate(zip(routing.weights.tolist(), figures["links"]))
    ]
    whole = {"links": per_link, "failures": figures["failures"], "paths": every}
    return {name: rows for name, rows in changes.items() if rows} | whole


def summary(details: dict[str, Any]) -> list[str]:
    lines = orders.summary(details)
    counts = {
        "new weight": details["weights_changed"],
        "new segment list": details["demands_steered"],
    }
    changes = [counted(count, noun) for noun, count in counts.items() if count]
    lines.append(
        f"to change: {' and '.join(changes)}" if changes else "no weight and no waypoint changes"
    )
    if details["links"]:
        fullest = max(details["links"], key=lambda row: row["utilisation"])
        before = details.get("peak_utilisation_before")
        today = "" if before is None else f"; today's peak is {before:.1%}"
        lines.append(f"fullest link: {fullest['link']} at {fullest['utilisation']:.1%}{today}")
    if failures := details["failures"]:
        worst = max(failures, key=lambda row: row["its utilisation"])
        during = f", in {worst['scenario']}" if "scenario" in worst else ""
        usage = f"{worst['fullest link']} at {worst['its utilisation']:.1%}"
        lines.append(f"fullest in a failure: {usage}, without {worst['failure']}{during}")
        losing = [
            f"{x['failure']} {traffic(x['traffic lost'], details)}"
            for x in failures
            if x["traffic lost"]
        ]
        lines.append(
            f"traffic is lost in {len(losing)} of {counted(len(failures), 'failure')}:"
            f" {listed(losing, 3)}"
            if losing
            else "no failure loses traffic"
        )
    if over := [row["link"] for row in details["links"] if row["over its ceiling"]]:
        lines.append(f"{counted(len(over), 'link')} over the ceiling: {listed(over, 6)}")
    if late := details.get("late"):
        named = [f"{x['source']}–{x['target']} {x['longest ms']:.3g} ms" for x in late]
        lines.append(f"{counted(len(late), 'demand')} over the latency limit: {listed(named, 3)}")
    if (growth := details["growth"]) is not None:
        room = (
            f"can grow by {growth:.1%}" if growth >= 0 else f"would have to fall by {-growth:.1%}"
        )
        lines.append(f"within the ceilings, all traffic {room}")
    return lines
