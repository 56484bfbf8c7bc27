"""Tables of nodes, links and demands, told apart by their headings. GNPy's workbooks are such."""

import json
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats import numerals
from jaxnet.formats.attributed import cell_value
from jaxnet.formats.draft import Draft
from jaxnet.formats.headings import NUMBERS, Heading, Units, heading, traffic_unit_in
from jaxnet.formats.jaxnet_json import parse_json, to_instance
from jaxnet.formats.layouts import BLANKS, Table, table_in, text_of
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.sheets import Sheet
from jaxnet.instance import Instance
from jaxnet.wording import listed

_ORDER = ("about", "nodes", "links", "demands", "matrix")
_TOTALS = ("total", "sum")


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
        key = text_of(cell)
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
            if number == table.sheet.rows[-1][0] and text_of(row[0]).lower() in _TOTALS:
                draft.notes.append(f"{table.sheet.name}: the totals in row {number} are left out")
                continue
            if len(row) > len(titles) and table.sheet.delimiter == ",":
                fault = (
                    "the row has more cells than the heading; quote any name or number with a comma"
                )
                raise InputError(fault, table.place(number, len(titles)))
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
                        text_of(cell) if field in ("name", "id") else cell,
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
        above = " ".join(text_of(x) for _, row in table.sheet.rows[: table.header] for x in row)
        unit = traffic_unit_in(f"{above} {table.titles[first]} {table.sheet.name}")
        factor = self.units.factor(Heading("value", unit), table.sheet.name, table.sheet.name)
        values = {}
        for number, row in table.body():
            if text_of(row[first]).lower() in _TOTALS:
                continue
            source = self._key(row[first], table.place(number, first), not self._has_links)
            for name, at in table.columns.items():
                place = table.place(number, at)
                if row[at] not in BLANKS and name.lower() not in _TOTALS:
                    cell = numerals.plain(row[at], decimal) if isinstance(row[at], str) else row[at]
                    if value := cell_value("value", cell, factor, place):
                        self.draft.add_demand(
                            place, source, self._key(name, place, not self._has_links), value=value
                        )
                        values[text_of(row[first]), name] = value
        if any(
            text_of(x).lower() in _TOTALS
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
        (sheet, table_in(sheet, draft is not None and len(sheets) == 1))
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
            about = {text_of(row[0]): parse_json(text_of(row[1])) for _, row in table.body()}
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
