"""A cfa design in a planner's terms."""

from typing import Any

import numpy as np

from jaxnet.graph import paths
from jaxnet.graph.outages import Outages, Traffic, worst_case_lines
from jaxnet.problems import exhibit as show
from jaxnet.problems.cfa import live
from jaxnet.problems.cfa.model import CfaModel, Routing
from jaxnet.problems.model import Design
from jaxnet.wording import amount


def _outages(model: CfaModel, design: Design, routing: Routing) -> Outages:
    network = model.network
    capacity = [model.capacity_of(*line) for line in enumerate(design["line_types"])]
    km = np.array([link.length_km or 0 for link in model.instance.links])
    backups = paths.from_lists([arcs or [] for arcs in routing.backups])
    traffic = Traffic(
        demands=np.arange(network.demands),
        routes=paths.from_lists(routing.routes),
        flows=network.volume,
        side=model.arc_side,
        capacity=np.tile(capacity, model.ways),
        weight=km[network.arc_link] + 1e-6 * (km.max(initial=0) or 1),
        backups=backups if model.protected.any() else None,
        dedicated=not model.shared,
    )
    return Outages(network, model.risks, traffic, model.params.protection == "node")


def details(model: CfaModel, design: Design) -> dict[str, Any]:
    routing = model.routing(design)
    loads, working = model.loads(routing), model.working_flow(routing)
    parts = model.cost_parts(loads, design["line_types"]).sum(0).tolist()
    capacity = np.array([model.capacity_of(*line) for line in enumerate(design["line_types"])])
    links: list[dict[str, Any]] = []
    for link, (flow, size) in enumerate(zip(loads.flow.max(0).tolist(), capacity.tolist())):
        usage = {"flow": flow, "capacity": size, "utilisation": flow / (size or 1)}
        links.append({"link": model.network.link_name(link)} | usage)
        line = design["line_types"][link]
        if line is not None and model.catalogues[link] is not model.params.line_types:
            links[-1]["line_type"] = model.catalogues[link][line].model_dump()
        if model.protected.any():
            own = float(working[:, link].max())
            links[-1] |= {"working": own, "spare": max(float(loads.need[link]) - own, 0.0)}
    traffic, room, delay_s = model.network.volume.sum(), capacity - loads.flow, None
    if model.params.packet_bits and traffic and (room > 0)[busy := loads.flow > 0].all():
        delay_s = float(model.params.packet_bits * (loads.flow[busy] / room[busy]).sum() / traffic)
    figures: dict[str, Any] = dict(zip(("delay_cost", "fixed_cost", "variable_cost"), parts))
    worst = _outages(model, design, routing).worst_case()
    figures |= {"mean_packet_delay_s": delay_s, "worst_failure": worst, "links": links}
    if live.is_live(model):
        cost = sum(parts) + model.change_charges(routing)
        figures["changes"] = live.changes(model, design, routing, cost)
    return figures


def tables(model: CfaModel, design: Design) -> dict[str, show.Rows]:
    network, routing, figures = model.network, model.routing(design), details(model, design)
    costs = model.cost_parts(model.loads(routing), design["line_types"]).sum(1).tolist()
    failures, worst = _outages(model, design, routing).tables()
    links = []
    for link, (line, usage) in enumerate(zip(design["line_types"], figures["links"])):
        name = None if line is None else model.catalogues[link][line].get("name", line)
        row = network.link_columns(link) | {"line type": name}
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
    return changes | {"links": links, "failures": failures, "paths": routes}


def summary(details: dict[str, Any]) -> list[str]:
    parts = (f"{part} {amount(details[f'{part}_cost'])}" for part in ("delay", "fixed", "variable"))
    lines = [f"cost: {', '.join(parts)}"]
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
        lines.append(f"capacity in use: {amount(working)} working, and {amount(spare)} spare")
    lines += worst_case_lines(details.get("worst_failure"))
    return lines + show.change_lines(details.get("changes"))
