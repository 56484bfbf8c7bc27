"""Tables of what can be bought or offered: price lists, switches, services and transponders."""

import re
from dataclasses import replace
from typing import Any

from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import schema, suspects
from jaxnet.formats.tables.binding import Column, Sheet, heading_of

PRICE_LISTS = ("circuits", "line_types", "ring_types")
_PRICES = {"circuits": "cost", "line_types": "setup_cost", "ring_types": "adm_cost"}
_UNMODELLED = {
    "circuits": ("cost_per_unit", "count", "max_nodes", "port_cost"),
    "line_types": ("count", "max_nodes", "port_cost"),
    "ring_types": ("cost_per_km", "cost_per_unit"),
}
_OF_A_SIZE = ("name", "ports", "cost")
_NEEDED = {
    "levels": ("capacity", "ports", "cost", "cable_cost_per_km"),
    "services": ("kind", "rate", "erlangs", "limit"),
    "transponders": ("reach_km",),
}


def _kind_of(sheet: Sheet, problem: str | None) -> str:
    words = " ".join([sheet.name, *sheet.titles]).lower().replace("_", " ")
    if re.search(r"\bring|\badm", words) or problem == "ringmesh":
        return "ring_types"
    if re.search(r"line ?type|\blines\b", words) or "cost_per_unit" in sheet.columns:
        return "line_types"
    return "circuits"


def _set_ports_apart(sheet: Sheet) -> None:
    """A circuit's ports are a part of its price. A ring's take the place of ADMs."""
    prices = sheet.columns.get("cost", [])
    ports = [x for x in prices if re.search(r"(\b|_)ports?(\b|_)", x.heading.title, re.I)]
    if ports and len(ports) < len(prices):
        sheet.columns["cost"] = [column for column in prices if column not in ports]
        sheet.columns.setdefault("port_cost", []).extend(
            replace(column, field=schema.PRICES.field("port_cost")) for column in ports
        )


def take(sheet: Sheet, settings: ReadSettings) -> None:
    """Settle what a price list is of. A product's name, such as STM-16, may be its size too."""
    sheet.kind = sheet.kind or _kind_of(sheet, settings.purpose.problem)
    if sheet.kind == "ring_types":
        sheet.table = schema.RING_TYPES
        _set_ports_apart(sheet)
    elif not settings.purpose.is_buying:
        sheet.table = schema.UNUSED_PRICES
    for name in sheet.columns.get("name", [])[:1]:
        size = Column(name.at, heading_of(""), schema.PRICES.field("capacity"))
        if "capacity" not in sheet.columns and sheet.fits(size):
            sheet.columns["capacity"] = [size]


def _question(sheet: Sheet, placed: list[tuple[Any, Record]], kind: str) -> None:
    assert sheet.table is not None
    prices = [name for name in sheet.columns if "cost" in name]
    for name in _NEEDED.get(kind, ("capacity", *([] if prices else ["cost"]))):
        if name not in sheet.columns:
            sheet.doubt(f"no column holds the {name}; add one, or {sheet.setting(name)}")
    for name in {*_NEEDED.get(kind, ["capacity"]), *prices} & sheet.columns.keys():
        for column in sheet.columns[name]:
            blanks = {n for n, row in sheet.rows if column.field.kind.is_blank(row[column.at])}
            for number in [number for number, _ in placed if number in blanks][:1]:
                cure = "write one, 0 for none, or remove the row"
                sheet.doubt(f"{column.heading.title!r} has no figure; {cure}", column, number)
    for name in sheet.columns.keys() & _UNMODELLED.get(kind, ()):
        title = sheet.columns[name][0].heading.title
        fault = f"{kind} have no {name}, so {title!r} cannot count"
        sheet.doubt(f"{fault}; {suspects.waiver(title)} does without", sheet.columns[name][0])


def _levels(sheet: Sheet, records: list[Record]) -> list[Record]:
    """Rows of one level are its sizes."""
    by_rank: dict[int, list[Record]] = {}
    for position, record in enumerate(records):
        by_rank.setdefault(record.pop("level", position), []).append(record)
    levels = []
    for rank, rows in sorted(by_rank.items()):
        shared = [{x: y for x, y in row.items() if x not in _OF_A_SIZE} for row in rows]
        for name in {x for own in shared for x in own if own[x] != shared[0].get(x)}:
            sheet.doubt(f"the sizes of level {rank} differ in their {name}; make them alike")
        sizes = [{name: row[name] for name in _OF_A_SIZE if name in row} for row in rows]
        largest = max(rows, key=lambda row: row.get("ports", 0))
        levels.append(largest | ({"sizes": sizes} if rows[1:] else {}))
    return levels


def add(sheet: Sheet, placed: list[tuple[Any, Record]], draft: Draft) -> None:
    assert sheet.table is not None
    kind, records = sheet.kind or sheet.table.name, [record for _, record in placed]
    _question(sheet, placed, kind)
    lists = draft.extras.setdefault("price_lists", {})
    if kind in lists or (kind in PRICE_LISTS[:2] and lists.keys() & PRICE_LISTS[:2]):
        sheet.doubt(f"another table gives the {kind} too; join them, or --set ignore=TABLE for one")
    if kind in PRICE_LISTS:
        for record in records:
            record[_PRICES[kind]] = record.pop("cost", 0.0)
            record.setdefault("name", f"{record.get('capacity', 0):g}")
    if kind == "levels":
        records = _levels(sheet, records)
    lists[kind] = records
