"""A network as a reader meets it, piece by piece. Every format tidies up through here."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import Any

from jaxnet.errors import InputError, suggestion
from jaxnet.formats import risk_groups
from jaxnet.formats.names import folded, text_of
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
        self.has_rates = False
        """For a second file: whether the network has capacities or traffic."""
        self.retired: set[Hashable] = set()
        """The folded names, ids and ends of what is out of service."""
        self.is_renumbered = False
        """Whether a link's position may differ from that of its row."""
        self.link_places: list[str] = []
        self._by_ends: dict[tuple[str, str], list[Record]] = defaultdict(list)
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
        draft.traffic_unit = network.get("traffic_unit")
        draft.has_rates = any(link.get("capacity") for link in network.links)
        if network.get("shown_unit"):
            draft.extras["shown_unit"] = network.get("shown_unit")
        return draft

    def _make_room(self, table: str, place: str) -> None:
        if len(getattr(self, table)) >= MOST_ITEMS[table]:
            raise InputError(f"past the limit of {MOST_ITEMS[table]:,} {table}; split it", place)

    def add_node(self, place: str, key: Hashable, label: object = None, /, **fields: Any) -> None:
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
        if not self.is_saved and (fields.get("lon") is None or fields.get("lat") is None):
            fields |= {"lon": None, "lat": None}
        self.nodes[key] = (fields if self.is_saved else _given(**fields)) | {"name": name}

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
        fields = fields if self.is_saved else _given(**fields)
        self.links.append(fields | self._pair(place, source, target))

    def add_demand(self, place: str, source: Hashable, target: Hashable, /, **fields: Any) -> None:
        self._make_room("demands", place)
        self.demands.append(_given(**fields) | self._pair(place, source, target))

    def retire(self, record: Record) -> None:
        names = {
            x: folded(text_of(record[x])) for x in ("id", "name", "source", "target") if x in record
        }
        self.retired |= {names[x] for x in ("id", "name") if x in names}
        if "source" in names and "value" not in record:
            self.retired.add(frozenset((names["source"], names.get("target"))))
            self.is_renumbered = True

    def links_between(self, source: str, target: str) -> list[Record]:
        """Call it only when all the links are in."""
        if not self._by_ends:
            for link in self.links:
                self._by_ends[link["source"], link["target"]].append(link)
        return self._by_ends.get((source, target), [])

    def _merge_second_sights(self) -> None:
        """A link is one link, though it is listed from both ends under its id."""
        first: dict[tuple, Record] = {}
        kept = []
        for place, link in zip(self.link_places, self.links):
            ends = link["source"], link["target"]
            other = first.get((link.get("id"), *ends[::-1])) if ends[0] != ends[1] else None
            if other is None:
                first[link.get("id"), *ends] = link
                kept.append((place, link))
                continue
            figures = ("capacity", "length_km", "weight")
            if "id" not in link or any(link.get(x) != other.get(x) for x in figures):
                fault = f"{'–'.join(ends)} is listed in both directions, and most links are not"
                cure = "give parallel links ids of their own, or --set directed=false to merge them"
                raise InputError(f"{fault}; {cure}", place)
            other[risk_groups.MENTIONS] = [
                *other.get(risk_groups.MENTIONS, []),
                *link.get(risk_groups.MENTIONS, []),
            ]
            self.is_renumbered = True
            self.notes.append("a link that is listed from both ends under one id counts once")
        self.link_places, self.links = [x for x, _ in kept], [x for _, x in kept]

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
        has_ids = any("id" in link for link in self.links)
        self.directed = count > len(alone) and len(alone) <= _FEW * count
        self.directed &= pairs > 2 or not has_ids
        if self.told_directed is not None and not has_ids and count > len(alone):
            self.directed = True  # the setting then merges the arcs, or keeps them
        elif not self.directed and not self.told_directed:
            self._merge_second_sights()
        elif self.directed and not alone:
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
        placed = [] if self.is_saved else [node for node in nodes if "lon" in node]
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
