"""Graphs whose nodes and edges carry named attributes: GML, GraphML and networkx's."""

import contextlib
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.names import names_in
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables.cells import Cells
from jaxnet.formats.tables.headings import Heading, field_of, heading
from jaxnet.formats.text import number
from jaxnet.formats.units import unit_of
from jaxnet.instance import Instance
from jaxnet.wording import listed

Attributes = Mapping[Any, Any]
_KNOWN = {
    "LinkSpeedRaw": Heading("capacity", unit=unit_of("bit/s", "rate")),
    "label": Heading("name"),
    "site": Heading("site"),
}


class AttributedGraph:
    def __init__(self, name: str, directed: bool | None, settings: ReadSettings) -> None:
        self.draft, self._cells = Draft(name, directed), Cells(settings)
        self.draft.pixels = False
        self._ignored: dict[str, None] = {}

    def _fields(self, table: str, attributes: Attributes, place: str) -> dict[str, Any]:
        columns = {key: _KNOWN.get(key) or heading(str(key)) for key in attributes}
        given = [key for key, cell in attributes.items() if cell is not None and str(cell) != ""]
        units = {field_of(table, columns[x].field): x for x in given if columns[x].names_units}
        fields: dict[str, Any] = {}
        used = set(attributes).difference(given)
        # Of `label` and `name`, the later one counts.
        order = sorted(given, key=lambda key: (columns[key].rank, key not in ("label", "name")))
        for key in order:
            column, cell = columns[key], attributes[key]
            field = None if column.names_units else field_of(table, column.field)
            if field == "risks":
                mentions = [(str(key), name) for name in names_in(cell)]
                fields[field] = fields.get(field, []) + mentions
                used.add(key)
            if field in (None, "risks", "quantity") or (
                field in fields and key not in ("label", "name")
            ):
                continue
            unit_key = None if column.unit else units.get(field)
            # The Zoo's LinkSpeed means nothing without its units, and is at times a range.
            with contextlib.suppress(*[InputError] * (key == "LinkSpeed")):
                if field and (key != "LinkSpeed" or unit_key):
                    unit = attributes.get(unit_key)
                    fields[field] = self._cells.value(
                        field, cell, str(key), column, place, unit=unit
                    )
                used |= {key, unit_key} if field in fields else set()
        self._ignored |= {str(key): None for key in attributes if key not in used}
        return fields

    def add_node(
        self, place: str, key: Hashable, attributes: Attributes, own_id: str | None = None
    ) -> None:
        fields = self._fields("nodes", attributes, place)
        self.draft.add_node(place, key, fields.pop("name", None), id=own_id, **fields)

    def add_link(
        self, place: str, source: Hashable, target: Hashable, attributes: Attributes
    ) -> None:
        self.draft.add_link(place, source, target, **self._fields("links", attributes, place))

    def finish(self, structural: Iterable[str] = ()) -> Instance:
        self._cells.finish(self.draft)
        if ignored := [x for x in self._ignored if x not in structural and x[:1] != "_"]:
            self.draft.notes.append(f"attributes that are not used: {listed(ignored)}")
        return self.draft.finish()


def from_networkx(graph: Any, settings: ReadSettings) -> Instance:
    """Demands may be given as `graph.graph["demands"][source][target] = value`."""
    built = AttributedGraph(
        str(graph.graph.get("name") or "network"), graph.is_directed(), settings
    )
    for key, attributes in graph.nodes(data=True):
        position = attributes.get("pos")
        drawn = dict(zip("xy", position)) if hasattr(position, "__len__") else {}
        built.add_node(f"node {key!r}", key, drawn | attributes)
    for source, target, attributes in graph.edges(data=True):
        built.add_link(f"edge {(source, target)!r}", source, target, attributes)
    _add_demands(built.draft, graph.graph.get("demands", {}))
    return built.finish(["pos"])


def _add_demands(draft: Draft, demands: Any) -> None:
    if not isinstance(demands, Mapping) or not all(
        isinstance(x, Mapping) for x in demands.values()
    ):
        raise InputError("give them as {source: {target: value}}", "graph['demands']")
    for source, row in demands.items():
        for target, value in row.items():
            place = f"demand {(source, target)!r}"
            draft.add_demand(place, source, target, value=number(value, place, "value"))


def is_node_link(document: dict[str, Any]) -> bool:
    """Whether a JSON document is what networkx's `node_link_data` writes."""
    nodes = document.get("nodes")
    if not (nodes and isinstance(nodes, list) and all(isinstance(x, dict) for x in nodes)):
        return False
    is_marked = not {"edges", "multigraph", "graph"}.isdisjoint(document)
    return all("id" in x for x in nodes) and (is_marked or any("name" not in x for x in nodes))


def from_node_link(document: dict[str, Any], name: str, settings: ReadSettings) -> Instance:
    about = document.get("graph") if isinstance(document.get("graph"), dict) else {}
    about = about or {}
    built = AttributedGraph(
        str(about.get("name") or name), bool(document.get("directed")), settings
    )
    for at, node in enumerate(document["nodes"]):
        position = node.get("pos")
        drawn = dict(zip("xy", position)) if isinstance(position, list) else {}
        built.add_node(f"nodes[{at}]", str(node["id"]), drawn | node)
    table = "edges" if "edges" in document else "links"
    edges = document.get(table, [])
    for at, edge in enumerate(edges if isinstance(edges, list) else [None]):
        if not (isinstance(edge, dict) and edge.keys() >= {"source", "target"}):
            raise InputError("an edge needs a source and a target; add them", f"{table}[{at}]")
        built.add_link(f"{table}[{at}]", str(edge["source"]), str(edge["target"]), edge)
    _add_demands(built.draft, about.get("demands", {}))
    return built.finish(["pos", "id", "source", "target", "key"])
