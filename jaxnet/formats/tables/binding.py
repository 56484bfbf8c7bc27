"""Which column holds which field. A heading is understood whole, or it is not used."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import islice
from typing import Any

from jaxnet.errors import InputError, suggestion
from jaxnet.formats.doubts import Doubt
from jaxnet.formats.names import folded, is_blank, text_of
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import headings, kinds, schema
from jaxnet.formats.tables.grids import Grid, Row
from jaxnet.formats.tables.headings import Heading
from jaxnet.formats.tables.schema import Field, Table

Words = frozenset[str]
_SAMPLE = 200
"""Cells that show whether a column fits a kind."""
_QUALIFIERS = {"unit", "units", "uom", "currency", "ccy", "billing", "frequency"}


def words(text: str) -> Words:
    return frozenset(text.replace("|", " ").split())


def heading_of(title: str) -> Heading:
    return headings.parsed(title, schema.VOCABULARY)


@cache
def _forms(text: str) -> list[tuple[bool, list[Words]]]:
    """Whether each is vague, and the alternatives for each of its words."""
    return [
        (bool(rank), [words(re.sub(r"(\w+)\*", r"\1|\1s", part)) for part in form.split()])
        for rank, forms in enumerate(text.split("/"))
        for form in forms.split(",")
        if form.strip()
    ]


@dataclass(eq=False)
class Column:
    at: int
    heading: Heading
    field: Field
    is_vague: bool = False
    unknown: Words = frozenset()
    """The heading's words that the field does not take."""
    is_told: bool = False
    qualifier: int | None = None
    """The column that holds its units or currencies."""


def readings(heading: Heading, table: Table, at: int = 0) -> list[Column]:
    """The fields that a heading has a form of, the likeliest first."""
    found = []
    for own in table.fields:
        # "Fibre count" says how many fibres, and not how many links.
        shared = "" if own is schema.QUANTITY else table.takes
        taken = words(f"{own.takes} {own.kind.takes} {shared}")
        for is_vague, form in _forms(own.headings):
            if all(heading.words & choices for choices in form):
                column = Column(at, heading, own, is_vague, heading.words.difference(taken, *form))
                found.append(((is_vague, -len(form), is_vague and own.kind is kinds.TEXT), column))
    return [column for _, column in sorted(found, key=lambda entry: entry[0])]


def whole_readings(title: str, table: Table, at: int = 0) -> list[Column]:
    return [column for column in readings(heading_of(title), table, at) if not column.unknown]


@dataclass(eq=False)
class Sheet:
    """A grid with its row of headings, and what it is taken for."""

    grid: Grid
    header: int
    """The position of the headings among the grid's rows."""
    table: Table | None = None
    labels: int | None = None
    """In a matrix, the column that names the rows."""
    columns: dict[str, list[Column]] = field(default_factory=dict)
    """By field. A field of the way back has `_back` after its name."""
    own: list[int] = field(default_factory=list)
    """The user's own columns."""
    stored: dict[int, str] = field(default_factory=dict)
    """The columns that jaxnet saved, each with its type."""
    kind: str = ""
    """For a price list, the parameter that it gives."""
    doubts: list[Doubt] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.grid.name

    @cached_property
    def titles(self) -> list[str]:
        return [text_of(cell) for cell in self.grid.head[self.header][1]]

    @cached_property
    def captions(self) -> list[str]:
        """What is written above the headings, the nearest first, and then the sheet's name."""
        above = [text_of(x) for _, row in self.grid.head[: self.header] for x in row if x]
        return [*above[::-1], self.grid.stem]

    @cached_property
    def rows(self) -> list[Row]:
        """Filled up to the headings' width, without comments and repeated headings."""
        top, width = self.grid.head[self.header][1], len(self.titles)
        return [
            (number, row + [None] * (width - len(row)))
            for number, row in self.grid.rows[self.header + 1 :]
            if self.grid.is_graph
            or (row != top and (len(row) > 1 or not text_of(row[0]).startswith("# ")))
            or self.stored
        ]

    def cells(self, at: int) -> list[Any]:
        return [row[at] for _, row in self.rows]

    def sample(self, at: int) -> list[Any]:
        return list(islice((row[at] for _, row in self.rows if not is_blank(row[at])), _SAMPLE))

    def places_of(self, *names: str) -> list[int]:
        """The column of each of these fields that the sheet has."""
        stored = {self.titles[at]: at for at in self.stored}
        bound = {name: columns[0].at for name, columns in self.columns.items()}
        return [at for name in names if (at := (stored | bound).get(name)) is not None]

    def all_columns(self) -> Iterator[Column]:
        return (column for own in self.columns.values() for column in own)

    def doubt(self, fault: str, column: Column | None = None, row: Any = None, **more: Any) -> None:
        """It matters to the problems that use the table, and the column's field."""
        assert self.table is not None
        users = column.field.used_by if column else self.table.used_by
        more = {"problems": tuple(x for x in users if x in self.table.used_by)} | more
        place = self.grid.place(row, column.at if column else None)
        self.doubts.append(Doubt(place, fault, **more))

    def setting(self, name: str, title: str = "HEADING") -> str:
        """The one that says which column holds a field."""
        assert self.table is not None
        return setting(f"column.{self.table.name}.{name}={title}")

    def fits(self, column: Column, share: float = 1.0) -> bool:
        cells, good = self.sample(column.at), 0
        if column.field is schema.ID:
            return 2 * len(set(map(str, cells))) >= len(cells)
        plain = Heading(column.heading.title, column.heading.words)
        for cell in cells:
            with suppress(InputError):
                column.field.kind.read(cell, plain, kinds.Conventions())
                good += 1
        return good >= share * len(cells)


def setting(assignment: str) -> str:
    is_plain = re.fullmatch(r"[\w.=,-]+", assignment)
    return f"--set {assignment}" if is_plain else f'--set "{assignment}"'


def bare(title: str) -> str:
    """Without what stands in brackets."""
    return re.sub(r"\s*[(\[].*[)\]]", "", title).strip() or title


def _is_ignored(sheet: Sheet, title: str, found: list[Column], ignored: set[str]) -> bool:
    names = {title, bare(title), f"{sheet.grid.stem}.{title}"}
    for column in found[:1]:
        names |= {column.field.name, column.field.name.replace("max_latency", "max_km")}
    return not ignored.isdisjoint(map(folded, names))


def told_columns(sheet: Sheet, table: Table, settings: ReadSettings) -> dict[int, Field]:
    """Those that the `column` settings name."""
    told: dict[int, Field] = {}
    for key, titles in settings.column.items():
        name, _, wanted = key.rpartition(".")
        if folded(name) not in (table.name, folded(sheet.grid.stem)):
            continue
        known = {own.name: own for own in table.fields}
        whole = [x.field for x in whole_readings(wanted, table)]
        if (own := known.get(wanted) or next(iter(whole), None)) is None:
            if folded(name) == table.name:
                raise InputError(f"unknown field; {suggestion(wanted, known)}", f"column.{key}")
            continue
        for title in map(folded, titles):
            exact = [at for at, x in enumerate(sheet.titles) if folded(x) == title]
            near = [at for at, x in enumerate(sheet.titles) if folded(bare(x)) == title]
            told |= dict.fromkeys(exact[:1] or near[:1], own)
    return told


def _whole(sheet: Sheet, table: Table, at: int) -> list[Column]:
    """In a table of limits, "Latency" is one."""
    heading = heading_of(sheet.titles[at])
    if table is schema.LINKS:  # in a sheet of ducts, a duct's id is the link's
        heading = replace(heading, words=heading.words - _ducts_in(sheet, heading))
    found = [x for x in readings(heading, table, at) if not x.unknown]
    if not found and table in (schema.LIMITS, schema.CLASSES):
        most = replace(heading, words=heading.words | {"max"})
        found = [x for x in readings(most, table, at) if not x.unknown]
    # "Site" heads the names of nodes, unless its cells say allowed or forbidden.
    for column in found:
        if column.field.kind is kinds.SITE and sheet.sample(at) and sheet.fits(column, 0.5):
            return [column]
    fitting = [x for x in found if sheet.fits(x, 1 if x.is_vague else 0.5)]
    return fitting or [x for x in found if not x.is_vague]


def _ducts_in(sheet: Sheet, heading: Heading) -> Words:
    is_of_ducts = "duct" in sheet.grid.stem.lower() and len(heading.words) > 1
    return frozenset({"duct"} if is_of_ducts else ())


def is_numbering(cells: list[Any]) -> bool:
    texts = list(map(text_of, cells))
    first = int(texts[0]) if texts and texts[0].isdecimal() else -1
    is_long = first in (0, 1) or len(texts) > 2
    return is_long and texts == list(map(str, range(first, first + len(texts))))


def _drop_weaker(sheet: Sheet, told: set[str]) -> None:
    """A vague heading yields, unless it could be a second opinion on a figure."""
    sizes = sum(len(sheet.columns.get(name, [])) for name in ("value", "speed"))
    for name, columns in list(sheet.columns.items()):
        kept = [x for x in columns if not x.is_vague] or columns
        if columns[0].field.kind.is_figure:
            rivals = sizes if name in ("value", "speed") else len(columns)
            numberings = [x for x in columns if x.is_vague and is_numbering(sheet.cells(x.at))]
            kept = [x for x in columns if rivals == 1 or x not in numberings or name in told]
        elif columns[0].field.kind is kinds.TEXT and name != "time":
            kept = kept[:1]
        sheet.own += [x.at for x in columns if x not in kept]
        sheet.columns[name] = kept
    sheet.columns = {name: columns for name, columns in sheet.columns.items() if columns}


def _take_qualifiers(sheet: Sheet, table: Table) -> None:
    """A column of units or currencies is for the figures that it names, or else those before it."""
    measured = [x for x in sheet.all_columns() if "<" in x.field.kind.takes]
    for at in list(sheet.own):
        heading = heading_of(sheet.titles[at])
        rest = replace(heading, words=heading.words - _QUALIFIERS)
        if rest.words == heading.words:
            continue
        owners = [x for x in measured if x.at < at or len(measured) == 1][-1:]
        if heading.words & {"currency", "ccy", "billing", "frequency"}:
            owners = [x for x in measured if "<money>" in x.field.kind.takes]
        elif rest.words:
            names = {x.field.name for x in readings(rest, table) if not x.unknown}
            owners = [x for x in measured if x.field.name in names]
        for owner in (owner for owner in owners if owner.qualifier is None):
            owner.qualifier = at
        if any(owner.qualifier == at for owner in owners):
            sheet.own.remove(at)


def _with_captions(sheet: Sheet, column: Column) -> Heading:
    """A title such as "Prices in kEUR" is for the columns that say nothing of the kind."""
    taken = {word for word in words(column.field.kind.takes) if word.startswith("<")}
    if column.heading.words & taken - {"<per-length>", "<per-rate>"}:
        return column.heading
    for caption in sheet.captions:
        for remark in re.findall(r"\bin ([^,;(]+)|\(([^)]+)\)", caption):
            if (own := heading_of("".join(remark)).words) and own <= taken:
                merged = heading_of(f"{column.heading.title} ({''.join(remark)})")
                return replace(merged, title=column.heading.title)
    return column.heading


def bind(sheet: Sheet, settings: ReadSettings) -> None:
    """Give each column to a field, or to the user."""
    table = sheet.table
    assert table is not None
    told, ignored = told_columns(sheet, table, settings), set(map(folded, settings.ignore))
    chosen = {own.name for own in told.values()}
    chosen |= {"value", "speed"} if "value" in chosen else set()
    for at, title in enumerate(sheet.titles):
        found = (
            [Column(at, heading_of(title), told[at], is_told=True)]
            if at in told
            else _whole(sheet, table, at)
        )
        if title == Grid.KEY:
            sheet.stored[at] = "text"
        elif not title or (at not in told and _is_ignored(sheet, title, found, ignored)):
            sheet.stored.pop(at, None)
        elif at in sheet.stored and at not in told:
            continue
        elif not found or (found[0].field.name in chosen and at not in told):
            sheet.own.append(at)
        else:
            sheet.stored.pop(at, None)
            column = found[0]
            column.heading = _with_captions(sheet, column)
            way = "_back" if "<back>" in column.heading.words and at not in told else ""
            sheet.columns.setdefault(column.field.name + way, []).append(column)
    _drop_weaker(sheet, chosen)
    sheet.own.sort()
    _take_qualifiers(sheet, table)
