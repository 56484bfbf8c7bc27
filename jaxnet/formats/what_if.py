"""The same network with some things out of service, or with some demands grown."""

import math
import re
from typing import Any

from jaxnet.errors import InputError, suggestion
from jaxnet.formats.completing import relinked
from jaxnet.formats.settings import ReadSettings
from jaxnet.graph import lookup
from jaxnet.graph.network import Network
from jaxnet.instance import Demand, Instance
from jaxnet.wording import counted, listed


def _kept(items: Any, gone: set) -> Any:
    return [x for x in items if x not in gone] if isinstance(items, list) else items


def _rerouted(demand: Demand, links: set[int], nodes: set[str]) -> Demand:
    """Without the routes and the waypoints that are no more."""
    own = {name: _kept(demand.get(name), nodes) for name in ("avoid_nodes", "current_waypoints")}
    if routes := demand.get("current_routes"):
        flows = demand.get("current_flows") or []
        own["current_routes"] = [route for route in routes if links.isdisjoint(route)]
        own["current_flows"] = [x for x, route in zip(flows, routes) if links.isdisjoint(route)]
    if routes := demand.get("allowed_routes"):
        own["allowed_routes"] = [route for route in routes if links.isdisjoint(route)]
        if not own["allowed_routes"]:
            fault = f"that cuts every allowed route of {demand.source}–{demand.target}"
            raise InputError(f"{fault}; give it another, or --set ignore=allowed_routes", "--down")
    return demand.model_copy(update={x: y or None for x, y in own.items() if demand.get(x)})


def _without(instance: Instance, names: list[str]) -> Instance:
    """A node's demands go to its standby, or else are left out."""
    down = lookup.down_by_name(Network(instance, 1, instance.directed), names)
    nodes = {node.name for node, is_down in zip(instance.nodes, down.nodes) if is_down}
    links = {at for at, is_down in enumerate(down.links) if is_down}
    links |= {at for at, link in enumerate(instance.links) if link.get("opposite") in links}
    up = {node.name for node in instance.nodes} - nodes
    home = {x.name: x.name if x.name in up else x.get("standby") for x in instance.nodes}
    demands = [
        _rerouted(x, links, nodes).model_copy(
            update={"source": home[x.source], "target": home[x.target]}
        )
        for x in instance.demands
        if {home[x.source], home[x.target]} <= up
    ]
    remaining = [at for at in range(len(instance.links)) if at not in links]
    moved: dict[int, int | None] = dict.fromkeys(links) | {x: at for at, x in enumerate(remaining)}
    kept = [
        x
        if x.get("opposite") is None
        else x.model_copy(update={"opposite": moved.get(x.get("opposite"))})
        for x in (instance.links[at] for at in remaining)
    ]
    note = f"{listed(names)} out of service: {counted(len(links), 'link')} fewer"
    if lost := len(instance.demands) - len(demands):
        note += f", and {counted(lost, 'demand')} of the nodes that are down"
    standing = [
        x.model_copy(update={"standby": None}) if x.get("standby") in nodes else x
        for x in instance.nodes
        if x.name in up
    ]
    if risks := instance.get("risks"):
        risks = [x | {"nodes": _kept(x["nodes"], nodes)} if "nodes" in x else x for x in risks]
        instance = instance.changed(risks=risks)
    return relinked(instance.changed(note, nodes=standing, links=kept, demands=demands), moved)


def _grown(instance: Instance, rule: str) -> Instance:
    found = re.fullmatch(r"([^=]+)=(.*):\s*(\d*\.?\d+)\s*", rule)
    if not found or not math.isfinite(factor := float(found[3])):
        raise InputError(
            f"write FIELD=VALUE:FACTOR, as in customer=Acme:1.5, not {rule!r}", "--scale"
        )
    fields = [
        "source",
        "target",
        *{name: 0 for x in instance.demands for name in x.model_extra or {}},
    ]
    field = next((x for x in fields if x.casefold() == found[1].strip().casefold()), None)
    if field is None:
        raise InputError(
            f"the demands have no {found[1]}; {suggestion(found[1], fields)}", "--scale"
        )
    given = (x.get(field, getattr(x, field, "")) for x in instance.demands)
    values = [f"{x:.15g}" if isinstance(x, float) else str(x) for x in given]
    chosen = [at for at, x in enumerate(values) if x.casefold() == found[2].strip().casefold()]
    if not chosen:
        cure = suggestion(found[2], sorted(set(values) - {""}))
        raise InputError(f"no demand's {field} is {found[2]}; {cure}", "--scale")
    demands = list(instance.demands)
    for at in chosen:
        own: dict[str, Any] = {"value": demands[at].value * factor}
        if amounts := demands[at].get("values"):
            own["values"] = [amount * factor for amount in amounts]
        demands[at] = demands[at].model_copy(update=own)
    note = f"the traffic of {counted(len(chosen), 'demand')} is scaled: {rule}"
    return instance.changed(note, demands=demands)


def applied(instance: Instance, settings: ReadSettings) -> Instance:
    """An instance notes what was applied, so that a saved one is not changed twice."""
    done = list(instance.get("what_if") or [])
    names = [name for name in settings.down if f"down {name}" not in done]
    rules = [rule for rule in settings.scale if f"scale {rule}" not in done]
    if not (names or rules):
        return instance
    for rule in rules:
        instance = _grown(instance, rule)
    instance = _without(instance, names) if names else instance
    return instance.changed(
        what_if=done + [f"down {x}" for x in names] + [f"scale {x}" for x in rules]
    )
