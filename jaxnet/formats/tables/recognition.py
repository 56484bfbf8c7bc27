"""Which sheet is which table, from its name and its headings."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

from jaxnet.errors import InputError, suggestion
from jaxnet.formats.names import folded, text_of
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import schema, totals
from jaxnet.formats.tables.binding import Sheet, heading_of, readings, told_columns
from jaxnet.formats.tables.grids import Grid
from jaxnet.formats.tables.schema import DEMANDS, LIMITS, LINKS, NODES, RISK_GROUPS, Table

_TITLE_ROWS = 30
_OF_LINKS = {"length_km", "capacity", "installed_line_capacity", "weight", "te_metric"}
_OF_NODES = {"lon", "lat", "x", "subscribers", "population", "site_cost"}


def is_called(name: str, table: Table) -> bool:
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    return any(re.fullmatch(table.names, word) for word in words)


def _is_figure(text: str) -> bool:
    return bool(re.match(r"[.,]?\d", text))


def fields_in(sheet: Sheet, table: Table, settings: ReadSettings, vague: bool = False) -> set[str]:
    """Those that the headings name, whatever the cells hold."""
    found = (x for title in sheet.titles for x in readings(heading_of(title), table))
    names = {x.field.name for x in found if not x.unknown and (vague or not x.is_vague)}
    return names | {field.name for field in told_columns(sheet, table, settings).values()}


def _pairs_table(sheet: Sheet, settings: ReadSettings) -> Table:
    """For a list of sources and targets. One that says no more is links, unless others are."""
    of_links, of_demands, of_limits = (
        fields_in(sheet, table, settings) - {"source", "target"}
        for table in (LINKS, DEMANDS, LIMITS)
    )
    is_sized = bool(of_demands & {"value", "speed"})
    if is_called(sheet.name, LINKS):
        return LINKS
    if is_called(sheet.name, LIMITS) or (of_limits and not (is_sized or of_links & _OF_LINKS)):
        return DEMANDS if is_called(sheet.name, DEMANDS) else LIMITS
    is_traffic = "value" in of_demands and not of_links & _OF_LINKS
    return DEMANDS if is_called(sheet.name, DEMANDS) or is_traffic else LINKS


def _lists_risks(sheet: Sheet, fields: set[str], settings: ReadSettings) -> bool:
    if is_called(sheet.name, RISK_GROUPS):  # "Links and risks" with lengths is a table of links
        is_measured = fields_in(sheet, LINKS, settings) & _OF_LINKS and "source" in fields
        return len(fields) > 1 and not is_measured
    of_ducts = "risks" in fields or "duct" in sheet.name.lower()
    return of_ducts and bool(fields & {"links", "nodes"}) and "source" not in fields


def _list_table(sheet: Sheet, settings: ReadSettings, vague: bool) -> Table | None:
    """With `vague`, the ends of links may have vague headings."""
    has_ends = fields_in(sheet, LINKS, settings, vague) >= {"source", "target"}
    has_ends |= fields_in(sheet, DEMANDS, settings) >= {"source", "target"}
    of_nodes = fields_in(sheet, NODES, settings)
    describes_nodes = bool(of_nodes & _OF_NODES)
    for table in sorted(schema.TABLES, key=lambda table: not is_called(sheet.name, table)):
        is_named = is_called(sheet.name, table)
        fields = fields_in(sheet, table, settings, is_named or table is schema.PRICES)
        if table in (LINKS, DEMANDS, LIMITS):
            if has_ends and (
                is_named
                or not _lists_risks(sheet, fields_in(sheet, RISK_GROUPS, settings), settings)
            ):
                return _pairs_table(sheet, settings)
            continue
        if is_named and table is schema.PRICES:  # a product's name may say its size
            fields |= {"capacity"} if "name" in fields else set()
            fields |= {x.field.name for y in sheet.titles for x in readings(heading_of(y), table)}
        if not all(fields & set(need.split("|")) for need in table.needs.split()):
            continue
        if table is RISK_GROUPS:
            is_it = _lists_risks(sheet, fields, settings)
        elif table is NODES:
            is_it = not has_ends and (is_named or describes_nodes)
        elif table is schema.LEVELS:
            is_it = (is_named or "level" in fields) and not (has_ends or describes_nodes)
        else:
            is_it = not has_ends and (is_named or not describes_nodes) and len(fields) > 1
            is_it &= "lon" not in of_nodes and not is_called(sheet.name, NODES)
        if is_it:
            return table
    return None


def _mostly(names: list[str], test: Callable[[str], bool]) -> bool:
    names = [name for name in names if test(folded(name)) or not totals.is_label(name)]
    return 2 * sum(test(folded(name)) for name in names) > len(names)


def _matrix(grid: Grid, header: int, nodes: set[str] | None) -> Sheet | None:
    """Names across a row, and down the column before them. With `nodes` None they must be the
    same. Otherwise they are some of those or, if none are known, any after an empty corner."""
    titles, below = grid.head[header][1], [row for _, row in grid.head[header + 1 :]]
    first = next((at for at, cell in enumerate(below[0]) if cell is not None), 0) if below else 0
    across = [text_of(cell) for cell in titles[first + 1 :] if cell is not None]
    down = [text_of(row[first]) for row in below if len(row) > first]
    if nodes is None:
        is_it = min(len(across), len(down)) > 1 and _mostly(
            down, set(map(folded, across)).__contains__
        )
        # Rows of bare figures repeat each other's by chance.
        is_it &= not (titles[first:] and _is_figure(text_of(titles[first])))
    elif nodes:
        is_it = all(_mostly(names, nodes.__contains__) for names in (down, across))
    else:
        corner = text_of(titles[first]) if across else "?"
        is_it = heading_of(corner).words <= {"<rate>", "<length>", "from", "to", "row", "labels"}
        is_it &= _mostly(down, _is_figure) <= _mostly(across, _is_figure)
    cells = [text_of(x) for row in below[:50] for x in row[first + 1 :] if x not in totals.BLANKS]
    if is_it and (nodes is None or _mostly(cells, _is_figure)):
        return Sheet(grid, header, labels=first)
    return None


def _with_units_joined(sheet: Sheet) -> Sheet:
    """A row of units just below the headings, with no node and no figure, is a part of them."""
    below = sheet.grid.head[sheet.header + 1 : sheet.header + 2]
    units = {
        at: text_of(cell).strip("()[]")
        for _, row in below
        for at, (cell, title) in enumerate(zip(row, sheet.titles))
        if cell not in totals.BLANKS and cell != title  # a merged heading fills both rows
    }
    marks = [heading_of(text).words for text in units.values()]
    are_units = all(all(word.startswith("<") for word in own) for own in marks)
    if (
        not (any(marks) and are_units)
        or any(map(_is_figure, units.values()))
        or (0 in units and sheet.table in (NODES, schema.PRICES))
    ):
        return sheet
    joined = [f"{x} ({units[at]})" if at in units else x for at, x in enumerate(sheet.titles)]
    return Sheet(sheet.grid.with_headings(sheet.header, joined, 2), sheet.header, sheet.table)


def _tries(grid: Grid, settings: ReadSettings, vague: bool) -> Iterator[Sheet | None]:
    for header, (_, row) in enumerate(grid.head[:_TITLE_ROWS]):
        yield None if vague else _matrix(grid, header, None)
        sheet = Sheet(grid, header)
        # Single letters beside figures, or after an empty corner, are nodes and not headings.
        is_data = row[0] is None or any(map(_is_figure, sheet.titles))
        if not (vague and is_data) and (table := _list_table(sheet, settings, vague)):
            yield _with_units_joined(Sheet(grid, header, table))


def plainly(grid: Grid, settings: ReadSettings) -> Sheet | None:
    """The first list or square matrix that begins near the top, below any titles."""
    if found := next(filter(None, _tries(grid, settings, vague=False)), None):
        return found
    if is_called(grid.name, schema.PARAMETERS) and all(len(row) <= 3 for _, row in grid.head):
        return Sheet(grid.with_headings(0, ["parameter", "value"], 0), 0, schema.PARAMETERS)
    return None


def as_table(grid: Grid, table: Table, settings: ReadSettings) -> Sheet | None:
    """For a file that is known to hold this table, whatever it is called."""
    sheet = plainly(replace(grid, name=table.name), settings) if grid.head else None
    if sheet is None or sheet.table is not table:
        return None
    return Sheet(replace(sheet.grid, name=grid.name), sheet.header, table)


def by_its_nodes(grid: Grid, settings: ReadSettings, nodes: set[str]) -> Sheet | None:
    """For the other grids, once the lists have shown which nodes there are."""
    matrices = (_matrix(grid, header, nodes) for header in range(len(grid.head[:_TITLE_ROWS])))
    found = next(filter(None, matrices), None)
    return found or next(filter(None, _tries(grid, settings, vague=True)), None)


def picked(grids: list[Grid], names: list[str], setting: str) -> list[Grid]:
    by_name = {folded(name): grid for grid in grids for name in (grid.stem, grid.name)}
    for name in names:
        if folded(name) not in by_name:
            cure = suggestion(name, [grid.name for grid in grids])
            raise InputError(f"there is no table {name!r}; {cure}", setting)
    return [by_name[folded(name)] for name in names]
