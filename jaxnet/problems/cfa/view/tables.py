"""A cfa design in a planner's terms."""

from typing import Any

import numpy as np

from jaxnet.graph import paths, worst_cases
from jaxnet.graph.outages import Outages, Traffic
from jaxnet.problems import exhibit as show
from jaxnet.problems import orders
from jaxnet.problems.cfa import live
from jaxnet.problems.cfa.model import CfaModel, Routing
from jaxnet.problems.columns import of_kind
from jaxnet.problems.model import Design, once_per_design
from jaxnet.wording import amount, money, traffic

COLUMNS = of_kind("traffic", "working, spare")


def _outages(model: CfaModel, design: Design, routing: Routing) -> Outages:
    network = model.network
    capacity = model.lines.chosen(design)[0][:, 0]
    km = np.array([link.length_km or 0 for link in model.instance.links])
    backups = paths.from_lists([arcs or [] for arcs in routing.backups])
    carried = Traffic(
        demands=np.arange(network.demands),
        routes=paths.from_lists(routing.routes),
        flows=model.scenarios.volume,
        side=model.arc_side,
        capacity=np.tile(capacity, model.ways),
        weight=km[network.arc_link] + 1e-6 * (km.max(initial=0) or 1),
        backups=backups if model.protected.any() else None,
        dedicated=not model.shared,
    )
    with_nodes = model.params.protection == "node"
    return Outages(network, model.risks, carried, tuple(model.scenarios.names), with_nodes)


def outages_of(model: CfaModel, design: Design) -> Outages:
    return _outages(model, design, model.routing(design))


def _order(model: CfaModel, design: Design, routing: Routing) -> show.Rows:
    assert model.circuits is not None
    network, volume = model.network, model.scenarios.volume
    routes, backups = (paths.from_lists([arcs or [] for arcs in own]) for own in routing)
    flow = model.flows(routing, volume)
    load, cause = flow.copy(), np.full(flow.shape, -1)
    need = flow / model.ceilings.usual
    for failure, shift in enumerate(model.shifts(routing, volume) if model.shared else ()):
        worse = (flow + shift) / model.ceilings.failed > need * (1 + 1e-12)
        load[worse], cause[worse] = (flow + shift)[worse], failure
        need = np.maximum(need, (flow + shift) / model.ceilings.failed)

    def reason_for(link: int) -> orders.Reason:
        scenario, way = np.unravel_index(need[..., link].argmax(), need.shape[:2])
        failure = cause[scenario, way, link]
        on_side = model.arc_side == way * network.links + link
        on_route, on_backup = (paths.along(x, on_side) for x in (routes, backups))
        uses = on_route + on_backup * (not model.shared)
        if failure >= 0:
            down = model.failures.links[failure, network.arc_link]
            cut, backup_cut = (paths.along(x, down) > 0 for x in (routes, backups))
            uses = np.where(cut, on_backup * ~backup_cut, on_route)
        return orders.Reason(
            model.scenarios.names[scenario],
            model.failures.name(failure) if failure >= 0 else "",
            load[scenario, way, link],
            (model.ceilings.failed if failure >= 0 else model.ceilings.usual)[link],
            volume[scenario] * uses,
        )

    return orders.order(network, model.circuits, design["added"], reason_for)


@once_per_design
def details(model: CfaModel, design: Design) -> dict[str, Any]:
    routing = model.routing(design)
    loads, working = model.loads(routing), model.working_flow(routing)
    parts = model.cost_parts(loads, design).sum(0).tolist()
    capacity = model.lines.chosen(design)[0][:, 0]
    most = loads.flow.max((0, 1))
    if model.shared:
        for shift in model.shifts(routing, model.scenarios.volume):
            most = np.maximum(most, (loads.flow + shift).max((0, 1)))
    links: list[dict[str, Any]] = []
    for link, (flow, size) in enumerate(zip(loads.flow.max((0, 1)).tolist(), capacity.tolist())):
        usage = {"flow": flow, "capacity": size, "utilisation": flow / (size or 1)}
        links.append({"link": model.network.link_name(link)} | usage)
        line = None if model.circuits else design["line_types"][link]
        catalogue = model.line_types.catalogues[link]
        if line is not None and catalogue is not model.params.line_types:
            links[-1]["line_type"] = catalogue[line].model_dump()
        if model.protected.any():
            own = float(working[:, link].max())
            links[-1] |= {"working": own, "spare": max(float(most[link]) - own, 0.0)}
    offered, room, delay_s = model.scenarios.volume.sum(), capacity - loads.flow, None
    if model.params.packet_bits and offered and (room > 0)[busy := loads.flow > 0].all():
        delay_s = float(model.params.packet_bits * (loads.flow[busy] / room[busy]).sum() / offered)
    figures: dict[str, Any] = dict(zip(("delay_cost", "fixed_cost", "variable_cost"), parts))
    worst = worst_cases.worst_case(_outages(model, design, routing))
    figures |= {"mean_packet_delay_s": delay_s, "worst_failure": worst, "links": links}
    if model.circuits is not None:
        figures["order"] = _order(model, design, routing)
    if live.is_live(model):
        cost = sum(parts) + model.change_charges(routing)
        figures["changes"] = live.changes(model, design, routing, cost)
    return figures


def tables(model: CfaModel, design: Design) -> dict[str, show.Rows]:
    network, routing, figures = model.network, model.routing(design), details(model, design)
    costs = model.cost_parts(model.loads(routing), design).sum(1).tolist()
    failures, worst = worst_cases.tables(_outages(model, design, routing))
    links = []
    for link, usage in enumerate(figures["links"]):
        row = network.link_columns(link)
        if model.circuits is not None:
            row["capacity now"] = model.circuits.installed[link]
        elif (line := design["line_types"][link]) is None:
            row["line type"] = None
        else:
            row["line type"] = model.line_types.catalogues[link][line].get("name", line)
        row |= {
            "load" if key == "flow" else key: x
            for key, x in usage.items()
            if key not in ("link", "line_type")
        }
        links.append(row | worst[link] | {"cost": costs[link]})
    routes = []
    for demand, (volume, route, backup) in enumerate(zip(network.volume.tolist(), *routing)):
        row = network.demand_columns(demand) | {"traffic": volume}
        row |= network.path_columns("path", route)
        if model.protected.any():
            row |= network.path_columns("backup", backup)
        routes.append(row)
    changes = show.change_tables(figures.get("changes"))
    changes = ({"circuits to add": figures["order"]} if "order" in figures else {}) | changes
    return changes | {"links": links, "failures": failures, "paths": routes}


def summary(details: dict[str, Any]) -> list[str]:
    names = "delay", "fixed", "variable"
    parts = (f"{name} {money(details[f'{name}_cost'], details)}" for name in names)
    lines = orders.summary(details) or [f"cost: {', '.join(parts)}"]
    if built := [link for link in details["links"] if link["capacity"]]:
        fullest = max(built, key=lambda link: link["utilisation"])
        mean = sum(link["utilisation"] for link in built) / len(built)
        lines.append(
            f"lines on {len(built)} of {len(details['links'])} links; utilisation {mean:.0%} on "
            f"average, {fullest['utilisation']:.0%} at most ({fullest['link']})"
        )
    if details["mean_packet_delay_s"] is not None:
        lines.append(f"mean packet delay: {amount(1000 * details['mean_packet_delay_s'])} ms")
    if spare := sum(link.get("spare", 0) for link in built):
        working = sum(link["working"] for link in built)
        lines.append(
            f"capacity in use: {traffic(working, details)} working,"
            f" and {traffic(spare, details)} spare"
        )
    lines += worst_cases.worst_case_lines(details)
    return lines + show.change_lines(details)
