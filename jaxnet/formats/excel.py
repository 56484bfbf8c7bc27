"""Writing workbooks, within what XML allows and what Excel opens."""

import io
import itertools
import re
from collections.abc import Callable
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.plain import Rows, columns_of, grid

MOST_ROWS = 1_048_576 - 1
"""Of a sheet, below its heading."""
MOST_IN_A_CELL = 32_767
_LONGEST_SHEET_NAME = 31
_ROWS_MEASURED, _NUMBER_WIDTH, _WIDEST = 200, 13, 110
_LONGEST_ESCAPE = len("_xFFFF_")
FORBIDDEN_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _escaped(text: str) -> str:
    """In Excel's own notation, which it turns back into the characters."""
    return FORBIDDEN_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def _is_too_long(text: str) -> bool:
    """Excel counts in UTF-16, where some characters take two places."""
    if len(text) * _LONGEST_ESCAPE <= MOST_IN_A_CELL:
        return False
    return len(_escaped(text).encode("utf-16-le")) // 2 > MOST_IN_A_CELL


def _pieces(text: str) -> list[str]:
    if not _is_too_long(text):
        return [text]
    middle = len(text) // 2
    return _pieces(text[:middle]) + _pieces(text[middle:])


def _with_long_cells_continued(columns: list[str], cells: list[Any]) -> dict[str, Any]:
    row = {}
    for column, cell in zip(columns, cells):
        row[column], *rest = _pieces(cell) if isinstance(cell, str) else [cell]
        for number, piece in enumerate(rest, 2):
            row[f"{column}, part {number}"] = piece
    return row


def within_limits(tables: dict[str, Rows]) -> dict[str, Rows]:
    """A long cell goes on in further columns, and a long table in further tables."""
    fitted = {}
    for name, rows in tables.items():
        columns, *lines = grid(rows)
        rows = [_with_long_cells_continued(columns, cells) for cells in lines]
        fitted[name] = rows[:MOST_ROWS]
        for number, first in enumerate(range(MOST_ROWS, len(rows), MOST_ROWS), 2):
            fitted[f"{name} {number}"] = rows[first : first + MOST_ROWS]
    return fitted


def require_exact(tables: dict[str, Rows]) -> None:
    """Refuse tables that would not read back from a workbook as they are."""
    for name, rows in tables.items():
        if len(rows) > MOST_ROWS:
            raise InputError(f"a sheet cannot hold {len(rows):,} {name}; choose another format")
        cells = itertools.chain(columns_of(rows), *(row.values() for row in rows))
        for text in (cell for cell in cells if isinstance(cell, str)):
            if FORBIDDEN_IN_XML.search(text) or _is_too_long(text):
                raise InputError(f"a cell cannot hold {text[:40]!r}...; choose another format")


def _sheet_name(name: str, taken: list[str]) -> str:
    stem = re.sub(r"[][:*?/\\]", "_", FORBIDDEN_IN_XML.sub("_", name)).strip("'") or "table"
    endings = itertools.chain([""], (f" {number}" for number in itertools.count(2)))
    names = (stem[: _LONGEST_SHEET_NAME - len(ending)] + ending for ending in endings)
    return next(x for x in names if x.casefold() not in map(str.casefold, taken))


def _lay_out(sheet: Any, lines: list[list[Any]]) -> None:
    """Widths to fit, and a heading that stays in view and filters."""
    from openpyxl.utils import get_column_letter

    for number, column in enumerate(zip(*lines[:_ROWS_MEASURED]), 1):
        longest = max(len(x) if isinstance(x, str) else _NUMBER_WIDTH for x in column)
        sheet.column_dimensions[get_column_letter(number)].width = min(longest + 4, _WIDEST)
    if lines[0]:
        sheet.freeze_panes = "A2"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(lines[0]))}{len(lines)}"


def write_workbook(
    tables: dict[str, Rows], number_format: Callable[[str], str | None] = lambda column: None
) -> bytes:
    """A sheet for each table. Text stays text, even if it looks like a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font

    def cell(sheet: Any, value: Any, shown_as: str | None) -> Any:
        if isinstance(value, str):
            made = WriteOnlyCell(sheet, _escaped(value))
            made.data_type = "s"
        elif isinstance(value, float) or (shown_as and type(value) is int):
            # openpyxl would write one digit too few to read the same number back.
            made = WriteOnlyCell(sheet, repr(value))
            made.data_type = "n"
            if shown_as:
                made.number_format = shown_as
        else:
            made = value
        return made

    workbook, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in within_limits(tables).items():
        sheet = workbook.create_sheet(_sheet_name(name, workbook.sheetnames))
        columns, *lines = grid(rows)
        _lay_out(sheet, [columns, *lines])
        heading = [cell(sheet, column, None) for column in columns]
        for title in heading:
            title.font = Font(bold=True)
        sheet.append(heading)
        formats = list(map(number_format, columns))
        for line in lines:
            sheet.append([cell(sheet, *own) for own in zip(line, formats)])
    workbook.save(content)
    return content.getvalue()
