"""Finding the table in a sheet: a list under its heading, or a matrix of nodes by nodes."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.tables import price_lists, totals
from jaxnet.formats.tables.cells import NUMBERS
from jaxnet.formats.tables.headings import MEASURES, Heading, field_of, heading
from jaxnet.formats.tables.sheets import Sheet, folded, text_of
from jaxnet.formats.tables.totals import BLANKS
from jaxnet.formats.units import is_unit

_TITLE_ROWS = 30
_KEYS = {
    "nodes": ("id",),
    "links": ("source", "target", "id"),
    "demands": ("source", "target"),
    "risks": ("source", "target", "id"),
}


def letters_of(column: int) -> str:
    return (letters_of(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


@dataclass(eq=False)
class Table:
    sheet: Sheet
    header: int
    """The position of the heading among the sheet's rows."""
    labels: int | None = None
    """In a matrix, the column that names the rows."""
    kind: str = ""
    columns: dict[str, int] = field(default_factory=dict)
    """By field; in a matrix, by node."""
    unit_columns: dict[str, int] = field(default_factory=dict)
    repeated: dict[str, list[int]] = field(default_factory=dict)
    """For the fields of which every column counts."""
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.name, self.is_matrix = self.sheet.name, self.labels is not None
        self.titles = [text_of(cell) for cell in self.sheet.rows[self.header][1]]
        self.headings = [heading(title) for title in self.titles]
        self.fields = {x.field for x in self.headings if not x.names_units}

    def place(self, row: int, column: int) -> str:
        return f"{self.name}, row {row}, column {letters_of(column)}"

    def body(self) -> Iterator[tuple[int, list[Any]]]:
        """The rows below the heading, filled up to its width. Comments are left out."""
        width = len(self.titles)
        for number, row in self.sheet.rows[self.header + 1 :]:
            if len(row) > 1 or not text_of(row[0]).startswith("# "):
                yield number, row + [None] * (width - len(row))

    def figures(self) -> Iterator[tuple[str, str]]:
        """The cells that hold numbers as text."""
        wanted = [at for name, at in self.columns.items() if name in NUMBERS or self.is_matrix]
        wanted = list(range(len(self.titles))) if self.kind == "prices" else wanted
        for number, row in self.body():
            for at in wanted:
                if isinstance(row[at], str) and not row[at].isdecimal():
                    yield row[at], self.place(number, at)

    def _used(self) -> set[int | None]:
        return {
            self.labels,
            *self.columns.values(),
            *self.unit_columns.values(),
            *chain(*self.repeated.values()),
        }

    def is_read(self, row: int, column: int) -> bool:
        """`row` is a position among the sheet's rows."""
        return row == self.header or (row > self.header and column in self._used())

    def unused(self) -> list[str]:
        used = self._used()
        return [title for at, title in enumerate(self.titles) if title and at not in used]

    def _field_at(self, at: int, kind: str) -> str | None:
        column: Heading = self.headings[at]
        if column.names_units:
            return None
        if self.titles[at].lower() == "site" and kind == "nodes":
            others = (x for other, x in enumerate(self.headings) if other != at)
            if any(x.field == "name" for x in others) and self._holds_statuses(at):
                return "site"
        if column.field in ("circuits", "values") and not self._holds_lists(at):
            return None
        return column.field if column.field in _KEYS[kind] else field_of(kind, column.field)

    def _holds_lists(self, at: int) -> bool:
        return all(row[at] is None or text_of(row[at])[:1] == "[" for _, row in self.body())

    def _holds_statuses(self, at: int) -> bool:
        named_before = any(x.field == "name" for x in self.headings[:at])
        statuses = {"", "allowed", "forbidden", "installed"}
        return named_before or {text_of(row[at]) for _, row in self.body()} <= statuses

    def take_as(self, kind: str, preferred: list[str]) -> None:
        """Choose each field's column: a preferred one, or else the most specific."""
        self.kind, self.columns, self.unit_columns, self.notes = kind, {}, {}, []
        kind = "demands" if kind == "limits" else kind
        wanted, rivals = set(map(folded, preferred)), dict[str, list[tuple[Any, int]]]()
        for at, (title, column) in enumerate(zip(self.titles, self.headings)):
            if name := self._field_at(at, kind):
                merit = folded(title) not in wanted, column.rank, column.unit is None
                rivals.setdefault(name, []).append((merit, at))
        several = ("time",) if kind == "risks" else ("time", "risks")
        self.repeated = {x: [at for _, at in rivals.pop(x)] for x in several if x in rivals}
        for name, own in rivals.items():
            (best, at), *others = sorted(own)
            self.columns[name] = at
            if close := [self.titles[x] for merit, x in others if merit[:2] == best[:2]]:
                self.notes.append(
                    f"{self.name}: {self.titles[at]!r} in column {letters_of(at)} is used, not "
                    f"{close[0]!r}; --set use_column=HEADING chooses"
                )
        self._weigh_vague_columns(wanted)
        measured = sorted((at, name) for name, at in self.columns.items() if name in MEASURES)
        for at, column in enumerate(self.headings):
            if column.names_units and column.field:
                owners = [name for _, name in measured if name == field_of(kind, column.field)]
            else:  # a column headed `unit` is for the figures before it
                owners = [name for x, name in measured if x < at or len(measured) == 1]
            if column.names_units and owners:
                self.unit_columns.setdefault(owners[-1], at)

    def _weigh_vague_columns(self, wanted: set[str]) -> None:
        """Beside today's routes, a bare `Hops` or `Latency` describes those. A quantity multiplies
        a speed, but not a capacity."""
        for name, at in list(self.columns.items()):
            title = self.titles[at]
            is_vague = self.headings[at].rank and folded(title) not in wanted
            if (
                name in ("max_hops", "max_latency")
                and is_vague
                and "current_routes" in self.columns
            ):
                del self.columns[name]
                cure = f"head it `Max {title}` if it is one"
                self.notes.append(
                    f"{self.name}: {title!r} is taken to be today's, and no limit; {cure}"
                )
        speed = self.columns.get("capacity")
        if speed is None or not self.headings[speed].rank:
            self.columns.pop("quantity", None)
        elif "quantity" in self.columns:
            self.notes.append(
                f"{self.name}: a capacity is {self.titles[speed]!r} times the quantity"
            )


def _axes(sheet: Sheet, header: int) -> tuple[int, dict[int, str], list[list[Any]]]:
    """Were this a matrix: its column of labels, the names across its top, and its rows."""
    titles, below = sheet.rows[header][1], [row for _, row in sheet.rows[header + 1 :]]
    first = next((at for at, cell in enumerate(below[0]) if cell is not None), 0) if below else 0
    across = {at: text_of(x) for at, x in enumerate(titles) if at > first and x is not None}
    return first, across, [row for row in below if len(row) > first]


def _is_figure(text: str) -> bool:
    return bool(re.match(r"[.,]?\d", text))


def _mostly(names: list[str], test: Callable[[str], bool]) -> bool:
    names = [name for name in names if test(folded(name)) or not totals.is_label(name)]
    return 2 * sum(test(folded(name)) for name in names) > len(names)


def _matrix(sheet: Sheet, header: int, nodes: set[str] | None) -> Table | None:
    """Names across a row, and down the column before them: the same ones, or some of `nodes`.
    With `nodes` None, any names will do if the corner is empty or says from and to."""
    first, across, rows = _axes(sheet, header)
    down, heads = [text_of(row[first]) for row in rows], set(map(folded, across.values()))
    if not (len(across) > 1 and _mostly(down, heads.__contains__)):
        cells = [x for row in rows[:50] for x in row[first + 1 :] if x not in BLANKS]
        if not _mostly(list(map(text_of, cells)), _is_figure):
            return None
        if nodes is None:
            corner = text_of(sheet.rows[header][1][first]) if across else "?"
            if _mostly(down, _is_figure) and not _mostly(list(across.values()), _is_figure):
                return None
            if corner and not (is_unit(corner) or re.search(r"[/\\]|row labels", corner.lower())):
                return None
        elif not all(_mostly(x, nodes.__contains__) for x in (down, list(across.values()))):
            return None
    if len(set(across.values())) < len(across):
        place = f"{sheet.name}, row {sheet.rows[header][0]}"
        raise InputError("a node heads two columns; remove one", place)
    named = set(map(folded, down))

    def holds_remarks(name: str, at: int) -> bool:
        cells = [text_of(row[at]) for row in rows if len(row) > at and row[at] not in BLANKS]
        return (
            folded(name) not in named and bool(cells) and not re.search(r"\d|=\?", "".join(cells))
        )

    columns = {name: at for at, name in across.items() if not holds_remarks(name, at)}
    return Table(sheet, header, first, columns=columns)


def _with_units_joined(sheet: Sheet, header: int) -> Sheet:
    """A row of units just below the heading, with no node and no figure, is a part of it."""
    (number, titles), below = sheet.rows[header], sheet.rows[header + 1 : header + 2]
    units = {
        at: text_of(cell).strip("()[]")
        for _, row in below
        for at, cell in enumerate(row[: len(titles)])
        if cell not in BLANKS and cell != titles[at]  # a merged heading fills both rows
    }
    named = any(heading(text_of(titles[at])).field in ("source", "name", "id") for at in units)
    has_figures = any(_is_figure(text) for text in units.values())
    if named or has_figures or not any(map(is_unit, units.values())):
        return sheet
    joined = [f"{x} ({units[at]})" if at in units else x for at, x in enumerate(titles)]
    return sheet._replace(rows=[*sheet.rows[:header], (number, joined), *sheet.rows[header + 2 :]])


def table_in(
    sheet: Sheet, nodes: set[str] | None, is_list: Callable[[Table], bool]
) -> Table | None:
    """The first table that begins near the top, below any titles. `nodes` are folded names."""
    for header, (_, row) in enumerate(sheet.rows[:_TITLE_ROWS]):
        if row == ["setting", "json"]:
            return Table(sheet, header, kind="about")
        if price_lists.is_heading(sheet.name, list(map(text_of, row))):
            return Table(_with_units_joined(sheet, header), header, kind="prices")
        if matrix := _matrix(sheet, header, nodes):
            return matrix
        # Single letters after an empty corner are nodes A, B and so on, not the ends of a link.
        letters = row[0] is None and all(len(text_of(cell)) < 2 for cell in row)
        if not letters and is_list(Table(sheet, header)):
            return Table(_with_units_joined(sheet, header), header)
    return None
