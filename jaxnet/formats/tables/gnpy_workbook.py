"""What GNPy's documentation says of its workbooks, beyond what any table would mean."""

import math
from collections import defaultdict
from dataclasses import replace

from jaxnet.formats.doubts import Doubt
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.names import text_of
from jaxnet.formats.risk_groups import MENTIONS
from jaxnet.formats.tables import schema
from jaxnet.formats.tables.binding import Sheet
from jaxnet.formats.tables.grids import Grid
from jaxnet.formats.text import number
from jaxnet.formats.units import unit_of
from jaxnet.wording import listed

_USUAL_KM = 80.0
_SITE_TYPES = ("ROADM", "ILA", "FUSED")
_SLOT_GHZ = 12.5
_SERVICE_COLUMNS = (
    "system: spacing",
    "routing: path",
    "routing: is loose?",
    "routing: disjoint from",
)
_WEST = "length_km_back"


def _has(sheet: Sheet | None, title: str) -> bool:
    return sheet is not None and title in map(str.lower, sheet.titles)


def is_equipment(grid: Grid) -> bool:
    return grid.stem.lower() in ("eqpt", "roadms")


def recognises(sheets: list[Sheet]) -> bool:
    by_name = {sheet.grid.stem.lower(): sheet for sheet in sheets}
    nodes, links = by_name.get("nodes"), by_name.get("links")
    if not (nodes and _has(nodes, "city") and _has(links, "node z")):
        return False
    is_typed = any(text_of(x).upper() in _SITE_TYPES for _, row in nodes.grid.head for x in row)
    return is_typed or _has(links, "fiber type") or "eqpt" in by_name


def adjust(sheet: Sheet) -> None:
    """A second distance is the way back, each way has a cable id, and services are in Gbit/s."""
    if sheet.table is schema.LINKS:
        sheet.own += [column.at for column in sheet.columns.pop("id", [])]
        if lengths := sheet.columns.get("length_km"):
            sheet.columns |= {"length_km": lengths[:1]} | (
                {_WEST: lengths[1:]} if lengths[1:] else {}
            )
    if sheet.table is schema.DEMANDS:
        for column in sheet.columns.get("speed", []):
            column.heading = replace(column.heading, unit=column.heading.unit or unit_of("Gbit/s"))


def finish_services(draft: Draft, doubts: list[Doubt]) -> None:
    """A service's spacing is its width. What binds its route is not modelled."""
    for demand in draft.demands:
        title_of = {" ".join(title.lower().split()): title for title in demand}
        spacing, path, loose, apart = (title_of.get(title) for title in _SERVICE_COLUMNS)
        if spacing and "width" not in demand:
            ghz = number(demand[spacing], spacing, "spacing")
            demand["width"] = max(math.ceil(ghz / _SLOT_GHZ - 1e-9), 1)
        is_strict = loose and str(demand[loose]).lower() in ("no", "false")
        for title in filter(None, (is_strict and path, apart)):
            cure = f"pin it with a column `Allowed routes`, and --set 'ignore={title}'"
            doubts.append(Doubt("Service", f"{title!r} is not modelled; {cure}", ("wavelength",)))
    if any("width" in demand for demand in draft.demands):
        draft.notes.append(f"a slot is {_SLOT_GHZ:g} GHz")


def _reversed(link: Record) -> Record:
    ends = {"source": link["target"], "target": link["source"]}
    return link | ends | {"length_km": link[_WEST], _WEST: link["length_km"]}


def _joined(first: Record, second: Record) -> Record:
    joined = first | {"target": second["target"]}
    joined |= {way: round(first[way] + second[way], 9) for way in ("length_km", _WEST)}
    if capacities := [link["capacity"] for link in (first, second) if "capacity" in link]:
        joined["capacity"] = min(capacities)
    return joined | {MENTIONS: [*first.get(MENTIONS, []), *second.get(MENTIONS, [])]}


def _pass_over_sites(draft: Draft) -> None:
    """A site with two links is an amplifier or a splice, unless it is marked as a ROADM."""
    links, at = dict(enumerate(draft.links)), defaultdict(list)
    for position, link in links.items():
        at[link["source"]].append(position)
        at[link["target"]].append(position)
    passed = []
    for key, node in list(draft.nodes.items()):
        name = node["name"]
        kind = next((str(x).upper() for title, x in node.items() if title.lower() == "type"), "")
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


def finish_links(draft: Draft) -> None:
    """Each row is a fibre each way."""
    if blank := [link for link in draft.links if "length_km" not in link]:
        draft.notes.append(f"{len(blank)} blank distances are {_USUAL_KM:g} km, as in GNPy")
    for link in draft.links:
        link.setdefault(_WEST, link.setdefault("length_km", _USUAL_KM))
    _pass_over_sites(draft)
    draft.directed = False
