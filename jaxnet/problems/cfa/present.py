"""A cfa design in a planner's terms."""

from typing import Any

from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.model import Design
from jaxnet.wording import amount


def details(model: CfaModel, design: Design) -> dict[str, Any]:
    loads = model.loads(model.routing(design))
    parts = model.cost_parts(loads, design["line_types"]).sum(0).tolist()
    links: list[dict[str, Any]] = []
    for link, (flow, choice) in enumerate(
        zip(loads.flow.max(0).tolist(), design["line_types"])
    ):
        capacity = 0.0 if choice is None else model.catalogues[link][choice].capacity
        usage = {"flow": flow, "capacity": capacity, "utilisation": flow / (capacity or 1)}
        links.append({"link": model.network.link_name(link)} | usage)
    busy, traffic = [link for link in links if link["flow"]], model.network.volume.sum()
    delay_s = None
    if model.params.packet_bits and traffic and all(x["utilisation"] < 1 for x in busy):
        packets = sum(link["flow"] / (link["capacity"] - link["flow"]) for link in busy)
        delay_s = float(model.params.packet_bits * packets / traffic)
    costs = dict(zip(("delay_cost", "fixed_cost", "variable_cost"), parts))
    return costs | {"mean_packet_delay_s": delay_s, "links": links}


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
    return lines
