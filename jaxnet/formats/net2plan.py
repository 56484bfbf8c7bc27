"""Net2Plan's `.n2p` files, in the first format and in the later, layered ones."""

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.headings import traffic_unit_in
from jaxnet.formats.text import number
from jaxnet.formats.xml_tree import Element
from jaxnet.instance import Instance

_NEWEST_VERSION = 7


def _figure(element: Element, *names: str, signed: bool = False) -> float | None:
    name = next((name for name in names if name in element.attributes), None)
    return None if name is None else number(element.attributes[name], element.place, name, signed)


def _layer(root: Element, draft: Draft) -> Element:
    layers = root.all("layer")
    chosen = next(
        (x for x in layers if x.attributes.get("isDefaultLayer") == "true"),
        layers[0] if layers else root,
    )
    if len(layers) > 1:
        draft.notes.append(
            f"of {len(layers)} layers, only {chosen.attributes.get('name')!r} is read"
        )
    if chosen.all("multicastDemand"):
        draft.notes.append("multicast demands are ignored")
    if chosen.all("sourceRouting", "route") or root.all("routingInfo"):
        draft.notes.append("the file's own routes are ignored")
    return chosen


def read(root: Element, name: str) -> Instance:
    if (_figure(root, "version") or 1) > _NEWEST_VERSION:
        raise InputError(
            f"this Net2Plan version is newer than {_NEWEST_VERSION}; save it as an older one",
            root.place,
        )
    draft = Draft(name, directed=True)
    for position, node in enumerate(root.all("node") + root.all("physicalTopology", "node")):
        lon, lat = (_figure(node, axis, signed=True) for axis in ("xCoord", "yCoord"))
        listed = [
            x.attributes.get("value", "")
            for x in node.all("attribute")
            if x.attributes.get("key") == "population"
        ]
        people = _figure(node, "population") or (
            int(listed[0]) if listed and listed[0].isdecimal() else None
        )
        key = node.attributes.get("id", str(position))
        draft.add_node(
            node.place, key, node.attributes.get("name"), lon=lon, lat=lat, population=people
        )
    layer = _layer(root, draft)
    draft.traffic_unit = traffic_unit_in(layer.attributes.get("demandTrafficUnitsName", ""))
    if traffic_unit_in(layer.attributes.get("linkCapacityUnitsName", "")) != draft.traffic_unit:
        raise InputError(
            "capacities and demands are in different units; make them the same", layer.place
        )
    for link in layer.all("link") + root.all("physicalTopology", "link"):
        length = _figure(link, "lengthInKm", "linkLengthInKm")
        capacity = _figure(link, "capacity", "linkCapacityInErlangs")
        ends = link.need("originNodeId"), link.need("destinationNodeId")
        draft.add_link(link.place, *ends, length_km=length, capacity=capacity)
    for demand in layer.all("demand") + root.all("demandSet", "demandEntry"):
        value = _figure(demand, "offeredTraffic", "offeredTrafficInErlangs")
        ends = demand.need("ingressNodeId"), demand.need("egressNodeId")
        draft.add_demand(demand.place, *ends, value=number(value, demand.place, "offeredTraffic"))
    return draft.finish()
