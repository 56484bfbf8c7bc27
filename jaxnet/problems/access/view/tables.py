"""An access design in a planner's terms."""

from collections import Counter
from typing import Any

from jaxnet.problems.access.model import AccessDesign, AccessModel
from jaxnet.problems.columns import Rows
from jaxnet.problems.model import Design
from jaxnet.wording import amount


def details(model: AccessModel, design: Design) -> dict[str, Any]:
    parsed = AccessDesign.model_validate(design)
    levels = [
        {
            "name": level.name,
            "switches": sum(x.level == at for x in parsed.switches),
            "cable_km": km,
            "channels": channels,
        }
        for at, (level, km, channels) in enumerate(
            zip(model.levels, model.cable_km(parsed.switches).tolist(), parsed.channels)
        )
    ]
    services = [
        {"name": service.name, "kind": service.kind, "worst": worst, "limit": service.limit}
        for service, worst in zip(model.services, model.worst_quality(parsed))
    ]
    return {"levels": levels, "services": services}


def tables(model: AccessModel, design: Design) -> dict[str, Rows]:
    network, tree, parsed = model.network, model.tree, AccessDesign.model_validate(design)
    names = [
        f"{model.levels[x.level].name} {at} at {x.node}" for at, x in enumerate(parsed.switches)
    ]
    cables: Counter[int] = Counter()
    """On the link above each node."""

    def lay(count: int, start: str, end: str) -> list[int]:
        chain = tree.upward(network.index[start])
        chain = chain[: chain.index(network.index[end]) + 1]
        cables.update(dict.fromkeys(chain[:-1], count))
        return chain

    switches, routes = [], []
    for name, switch in zip(names, parsed.switches):
        parent = None if switch.parent is None else names[switch.parent]
        if switch.parent is not None:
            lay(1, switch.node, parsed.switches[switch.parent].node)
        cost = float(model.switch_cost[switch.level, network.index[switch.node]])
        switches.append(
            {"switch": name, "node": switch.node, "parent switch": parent, "cost": cost}
        )
        for home, count in switch.subscribers.items():
            path = " > ".join(network.names[node] for node in lay(count, home, switch.node))
            routes.append(
                {
                    "node": home,
                    "subscribers": count,
                    "path": path,
                    "switch": name,
                    "parent switch": parent,
                }
            )
    standing = Counter((switch.node, switch.level) for switch in parsed.switches)
    return {
        "nodes": [
            network.node_columns(network.index[name])
            | {"subscribers": count}
            | {f"{at}: {level.name}": standing[name, at] for at, level in enumerate(model.levels)}
            for name, count in zip(network.names, model.subscribers.tolist())
        ],
        "switches": switches,
        "links": [
            network.link_columns(link)
            | {"km": km, "cables": cables[int(ends[int(tree.parent[ends[1]] == ends[0])])]}
            for link, (ends, km) in enumerate(zip(network.link_ends, network.length_km))
        ],
        "channel plan": [
            {"service": service.name}
            | {f"{at}: {x.name}": parsed.channels[at][column] for at, x in enumerate(model.levels)}
            for column, service in enumerate(model.services)
        ],
        "paths": routes,
    }


def summary(details: dict[str, Any]) -> list[str]:
    lines = [
        f"{x['name']}: {x['switches']} switch{'es' * (x['switches'] != 1)}, "
        f"{amount(x['cable_km'])} km of cable, "
        f"channels {' + '.join(map(str, x['channels']))}"
        for x in details["levels"]
    ]
    for service in details["services"]:
        figure = "blocking" if service["kind"] == "stream" else "delay factor"
        worst = "no load" if service["worst"] is None else f"worst {figure} {service['worst']:.4g}"
        lines.append(f"{service['name']}: {worst}, limit {service['limit']:g}")
    return lines
