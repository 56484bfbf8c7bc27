"""Graphs whose nodes and edges carry named attributes: GML, GraphML and networkx's."""

import re
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.headings import NESTED, NUMBERS, SIGNED, Heading, Units, heading
from jaxnet.formats.jaxnet_json import parse_json
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.text import number
from jaxnet.instance import Instance
from jaxnet.wording import listed

Attributes = Mapping[Any, Any]
_OWN = {
    "nodes": {
        "name",
        "lon",
        "lat",
        "x",
        "y",
        "subscribers",
        "population",
        "site",
        "site_cost",
        "switch_costs",
        "max_switches",
    },
    "links": {
        "length_km",
        "capacity",
        "weight",
        "routing_cost",
        "setup_cost",
        "capacity_cost",
        "modules",
        "line_types",
        "length_unknown",
    },
    "demands": {"value", "class", "max_delay_us", "max_path_flow"},
}
_BANDWIDTH_MEANS = {"links": "capacity", "demands": "value"}


def field_of(table: str, column: Heading) -> str | None:
    """The field of this table that a heading stands for, if any."""
    field = _BANDWIDTH_MEANS.get(table) if column.field == "bandwidth" else column.field
    return field if field in _OWN[table] else None


def cell_value(field: str, cell: Any, factor: float, place: str) -> Any:
    if field in NUMBERS:
        value = number(cell, place, field.replace("_km", "").replace("_", " "), field in SIGNED)
        if field == "subscribers" and value % 1:
            raise InputError(f"there are {value} subscribers; write a whole number", place)
        return (
            int(value)
            if field == "subscribers"
            else value
            if factor == 1
            else float(f"{value * factor:.15g}")
        )
    if field in NESTED and isinstance(cell, str):
        try:
            return parse_json(cell)
        except InputError as error:
            raise InputError(error.fault, place) from None
    return cell if field in NESTED else str(cell)


class AttributedGraph:
    def __init__(self, name: str, directed: bool | None, settings: ReadSettings) -> None:
        self.draft, self._units = Draft(name, directed), Units(settings)
        self.draft.pixels = False
        self._factors: dict[str, float] = {}
        self._ignored: dict[str, None] = {}

    def _fields(self, table: str, attributes: Attributes, place: str) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for key, cell in attributes.items():
            text = str(key)
            column = Heading("capacity", "bit/s") if text == "LinkSpeedRaw" else heading(text)
            field = "site" if text == "site" else field_of(table, column)
            if field is None or (field in fields and text not in ("label", "name")):
                self._ignored[text] = None
            elif cell is not None and str(cell) != "":
                if text not in self._factors:
                    self._factors[text] = self._units.factor(column, text, place)
                fields[field] = cell_value(field, cell, self._factors[text], place)
        return fields

    def add_node(self, place: str, key: Hashable, attributes: Attributes) -> None:
        fields = self._fields("nodes", attributes, place)
        self.draft.add_node(place, key, fields.pop("name", None), **fields)

    def add_link(
        self, place: str, source: Hashable, target: Hashable, attributes: Attributes
    ) -> None:
        self.draft.add_link(place, source, target, **self._fields("links", attributes, place))

    def finish(self, structural: Iterable[str] = ()) -> Instance:
        self.draft.traffic_unit = self._units.traffic_unit
        self.draft.notes += self._units.assumptions()
        if ignored := [x for x in self._ignored if x not in structural and not re.match("_", x)]:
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
    demands = graph.graph.get("demands", {})
    if not isinstance(demands, Mapping) or not all(
        isinstance(x, Mapping) for x in demands.values()
    ):
        raise InputError("give them as {source: {target: value}}", "graph['demands']")
    for source, row in demands.items():
        for target, value in row.items():
            place = f"demand {(source, target)!r}"
            built.draft.add_demand(place, source, target, value=number(value, place, "value"))
    return built.finish(["pos"])
