"""GraphML. What it has no place for, such as demands, is written as JSON in a graph attribute."""

import json
from typing import Any
from xml.etree import ElementTree

from jaxnet.errors import InputError
from jaxnet.formats.attributed import AttributedGraph
from jaxnet.formats.excel import FORBIDDEN_IN_XML
from jaxnet.formats.jaxnet_json import parse_json, to_instance
from jaxnet.formats.text import Source
from jaxnet.formats.xml_tree import Element
from jaxnet.instance import Instance

_REST = "jaxnet"
_TYPES = {bool: "string", int: "long", float: "double", str: "string"}


def _drawn(node: Element) -> dict[str, str]:
    """The label and the position that yEd keeps in a node's graphics."""
    labels = (
        x.text or x.attributes.get("Text")
        for x in node.anywhere("NodeLabel", "Label.Text", "Label")
    )
    drawn = {"label": label} if (label := next(filter(None, labels), None)) else {}
    for box in node.anywhere("Geometry", "RectD"):
        return drawn | {
            key.lower(): x for key, x in box.attributes.items() if key.lower() in ("x", "y")
        }
    return drawn


def _has_no_arrows(edge: Element) -> bool:
    return any(set(x.attributes.values()) == {"none"} for x in edge.anywhere("Arrows"))


def read(root: Element, source: Source) -> Instance:
    graphs = root.all("graph")
    if len(graphs) != 1 or root.all("graph", "node", "graph") or root.all("graph", "hyperedge"):
        raise InputError("give one graph, with no nested graphs or hyperedges", root.place)
    keys = {key.need("id"): key for key in root.all("key")}
    names = {id_: key.attributes.get("attr.name", "_" + id_) for id_, key in keys.items()}
    defaults = [
        (key.attributes.get("for", "all"), names[id_], x.text)
        for id_, key in keys.items()
        for x in key.all("default")
    ]

    def attributes(element: Element) -> dict[str, str]:
        usual = {name: text for scope, name, text in defaults if scope in (element.tag, "all")}
        return usual | {
            names.get(x.need("key"), "_"): "".join(x.parts) for x in element.all("data")
        }

    directed = graphs[0].attributes.get("edgedefault") == "directed"
    graph = AttributedGraph(source.path.stem, directed, source.settings)
    rest = attributes(graphs[0]).get(_REST)
    graph.draft.is_saved = rest is not None
    for node in graphs[0].all("node"):
        given = {name: text for name, text in attributes(node).items() if text.strip()}
        drawn = {key: x for key, x in _drawn(node).items() if key != "label" or "name" not in given}
        own_id = None if rest is None else given.get("id")
        graph.add_node(node.place, node.need("id"), drawn | given, own_id)
    for edge in graphs[0].all("edge"):
        if edge.attributes.get("directed", str(directed).lower()) != str(directed).lower():
            raise InputError("directed and undirected edges are mixed; make them alike", edge.place)
        graph.add_link(edge.place, edge.need("source"), edge.need("target"), attributes(edge))
    if directed and graph.draft.links and all(map(_has_no_arrows, graphs[0].all("edge"))):
        # yEd calls every graph directed.
        graph.draft.directed = False
        graph.draft.notes.append("no edge has an arrow, so links are two-way (see `directed`)")
    network = graph.finish(["id", "key"])
    if rest is None:
        return network
    tables = {key: x for key, x in network.to_dict().items() if key in ("nodes", "links", "risks")}
    extra = parse_json(rest)
    return to_instance(extra | tables if isinstance(extra, dict) else extra, network.name)


def write(instance: Instance) -> bytes:
    document = instance.to_dict()
    root = ElementTree.Element("graphml", xmlns="http://graphml.graphdrawing.org/xmlns")
    graph = ElementTree.Element(
        "graph", edgedefault="directed" if instance.directed else "undirected"
    )
    keys: dict[tuple[str, str, str], str] = {}

    def describe(element: ElementTree.Element, fields: dict[str, Any]) -> None:
        for name, value in fields.items():
            text = value if isinstance(value, str) else json.dumps(value)
            if FORBIDDEN_IN_XML.search(text) or "\r" in text:
                raise InputError(
                    f"XML cannot hold the control character in {text[:40]!r}; write JSON"
                )
            if value is not None:
                kind = element.tag, name, _TYPES.get(type(value), "string")
                ElementTree.SubElement(
                    element, "data", key=keys.setdefault(kind, f"d{len(keys)}")
                ).text = text

    nodes, links = document.pop("nodes"), document.pop("links")
    ids = {node["name"]: f"n{position}" for position, node in enumerate(nodes)}
    describe(graph, {_REST: document})
    for node in nodes:
        describe(
            ElementTree.SubElement(graph, "node", id=ids[node["name"]]),
            {"label": node.pop("name")} | node,
        )
    for link in links:
        ends = {end: ids[link.pop(end)] for end in ("source", "target")}
        describe(ElementTree.SubElement(graph, "edge", ends), link)
    for (scope, name, kind), id_ in keys.items():
        ElementTree.SubElement(
            root, "key", {"id": id_, "for": scope, "attr.name": name, "attr.type": kind}
        )
    root.append(graph)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)
