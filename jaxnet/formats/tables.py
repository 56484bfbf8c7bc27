"""Tables of nodes, links and demands, told apart by their headings. GNPy's workbooks are such."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats import numerals
from jaxnet.formats.attributed import cell_value, field_of
from jaxnet.formats.draft import Draft
from jaxnet.formats.headings import NUMBERS, Heading, Units, heading, traffic_unit_in
from jaxnet.formats.jaxnet_json import parse_json, to_instance
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.sheets import Sheet
from jaxnet.instance import Instance
from jaxnet.wording import listed

_TITLE_ROWS = 30
_ORDER = ("about", "nodes", "links", "demands", "matrix")
_TOTALS = ("total", "sum")
_NO_DEMAND = (None, "-", "–", "—")


def _text(cell: Any) -> str:
    return (
        ""
        if cell is None
        else str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
    )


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
        return [_text(cell) for cell in self.sheet.rows[self.header][1]]

    def body(self) -> Iterator[tuple[int, list[Any]]]:
        for number, row in self.sheet.rows[self.header + 1 :]:
            if not _text(row[0]).startswith("# ") or len(row) > 1:
                yield (
                    number,
                    row + [None] * (len(self.titles) - len(row)) if len(row) < self.width else row,
                )

    def __post_init__(self) -> None:
        self.width = len(self.titles)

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
    across = {_text(cell): at for at, cell in enumerate(titles) if at > first and cell is not None}
    down = [_text(row[first]) for row in below if len(row) > first]
    if len(across) < 2 or 2 * sum(name in across for name in down) <= len(down):
        return None
    if len(across) < sum(cell is not None for cell in titles[first + 1 :]):
        raise InputError(
            "a node heads two columns; remove one", f"{sheet.name}, row {sheet.rows[header][0]}"
        )
    return Table(sheet, "matrix", header, across, [])


def _table(sheet: Sheet, only_demands: bool) -> Table | None:
    for header, (_, row) in enumerate(sheet.rows[:_TITLE_ROWS]):
        if row == ["setting", "json"]:
            return Table(sheet, "about", header, {}, [])
        if matrix := _as_matrix(sheet, header):
            return matrix
        headings = [heading(_text(cell)) for cell in row]
        if row[0] is None and all(len(_text(cell)) < 2 for cell in row):
            continue  # the top of a matrix of nodes A, B and so on, not the two ends of a link
        if not (kind := _kind({x.field for x in headings}, sheet.name, only_demands)):
            continue
        columns: dict[str, int] = {}
        unused = []
        for at, (cell, column) in enumerate(zip(row, headings)):
            keys = ("id",) if kind == "nodes" else ("source", "target")
            field = column.field if column.field in keys else field_of(kind, column)
            field = "site" if _text(cell).lower() == "site" and "name" in columns else field
            if field and field not in columns:
                columns[field] = at
            elif cell is not None:
                unused.append(_text(cell))
        return Table(sheet, kind, header, columns, unused)
    return None


class _Reader:
    def __init__(self, draft: Draft, tables: list[Table], settings: ReadSettings) -> None:
        self.draft, self.units, self._settings = draft, Units(settings), settings
        self._listed_nodes = bool(draft.nodes) or any(table.kind == "nodes" for table in tables)
        self._has_links = any(table.kind == "links" for table in tables)
        self._keys: dict[str, str] = {}
        self._tables = tables

    def _decimal(self, table: Table) -> str:
        """From the table's own numbers or, if they leave a doubt, from all tables'."""
        try:
            return self._settings.decimal or numerals.decimal_mark(
                table.figures(), table.sheet.delimiter
            )
        except InputError:
            everything = (cell for other in [table, *self._tables] for cell in other.figures())
            return numerals.decimal_mark(everything, table.sheet.delimiter)

    def _key(self, cell: Any, place: str, may_add: bool) -> str:
        if cell is None:
            raise InputError("the node's name is missing; fill it in, or remove the row", place)
        key = _text(cell)
        if key not in self.draft.nodes and may_add and not self._listed_nodes:
            self.draft.add_node(place, key)
        return key if key in self.draft.nodes else self._keys.get(key, key)

    def records(self, table: Table) -> None:
        decimal, titles, draft = self._decimal(table), table.titles, self.draft
        top = table.sheet.rows[table.header][0]
        factors = {
            field: self.units.factor(heading(titles[at]), titles[at], table.place(top, at))
            for field, at in table.columns.items()
        }
        if table.kind == "demands" and "value" not in factors:
            raise InputError(
                "no column holds the demands' sizes; head one `value`", table.place(top, 0)
            )
        for number, row in table.body():
            if number == table.sheet.rows[-1][0] and _text(row[0]).lower() in _TOTALS:
                draft.notes.append(f"{table.sheet.name}: the totals in row {number} are left out")
                continue
            if len(row) > table.width and table.sheet.delimiter == ",":
                fault = (
                    "the row has more cells than the heading; quote any name or number with a comma"
                )
                raise InputError(fault, table.place(number, table.width))
            fields: dict[str, Any] = {}
            for field, at in table.columns.items():
                cell = (
                    numerals.plain(row[at], decimal)
                    if field in NUMBERS and isinstance(row[at], str)
                    else row[at]
                )
                if field in ("source", "target"):
                    fields[field] = self._key(
                        cell, table.place(number, at), table.kind == "links" or not self._has_links
                    )
                elif cell is not None or field == "value":
                    fields[field] = cell_value(
                        field,
                        _text(cell) if field in ("name", "id") else cell,
                        factors[field],
                        table.place(number, at),
                    )
            place = f"{table.sheet.name}, row {number}"
            if table.kind == "nodes":
                name = fields.pop("name", None)
                key = (
                    self._key(fields.pop("id", name), place, False)
                    if name is None and "id" not in fields
                    else fields.pop("id", name)
                )
                draft.add_node(place, key, name, **fields)
                self._keys[draft.nodes[key]["name"]] = key
            else:
                add = draft.add_link if table.kind == "links" else draft.add_demand
                add(place, fields.pop("source"), fields.pop("target"), **fields)

    def matrix(self, table: Table) -> None:
        decimal, first = self._decimal(table), min(table.columns.values()) - 1
        above = " ".join(_text(x) for _, row in table.sheet.rows[: table.header] for x in row)
        unit = traffic_unit_in(f"{above} {table.titles[first]} {table.sheet.name}")
        factor = self.units.factor(Heading("value", unit), table.sheet.name, table.sheet.name)
        values = {}
        for number, row in table.body():
            if _text(row[first]).lower() in _TOTALS:
                continue
            source = self._key(row[first], table.place(number, first), not self._has_links)
            for name, at in table.columns.items():
                place = table.place(number, at)
                if row[at] not in _NO_DEMAND and name.lower() not in _TOTALS:
                    cell = numerals.plain(row[at], decimal) if isinstance(row[at], str) else row[at]
                    if value := cell_value("value", cell, factor, place):
                        self.draft.add_demand(
                            place, source, self._key(name, place, not self._has_links), value=value
                        )
                        values[_text(row[first]), name] = value
        if any(
            _text(x).lower() in _TOTALS
            for x in (*table.columns, *(row[first] for _, row in table.body()))
        ):
            self.draft.notes.append(f"{table.sheet.name}: the totals are left out")
        if values and all(values.get((b, a)) == value for (a, b), value in values.items()):
            self.draft.notes.append(
                f"{table.sheet.name} is symmetric, and each direction is a demand of its own"
            )


def read(
    sheets: list[Sheet], name: str, settings: ReadSettings, draft: Draft | None = None
) -> Instance:
    """A network, or with the `draft` of one, its demands."""
    found = [
        (sheet, _table(sheet, draft is not None and len(sheets) == 1))
        for sheet in sheets
        if sheet.rows
    ]
    wanted = _ORDER if draft is None else _ORDER[-2:]
    tables = sorted(
        (x for _, x in found if x and x.kind in wanted), key=lambda x: _ORDER.index(x.kind)
    )
    if not tables:
        raise InputError(
            "not a format that jaxnet reads. If it is a table, head its columns source and target "
            "(links), those and value (demands), or name, lon and lat (nodes)"
        )
    reader = _Reader(draft or Draft(name), tables, settings)
    reader.draft.pixels, notes, about = False, reader.draft.notes, {}
    notes += [
        f"{sheet.name} is not used"
        for sheet, table in found
        if not table or table.kind not in wanted
    ]
    for table in tables:
        if table.kind == "about":
            about = {_text(row[0]): parse_json(_text(row[1])) for _, row in table.body()}
        else:
            reader.matrix(table) if table.kind == "matrix" else reader.records(table)
        notes += [f"{table.sheet.name}: columns that are not used: {listed(table.unused)}"] * bool(
            table.unused
        )
    notes += reader.units.assumptions()
    reader.draft.traffic_unit = reader.units.traffic_unit
    network = reader.draft.finish()
    if not about:
        return network
    return to_instance(about | {key: network.to_dict()[key] for key in _ORDER[1:4]}, name)


def tables_of(instance: Instance) -> dict[str, list[dict[str, Any]]]:
    """The instance as flat rows. What is no node, link or demand goes into `about`."""
    document, tables = instance.to_dict(), {}
    for kind in _ORDER[1:4]:
        rows = [
            dict(sorted(row.items(), key=lambda item: item[0] not in ("name", "source", "target")))
            for row in document.pop(kind)
        ]
        tables[kind] = [
            {k: json.dumps(x) if isinstance(x, list | dict | bool) else x for k, x in row.items()}
            for row in rows
        ]
    tables["about"] = [
        {"setting": key, "json": json.dumps(value)} for key, value in document.items()
    ]
    return {kind: rows for kind, rows in tables.items() if rows}
