"""Limits that a table states for a class or a pair of nodes, imposed on the demands."""

from collections import defaultdict
from typing import Any

from jaxnet.errors import InputError, suggestion
from jaxnet.formats.completing import without
from jaxnet.formats.names import folded
from jaxnet.instance import Demand, Instance
from jaxnet.wording import listed


def _impose(limits: dict[str, Any], demand: dict[str, Any]) -> None:
    """Both hold, where the demand has a limit of its own."""
    for name, value in limits.items():
        if demand.get(name) is None:
            demand[name] = value
        elif name.startswith("max_"):
            demand[name] = min(demand[name], value)
        elif name.startswith("avoid_"):
            demand[name] = list(dict.fromkeys(demand[name] + value))


def imposed(network: Instance) -> Instance:
    """A pair's limits bind both ways, unless the way back has a row too."""
    rows = network.get("demand_limits")
    if not rows or not network.demands:
        return network
    demands = [demand.to_dict() for demand in network.demands]
    by_key: dict[Any, list[dict[str, Any]]] = defaultdict(list)
    for demand in demands:
        by_key[demand["source"], demand["target"]].append(demand)
        by_key[folded(str(demand.get("class", "default")))].append(demand)
    pairs = {(row.get("source"), row.get("target")) for row in rows}
    classes = {folded(row["class"]) for row in rows if "class" in row}
    unlisted = [key for key in by_key if isinstance(key, str) and key not in classes]
    idle = []
    for row in rows:
        limits = {x: y for x, y in row.items() if x not in ("source", "target", "class")}
        key = folded(row["class"]) if "class" in row else (row.get("source"), row.get("target"))
        back = by_key.get(key[::-1], []) if "source" in row and key[::-1] not in pairs else []
        for demand in by_key.get(key, []):
            _impose(limits, demand)
        for demand in back:
            _impose({x: y for x, y in limits.items() if x != "allowed_routes"}, demand)
        if limits and key not in by_key and not back:
            if "class" in row and unlisted:  # a misspelt class would lose its limit
                fault = f"no demand is of the class {row['class']!r}, and some are of no listed one"
                raise InputError(f"{fault}; {suggestion(key, unlisted)}", "classes")
            idle.append(row.get("class") or "–".join(map(str, key)))
    notes = [f"no demand has the limits of {listed(idle)}"] if idle else []
    network = without(network, ["demand_limits"])
    return network.changed(*notes, demands=[Demand(**demand) for demand in demands])
