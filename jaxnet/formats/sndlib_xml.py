"""SNDlib's XML format."""

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.sndlib_native import note_ignored, set_unit
from jaxnet.formats.text import number
from jaxnet.formats.xml_tree import Element
from jaxnet.instance import Instance

_LINK_FIGURES = {
    "capacity": ("preInstalledModule", "capacity"),
    "capacity_cost": ("preInstalledModule", "cost"),
    "routing_cost": ("routingCost",),
    "setup_cost": ("setupCost",),
}


def read(root: Element, name: str) -> Instance:
    if not root.attributes.get("version", "1").startswith("1"):
        raise InputError(
            "this SNDlib version is newer than jaxnet reads; give version 1", root.place
        )
    draft = Draft(name)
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
    for link in root.all("networkStructure", "links", "link"):
        figures = {
            key: number(link.text_of(*tags) or 0, link.place, tags[-1])
            for key, tags in _LINK_FIGURES.items()
        }
        modules = [
            {key: number(module.text_of(key), module.place, key) for key in ("capacity", "cost")}
            for module in link.all("additionalModules", "addModule")
        ]
        draft.add_link(
            link.place, link.text_of("source"), link.text_of("target"), **figures, modules=modules
        )
    for demand in root.all("demands", "demand"):
        value = number(demand.text_of("demandValue"), demand.place, "demandValue")
        draft.add_demand(
            demand.place, demand.text_of("source"), demand.text_of("target"), value=value
        )
    note_ignored(
        draft,
        *(bool(root.all("demands", "demand", x)) for x in ("maxPathLength", "admissiblePaths")),
    )
    return draft.finish()
