"""A draft of a network from the rows of its tables."""

from functools import cached_property
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats import risk_groups
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.names import folded, name_key, plain_name, text_of
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import (
    catalogues,
    conventions,
    demand_lists,
    gnpy_workbook,
    kinds,
    link_lists,
    matrices,
    schema,
    suspects,
    totals,
)
from jaxnet.formats.tables.binding import Column, Sheet, setting
from jaxnet.formats.tables.contents import Contents
from jaxnet.formats.tables.grids import Grid
from jaxnet.formats.tables.records import records_of
from jaxnet.formats.tables.references import NodeNames, References
from jaxnet.formats.tables.schema import DEMANDS, LINKS, NODES
from jaxnet.wording import listed

Placed = list[tuple[Any, Record]]
"""Records, each with the number of its row."""
_ENDS = ("source", "target")
_SITE_FIELDS = {
    "site_allowed": (False, "forbidden"),
    "regen_allowed": (False, "forbidden"),
    "regen_installed": (True, "installed"),
    "dcs_installed": (True, "installed"),
}


class Assembly:
    def __init__(self, draft: Draft, found: Contents, settings: ReadSettings) -> None:
        self.draft, self.found, self.settings = draft, found, settings
        self.names = NodeNames(draft, is_closed=bool(draft.nodes or found.of(NODES)))
        self._drop_totals()
        self.rules = conventions.settled(found.sheets, settings, draft, found.doubts)

    @cached_property
    def references(self) -> References:
        self.draft.settle_direction()
        return References(self.draft, by_id=not self.found.is_gnpys)

    def _drop_totals(self) -> None:
        """The ends of the links show which names are nodes, even if they read like "Total"."""
        self.ends = {folded(node["name"]) for node in self.draft.nodes.values()}
        lists = [sheet for sheet in self.found.sheets if sheet.labels is None]
        for sheet in sorted(lists, key=lambda x: (x.table is not LINKS, x.table is not DEMANDS)):
            ends = sheet.places_of(*_ENDS)
            is_closed = sheet.table is not LINKS and self.ends
            if sheet.table is not schema.RISK_GROUPS and not sheet.grid.is_graph:
                keys = ends or sheet.places_of("name", "id")
                placed = sheet.places_of("lon", "x")
                if not (self.draft.is_saved and sheet.table is NODES):
                    totals.drop_rows(
                        sheet, keys, placed, self.ends if is_closed else None, self.draft
                    )
            if sheet.table in (LINKS, DEMANDS):
                self.ends |= {folded(text_of(x)) for at in ends for x in set(sheet.cells(at))}

    def records(self, sheet: Sheet, keeps_own: bool = True) -> Placed:
        """Of the rows that are in service."""
        found = records_of(sheet, self.rules[sheet.grid.file], keeps_own)
        placed = [(number, record) for (number, _), record in zip(sheet.rows, found)]
        if "status" not in sheet.columns and "retired" not in sheet.columns:
            return placed
        column = (sheet.columns.get("status") or sheet.columns["retired"])[0]
        has_live = any(record.get("status") == "live" for record in found)
        kept, gone = [], []
        for (number, record), cell in zip(placed, sheet.cells(column.at)):
            status = record.pop(
                "status", "" if has_live and column.field.kind.is_blank(cell) else "live"
            )
            waiver = f"or {suspects.waiver(column.heading.title)} to count all as in service"
            if record.pop("retired", False) or status == "retired":
                gone.append(str(number))
                self.draft.retire(record)
                continue
            is_candidate = sheet.table is LINKS and not (
                record.get("capacity") or record.get("speed")
            )
            if status == "planned" and is_candidate:
                record["capacity"] = 0.0
                fault = f"only cfa and igp can choose to build a link; remove it, {waiver}"
                sheet.doubt(
                    fault, column, number, problems=("regenerator", "access"), can_wait=True
                )
            elif status != "live" and not any(waiver in x.fault for x in sheet.doubts):
                fault = f"a row that is {status or 'blank'} may or may not count"
                sheet.doubt(f"{fault}; write live or retired, {waiver}", column, number)
            kept.append((number, record))
        if gone:
            self.draft.notes.append(f"{sheet.name}: out of service, and left out: {listed(gone)}")
        return kept

    def with_ends(self, sheet: Sheet, placed: Placed, may_add: bool) -> Placed:
        """With the keys of the nodes in place of the cells."""
        columns = dict(zip(_ENDS, sheet.places_of(*_ENDS)))
        if len(columns) < 2 and sheet.table is not schema.CLASSES:
            raise InputError(f"it needs both ends; {sheet.setting('source')}, say", sheet.name)
        for number, record in placed:
            for end, at in columns.items():
                try:
                    record[end] = self.names.key(record.get(end), may_add)
                except InputError as error:
                    raise InputError(error.fault, sheet.grid.place(number, at)) from None
        return placed

    def with_references(self, sheet: Sheet, placed: Placed) -> Placed:
        """With the nodes, links and routes that the cells name."""
        assert sheet.table is not None
        for field in sheet.table.fields:
            if field.kind not in (kinds.NODES, kinds.LINKS, kinds.ROUTES):
                continue
            for at in sheet.places_of(field.name):
                cells = {number: row[at] for number, row in sheet.rows}
                for number, record in placed:
                    cell = cells[number]
                    is_done = at in sheet.stored and isinstance(record.get(field.name), list)
                    is_a_node = field.kind is kinds.NODES and folded(text_of(cell)) in self.ends
                    if (field.name in record or is_a_node) and not is_done:
                        place = sheet.grid.place(number, at)
                        record[field.name] = self.references.of(field.kind, cell, record, place)
        return placed

    def _choose_names(self, sheet: Sheet) -> None:
        """Of several columns of names, the one that the links use, or else one with no repeats."""

        def merit(column: Column) -> tuple[int, int]:
            names = {folded(text_of(cell)) for cell in sheet.cells(column.at)}
            return len(names & self.ends), len(names)

        for name in ("name", "id"):
            if columns := sheet.columns.get(name):
                sheet.columns[name] = [best := max(columns, key=merit)]
                sheet.own += [column.at for column in columns if column is not best]

    def nodes(self, sheet: Sheet, is_first: bool) -> None:
        self._choose_names(sheet)
        problem = self.settings.purpose.problem
        for field in (NODES.field(name) for name in _SITE_FIELDS):
            if problem and problem not in field.used_by:  # a DCS is no regenerator
                sheet.own += [column.at for column in sheet.columns.pop(field.name, [])]
        for number, record in self.records(sheet):
            place = sheet.grid.place(number)
            for name, (answer, site) in _SITE_FIELDS.items():
                given = record.pop(name, None) if name in sheet.columns else None
                if given is answer:
                    record["site"] = site
                elif given and problem == "wavelength":  # it has no site unless one is named
                    record.setdefault("site", "allowed")
            name = record.pop("name", None)
            key = name if self.draft.is_saved else record.get("id", name)
            key = record.pop(Grid.KEY, key)
            if key is None:
                raise InputError("the node's name is missing; fill it in, or remove the row", place)
            if name is None:
                record.pop("id", None)
            if is_first or self.names.find(key) is None:
                self.draft.add_node(place, key, name, **record)
                self.names.index(key)
                continue
            node = self.draft.nodes[self.names.key(key, may_add=False)]
            for title, value in record.items():
                if node.setdefault(title, value) != value and title in schema.FIELD_NAMES:
                    fault = f"another table gives {node['name']} another {title}"
                    return sheet.doubt(f"{fault}; {setting(f'ignore={sheet.grid.stem}')}, or that")

    def links(self, sheet: Sheet) -> None:
        placed = self.with_ends(sheet, self.records(sheet), may_add=True)
        link_lists.with_capacities(sheet, placed)
        for number, record in placed:
            if sheet in self.found.fillers:
                link_lists.fill_in(sheet, number, record, self.draft)
            else:
                ends = record.pop("source"), record.pop("target")
                self.draft.add_link(sheet.grid.place(number), *ends, **record)

    def risks(self, sheet: Sheet) -> None:
        """A row for each risk, or for each of its members."""
        by_name: dict[str, Record] = {}
        for number, record in self.with_references(sheet, self.records(sheet, keeps_own=False)):
            place = sheet.grid.place(number)
            if sheet.stored and not sheet.columns:
                self.draft.risks.append(record)
                continue
            links = record.get("links", [])
            if "source" in record or "target" in record:
                first, second = (self.names.known(record.get(end)) for end in _ENDS)
                links += self.references.joining(first, second, place)
            names = [name for _, name in record.get(risk_groups.MENTIONS, [])]
            names = names or list(filter(None, [record.get("name") or record.get("id")]))
            # A row for each link may well say that it is in no group.
            groups = sheet.places_of("risks", "name", "id")
            if not names and min(sheet.places_of("links", "source") or groups) >= groups[0]:
                raise InputError("the risk's name is missing; fill it in, or remove the row", place)
            for name in map(plain_name, names):
                risk = by_name.setdefault(name_key(name), {"name": name, "links": [], "nodes": []})
                risk["links"] += links
                risk["nodes"] += record.get("nodes", [])
        self.draft.risks += by_name.values()

    def _named(self, sheet: Sheet, placed: Placed, may_add: bool) -> Placed:
        for _, record in self.with_ends(sheet, placed, may_add):
            record |= {end: self.names.name(record[end]) for end in _ENDS if end in record}
        return demand_lists.with_lengths(self.with_references(sheet, placed))

    def demands(self, sheet: Sheet) -> list[Record]:
        may_add = not self.draft.links
        if sheet.labels is not None:
            self.draft.extras["from_matrix"] = True
            return matrices.entries(sheet, self, may_add)
        placed = self._named(sheet, self.records(sheet), may_add)
        return demand_lists.sized(sheet, placed, self.settings)

    def limits(self, sheet: Sheet) -> None:
        """They are imposed later, as the demands may come from another file."""
        placed = self._named(sheet, self.records(sheet, keeps_own=False), may_add=False)
        self.draft.extras.setdefault("demand_limits", []).extend(x for _, x in placed)

    def read(self) -> None:
        found, draft = self.found, self.draft
        for position, sheet in enumerate(found.of(NODES)):
            self.nodes(sheet, is_first=not position)
        lists = [sheet for sheet in found.of(LINKS) if sheet.labels is None]
        for sheet in sorted(lists, key=found.fillers.__contains__):
            self.links(sheet)
        for sheet in (sheet for sheet in found.of(LINKS) if sheet.labels is not None):
            matrices.add_to_links(sheet, self)
        if found.is_gnpys:
            gnpy_workbook.finish_links(draft)
        elif lists and not draft.is_saved:
            link_lists.question(lists[0], draft, self.settings)
        link_lists.settle_ways_back(draft, self.settings)
        for sheet in found.of(schema.RISK_GROUPS):
            self.risks(sheet)
        by_sheet = {sheet.name: self.demands(sheet) for sheet in found.of(DEMANDS)}
        demand_lists.combine(by_sheet, self.settings, draft, found.doubts)
        if found.is_gnpys and self.settings.purpose.problem == "wavelength":
            gnpy_workbook.finish_services(draft, found.doubts)
        for sheet in found.of(schema.LIMITS, schema.CLASSES):
            self.limits(sheet)
        for sheet in found.of(*schema.CATALOGUES):
            catalogues.add(
                sheet, self.records(sheet, sheet.kind in catalogues.PRICE_LISTS[:2]), draft
            )
        for sheet in found.of(schema.MEASURED_PARAMETERS):
            [(_, record)] = demand_lists.with_lengths(self.records(sheet))
            draft.extras.setdefault("settings", {}).update(record)
