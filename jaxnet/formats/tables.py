"""Tables of nodes, links and demands, told apart by their headings. GNPy's workbooks are such."""

import json
from typing import Any, NamedTuple
from unicodedata import normalize

from jaxnet.errors import InputError
from jaxnet.formats import numerals
from jaxnet.formats.attributed import cell_value
from jaxnet.formats.draft import Draft
from jaxnet.formats.headings import NUMBERS, Heading, Units, heading, traffic_unit_in
from jaxnet.formats.jaxnet_json import parse_json, to_instance
from jaxnet.formats.layouts import BLANKS, Table, folded, table_in, text_of
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.sheets import Sheet
from jaxnet.instance import Instance
from jaxnet.wording import listed

_ORDER = ("about", "nodes", "links", "demands", "matrix")
_TOTALS = ("total", "sum")
_NAMELESS = "the node's name is missing; fill it in, or remove the row"


class _Form(NamedTuple):
    """How a table writes its numbers."""

    decimal: str
    factors: dict[str, float]


class _Reader:
    def __init__(self, draft: Draft, tables: list[Table], settings: ReadSettings) -> None:
        self.draft, self.units, self._settings = draft, Units(settings), settings
        self._listed_nodes = bool(draft.nodes) or any(table.kind == "nodes" for table in tables)
        self._has_links = any(table.kind == "links" for table in tables)
        self._keys: dict[str, str] = {}
        self._twins: dict[str, list[str]] = {}
        self._tables = tables
        for key in draft.nodes:
            self._index(key)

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
        """The node that a cell names: by its key, its name, or else its only near twin."""
        if cell is None:
            raise InputError(_NAMELESS, place)
        if (key := text_of(cell)) in self.draft.nodes or key in self._keys:
            return key if key in self.draft.nodes else self._keys[key]
        twins, adds = self._twins.get(folded(key), []), may_add and not self._listed_nodes
        # Where the rows bring in the nodes, `a` and `A` may well be two.
        alike = [x for x in twins if not adds or normalize("NFC", x) == normalize("NFC", key)]
        if len(alike) == 1:
            self.draft.notes.append(f"{key!r} is taken to be the node {alike[0]!r}")
            self._keys[key] = self._keys[alike[0]]
            return self._keys[key]
        if adds:
            self.draft.notes += [f"{twin!r} and {key!r} are separate nodes" for twin in twins[:1]]
            self.draft.add_node(place, key)
            self._index(key)
        return key

    def _index(self, key: Any) -> None:
        self._keys[name := self.draft.nodes[key]["name"]] = key
        self._twins.setdefault(folded(name), []).append(name)

    def _fields(self, table: Table, number: int, row: list[Any], form: _Form) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for field, at in table.columns.items():
            cell, place = row[at], table.place(number, at)
            if field in NUMBERS and isinstance(cell, str):
                cell = numerals.plain(cell, form.decimal)
            if field in ("source", "target"):
                fields[field] = self._key(cell, place, table.kind == "links" or not self._has_links)
            elif cell is not None or field == "value":
                cell = text_of(cell) if field in ("name", "id") else cell
                fields[field] = cell_value(field, cell, form.factors[field], place)
        return fields

    def records(self, table: Table) -> None:
        titles, draft = table.titles, self.draft
        top = table.sheet.rows[table.header][0]
        factors = {
            field: self.units.factor(heading(titles[at]), titles[at], table.place(top, at))
            for field, at in table.columns.items()
        }
        form = _Form(self._decimal(table), factors)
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
            fields, place = (
                self._fields(table, number, row, form),
                f"{table.sheet.name}, row {number}",
            )
            if table.kind == "nodes":
                name = fields.pop("name", None)
                if (key := fields.pop("id", name)) is None:
                    raise InputError(_NAMELESS, place)
                draft.add_node(place, key, name, **fields)
                self._index(key)
            else:
                add = draft.add_link if table.kind == "links" else draft.add_demand
                add(place, fields.pop("source"), fields.pop("target"), **fields)

    def matrix(self, table: Table) -> None:
        decimal, first = self._decimal(table), min(table.columns.values()) - 1
        above = " ".join(text_of(x) for _, row in table.sheet.rows[: table.header] for x in row)
        unit = traffic_unit_in(f"{above} {table.titles[first]} {table.sheet.name}")
        factor = self.units.factor(Heading("value", unit), table.sheet.name, table.sheet.name)
        values, notes, adds = {}, self.draft.notes, not self._has_links
        rows = [(n, row) for n, row in table.body() if text_of(row[first]).lower() not in _TOTALS]
        columns = {name: at for name, at in table.columns.items() if name.lower() not in _TOTALS}
        if len(rows) < len(list(table.body())) or len(columns) < len(table.columns):
            notes.append(f"{table.sheet.name}: the totals are left out")
        heads, sources = set(map(folded, columns)), []
        for number, row in rows:
            if folded(text_of(row[first])) in heads or any(x is not None for x in row[first + 1 :]):
                sources.append(
                    (number, row, self._key(row[first], table.place(number, first), adds))
                )
            else:
                notes.append(f"{table.sheet.name}: row {number} holds no demands, and is left out")
        for number, row, source in sources:
            for name, at in columns.items():
                if row[at] in BLANKS:
                    continue
                place = table.place(number, at)
                cell = numerals.plain(row[at], decimal) if isinstance(row[at], str) else row[at]
                if value := cell_value("value", cell, factor, place):
                    target = self._key(name, place, adds and folded(name) not in self._twins)
                    self.draft.add_demand(place, source, target, value=value)
                    values[source, target] = value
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
