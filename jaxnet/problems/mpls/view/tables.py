"""An mpls design in a planner's terms."""

from typing import Any

import numpy as np

from jaxnet.graph import paths, worst_cases
from jaxnet.graph.network import KM_PER_MS, within
from jaxnet.graph.outages import Outages, Traffic
from jaxnet.problems import exhibit as show
from jaxnet.problems.columns import of_kind
from jaxnet.problems.model import Design, once_per_design
from jaxnet.problems.mpls import live, rollout
from jaxnet.problems.mpls.model import Lsps, MplsModel
from jaxnet.problems.mpls.start import shortest_routing
from jaxnet.wording import amount, counted, listed

COLUMNS = of_kind("traffic", "flow, load back") | of_kind("measure", "delay (µs)")


def _slowest(
    model: MplsModel, demands: np.ndarray, routes: paths.Paths, queueing: np.ndarray
) -> dict[str, dict[str, float | None]]:
    """The delay of each class's slowest LSP, with the distance where links have lengths."""
    network = model.network
    distance = np.zeros(len(demands))
    if network.has_lengths:
        distance = 1000 * paths.along(routes, network.length_km[network.arc_link]) / KM_PER_MS
    order = np.argsort(queueing + distance)
    order = order[np.isfinite(queueing[order])]
    slowest = {model.classes[demand]: lsp for demand, lsp in zip(demands[order].tolist(), order)}
    return {
        service: {
            "total_us": queueing[lsp] + distance[lsp],
            "delay_us": queueing[lsp],
            "distance_us": distance[lsp] if network.has_lengths else None,
            "limit_us": x if np.isfinite(x := model.most_delay[demands[lsp]]) else None,
        }
        for service, lsp in slowest.items()
    }


def _delay_line(service: str, worst: dict[str, Any]) -> str:
    line = f"worst delay in class {service}: {amount(worst['total_us'])} µs"
    if worst["distance_us"] is None:
        line += " of queueing, as the links have no lengths"
    else:
        line += f", of which {amount(worst['delay_us'])} is queueing"
    if worst["limit_us"]:
        line += f"; its queueing may be {amount(worst['limit_us'])}"
    return line


def _figures(
    model: MplsModel, demands: np.ndarray, routes: paths.Paths, flows: np.ndarray
) -> dict[str, Any]:
    network = model.network
    load = paths.loads(network, routes, flows)
    usage = model.utilisation(load)
    delays = paths.along(routes, model.arc_delays(load))
    fullest = int(usage.argmax()) if network.arcs else None
    return {
        "lsps": len(flows),
        "hops": int((routes != paths.END).sum()),
        "split_demands": int((np.bincount(demands) > 1).sum()),
        "fullest_link": None if fullest is None else network.arc_name(fullest),
        "utilisation": float(usage.max(initial=0)),
        "late_lsps": int((~within(delays, model.most_delay[demands])).sum()),
        "worst_delay": _slowest(model, demands, routes, delays),
    }


def _outages(model: MplsModel, lsps: Lsps) -> Outages:
    demands, routes, flows = lsps
    weight = model.weight + 1e-6 * (model.weight.max(initial=0) or 1)
    arcs = np.arange(model.network.arcs)
    traffic = Traffic(demands, routes, flows[None], arcs, model.capacity, weight)
    return Outages(model.network, model.risks, traffic)


def outages_of(model: MplsModel, design: Design) -> Outages:
    return _outages(model, model.arrays(design["lsps"]))


@once_per_design
def details(model: MplsModel, design: Design) -> dict[str, Any]:
    lsps, changes = model.arrays(design["lsps"]), live.changes(model, design)
    return _figures(model, *lsps) | {
        "shortest_path_routing": _figures(model, *shortest_routing(model)),
        "worst_failure": worst_cases.worst_case(_outages(model, lsps)),
        **({"changes": changes, "breaks": rollout.steps(model, design)[1]} if changes else {}),
    }


def tables(model: MplsModel, design: Design) -> dict[str, show.Rows]:
    network, (demands, routes, flows) = model.network, model.arrays(design["lsps"])
    load = paths.loads(network, routes, flows)
    failures, worst = worst_cases.tables(_outages(model, (demands, routes, flows)))
    links = []
    for link, capacity in enumerate(model.capacity[: network.links].tolist()):
        ways = dict(zip(("load", "load back"), load[link :: network.links].tolist()))
        usage = {"capacity": capacity, **ways, "utilisation": max(ways.values()) / (capacity or 1)}
        links.append(network.link_columns(link) | usage | worst[link])
    delays = paths.along(routes, model.arc_delays(load)).tolist()
    lsps = [
        network.demand_columns(demand)
        | {
            "class": model.classes[demand],
            "flow": flow,
            "delay (µs)": delay,
            **network.path_columns("path", arcs),
            "demand": int(demand),
            "kbit/s": rollout.kbit_per_s(flow),
        }
        for demand, arcs, flow, delay in zip(
            demands, paths.to_lists(routes), flows.tolist(), delays
        )
    ]
    changes = show.change_tables(live.changes(model, design))
    if changes:
        changes["order of moves"] = rollout.steps(model, design)[0]
    return changes | {"links": links, "failures": failures, "paths": lsps}


def _break_lines(details: dict[str, Any]) -> list[str]:
    if (breaks := details.get("breaks")) is None:
        return []
    if not breaks:
        return ["in the export's order, each new LSP is set up before the old one is torn down"]
    return [f"no order was found that spares these a break: {listed(breaks, 6)}"]


def summary(details: dict[str, Any]) -> list[str]:
    plain = details["shortest_path_routing"]
    return [
        f"{counted(details['lsps'], 'LSP')} of {counted(details['hops'], 'hop')}; "
        f"{counted(details['split_demands'], 'demand')} split",
        f"fullest link: {details['fullest_link']} at {details['utilisation']:.1%}",
        *(_delay_line(name, worst) for name, worst in details["worst_delay"].items()),
        f"plain shortest paths: {plain['hops']:,} hops, "
        f"the fullest link at {plain['utilisation']:.1%}"
        f", {counted(plain['late_lsps'], 'LSP')} too slow",
        *worst_cases.worst_case_lines(details),
        *show.change_lines(details),
        *_break_lines(details),
    ]
