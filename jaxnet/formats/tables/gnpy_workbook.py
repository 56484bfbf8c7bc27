"""What GNPy's documentation says of its workbooks, beyond what any table would mean."""

from collections import defaultdict

from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.tables.cells import Cells
from jaxnet.formats.tables.layouts import Table
from jaxnet.formats.tables.sheets import text_of
from jaxnet.formats.units import unit_of
from jaxnet.wording import listed

_USUAL_KM = 80.0
_SITE_TYPES = ("ROADM", "ILA", "FUSED")


def _named(tables: list[Table], name: str) -> Table | None:
    return next((x for x in tables if x.name.lower().removesuffix(".csv") == name), None)


def _column(table: Table, title: str) -> int | None:
    return next((at for at, own in enumerate(table.titles) if own.lower() == title), None)


def recognises(tables: list[Table]) -> bool:
    nodes, links = _named(tables, "nodes"), _named(tables, "links")
    if not (nodes and links) or None in (_column(nodes, "city"), _column(links, "node z")):
        return False
    at = _column(nodes, "type")
    typed = at is not None and any(
        text_of(row[at]).upper() in _SITE_TYPES for _, row in nodes.body()
    )
    return typed or _column(links, "fiber type") is not None or bool(_named(tables, "eqpt"))


def adjust(tables: list[Table]) -> None:
    """Equipment is no link, a second distance is the way back, and services are in Gbit/s."""
    for table in tables:
        name, titles = table.name.lower().removesuffix(".csv"), table.titles
        if name in ("eqpt", "roadms"):
            table.kind = ""
        elif name == "nodes" and (at := _column(table, "type")) is not None:
            table.columns["site_type"] = at
        elif name == "links" and (east := table.columns.get("length_km")) is not None:
            table.notes = []
            if table.columns.get("id") == _column(table, "cable id"):  # each way has its own
                table.columns.pop("id", None)
            for at in range(east + 1, len(titles)):
                if titles[at] == titles[east]:
                    table.columns.setdefault("west", at)
        elif name == "service" and (at := table.columns.get("value")) is not None:
            unit = table.headings[at].unit or unit_of("Gbit/s", "rate")
            table.headings[at] = table.headings[at]._replace(unit=unit)


def west_km(table: Table, cell: object, cells: Cells, place: str, decimal: str) -> float:
    at = table.columns["west"]
    return cells.value("length_km", cell, table.titles[at], table.headings[at], place, decimal)


def _reversed(link: Record) -> Record:
    ends = {"source": link["target"], "target": link["source"]}
    return link | ends | {"length_km": link["west"], "west": link["length_km"]}


def _joined(first: Record, second: Record) -> Record:
    joined = first | {"target": second["target"]}
    joined |= {way: round(first[way] + second[way], 9) for way in ("length_km", "west")}
    if capacities := [link["capacity"] for link in (first, second) if "capacity" in link]:
        joined["capacity"] = min(capacities)
    return joined | {"risks": [*first.get("risks", []), *second.get("risks", [])]}


def _pass_over_sites(draft: Draft) -> None:
    """A site with two links is an amplifier or a splice, unless it is marked as a ROADM."""
    links, at = dict(enumerate(draft.links)), defaultdict(list)
    for position, link in links.items():
        at[link["source"]].append(position)
        at[link["target"]].append(position)
    passed = []
    for key, node in list(draft.nodes.items()):
        name, kind = node["name"], node.pop("site_type", "").upper()
        if kind == "ROADM" or len(at[name]) != 2 or at[name][0] == at[name][1]:
            continue
        kept, gone = sorted(at[name])
        first = links[kept] if links[kept]["target"] == name else _reversed(links[kept])
        second = links[gone] if links[gone]["source"] == name else _reversed(links[gone])
        links[kept] = _joined(first, second)
        at[second["target"]] = [kept if x == gone else x for x in at[second["target"]]]
        del links[gone], draft.nodes[key]
        passed.append(name)
    draft.links = list(links.values())
    if passed:
        cure = "give one the Type ROADM to keep it"
        draft.notes.append(f"amplifier and splice sites are passed over: {listed(passed)}; {cure}")


def finish_links(draft: Draft, directed: bool | None) -> None:
    """Each row is a fibre each way: two arcs if `directed`, or else one link."""
    if blank := [link for link in draft.links if "length_km" not in link]:
        draft.notes.append(f"{len(blank)} blank distances are {_USUAL_KM:g} km, as in GNPy")
    for link in draft.links:
        link.setdefault("west", link.setdefault("length_km", _USUAL_KM))
    _pass_over_sites(draft)
    draft.directed = bool(directed)
    if directed:
        draft.links = [arc for link in draft.links for arc in (link, _reversed(link))]
    elif uneven := sum(link["west"] != link["length_km"] for link in draft.links):
        cure = "--set directed=true keeps both"
        draft.notes.append(
            f"{uneven} links have the greater of their east and west distances; {cure}"
        )
    for link in draft.links:
        west = link.pop("west")
        if directed is None and west != link["length_km"]:
            link["length_back_km"] = min(link["length_km"], west)
        link["length_km"] = link["length_km"] if directed else max(link["length_km"], west)
