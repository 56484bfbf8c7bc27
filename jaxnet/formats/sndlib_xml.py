"""SNDlib's XML format."""

from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.sndlib_model import Choices, limits_of
from jaxnet.formats.sndlib_native import add_limits, demand_size, path_of, set_unit
from jaxnet.formats.text import Source, number
from jaxnet.formats.xml_files import Element
from jaxnet.instance import Instance

_LINK_FIGURES = {
    "capacity": ("preInstalledModule", "capacity"),
    "capacity_cost": ("preInstalledModule", "cost"),
    "routing_cost": ("routingCost",),
    "setup_cost": ("setupCost",),
}


def read(root: Element, source: Source, choices: Choices | None = None) -> Instance:
    if not root.get("version", "1").startswith("1"):
        raise InputError(
            "this SNDlib version is newer than jaxnet reads; give version 1", root.place
        )
    draft = Draft(source.path.stem)
    draft.told_directed = source.settings.directed
    set_unit(draft, root.text_of("meta/unit") or "")
    for nodes in root.findall("networkStructure/nodes"):
        draft.pixels = {"pixel": True, "geographical": False}.get(nodes.get("coordinatesType", ""))
        for node in nodes.findall("node"):
            words = (node.text_of(f"coordinates/{axis}") for axis in "xy")
            lon, lat = (x and number(x, node.place, "coordinate", signed=True) for x in words)
            draft.add_node(
                node.place,
                node.need("id"),
                lon=lon if lon != "" else None,
                lat=lat if lat != "" else None,
            )
    links = {}
    for link in root.findall("networkStructure/links/link"):
        links[link.get("id", "")] = len(draft.links)
        figures = {
            key: number(link.text_of("/".join(tags)) or 0, link.place, tags[-1])
            for key, tags in _LINK_FIGURES.items()
        }
        modules = [
            {key: number(module.text_of(key), module.place, key) for key in ("capacity", "cost")}
            for module in link.findall("additionalModules/addModule")
        ]
        draft.add_link(
            link.place,
            link.text_of("source"),
            link.text_of("target"),
            id=link.get("id"),
            **figures,
            modules=modules,
        )
    hops, routes = {}, dict[int, Any]()
    for at, demand in enumerate(root.findall("demands/demand")):
        unit, value = demand.text_of("routingUnit") or 1, demand.text_of("demandValue")
        ends = demand.text_of("source"), demand.text_of("target")
        draft.add_demand(
            demand.place,
            *ends,
            id=demand.get("id"),
            value=demand_size(draft, unit, value, demand.place),
        )
        if (limit := demand.text_of("maxPathLength")) not in (None, "UNLIMITED"):
            hops[at] = int(number(limit, demand.place, "maxPathLength"))
        for path in demand.findall("admissiblePaths/admissiblePath"):
            own = routes.setdefault(at, [])
            if "allowed_routes" in limits_of(choices):
                own.append(
                    path_of(
                        draft,
                        at,
                        [x.text_of() or "" for x in path.findall("linkId")],
                        links,
                        path.place,
                    )
                )
    add_limits(draft, {"max_hops": hops, "allowed_routes": routes}, choices)
    return draft.finish()
