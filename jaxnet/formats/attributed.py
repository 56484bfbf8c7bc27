"""Graphs whose nodes and edges carry named attributes: GML, GraphML, node-link JSON and
networkx's. The attributes are read as the columns of two tables."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import reader, schema
from jaxnet.formats.tables.binding import Sheet
from jaxnet.formats.tables.contents import Contents
from jaxnet.formats.tables.grids import Grid, Row
from jaxnet.formats.text import number
from jaxnet.instance import Instance

Attributes = Mapping[Any, Any]
_STRUCTURAL = ("pos", "key")
_END_NAMES = (("source", "target"), ("from", "to"), ("src", "dst"))


def _with_zoo_speed(attributes: Attributes) -> dict[Any, Any]:
    """The Topology Zoo's LinkSpeed means nothing without its units, and is at times a range."""
    own = dict(attributes)
    raw, speed, unit = (own.pop(f"LinkSpeed{x}", None) for x in ("Raw", "", "Units"))
    if raw is not None:
        return own | {"capacity": f"{raw} bit/s"}
    is_figure = unit and re.fullmatch(r"[\d.]+", str(speed))
    return own | {"capacity": f"{speed} {unit}"} if is_figure else own


class AttributedGraph:
    """`about` is the rest of the instance, in a graph that jaxnet saved."""

    def __init__(
        self, name: str, directed: bool | None, settings: ReadSettings, about: Any = None
    ) -> None:
        self._about, self._settings = about or {}, settings
        self.draft = reader.new_draft(name, self._about, directed)
        self.draft.told_directed = settings.directed
        self.is_documented = False
        self._nodes: list[tuple[str, dict[Any, Any]]] = []
        self._links: list[tuple[str, dict[Any, Any]]] = []

    def add_node(self, place: str, key: Hashable, attributes: Attributes) -> None:
        position = attributes.get("pos", ())
        is_a_point = hasattr(position, "__len__") and not isinstance(position, str)
        own = dict(zip("xy", position if is_a_point else ())) | dict(attributes)
        if "label" in own and "name" not in own:
            own["name"] = own.pop("label")
        self._nodes.append((place, {Grid.KEY: str(key)} | own))

    def add_link(self, place: str, source: Any, target: Any, attributes: Attributes) -> None:
        ends = {"source": source, "target": target}
        ends = {name: None if key is None else str(key) for name, key in ends.items()}
        own = attributes if self._about else _with_zoo_speed(attributes)
        self._links.append((place, ends | {x: y for x, y in own.items() if x not in ends}))

    def _sheet(self, table: schema.Table, items: list[tuple[str, dict[Any, Any]]]) -> Sheet:
        names = dict.fromkeys(name for _, own in items for name in own)
        if not self._about:
            names = {x: None for x in names if x not in _STRUCTURAL and str(x)[:1] != "_"}

        def cell(value: Any) -> Any:
            value = value.tolist() if hasattr(value, "tolist") else value
            return (value.strip() or None) if isinstance(value, str) and not self._about else value

        rows: list[Row] = [(1, list(map(str, names)))]
        rows += [(place, [cell(own.get(name)) for name in names]) for place, own in items]
        grid = Grid(f"the {table.name}' attributes", "", rows.__iter__, is_graph=True)
        grid.is_documented = self.is_documented
        return Sheet(grid, 0, table)

    def finish(self, demands: Any = None) -> Instance:
        tables = (schema.NODES, self._nodes), (schema.LINKS, self._links)
        found = Contents([self._sheet(table, items) for table, items in tables if items])
        if self._links and not self._nodes:
            raise InputError("the graph has no nodes; list them before the edges")
        waiting = reader.assembled(found, self.draft, self._settings, self._about)
        _add_demands(self.draft, demands or {})
        self.draft.demands += self._about.get("demands", [])
        return reader.finished(self.draft, waiting, self._about)


def _add_demands(draft: Draft, demands: Any) -> None:
    rows = demands.values() if isinstance(demands, Mapping) else [None]
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError("give them as {source: {target: value}}", "graph['demands']")
    for source, row in demands.items():
        for target, value in row.items():
            place = f"demand {(source, target)!r}"
            draft.add_demand(place, str(source), str(target), value=number(value, place, "value"))


def as_in_osmnx(about: Attributes, attributes: Attributes) -> Attributes:
    """OSMnx has lengths in metres, and x and y in degrees unless the graph is projected."""
    if "osmnx" not in str(about.get("created_with")).lower():
        return attributes
    names = {"length": "length (m)"}
    if str(about.get("crs")).lower() == "epsg:4326":
        names |= {"x": "lon", "y": "lat"}
    return {names.get(key, f"osm {key}"): x for key, x in attributes.items() if key != "geometry"}


def from_networkx(graph: Any, settings: ReadSettings) -> Instance:
    """Demands may be given as `graph.graph["demands"][source][target] = value`."""
    about = graph.graph
    built = AttributedGraph(str(about.get("name") or "network"), graph.is_directed(), settings)
    built.is_documented = "osmnx" in str(about.get("created_with")).lower()
    for key, attributes in graph.nodes(data=True):
        built.add_node(f"node {key!r}", key, as_in_osmnx(about, attributes))
    for source, target, attributes in graph.edges(data=True):
        built.add_link(f"edge {(source, target)!r}", source, target, as_in_osmnx(about, attributes))
    return built.finish(about.get("demands"))


def is_node_link(document: dict[str, Any]) -> bool:
    """Whether a JSON document is what networkx's `node_link_data` or `adjacency_data` writes."""
    nodes = document.get("nodes")
    if not (nodes and isinstance(nodes, list) and all(isinstance(x, dict) for x in nodes)):
        return False
    is_marked = not {"edges", "multigraph", "graph"}.isdisjoint(document)
    return all("id" in x for x in nodes) and (is_marked or any("name" not in x for x in nodes))


def from_node_link(document: dict[str, Any], name: str, settings: ReadSettings) -> Instance:
    if "adjacency" in document:
        cure = "write the graph with networkx's node_link_data"
        raise InputError(f"adjacency lists are not read; {cure}", "adjacency")
    about: dict[str, Any] = document["graph"] if isinstance(document.get("graph"), dict) else {}
    # Where it cannot be parallel edges, one that is listed both ways shows the direction.
    is_said = document.get("directed") or document.get("multigraph")
    directed = bool(document.get("directed")) if is_said else None
    built = AttributedGraph(str(about.get("name") or name), directed, settings)
    for at, node in enumerate(document["nodes"]):
        built.add_node(f"nodes[{at}]", node["id"], {x: y for x, y in node.items() if x != "id"})
    table = "edges" if "edges" in document else "links"
    edges = document.get(table, [])
    for at, edge in enumerate(edges if isinstance(edges, list) else [None]):
        edge = edge if isinstance(edge, dict) else {}
        ends = next((names for names in _END_NAMES if edge.keys() >= set(names)), ())
        if not ends:
            raise InputError("an edge needs a source and a target; add them", f"{table}[{at}]")
        own = {key: x for key, x in edge.items() if key not in ends}
        built.add_link(f"{table}[{at}]", edge[ends[0]], edge[ends[1]], own)
    return built.finish(about.get("demands"))
