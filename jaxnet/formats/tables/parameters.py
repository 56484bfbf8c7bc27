"""A sheet of parameters, which says what `--set` would. The command line comes first."""

import json
import re
from contextlib import suppress
from typing import Any, NamedTuple

from jaxnet.errors import InputError
from jaxnet.formats.names import folded, text_of
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import recognition, schema
from jaxnet.formats.tables.binding import Sheet, bind, heading_of, whole_readings
from jaxnet.formats.tables.grids import Grid
from jaxnet.wording import sheet_note

_ANSWERS = {"yes": True, "true": True, "no": False, "false": False}


def _value(cell: Any, key: str) -> Any:
    if not isinstance(cell, str) or key == "root" or key.startswith("column."):
        return int(cell) if isinstance(cell, float) and cell.is_integer() else cell
    with suppress(ValueError, RecursionError):
        return json.loads(re.sub(r"^(\d+),(\d{1,2}|\d{4,})$", r"\1.\2", cell))
    return _ANSWERS.get(cell.lower(), cell.lower() if key in ("problem", "protection") else cell)


def _rows(sheet: Sheet) -> dict[str, tuple[Any, str]]:
    """Each parameter's cell, and its place."""
    bind(sheet, ReadSettings())
    names, values = (sheet.columns[name][0] for name in ("parameter", "value"))
    units = [at for at in sheet.own if heading_of(sheet.titles[at]).words <= {"unit", "units"}]
    sheet.grid.refuse_formulas({names.at, values.at}.__contains__)
    found = {}
    for number, row in sheet.rows:
        title, place = text_of(row[names.at]), sheet.grid.place(number)
        if title in found:
            raise InputError(f"{title} is given twice; remove one", place)
        if row[values.at] is not None:
            title += "".join(f" ({row[at]})" for at in units if row[at])
            found[title] = row[values.at], place
    return found


class Stated(NamedTuple):
    given: dict[str, Any]
    measured: list[Sheet]
    """Values that may have a unit are read later, each as a table of one cell."""
    notes: list[str]


def taken_from(grids: list[Grid], settings: ReadSettings) -> Stated:
    """Takes such sheets out of the list."""
    stated, ignored = Stated({}, [], []), set(map(folded, settings.ignore))
    for grid in [x for x in grids if x.head and not x.is_hidden and len(x.head[-1][1]) < 6]:
        sheet = recognition.plainly(grid, settings)
        if sheet is None or sheet.table is not schema.PARAMETERS:
            continue
        grids.remove(grid)
        rows = {} if ignored & {"parameters", folded(grid.stem)} else _rows(sheet)
        used = []
        for title, (cell, place) in rows.items():
            key = title if "." in title else "_".join(title.lower().split())
            if ignored & {folded(title), key}:
                continue
            used.append(title)
            if whole_readings(title, schema.MEASURED_PARAMETERS) and cell != "null":
                one = Grid(grid.name, grid.file, [(1, [title]), (place, [cell])].__iter__)
                stated.measured.append(Sheet(one, 0, schema.MEASURED_PARAMETERS))
            else:
                stated.given[key] = _value(cell, key)
        stated.notes.append(sheet_note(grid.name, "parameters", used))
    return stated
