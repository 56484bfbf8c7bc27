"""Matrices of nodes by nodes: of demands, of links, or of one of the links' figures."""

import math
import re
from collections.abc import Container
from dataclasses import replace
from typing import Any, Protocol

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.names import folded, is_blank, text_of
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import kinds, numerals, totals
from jaxnet.formats.tables.binding import Column, Sheet, heading_of, setting, words
from jaxnet.formats.tables.headings import Heading
from jaxnet.formats.tables.recognition import is_called
from jaxnet.formats.tables.records import values_of
from jaxnet.formats.tables.references import NodeNames
from jaxnet.formats.tables.schema import DEMANDS, LINKS, Table
from jaxnet.formats.units import unit_of
from jaxnet.instance import MOST_ITEMS
from jaxnet.wording import listed


class Assembly(Protocol):
    """What is known of the network when its matrices are read."""

    draft: Draft
    settings: ReadSettings
    names: NodeNames
    ends: set[str]
    rules: dict[str, kinds.Conventions]


_FIELDS = {
    "length_km": words("distance distances length lengths <length>"),
    "capacity": words("capacity capacities"),
    "weight": words("weight weights metric metrics"),
    "": words("cost latency delay delays hops max <time> <money> <share>"),
}
"""The words of a caption that speak for each field of the links, or for none."""
_ADJACENT = LINKS.field("weight")._replace(name="adjacency")


def _heading(sheet: Sheet) -> Heading:
    """With the words of all captions, and the unit of the nearest that has one, or of a cell."""
    captions = [heading_of(text) for text in (sheet.titles[sheet.labels or 0], *sheet.captions)]
    first = (text_of(row[-1]) for _, row in sheet.grid.head[sheet.header + 1 :])
    in_cells = (
        unit_of(re.sub(r"^[\d., ]+", "", text), "rate") for text in first if text[:1].isdigit()
    )
    nearest = next((x for x in captions if x.unit or x.multiplier != 1), captions[0])
    own = frozenset().union(*(x.words for x in captions))
    if nearest.unit is None and (unit := next(filter(None, in_cells), None)):
        own |= {f"<{unit.measure}>"}
    return replace(nearest, title="the matrix", words=own)


def take(sheet: Sheet, wanted: Table | None, is_alone: bool) -> None:
    """Give a matrix its table, or none, and a column for each node. It holds demands unless its
    name, titles or unit say otherwise. `is_alone` is for the only table of a file of demands."""
    heading = _heading(sheet)
    name = next((name for name, own in _FIELDS.items() if heading.words & own), None)
    is_traffic = any(is_called(text, DEMANDS) for text in sheet.captions)
    is_measured = heading.unit and heading.unit.measure in ("length", "time")
    if wanted is DEMANDS or ((is_traffic or is_alone) and not is_measured and wanted is None):
        name = "value"
    elif name is None and (wanted is LINKS or is_called(sheet.name, LINKS)):
        name = "capacity" if "<rate>" in heading.words else "adjacency"
    if name == "":
        return
    sheet.table = DEMANDS if name in ("value", None) else LINKS
    field = _ADJACENT if name == "adjacency" else sheet.table.field(name or "value")
    field = field._replace(
        kind=kinds.RATE if field.kind is kinds.TRAFFIC else field.kind._replace(is_blank=is_blank)
    )
    first = sheet.labels or 0
    down = {folded(text_of(cell)) for cell in sheet.cells(first)}
    across = {at: title for at, title in enumerate(sheet.titles) if at > first and title}
    if len(set(across.values())) < len(across):
        place = sheet.grid.place(sheet.grid.head[sheet.header][0])
        raise InputError("a node heads two columns; remove one", place)

    def holds_remarks(at: int) -> bool:
        cells = "".join(map(text_of, sheet.sample(at)))
        return folded(across[at]) not in down and bool(cells) and not re.search(r"\d|=\?", cells)

    sheet.columns[field.name] = [
        Column(at, heading, field) for at in across if not holds_remarks(at)
    ]


def _figure(cell: Any) -> float:
    found = numerals.FIGURE.match(text_of(cell))
    try:
        return float(numerals.plain(found[0], None)) if found else 0.0
    except ValueError:
        return 0.0


def _totals(sheet: Sheet, columns: list[Column], nodes: Container[str]) -> set[str]:
    """A row and a column that share a total's name are a node, unless their figures add up."""
    down = list(map(text_of, sheet.cells(sheet.labels or 0)))
    across = [sheet.titles[column.at] for column in columns]
    found = {name for name in (*down, *across) if totals.is_label(name, nodes)}
    if not nodes and len(found) == 1 and (name := min(found)) in down and name in across:
        for label, (_, row) in zip(down, sheet.rows):
            figures = [_figure(row[column.at]) for column in columns]
            whole = figures[across.index(name)]
            if label != name and not math.isclose(2 * whole, sum(figures), rel_tol=0.01):
                return set()
    return found


def entries(sheet: Sheet, assembly: Assembly, may_add: bool) -> list[Record]:
    """For each cell that is not blank or 0: its source and target, and its figure as `value`."""
    [columns], first, names = sheet.columns.values(), sheet.labels or 0, assembly.names
    if dropped := _totals(sheet, columns, assembly.ends):
        assembly.draft.notes.append(f"{sheet.name}: totals are left out: {listed(sorted(dropped))}")
    columns = [column for column in columns if sheet.titles[column.at] not in dropped]
    known = assembly.ends | {folded(sheet.titles[column.at]) for column in columns}
    sheet.rows = [
        (number, row)
        for number, row in sheet.rows
        if text_of(row[first]) not in dropped
        and (folded(text_of(row[first])) in known or any(x is not None for x in row[first + 1 :]))
    ]
    sheet.grid.refuse_formulas({first, *(column.at for column in columns)}.__contains__)
    most = assembly.settings.purpose.limits.get("demands", MOST_ITEMS["demands"])
    # On a ring, the two cells of a pair are one demand.
    most *= 2 if assembly.settings.purpose.problem == "ringmesh" else 1
    if sum(
        len(row) - sum(map(row.count, (None, 0, "0"))) - 1 for _, row in sheet.rows
    ) > most + len(columns):
        raise InputError(f"it is past the limit of {most:,} demands; split it", sheet.name)

    def name_of(cell: Any, number: Any, at: int) -> str:
        try:
            return names.name(names.key(cell, may_add))
        except InputError as error:
            raise InputError(error.fault, sheet.grid.place(number, at)) from None

    sources = [name_of(row[first], number, first) for number, row in sheet.rows]
    figures = [values_of(sheet, column, assembly.rules[sheet.grid.file]) for column in columns]
    top = sheet.grid.head[sheet.header][0]
    targets = [
        any(own) and name_of(sheet.titles[x.at], top, x.at) for x, own in zip(columns, figures)
    ]
    return [
        {"source": source, "target": target, "value": value}
        for source, own in zip(sources, zip(*figures))
        for target, value in zip(targets, own)
        if value
    ]


def add_to_links(sheet: Sheet, assembly: Assembly) -> None:
    """Fill in the links that lack the figure. With no links, make one of each entry, or of the two
    entries of a pair if the matrix is symmetric."""
    draft, name = assembly.draft, next(iter(sheet.columns))
    is_first = not draft.links
    values = {(x["source"], x["target"]): x["value"] for x in entries(sheet, assembly, is_first)}
    is_symmetric = all(values.get((b, a), value) == value for (a, b), value in values.items())
    if name == "adjacency" and not is_first:
        sheet.doubt(f"another table lists the links too; {setting('link_table=NAME')} picks one")
    elif name == "adjacency" and set(values.values()) - {1}:
        sheet.doubt("the figures have no unit; put km, Mbit/s or Weight in the corner")
    added = set()
    if is_first:
        for (source, target), value in values.items():
            if not (is_symmetric and (target, source) in added):
                added.add((source, target))
                keys = (assembly.names.key(end, may_add=False) for end in (source, target))
                draft.add_link(sheet.name, *keys, **({} if name == "adjacency" else {name: value}))
    if name != "adjacency" and not is_first:
        for link in draft.links:
            there, back = (
                values.get(x)
                for x in ((link["source"], link["target"]), (link["target"], link["source"]))
            )
            if name not in link and (there or back):
                link[name] = there or back
                if back and not draft.links_between(link["target"], link["source"]):
                    link[f"{name}_back"] = back
