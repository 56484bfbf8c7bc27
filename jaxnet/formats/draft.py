"""A network as a reader meets it, piece by piece. Every format tidies up through here."""

from collections import Counter
from collections.abc import Hashable
from typing import Any

from jaxnet.errors import InputError, suggestion
from jaxnet.formats import risk_groups
from jaxnet.instance import MOST_ITEMS, Instance
from jaxnet.wording import listed

Record = dict[str, Any]
_OPEN_SEA_DEGREES = 4.0
"""No land is nearer to 0, 0."""
_FEW = 0.25
"""The share of the links that may lack their reverse in a list of both directions."""


def _given(**fields: Any) -> Record:
    return {name: value for name, value in fields.items() if value is not None}


def on_the_globe(nodes: list[Record]) -> bool:
    placed = [node for node in nodes if "lon" in node]
    return all(-180 <= node["lon"] <= 360 and abs(node["lat"]) <= 90 for node in placed)


class Draft:
    """Links and demands refer to a node by its key, which need not be its name. A link or a
    node may mention the `risks` that it belongs to."""

    def __init__(self, name: str, directed: bool | None = None) -> None:
        self.name = name
        self.directed = directed
        """None if the file does not say."""
        self.told_directed: bool | None = None
        """The user's setting, which is applied after reading."""
        self.pixels: bool | None = None
        """Whether the coordinates are positions in a drawing; None if the file does not say."""
        self.traffic_unit: str | None = None
        self.nodes: dict[Hashable, Record] = {}
        self.links: list[Record] = []
        self.demands: list[Record] = []
        self.risks: list[Record] = []
        self.notes: list[str] = []
        self.extras: Record = {}
        """Further top-level fields, such as `scenarios`."""
        self.is_saved = False
        """Whether jaxnet wrote the file, which then means just what it says."""
        self.link_places: list[str] = []
        self._taken: set[str] = set()
        self._repeats: Counter[str] = Counter()
        self._renamed: list[str] = []

    @classmethod
    def beside(cls, network: Instance) -> "Draft":
        """A draft that has a network's nodes and links, for a second file's demands to refer to."""
        draft = cls(network.name, network.directed)
        draft.nodes = {node.name: {"name": node.name} for node in network.nodes}
        draft.links = [
            _given(source=x.source, target=x.target, id=x.get("id")) for x in network.links
        ]
        return draft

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

    def name_of(self, key: Hashable, place: str) -> str:
        if key not in self.nodes:
            cure = suggestion(key, map(str, self.nodes)) if self.nodes else "list nodes first"
            raise InputError(f"unknown node {key!r}; {cure}", place)
        return self.nodes[key]["name"]

    def _pair(self, place: str, source: Hashable, target: Hashable) -> Record:
        return {"source": self.name_of(source, place), "target": self.name_of(target, place)}

    def add_link(self, place: str, source: Hashable, target: Hashable, /, **fields: Any) -> None:
        self._make_room("links", place)
        self.link_places.append(place)
        self.links.append(_given(**fields) | self._pair(place, source, target))

    def add_demand(self, place: str, source: Hashable, target: Hashable, /, **fields: Any) -> None:
        self._make_room("demands", place)
        self.demands.append(_given(**fields) | self._pair(place, source, target))

    def settle_direction(self) -> None:
        """If the file does not say, links that are listed both ways, or nearly all, are arcs."""
        if self.directed is not None:
            return
        ends = [(link["source"], link["target"]) for link in self.links]
        spare, alone = Counter(pair for pair in ends if pair[0] != pair[1]), []
        pairs, count = len(spare), spare.total()
        for place, (a, b) in reversed(list(zip(self.link_places, ends))):
            if spare[a, b] > spare[b, a]:
                spare[a, b] -= 1
                alone.append(f"{a}–{b} ({place})")
        self.directed = pairs > 2 and len(alone) <= _FEW * count
        if self.directed and not alone:
            self.notes.append("every link is listed in both directions, so each is read as one arc")
        elif self.directed and self.told_directed is None:
            fault = f"links are listed in both directions, but not {listed(alone[::-1])}"
            cure = "--set directed=false if all are two-way, or directed=true if not"
            raise InputError(f"{fault}; add the reverse, or {cure}")

    def _forget_null_island(self) -> None:
        """Tools write 0, 0 for a position that they do not know."""
        placed = [node for node in self.nodes.values() if "lon" in node]
        unknown = [node for node in placed if not (node["lon"] or node["lat"])]
        real = [complex(node["lon"], node["lat"]) for node in placed if node["lon"] or node["lat"]]
        if not (unknown and real) or self.pixels or not on_the_globe(placed):
            return
        # Where the file does not say that they are degrees, 0, 0 must lie well outside the rest.
        spread = 0.0 if self.pixels is False else max(abs(x - real[0]) for x in real)
        if min(map(abs, real)) > max(spread, _OPEN_SEA_DEGREES):
            names = listed([node["name"] for node in unknown])
            self.notes.append(f"the position 0, 0 is taken to be none: {names}")
            for node in unknown:
                del node["lon"], node["lat"]

    def finish(self) -> Instance:
        nodes, notes = list(self.nodes.values()), self.notes
        if self._renamed:
            notes.append(f"repeated labels were numbered: {listed(self._renamed, 5)}")
        self.settle_direction()
        risk_groups.gather(self.risks, self.links, nodes, notes)
        if not self.is_saved:
            notes += risk_groups.described(self.risks)
            self._forget_null_island()
        placed = [node for node in nodes if "lon" in node]
        whole = all(node[axis] % 1 == 0 for node in placed for axis in ("lon", "lat"))
        if placed and (self.pixels or not on_the_globe(nodes) or (self.pixels is None and whole)):
            notes.append("the coordinates are read as positions in a drawing, not as degrees")
            for node in placed:
                node["x"], node["y"] = node.pop("lon"), node.pop("lat")
        document: Record = {"name": self.name, "directed": bool(self.directed)}
        document["assumptions"] = list(dict.fromkeys(notes))
        tables = {"nodes": nodes, "links": self.links, "demands": self.demands}
        extras = _given(traffic_unit=self.traffic_unit, risks=self.risks or None, **self.extras)
        return Instance.from_dict(document | tables | extras)
