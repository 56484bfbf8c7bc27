"""An instance as tables that read back the same. What is in no list goes into `about`, with the
type of each column, so that no field of the user's own is taken for another."""

import json
import re
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.jaxnet_json import parse_json
from jaxnet.formats.names import text_of
from jaxnet.formats.plain import Rows, columns_of
from jaxnet.formats.tables import schema
from jaxnet.formats.tables.binding import Sheet
from jaxnet.formats.tables.grids import Grid, trimmed
from jaxnet.instance import Instance

LISTS = ("nodes", "links", "demands", "risks")
_PLAIN_FIGURE = re.compile(r"(0|[1-9][0-9]{0,15})(\.[0-9]+)?")
_TEXTS = {"name", "source", "target", "id", "class", "site"}


def _is_text(cell: Any) -> bool:
    return isinstance(cell, str) and trimmed([cell]) == [cell] and "\r" not in cell


def value(cell: Any, kind: str) -> Any:
    """Raises ValueError if the cell is not as jaxnet writes it."""
    if kind == "text":
        return text_of(cell)
    if type(cell) in (int, float):
        return cell
    if isinstance(cell, str) and _PLAIN_FIGURE.fullmatch(cell):  # as most cells are
        return float(cell) if "." in cell else int(cell)
    return parse_json(cell) if isinstance(cell, str) else json.loads(json.dumps(cell, default=str))


def column_types(rows: Rows) -> dict[str, str]:
    return {
        name: "text" if all(_is_text(row[name]) for row in rows if name in row) else "json"
        for name in columns_of(rows)
    }


def cell_for(field: Any, kind: str) -> Any:
    is_plain = kind == "text" or (type(field) in (int, float) and abs(field) < 1e300)
    return field if is_plain else json.dumps(field, ensure_ascii=False)


def tables_of(instance: Instance) -> dict[str, Rows]:
    document, tables, types = instance.to_dict(), {}, {}
    risks = document.get("risks")
    are_plain = isinstance(risks, list) and all(
        isinstance(x, dict) and x.get("name") and "links" in x for x in risks
    )
    for table in LISTS if are_plain and risks else LISTS[:-1]:
        if not (rows := document.pop(table)):
            continue
        own = types[table] = column_types(rows)
        order = sorted(own, key=lambda name: name not in ("name", "source", "target"))
        tables[table] = [{x: cell_for(row[x], own[x]) for x in order if x in row} for row in rows]
    about = document | {"columns": types}
    tables["about"] = [{"setting": key, "json": json.dumps(x)} for key, x in about.items()]
    return tables


def about_in(grids: list[Grid]) -> dict[str, Any]:
    """Takes that grid out of the list. Empty unless jaxnet saved these tables."""
    about = {}
    for grid in [x for x in grids if x.head and x.head[0][1] == ["setting", "json"]]:
        grids.remove(grid)
        for number, row in grid.rows[1:]:
            try:
                about[text_of(row[0])] = value([*row, None][1], "json")
            except InputError as error:
                raise InputError(error.fault, grid.place(number, 1)) from None
    return about


def mark_stored(sheet: Sheet, about: dict[str, Any]) -> None:
    """Columns that the user has added since are read like any others."""
    assert sheet.table is not None
    listed = about.get("columns")
    types = listed.get(sheet.table.name) if isinstance(listed, dict) else None
    for at, title in enumerate(sheet.titles):
        if isinstance(types, dict):
            sheet.stored |= {at: types[title]} if title in types else {}
        elif listed is None and (title in schema.FIELD_NAMES or re.fullmatch(r"[a-z0-9_]+", title)):
            # Release 0.1.0 recorded no types.
            sheet.stored[at] = "text" if title in _TEXTS else "json"
