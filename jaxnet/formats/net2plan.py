"""Net2Plan's `.n2p` files, in the first format and in the later, layered ones."""

import math
import re

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.text import number
from jaxnet.formats.units import ANY_UNIT, rate_named
from jaxnet.formats.xml_files import Element
from jaxnet.graph.network import KM_PER_MS
from jaxnet.instance import Instance
from jaxnet.wording import listed

_NEWEST_VERSION = 7
_UNLIMITED = ("1.7976931348623157E308", "Infinity")
"""Java's largest number, and what lies beyond it."""
_VIRTUAL = ("ANYCASTORIGIN", "ANYCASTDESTINATION")


def _figure(element: Element, *names: str, signed: bool = False) -> float | None:
    name = next((name for name in names if name in element.attrib), None)
    return None if name is None else number(element.attrib[name], element.place, name, signed)


def _layer(root: Element, draft: Draft) -> Element:
    layers = root.findall("layer")
    chosen = next(
        (x for x in layers if x.get("isDefaultLayer") == "true"),
        layers[0] if layers else root,
    )
    if len(layers) > 1:
        draft.notes.append(f"of {len(layers)} layers, only {chosen.get('name')!r} is read")
    if chosen.findall("sourceRouting/route") or root.findall("routingInfo"):
        draft.notes.append("the file's own routes are ignored")
    return chosen


def _attribute(element: Element, key: str) -> str:
    own = (x for x in element.findall("attribute") if x.get("key") == key)
    return next((x.get("value", "") for x in own), "")


def _is_virtual(node: Element) -> bool:
    marks = [node.get("name", "")]
    marks += [x.get("value", "") for x in node.findall("attribute") + node.findall("tag")]
    return any(re.sub(r"[\W_]", "", mark).upper() in _VIRTUAL for mark in marks)


def _add_nodes(root: Element, draft: Draft) -> set[str]:
    """Gives the ids of the virtual nodes, which are left out."""
    virtual = set()
    for position, node in enumerate(root.findall("node") + root.findall("physicalTopology/node")):
        key = node.get("id", str(position))
        if _is_virtual(node):
            virtual.add(key)
            continue
        lon, lat = (_figure(node, axis, signed=True) for axis in ("xCoord", "yCoord"))
        given = _attribute(node, "population")
        people = _figure(node, "population") or (int(given) if given.isdecimal() else None)
        name = node.get("name")
        draft.add_node(node.place, key, name, lon=lon, lat=lat, population=people)
    if virtual:
        draft.notes.append("the virtual anycast nodes are left out, with their links and demands")
    return virtual


def _match_nodes(draft: Draft, topology: Draft, has_links: bool) -> None:
    """Name a traffic file's nodes after those of its topology, by position."""
    own, theirs = ([node["name"] for node in x.nodes.values()] for x in (draft, topology))
    if own == theirs or (set(own) <= set(theirs) and (has_links or len(own) != len(theirs))):
        return
    if len(own) != len(theirs):
        fault = f"it has {len(own)} nodes, and the network {len(theirs)}"
        raise InputError(f"{fault}; give the traffic file that was made for this network")
    draft.nodes = {key: {"name": name} for key, name in zip(draft.nodes, theirs)}
    draft.notes.append("the traffic file's nodes are matched to the network's by position")


def _traffic_unit(layer: Element) -> str | None:
    keys = "demandTrafficUnitsName", "linkCapacityUnitsName"
    names = filter(None, (layer.get(key, "").strip() for key in keys))
    found = (re.search(ANY_UNIT, name, re.IGNORECASE) for name in names)
    units = {getattr(rate_named(written and written[0]), "name", None) for written in found}
    if len(units) > 1:
        fault = "capacities and demands are in different units; make them the same"
        raise InputError(fault, layer.place)
    return next(iter(units), None)


def _members(group: Element, kind: str, layer: str | None) -> list[str]:
    """A group's ids: in an attribute, or in an older file each in an element of its own. There,
    each layer counts its links from 0."""
    inner = [x.attrib for x in group if kind in x.tag.lower()]
    own = (x for x in inner if kind == "node" or x.get("layerId", layer) == layer)
    return group.get(f"{kind}s", "").split() + [x.get(f"{kind}Id") or x.get("id", "") for x in own]


def _add_risks(
    root: Element, layer: Element, draft: Draft, links: dict[str, int], left_out: set[str]
) -> None:
    """`links` gives the position for each id. The ids in `left_out` are known, but not read."""
    groups = [x for parent in (root, *root) for x in parent.findall("srg")]
    for position, group in enumerate(groups):
        name = group.get("name") or f"srg {group.get('id', position)}"
        own = {kind: _members(group, kind, layer.get("id")) for kind in ("link", "node")}
        for kind, known in (("link", links), ("node", draft.nodes)):
            for key in own[kind]:
                if key not in known and key not in left_out:
                    raise InputError(
                        f"there is no {kind} with id {key}; correct the <srg>", group.place
                    )
        if group.get("isDynamic") == "true":
            fault = f"{name} is worked out by Java code, which jaxnet cannot run"
            raise InputError(f"{fault}; list its members, or --set ignore=risks", group.place)
        if not left_out.isdisjoint(own["link"]):
            draft.notes.append("shared-risk groups keep only their links in the layer that is read")
        risk = {"name": name, "links": [links[key] for key in own["link"] if key in links]}
        nodes = [draft.nodes[key]["name"] for key in own["node"] if key in draft.nodes]
        if risk["links"] or nodes:
            draft.risks.append(risk | {"nodes": nodes})
        else:
            draft.notes.append(f"{name} has nothing in the layer that is read, and is left out")


def _km_per_ms(links: list[Element], place: str) -> float:
    """The links' one speed, by which a latency is a length. Net2Plan writes none as 0 or -1."""
    key, speeds = "propagationSpeedInKmPerSecond", set()
    for link in links:
        if link.get(key) in _UNLIMITED:
            speeds.add(math.inf)
        elif (speed := _figure(link, key, signed=True)) is None:
            speeds.add(KM_PER_MS)
        else:
            speeds.add(speed / 1000 if speed > 0 else math.inf)
    if len(speeds) > 1:
        fault = "the links differ in propagation speed, so a latency limit is no length"
        raise InputError(f"{fault}; give them one speed, or --set ignore=max_km", place)
    return speeds.pop() if speeds else KM_PER_MS


def _most_ms(demand: Element) -> float | None:
    """No limit is written as -1, or as Java's largest number."""
    key = "maximumAcceptableE2EWorstCaseLatencyInMs"
    if demand.get(key) in _UNLIMITED:
        return None
    return max(_figure(demand, key, signed=True) or 0, 0) or None


def _target(demand: Element) -> str:
    """A multicast demand with one receiver is a demand like any other."""
    if demand.tag != "multicastDemand":
        return demand.need("egressNodeId")
    receivers = demand.need("egressNodeIds").split()
    if len(receivers) != 1:
        fault = "jaxnet does not model multicast trees"
        cure = "give a demand for each receiver, or --set ignore=multicast to do without"
        raise InputError(f"{fault}; {cure}", demand.place)
    return receivers[0]


def read(root: Element, name: str, ignored: list[str], topology: Draft | None = None) -> Instance:
    """A network, or with the draft of a `topology`, its traffic."""
    if (_figure(root, "version") or 1) > _NEWEST_VERSION:
        fault = f"this Net2Plan version is newer than {_NEWEST_VERSION}; save it as an older one"
        raise InputError(fault, root.place)
    draft = Draft(name, directed=True)
    virtual, layer = _add_nodes(root, draft), _layer(root, draft)
    links, positions = layer.findall("link") + root.findall("physicalTopology/link"), {}
    if topology is not None:
        if not draft.nodes:  # the first format's traffic files list none
            draft.nodes = {str(at): node for at, node in enumerate(topology.nodes.values())}
        _match_nodes(draft, topology, bool(links))
    draft.traffic_unit = _traffic_unit(layer)
    down = {x.get("id") for x in root.findall("node") if x.get("isUp") == "false"}
    failed: list[str] = []
    carrying = []
    for position, link in enumerate(links):
        ends = link.need("originNodeId"), link.need("destinationNodeId")
        if not virtual.isdisjoint(ends):
            continue
        if link.get("isUp") == "false" or not down.isdisjoint(ends):
            failed.append("–".join(draft.name_of(end, link.place) for end in ends))
            continue
        keys = "capacity", "linkCapacityInErlangs"
        if unlimited := any(link.get(key) in _UNLIMITED for key in keys):
            draft.notes.append("links of unlimited capacity are read as having none given")
        capacity = None if unlimited else _figure(link, *keys)
        positions[link.get("id", str(position))] = len(draft.links)
        carrying.append(link)
        length = _figure(link, "lengthInKm", "linkLengthInKm")
        written = _attribute(link, "igp-linkWeight") or _attribute(link, "linkWeight")
        weight = number(written, link.place, "link weight") if written else None
        draft.add_link(link.place, *ends, length_km=length, capacity=capacity, igp_weight=weight)
    draft.notes += [f"links that are down are left out: {listed(failed)}"] if failed else []
    demands = layer.findall("demand") + root.findall("demandSet/demandEntry")
    demands += [] if "multicast" in ignored else layer.findall("multicastDemand")
    limited = [] if "max_km" in ignored else [x for x in demands if _most_ms(x)]
    speed = _km_per_ms(carrying, limited[0].place) if limited else math.inf
    if speed < math.inf:
        draft.notes.append(f"latency limits become max_km, at {speed:g} km a millisecond")
    for demand in demands:
        value = _figure(demand, "offeredTraffic", "offeredTrafficInErlangs")
        ends = demand.need("ingressNodeId"), _target(demand)
        if virtual.isdisjoint(ends):
            value = number(value, demand.place, "offeredTraffic")
            most_km = speed * ms if speed < math.inf and (ms := _most_ms(demand)) else None
            draft.add_demand(demand.place, *ends, value=value, max_km=most_km)
    if topology is None and "risks" not in ignored:
        every = {link.get("id", "") for link in root.findall("layer/link")}
        _add_risks(root, layer, draft, positions, virtual | (every - positions.keys()))
    return draft.finish()
