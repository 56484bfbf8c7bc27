"""A network from its tables of nodes, links, risks and demands, and back."""

import json
from collections.abc import Iterator
from functools import cached_property
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.jaxnet_json import to_instance
from jaxnet.formats.names import is_blank_in, name_key, names_in, plain_name
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import (
    demand_lists,
    gnpy_workbook,
    matrices,
    numerals,
    price_lists,
    totals,
)
from jaxnet.formats.tables.cells import Cells, json_in
from jaxnet.formats.tables.kinds import Sorted, sort_tables
from jaxnet.formats.tables.layouts import Table
from jaxnet.formats.tables.references import References
from jaxnet.formats.tables.sheets import Sheet, folded, text_of
from jaxnet.formats.tables.table_nodes import NAMELESS, NodeNames
from jaxnet.instance import Instance
from jaxnet.wording import listed

_LISTS = ("nodes", "links", "demands", "risks")
_NEEDED = {"source", "target", "value", "name"}
"""In all other fields, `N/A` and its like are blanks."""


class _Reader:
    def __init__(self, draft: Draft, found: Sorted, settings: ReadSettings) -> None:
        self.draft, self.cells, self._found, self._settings = (
            draft,
            Cells(settings),
            found,
            settings,
        )
        self._names = NodeNames(draft, closed=bool(draft.nodes or found.of("nodes")))
        self._has_links = bool(found.of("links", "lengths", "capacities"))

    @cached_property
    def references(self) -> References:
        self.draft.settle_direction()
        return References(self.draft, by_id=not self._found.gnpy)

    def _decimal(self, table: Table) -> str:
        """From the table's own numbers or, if they leave a doubt, from all tables'."""
        delimiter = table.sheet.delimiter
        try:
            return self._settings.decimal or numerals.decimal_mark(table.figures(), delimiter)
        except InputError:
            everything = (
                cell for other in [table, *self._found.tables] for cell in other.figures()
            )
            return numerals.decimal_mark(everything, delimiter)

    def _is_total(self, table: Table, row: list[Any]) -> bool:
        nodes, columns = self._found.nodes, table.columns
        if table.kind == "nodes":
            keys = [row[columns[key]] for key in ("name", "id") if key in columns]
            known = any(folded(text_of(key)) in nodes for key in keys)
            return not known and any(map(totals.is_label, (row[0], *keys)))
        if table.kind == "risks":
            return False
        closed = self._names.closed or (table.kind == "demands" and self._has_links and nodes)
        return totals.in_list(
            row, [row[columns["source"]], row[columns["target"]]], nodes if closed else None
        )

    def _field(
        self, table: Table, field: str, row: list[Any], fields: Record, place: str, decimal: str
    ) -> Any:
        at = table.columns[field]
        cell = row[at]
        if field in ("name", "id"):
            return text_of(cell)
        if field == "risks":
            return names_in(cell)
        if field == "west":
            return gnpy_workbook.west_km(table, cell, self.cells, place, decimal)
        if field in ("avoid_nodes", "nodes", "current_waypoints"):
            return self.references.nodes(cell, place)
        if field in ("avoid_links", "links"):
            return self.references.links(cell, place)
        if field in ("allowed_routes", "current_routes"):
            source, target = (
                self.draft.name_of(fields[end], place) for end in ("source", "target")
            )
            return self.references.routes(cell, source, target, place)
        unit = row[table.unit_columns[field]] if field in table.unit_columns else None
        return self.cells.value(
            field, cell, table.titles[at], table.headings[at], place, decimal, unit
        )

    def _is_blank(self, table: Table, field: str, cell: Any) -> bool:
        is_key = field in _NEEDED or (field == "id" and table.kind == "nodes")
        if is_key or self.draft.is_saved:
            return cell is None
        names_nodes = field in ("avoid_nodes", "nodes", "current_waypoints")
        return is_blank_in(field, cell, self._found.nodes if names_nodes else ())

    def _records(self, table: Table) -> Iterator[tuple[str, Record]]:
        """The place and the fields of each row that is no total."""
        decimal, left_out = self._decimal(table), []
        adds = table.kind == "links" or not (self._has_links or table.kind == "limits")
        for number, row in table.body():
            if self._is_total(table, row):
                left_out.append(str(number))
                continue
            if len(row) > len(table.titles) and (delimiter := table.sheet.delimiter):
                fault = (
                    f"the row has more cells than the heading; quote any cell with a {delimiter!r}"
                )
                raise InputError(fault, table.place(number, len(table.titles)))
            fields: Record = {}
            for end in ("source", "target"):
                at = table.columns.get(end)
                if at is not None and (table.kind != "risks" or row[at] is not None):
                    fields[end] = self._names.key(row[at], table.place(number, at), adds)
            for field, at in table.columns.items():
                if field == "value" or not (
                    self._is_blank(table, field, row[at]) or field in fields
                ):
                    fields[field] = self._field(
                        table, field, row, fields, table.place(number, at), decimal
                    )
            for at in table.repeated.get("risks", []):
                mentions = [(table.titles[at], name) for name in names_in(row[at])]
                fields["risks"] = fields.get("risks", []) + mentions
            if times := table.repeated.get("time"):
                fields["time"] = " ".join(text_of(row[at]) for at in times).strip()
            yield f"{table.name}, row {number}", fields
        if left_out:
            table.notes.append(f"{table.name}: the totals in row {listed(left_out)} are left out")

    def nodes(self, table: Table) -> None:
        for place, fields in self._records(table):
            name = fields.pop("name", None)
            # In a file that jaxnet saved, the other tables name a node by its name.
            key = name if name and self._found.of("about") else fields.get("id", name)
            if key is None:
                raise InputError(NAMELESS, place)
            if name is None:
                del fields["id"]
            self.draft.add_node(place, key, name, **fields)
            self._names.index(key)

    def links(self, table: Table) -> None:
        for place, fields in self._records(table):
            quantity = fields.pop("quantity", 1)
            if fields.get("capacity") is not None:
                fields["capacity"] *= quantity
            # "Existing capacity" is a link's capacity, and for cfa it names the installed line too.
            at = table.columns.get("installed_line_capacity")
            if at is not None and "install" not in table.titles[at].lower():
                fields.setdefault("capacity", fields.get("installed_line_capacity"))
            self.draft.add_link(place, fields.pop("source"), fields.pop("target"), **fields)

    def risks(self, table: Table) -> None:
        """A row for each risk, or for each of its members. A saved file's rows stay as they are."""
        by_name: dict[str, Record] = {}
        for place, fields in self._records(table):
            if self._found.of("about") and fields.keys() <= {"name", "links", "nodes"}:
                self.draft.risks.append(fields)
                continue
            # Beside a column that names the risk, `name` or `node` is one of its nodes.
            if (
                "risks" in fields
                and "name" in fields
                and "node" in table.titles[table.columns["name"]].lower()
            ):
                fields["nodes"] = self.references.nodes(fields["name"], place)
            if "id" in fields and "link" in table.titles[table.columns["id"]].lower():
                fields["links"] = self.references.links(fields.pop("id"), place)
            links = fields.get("links", [])
            if "source" in fields or "target" in fields:
                source, target = (
                    self.draft.name_of(fields.get(x), place) for x in ("source", "target")
                )
                links = links + self.references.joining(source, target, place)
            # A row for each link may well say that it is in no group.
            at = table.columns.get("links", table.columns.get("id"))
            is_by_link = "risks" in table.columns and at is not None and at < table.columns["risks"]
            names = fields.get("risks") or [fields.get("name") or fields.get("id")]
            if names == [None] and not (is_by_link or "source" in fields):
                raise InputError("the risk's name is missing; fill it in, or remove the row", place)
            for name in map(plain_name, filter(None, names)):
                risk = by_name.setdefault(name_key(name), {"name": name, "links": [], "nodes": []})
                risk["links"] += links
                risk["nodes"] += fields.get("nodes", [])
        self.draft.risks += by_name.values()

    def demands(self, table: Table) -> None:
        if "value" not in table.columns:
            place = table.place(table.sheet.rows[table.header][0], 0)
            raise InputError("no column holds the demands' sizes; head one `value`", place)
        first = len(self.draft.demands)
        for place, fields in self._records(table):
            self.draft.add_demand(place, fields.pop("source"), fields.pop("target"), **fields)
        demand_lists.tidy(table, self.draft.demands[first:], self._settings)

    def limits(self, table: Table) -> None:
        rows = []
        for place, fields in self._records(table):
            ends = {end: self.draft.name_of(fields[end], place) for end in ("source", "target")}
            rows.append(fields | ends)
        demand_lists.tidy(table, rows, self._settings)
        demand_lists.impose(table, rows, self.draft.demands)

    def prices(self, table: Table) -> None:
        kind = price_lists.kind_of(table)
        rows = price_lists.read(table, kind, self.cells, self._decimal(table))
        self.draft.extras.setdefault("price_lists", {}).setdefault(kind, []).extend(rows)
        self.draft.extras["currency"] = price_lists.currency_of(table)

    def matrix(self, table: Table) -> None:
        makes_links = table.kind == "links" or (table.kind != "demands" and not self.draft.links)
        adds = makes_links or not self._has_links
        found = matrices.entries(
            table, self._names, self.cells, self._found.nodes, self._decimal(table), adds
        )
        if table.kind == "demands":
            matrices.add_demands(table, found, self.draft)
        else:
            (matrices.add_links if makes_links else matrices.fill_links)(table, found, self.draft)

    def _read(self, table: Table) -> None:
        (self.matrix if table.is_matrix else getattr(self, table.kind))(table)

    def _all_demands(self) -> None:
        by_table = {}
        for table in self._found.of("demands"):
            self.draft.demands = []
            self._read(table)
            by_table[table.name] = self.draft.demands
        demand_lists.combine(by_table, self._settings, self.draft)

    def read(self) -> None:
        found = self._found
        for table in found.of("nodes", "links", "lengths", "capacities"):
            self._read(table)
        if found.gnpy and found.of("links"):
            gnpy_workbook.finish_links(self.draft, self._settings.directed)
        for table in found.of("risks"):
            self._read(table)
        self._all_demands()
        for table in found.of("limits", "prices"):
            self._read(table)
        for table in found.tables:
            self.draft.notes += table.notes
            if table.kind != "about" and (unused := table.unused()):
                self.draft.notes.append(
                    f"{table.name}: columns that are not used: {listed(unused)}"
                )
        self.draft.notes += found.notes
        self.cells.finish(self.draft)


def read(
    sheets: list[Sheet], name: str, settings: ReadSettings, draft: Draft | None = None
) -> Instance:
    """A network, or with the `draft` of one, its demands."""
    nodes = None if draft is None else {folded(node["name"]) for node in draft.nodes.values()}
    found = sort_tables(sheets, settings, nodes)
    if all(table.kind in ("prices", "limits") for table in found.tables):
        raise InputError(
            "not a format that jaxnet reads. If it is a table, head its columns source and target "
            "(links), those and value (demands), or name, lon and lat (nodes)"
            if draft is None
            else "it holds no demands; give a list of source, target and value, or a matrix"
        )
    about = {
        text_of(row[0]): json_in(text_of(row[1]), table.place(number, 1))
        for table in found.of("about")
        for number, row in table.body()
    }
    draft = draft or Draft(name, bool(about.get("directed")) if about else None)
    draft.pixels = False
    draft.told_directed = settings.directed
    draft.is_saved = bool(about)
    if not about:
        draft.notes += [f"{table.name} is taken for {table.kind}" for table in found.tables]
    if isinstance(about.get("risks"), list) and all(isinstance(x, dict) for x in about["risks"]):
        draft.risks = about["risks"]
    _Reader(draft, found, settings).read()
    network = draft.finish()
    if not about:
        return network
    own = {key: x for key, x in network.to_dict().items() if key in (*_LISTS, "traffic_unit")}
    return to_instance(about | own, name).changed(*network.assumptions)


def read_price_list(sheets: list[Sheet], kind: str, settings: ReadSettings) -> list[Record]:
    """A file that holds only circuits, line types or ring types."""
    found = sort_tables(sheets, settings, None).of("prices")
    if len(found) != 1:
        raise InputError("give one table, with columns for the name, the capacity and the cost")
    decimal = settings.decimal or numerals.decimal_mark(found[0].figures(), sheets[0].delimiter)
    return price_lists.read(found[0], kind, Cells(settings), decimal)


def tables_of(instance: Instance) -> dict[str, list[dict[str, Any]]]:
    """The instance as flat rows. What is in none of the lists goes into `about`."""
    document, tables = instance.to_dict(), {}
    risks = document.get("risks")
    plain = isinstance(risks, list) and all(
        isinstance(x, dict) and x.get("name") and "links" in x for x in risks
    )
    for kind in _LISTS if plain and risks else _LISTS[:-1]:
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
