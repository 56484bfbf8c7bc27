"""SNDlib's XML format."""

from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.sndlib_model import Choices, limits_of
from jaxnet.formats.sndlib_native import add_limits, demand_size, path_of, set_unit
from jaxnet.formats.text import Source, number
from jaxnet.formats.xml_tree import Element
from jaxnet.instance import Instance

_LINK_FIGURES = {
    "capacity": ("preInstalledModule", "capacity"),
    "capacity_cost": ("preInstalledModule", "cost"),
    "routing_cost": ("routingCost",),
    "setup_cost": ("setupCost",),
}


def read(root: Element, source: Source, choices: Choices | None = None) -> Instance:
    if not root.attributes.get("version", "1").startswith("1"):
        raise InputError(
            "this SNDlib version is newer than jaxnet reads; give version 1", root.place
        )
    draft = Draft(source.path.stem)
    draft.told_directed = source.settings.directed
    set_unit(draft, root.text_of("meta", "unit") or "")
    for nodes in root.all("networkStructure", "nodes"):
        draft.pixels = {"pixel": True, "geographical": False}.get(
            nodes.attributes.get("coordinatesType", "")
        )
        for node in nodes.all("node"):
            words = (node.text_of("coordinates", axis) for axis in "xy")
            lon, lat = (x and number(x, node.place, "coordinate", signed=True) for x in words)
            draft.add_node(
                node.place,
                node.need("id"),
                lon=lon if lon != "" else None,
                lat=lat if lat != "" else None,
            )
    links = {}
    for link in root.all("networkStructure", "links", "link"):
        links[link.attributes.get("id", "")] = len(draft.links)
        figures = {
            key: number(link.text_of(*tags) or 0, link.place, tags[-1])
            for key, tags in _LINK_FIGURES.items()
        }
        modules = [
            {key: number(module.text_of(key), module.place, key) for key in ("capacity", "cost")}
            for module in link.all("additionalModules", "addModule")
        ]
        draft.add_link(
            link.place,
            link.text_of("source"),
            link.text_of("target"),
            id=link.attributes.get("id"),
            **figures,
            modules=modules,
        )
    hops, routes = {}, dict[int, Any]()
    for at, demand in enumerate(root.all("demands", "demand")):
        unit, value = demand.text_of("routingUnit") or 1, demand.text_of("demandValue")
        ends = demand.text_of("source"), demand.text_of("target")
        draft.add_demand(
            demand.place,
            *ends,
            id=demand.attributes.get("id"),
            value=demand_size(draft, unit, value, demand.place),
        )
        if (limit := demand.text_of("maxPathLength")) not in (None, "UNLIMITED"):
            hops[at] = int(number(limit, demand.place, "maxPathLength"))
        for path in demand.all("admissiblePaths", "admissiblePath"):
            own = routes.setdefault(at, [])
            if "allowed_routes" in limits_of(choices):
                own.append(
                    path_of(draft, at, [x.text for x in path.all("linkId")], links, path.place)
                )
    add_limits(draft, {"max_hops": hops, "allowed_routes": routes}, choices)
    return draft.finish()
