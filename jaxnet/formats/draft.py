"""A network as a reader meets it, piece by piece. Every format tidies up through here."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

from jaxnet.errors import InputError, suggestion
from jaxnet.instance import MOST_ITEMS, Instance
from jaxnet.wording import listed

Record = dict[str, Any]


def _given(**fields: Any) -> Record:
    return {name: value for name, value in fields.items() if value is not None}


def on_the_globe(nodes: list[Record]) -> bool:
    placed = [node for node in nodes if "lon" in node]
    return all(-180 <= node["lon"] <= 360 and abs(node["lat"]) <= 90 for node in placed)


class Draft:
    """Links and demands refer to a node by its key, which need not be its name."""

    def __init__(self, name: str, directed: bool | None = None) -> None:
        self.name = name
        self.directed = directed
        """None if the file does not say."""
        self.pixels: bool | None = None
        """Whether the coordinates are positions in a drawing; None if the file does not say."""
        self.traffic_unit: str | None = None
        self.nodes: dict[Hashable, Record] = {}
        self.links: list[Record] = []
        self.demands: list[Record] = []
        self.notes: list[str] = []
        self._taken: set[str] = set()
        self._repeats: Counter[str] = Counter()
        self._renamed: list[str] = []

    def _make_room(self, table: str, place: str) -> None:
        if len(getattr(self, table)) >= MOST_ITEMS[table]:
            raise InputError(f"past the limit of {MOST_ITEMS[table]:,} {table}; split it", place)

    def add_node(self, place: str, key: Hashable, /, label: object = None, **fields: Any) -> None:
        self._make_room("nodes", place)
        if key in self.nodes:
            raise InputError(f"node {key!r} is listed twice; remove or rename one", place)
        name = wanted = str(label if label not in (None, "") else key)
        while name in self._taken:
            self._repeats[wanted] += 1
            name = f"{wanted} ({self._repeats[wanted] + 1})"
        if name != wanted:
            self._renamed.append(name)
        self._taken.add(name)
        if fields.get("lon") is None or fields.get("lat") is None:
            fields |= {"lon": None, "lat": None}
        self.nodes[key] = _given(**fields) | {"name": name}

    def _pair(self, place: str, *ends: Hashable) -> Record:
        for key in ends:
            if key not in self.nodes:
                cure = suggestion(key, map(str, self.nodes)) if self.nodes else "list nodes first"
                raise InputError(f"unknown node {key!r}; {cure}", place)
        return {"source": self.nodes[ends[0]]["name"], "target": self.nodes[ends[1]]["name"]}

    def add_link(self, place: str, source: Hashable, target: Hashable, /, **fields: Any) -> None:
        self._make_room("links", place)
        self.links.append(_given(**fields) | self._pair(place, source, target))

    def add_demand(self, place: str, source: Hashable, target: Hashable, /, **fields: Any) -> None:
        self._make_room("demands", place)
        self.demands.append(_given(**fields) | self._pair(place, source, target))

    def _lists_both_directions(self) -> bool:
        ends = Counter((link["source"], link["target"]) for link in self.links)
        between_two = [(a, b) for a, b in ends if a != b]
        return len(between_two) > 2 and all(ends[a, b] == ends[b, a] for a, b in between_two)

    def finish(self) -> Instance:
        nodes, notes = list(self.nodes.values()), self.notes
        if self._renamed:
            notes.append(f"repeated labels were numbered: {listed(self._renamed, 5)}")
        if self.directed is None and self._lists_both_directions():
            self.directed = True
            notes.append("every link is listed in both directions, so each is read as one arc")
        placed = [node for node in nodes if "lon" in node]
        whole = all(node[axis] % 1 == 0 for node in placed for axis in ("lon", "lat"))
        if placed and (self.pixels or not on_the_globe(nodes) or (self.pixels is None and whole)):
            notes.append("the coordinates are read as positions in a drawing, not as degrees")
            for node in placed:
                node["x"], node["y"] = node.pop("lon"), node.pop("lat")
        document = {"name": self.name, "directed": bool(self.directed), "assumptions": notes}
        tables = {"nodes": nodes, "links": self.links, "demands": self.demands}
        return Instance.from_dict(document | tables | _given(traffic_unit=self.traffic_unit))
