"""The sheets that a network is read from, and a doubt for each other that could matter."""

import re
from dataclasses import dataclass, field

from jaxnet.errors import InputError
from jaxnet.formats.doubts import Doubt
from jaxnet.formats.names import folded, text_of
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import gnpy_workbook, matrices, recognition, schema, totals
from jaxnet.formats.tables.binding import Sheet, setting, told_columns, whole_readings
from jaxnet.formats.tables.grids import Grid
from jaxnet.formats.tables.recognition import fields_in, is_called
from jaxnet.formats.tables.schema import DEMANDS, LIMITS, LINKS, NODES, Table
from jaxnet.instance import MOST_ITEMS

_ENDS = {"source", "target"}
_SPARE_ROWS = 40
"""Titles and totals, in a count of rows that is made before any is read."""


@dataclass
class Contents:
    sheets: list[Sheet]
    unread: list[Grid] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)
    """The names of the grids that are rightly not used, and why."""
    fillers: list[Sheet] = field(default_factory=list)
    """Further lists of links, which fill in a field that the first has not."""
    doubts: list[Doubt] = field(default_factory=list)
    is_gnpys: bool = False
    has_rival_links: bool = False

    def of(self, *tables: Table) -> list[Sheet]:
        return [sheet for sheet in self.sheets if sheet.table in tables]

    def drop(self, sheet: Sheet, why: str | None = None) -> None:
        self.sheets.remove(sheet)
        if why is None:
            self.unread.append(sheet.grid)
        else:
            self.passed_over[sheet.name] = why


def names_under(sheet: Sheet, table: Table, fields: set[str], settings: ReadSettings) -> set[str]:
    """The folded cells of these fields, as far as the headings show them."""
    found = (x for at, title in enumerate(sheet.titles) for x in whole_readings(title, table, at))
    columns = {x.at for x in found if x.field.name in fields}
    columns |= {at for at, x in told_columns(sheet, table, settings).items() if x.name in fields}
    cells = {cell for at in columns for cell in map(text_of, sheet.cells(at))}
    return {folded(cell) for cell in cells if cell}


def _require_room(sheet: Sheet, settings: ReadSettings) -> None:
    """Before the rows are read. A series has a row for each pair at each time."""
    if sheet.labels is None and sheet.table in (NODES, LINKS, DEMANDS):
        name = sheet.table.name
        is_series = "time" in fields_in(sheet, sheet.table, settings, vague=True)
        is_replaced = name in settings.purpose.given
        most = MOST_ITEMS[name]
        if not (is_series or is_replaced):
            most = settings.purpose.limits.get(name, most)
        # Two rows may be one link, seen from both ends.
        if sheet.grid.size > most * (2 if name == "links" else 1) + _SPARE_ROWS:
            raise InputError(f"it is past the limit of {most:,} {name}; split it", sheet.name)


def _choose_links(found: Contents, picks: list[Grid], settings: ReadSettings) -> None:
    lists = [sheet for sheet in found.of(LINKS) if sheet.labels is None]
    if picks:
        for sheet in (sheet for sheet in lists if sheet.name not in [x.name for x in picks]):
            found.drop(sheet, "not in link_table")
        return

    def fields(sheet: Sheet) -> set[str]:
        return fields_in(sheet, LINKS, settings, vague=True) - _ENDS - {"id"}

    lists.sort(key=lambda x: (not is_called(x.name, LINKS), -len(fields(x))))
    for sheet in lists[1:]:
        if not is_called(sheet.name, LINKS) and fields(sheet) <= {"speed", "quantity", "status"}:
            if fields_in(sheet, DEMANDS, settings, vague=True) & {"speed", "value", "quantity"}:
                sheet.table = DEMANDS
            else:
                found.drop(sheet)
        elif fields(sheet) and fields(sheet).isdisjoint(fields(lists[0])):
            found.fillers.append(sheet)
        else:
            found.drop(sheet, "in doubt")
            found.has_rival_links = True
            cure = f"{setting('link_table=NAME')} picks one, or with a JSON list several"
            fault = f"both it and {lists[0].name} list links; {cure}"
            found.doubts.append(Doubt(sheet.name, fault))


def _keep_demands_alone(found: Contents, settings: ReadSettings) -> None:
    """For a second file. Its only table of pairs is demands, whatever it is called."""
    unnamed = [x for x in found.of(LINKS) if not is_called(x.name, LINKS) or len(found.sheets) == 1]
    if not found.of(DEMANDS):
        for sheet in unnamed:
            if sheet.labels is None:
                sheet.table = DEMANDS
    for sheet in [x for x in found.sheets if x.table not in (DEMANDS, LIMITS, schema.CLASSES)]:
        found.drop(sheet, "holds no demands")


def sorted_out(grids: list[Grid], settings: ReadSettings, nodes: set[str] | None) -> Contents:
    """`nodes` are the folded names of the network that a file of demands is for."""
    asked = [name for name in settings.demand_table if name not in ("all", "scenarios")]
    picks = {
        DEMANDS.name: recognition.picked(grids, asked, "demand_table"),
        LINKS.name: [] if nodes else recognition.picked(grids, settings.link_table, "link_table"),
    }
    wanted = {grid.name: table for table in (DEMANDS, LINKS) for grid in picks[table.name]}
    found, ignored = Contents([]), set(map(folded, settings.ignore))
    for grid in (grid for grid in grids if grid.head):
        if not ignored.isdisjoint(map(folded, (grid.name, grid.stem, grid.file))):
            found.passed_over[grid.name] = "ignored"
        elif grid.is_hidden and grid.name not in wanted:
            found.passed_over[grid.name] = "hidden"
        elif grid.is_table and (sheet := recognition.plainly(grid, settings)):
            found.sheets.append(sheet)
            _require_room(sheet, settings)
        else:
            found.unread.append(grid)
    known = set(nodes or ())
    if found.unread:
        for sheet in found.of(NODES, LINKS):
            assert sheet.table is not None
            names = _ENDS if sheet.table is LINKS else {"name", "id"}
            known |= {
                x
                for x in names_under(sheet, sheet.table, names, settings)
                if not totals.is_label(x)
            }
    for grid in list(found.unread):
        if grid.is_table and (sheet := recognition.by_its_nodes(grid, settings, known)):
            found.unread.remove(grid)
            found.sheets.append(sheet)
            _require_room(sheet, settings)
    found.is_gnpys = gnpy_workbook.recognises(found.sheets)
    for sheet in list(found.sheets):
        if sheet.labels is not None:
            matrices.take(sheet, wanted.get(sheet.name), is_alone=bool(nodes) and len(grids) == 1)
        elif sheet.name in wanted:
            sheet.table = wanted[sheet.name]
        if sheet.table is None:
            found.drop(sheet)
        elif found.is_gnpys and gnpy_workbook.is_equipment(sheet.grid):
            found.drop(sheet, "GNPy's equipment")
        elif sheet.table.name in ignored:
            found.drop(sheet, "ignored")
    if nodes:
        _keep_demands_alone(found, settings)
    else:
        if not found.of(LINKS):  # where nothing else lists links, a table of their risks does
            for sheet in found.of(schema.RISK_GROUPS):
                sheet.table = LINKS if fields_in(sheet, LINKS, settings) >= _ENDS else sheet.table
        _choose_links(found, picks[LINKS.name], settings)
    if asked:
        for sheet in found.of(DEMANDS):
            if sheet.name not in wanted:
                found.drop(sheet, "not in demand_table")
    return found


def question_unread(found: Contents, names: set[str]) -> None:
    """`names` are the folded names of the nodes, and the ids of the links."""
    for grid in found.unread:
        cells = [text_of(x) for _, row in grid.head for x in row if x is not None]
        # A lone figure or letter is no proof that a node is meant.
        named = list(dict.fromkeys(x for x in cells if folded(x) in names))
        plain = [name for name in named if len(name) > 1 and not name.isdecimal()]
        is_many = len([x for x in named if not x.isdecimal()]) > 1
        called = [table for table in schema.TABLES if is_called(grid.name, table)]
        if found.is_gnpys and gnpy_workbook.is_equipment(grid):
            continue
        if not grid.is_table:
            if len(plain) < 2:
                continue
            fault, cure = f"it names {plain[0]!r}, and is no table", "save it as one"
        elif all(re.fullmatch(r"(?i)[-+\d.,e]+|inf", cell) for cell in cells) and len(cells) > 3:
            fault, cure = "it has no names", "head its columns, and in a matrix its rows too"
        elif plain or is_many or (called and sum(len(row) > 1 for _, row in grid.head) > 1):
            fault = f"it names {named[0]!r}" if named else f"it may hold {called[0].name}"
            table = called[0].name if called else "TABLE"
            fault += ", but its headings are not understood"
            cure = f"give it a row of them, or {setting(f'column.{table}.FIELD=HEADING')}"
        else:
            continue
        grid.refuse_formulas(lambda column: True)
        waiver = f", or {setting(f'ignore={grid.stem}')}" if found.sheets else ""
        problems = called[0].used_by if called and not named else schema.BUILT_IN
        found.doubts.append(Doubt(grid.name, f"{fault}; {cure}{waiver}", problems))
