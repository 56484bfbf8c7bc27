"""Finding the table in a sheet: its kind, its heading and its columns."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.attributed import field_of
from jaxnet.formats.headings import NUMBERS, heading, is_unit
from jaxnet.formats.sheets import Sheet

_TITLE_ROWS = 30
BLANKS = (None, "-", "–", "—")


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell)


def folded(name: str) -> str:
    """What is left of a name without its case, and whichever way its accents are stored."""
    return unicodedata.normalize("NFC", name).casefold()


@dataclass
class Table:
    sheet: Sheet
    kind: str
    header: int
    """The position of the heading among the sheet's rows."""
    columns: dict[str, int]
    unused: list[str]

    def place(self, row: int, column: int) -> str:
        letters = ""
        while column >= 0:
            letters, column = chr(65 + column % 26) + letters, column // 26 - 1
        return f"{self.sheet.name}, row {row}, column {letters}"

    @property
    def titles(self) -> list[str]:
        return [text_of(cell) for cell in self.sheet.rows[self.header][1]]

    def body(self) -> Iterator[tuple[int, list[Any]]]:
        """The rows below the heading, filled up to its width. Comments are left out."""
        width = len(self.titles)
        for number, row in self.sheet.rows[self.header + 1 :]:
            if not text_of(row[0]).startswith("# ") or len(row) > 1:
                yield number, row + [None] * (width - len(row))

    def figures(self) -> Iterator[tuple[str, str]]:
        """The cells that hold numbers as text."""
        wanted = [
            at for field, at in self.columns.items() if field in NUMBERS or self.kind == "matrix"
        ]
        for number, row in self.body():
            for at in wanted:
                if isinstance(row[at], str) and not row[at].isdecimal():
                    yield row[at], self.place(number, at)


def _kind(fields: set[str | None], name: str, only_demands: bool) -> str | None:
    if fields >= {"source", "target"}:
        named = any(word in name.lower() for word in ("demand", "traffic"))
        looks = "value" in fields and not fields & {"length_km", "capacity"}
        return "demands" if only_demands or named or looks else "links"
    described = fields & {"lon", "lat", "x", "subscribers", "population", "site_cost"}
    return "nodes" if fields & {"name", "id"} and (described or "node" in name.lower()) else None


def _as_matrix(sheet: Sheet, header: int) -> Table | None:
    """Node names across a row, and the same names down the column before them."""
    titles, below = sheet.rows[header][1], [row for _, row in sheet.rows[header + 1 :]]
    first = next((at for at, cell in enumerate(below[0]) if cell is not None), 0) if below else 0
    across = {
        text_of(cell): at for at, cell in enumerate(titles) if at > first and cell is not None
    }
    down = [folded(text_of(row[first])) for row in below if len(row) > first]
    heads = set(map(folded, across))
    if len(across) < 2 or 2 * sum(name in heads for name in down) <= len(down):
        return None
    if len(across) < sum(cell is not None for cell in titles[first + 1 :]):
        raise InputError(
            "a node heads two columns; remove one", f"{sheet.name}, row {sheet.rows[header][0]}"
        )

    def holds_remarks(name: str, at: int) -> bool:
        cells = [text_of(row[at]) for row in below if len(row) > at and row[at] not in BLANKS]
        return folded(name) not in down and bool(cells) and not re.search(r"\d", "".join(cells))

    unused = [name for name, at in across.items() if holds_remarks(name, at)]
    columns = {name: at for name, at in across.items() if name not in unused}
    return Table(sheet, "matrix", header, columns, unused)


def _with_units_joined(sheet: Sheet, header: int) -> Sheet:
    """A row of nothing but units, just below the heading, is a part of the heading."""
    (number, titles), below = sheet.rows[header], sheet.rows[header + 1 : header + 2]
    units = {
        at: text_of(cell).strip("()[]")
        for _, row in below
        for at, cell in enumerate(row[: len(titles)])
        if cell not in BLANKS
    }
    if not units or not all(map(is_unit, units.values())):
        return sheet
    joined = [f"{x} ({units[at]})" if at in units else x for at, x in enumerate(titles)]
    return sheet._replace(rows=[*sheet.rows[:header], (number, joined), *sheet.rows[header + 2 :]])


def table_in(sheet: Sheet, only_demands: bool) -> Table | None:
    """The first table that begins near the top, below any titles."""
    for header, (_, row) in enumerate(sheet.rows[:_TITLE_ROWS]):
        if row == ["setting", "json"]:
            return Table(sheet, "about", header, {}, [])
        if matrix := _as_matrix(sheet, header):
            return matrix
        headings = [heading(text_of(cell)) for cell in row]
        if row[0] is None and all(len(text_of(cell)) < 2 for cell in row):
            continue  # the top of a matrix of nodes A, B and so on, not the two ends of a link
        if not (kind := _kind({x.field for x in headings}, sheet.name, only_demands)):
            continue
        sheet = _with_units_joined(sheet, header)
        row = sheet.rows[header][1]
        headings = [heading(text_of(cell)) for cell in row]
        columns: dict[str, int] = {}
        unused = []
        for at, (cell, column) in enumerate(zip(row, headings)):
            keys = ("id",) if kind == "nodes" else ("source", "target")
            field = column.field if column.field in keys else field_of(kind, column)
            field = "site" if text_of(cell).lower() == "site" and "name" in columns else field
            if field and field not in columns:
                columns[field] = at
            elif cell is not None:
                unused.append(text_of(cell))
        return Table(sheet, kind, header, columns, unused)
    return None
