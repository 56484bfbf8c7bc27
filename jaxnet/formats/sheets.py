"""Grids of cells, from and to CSV text and xlsx workbooks."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from typing import Any, NamedTuple

from jaxnet.errors import InputError
from jaxnet.formats.headings import heading
from jaxnet.formats.text import MOST_BYTES, Source

MOST_CELLS = 20_000_000
_MOST_IN_A_CELL = 32_767


class Sheet(NamedTuple):
    name: str
    rows: list[tuple[int, list[Any]]]
    """Numbered from 1, without the empty ones. An empty cell is None."""
    delimiter: str = ""


def is_workbook(source: Source) -> bool:
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file; save it as plain .xlsx")
    return source.content.startswith(b"PK\x03\x04")


def _trimmed(cells: Any) -> list[Any]:
    row = [
        (cell.strip(" \t\r\n\xa0\u200b\ufeff") or None) if isinstance(cell, str) else cell
        for cell in cells
    ]
    while row and row[-1] is None:
        row.pop()
    return row


def _delimiter(text: str) -> str:
    """The one that brings out the most known headings, or else cuts the most lines evenly."""
    if text.startswith("name\n"):
        return ","

    def merit(delimiter: str) -> tuple[int, int, int]:
        rows = [
            row
            for row in csv.reader(
                io.StringIO(text[:60_000]), delimiter=delimiter, skipinitialspace=True
            )
            if row
        ]
        widths = Counter(len(row) for row in rows[:200] if len(row) > 1)
        known = max((sum(bool(heading(x).field) for x in row) for row in rows[:30]), default=0)
        return known * (known > 1), sum(widths.values()), max(widths.values(), default=0)

    return max("\t;|,", key=merit)


def read_csv(source: Source) -> list[Sheet]:
    text = source.text
    declared = re.match(r'"?sep=(.)"?\n', text)
    delimiter = declared[1] if declared else _delimiter(text)
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise InputError(f"it is past the limit of {MOST_CELLS:,} cells; split it")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, row) for cells in reader if (row := _trimmed(cells))]
    except csv.Error as error:
        raise InputError(
            f"not valid CSV ({error}); close any open quote", f"line {reader.line_num}"
        ) from None
    # jaxnet writes an apostrophe before text that would otherwise be a formula.
    guarded = re.compile(r"'(?=[' ]*[=+\-@])")
    for _, row in rows if "'" in text else []:
        row[:] = [cell[1:] if cell and guarded.match(cell) else cell for cell in row]
    return [Sheet(source.path.name, rows[bool(declared) :], delimiter)]


def read_workbook(source: Source) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"it unpacks past the limit of {MOST_BYTES >> 20} MiB; split it")
        sheets, cells = [], 0
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(
                io.BytesIO(source.content), read_only=True, data_only=True
            ).worksheets:
                sheet.reset_dimensions()
                sheets.append(Sheet(sheet.title, []))
                for position, values in enumerate(sheet.iter_rows(values_only=True), 1):
                    if (cells := cells + len(values) + 1) > MOST_CELLS:
                        raise InputError(f"it is past the limit of {MOST_CELLS:,} cells; split it")
                    if row := _trimmed(values):
                        sheets[-1].rows.append((position, row))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every kind of error out of a damaged file
        raise InputError(
            f"not a whole xlsx workbook ({type(error).__name__}); save it again"
        ) from None
    return sheets


def write_workbook(tables: dict[str, list[dict[str, Any]]]) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    for text in (
        x for rows in tables.values() for row in rows for x in row.values() if isinstance(x, str)
    ):
        if len(text) > _MOST_IN_A_CELL or ILLEGAL_CHARACTERS_RE.search(text):
            raise InputError(f"a cell cannot hold {text[:40]!r}...; write JSON or GraphML")

    def cell(sheet: Any, value: Any) -> Any:
        made = WriteOnlyCell(sheet, value)
        if isinstance(value, str):
            made.data_type = "s"
        elif isinstance(value, float):
            # openpyxl would write one digit too few to read the same number back.
            made.value, made.data_type = repr(value), "n"
        return made

    workbook, content = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in tables.items():
        sheet = workbook.create_sheet(name)
        columns = list(dict.fromkeys(key for row in rows for key in row))
        lines: list[list[Any]] = [columns, *([row.get(x) for x in columns] for row in rows)]
        for line in lines:
            sheet.append([cell(sheet, value) for value in line])
    workbook.save(content)
    return content.getvalue()
