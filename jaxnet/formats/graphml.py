"""GraphML. What it has no place for, such as demands, is written as JSON in a graph attribute."""

import json
from typing import Any
from xml.etree import ElementTree

from jaxnet.errors import InputError
from jaxnet.formats.attributed import AttributedGraph, as_in_osmnx
from jaxnet.formats.excel import FORBIDDEN_IN_XML
from jaxnet.formats.jaxnet_json import parse_json
from jaxnet.formats.tables import saved
from jaxnet.formats.text import Source
from jaxnet.formats.xml_files import Element
from jaxnet.instance import Instance

_REST = "jaxnet"
_TYPES = {bool: "string", int: "long", float: "double", str: "string"}


def _drawn(node: Element) -> dict[str, str]:
    """The label and the position that yEd keeps in a node's graphics."""
    labels = (
        x.text_of() or x.get("Text")
        for x in node.iterdescendants("NodeLabel", "Label.Text", "Label")
    )
    drawn = {"label": label} if (label := next(filter(None, labels), None)) else {}
    for box in node.iterdescendants("Geometry", "RectD"):
        return drawn | {
            key.lower(): x for key, x in box.attrib.items() if key.lower() in ("x", "y")
        }
    return drawn


def _has_no_arrows(edge: Element) -> bool:
    return any(set(x.attrib.values()) == {"none"} for x in edge.iterdescendants("Arrows"))


def read(root: Element, source: Source) -> Instance:
    graphs = root.findall("graph")
    if len(graphs) != 1 or root.findall("graph/node/graph") or root.findall("graph/hyperedge"):
        raise InputError("give one graph, with no nested graphs or hyperedges", root.place)
    keys = {key.need("id"): key for key in root.findall("key")}
    names = {id_: key.get("attr.name", "_" + id_) for id_, key in keys.items()}
    defaults = [
        (key.get("for", "all"), names[id_], x.text_of())
        for id_, key in keys.items()
        for x in key.findall("default")
    ]

    def attributes(element: Element) -> dict[str, str]:
        usual = {name: text for scope, name, text in defaults if scope in (element.tag, "all")}
        return usual | {
            names.get(x.need("key"), "_"): x.text or "" for x in element.findall("data")
        }

    directed = graphs[0].get("edgedefault") == "directed"
    about, edges = attributes(graphs[0]), graphs[0].findall("edge")
    rest = parse_json(about[_REST]) if _REST in about else None
    if rest is not None and not isinstance(rest, dict):
        raise InputError(f"the graph's attribute {_REST} is not as jaxnet wrote it; remove it")
    # yEd calls every graph directed.
    is_drawn_two_way = directed and bool(edges) and all(map(_has_no_arrows, edges))
    graph = AttributedGraph(
        source.path.stem, directed and not is_drawn_two_way, source.settings, rest
    )
    graph.is_documented = "osmnx" in about.get("created_with", "").lower()
    if is_drawn_two_way:
        graph.draft.notes.append("no edge has an arrow, so links are two-way (see `directed`)")
    for node in graphs[0].findall("node"):
        given = {name: text for name, text in attributes(node).items() if text.strip()}
        drawn = {key: x for key, x in _drawn(node).items() if key != "label" or "name" not in given}
        graph.add_node(node.place, node.need("id"), as_in_osmnx(about, drawn | given))
    for edge in edges:
        if edge.get("directed", str(directed).lower()) != str(directed).lower():
            raise InputError("directed and undirected edges are mixed; make them alike", edge.place)
        ends = edge.need("source"), edge.need("target")
        graph.add_link(edge.place, *ends, as_in_osmnx(about, attributes(edge)))
    return graph.finish()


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
            if FORBIDDEN_IN_XML.search(text + name) or "\r" in text:
                fault = f"XML cannot hold the control character in {text[:40]!r}"
                raise InputError(f"{fault}; write JSON")
            kind = element.tag, name, _TYPES.get(type(value), "string")
            key = keys.setdefault(kind, f"d{len(keys)}")
            ElementTree.SubElement(element, "data", key=key).text = text

    tables = {table: document.pop(table) for table in ("nodes", "links")}
    types = {table: saved.column_types(rows) for table, rows in tables.items()}
    ids = {node["name"]: f"n{position}" for position, node in enumerate(tables["nodes"])}
    types["links"] |= {"source": "text", "target": "text"}
    describe(graph, {_REST: document | {"columns": types}})
    for node in tables["nodes"]:
        cells = {name: saved.cell_for(x, types["nodes"][name]) for name, x in node.items()}
        # Other programs show the label, unless that is a field of the user's own.
        label = {} if "label" in types["nodes"] else {"label": cells.pop("name")}
        describe(ElementTree.SubElement(graph, "node", id=ids[node["name"]]), label | cells)
    for link in tables["links"]:
        ends = {end: ids[link.pop(end)] for end in ("source", "target")}
        cells = {name: saved.cell_for(x, types["links"][name]) for name, x in link.items()}
        describe(ElementTree.SubElement(graph, "edge", ends), cells)
    for (scope, name, kind), id_ in keys.items():
        ElementTree.SubElement(
            root, "key", {"id": id_, "for": scope, "attr.name": name, "attr.type": kind}
        )
    root.append(graph)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True)
