"""Grids of cells, from CSV text and xlsx workbooks."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from jaxnet.errors import InputError
from jaxnet.formats.tables.headings import heading
from jaxnet.formats.text import MOST_BYTES, Source

MOST_CELLS = 20_000_000


class Sheet(NamedTuple):
    name: str
    rows: list[tuple[int, list[Any]]]
    """Numbered from 1, without the empty ones. An empty cell is None."""
    delimiter: str = ""
    hidden: bool = False


class Uncalculated(str):
    """A formula whose value the workbook does not hold."""


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell)


def folded(name: str) -> str:
    """What is left of a name without its case, and whichever way its accents are stored."""
    return unicodedata.normalize("NFC", name).casefold()


def is_workbook(source: Source) -> bool:
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file; save it as plain .xlsx")
    return source.content.startswith(b"PK\x03\x04")


def _trimmed(cells: Any) -> list[Any]:
    row = [
        (cell.strip(" \t\r\n\xa0\u200b\ufeff") or None) if type(cell) is str else cell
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
    guarded = re.compile(r"'(?=[' ]*[=+\-@\t\r\n])")
    for _, row in rows if "'" in text else []:
        row[:] = [cell[1:] if cell and guarded.match(cell) else cell for cell in row]
    return [Sheet(source.path.name, rows[bool(declared) :], delimiter)]


def _worksheets(content: bytes, stored: bool) -> list[Any]:
    """With `stored`, a formula's cell holds its last value in place of its text."""
    import openpyxl

    sheets = openpyxl.load_workbook(io.BytesIO(content), True, data_only=stored).worksheets
    for sheet in sheets:
        sheet.reset_dimensions()
    return sheets


def _uncalculated(content: bytes, stale: bool) -> dict[tuple[str, int], dict[int, Uncalculated]]:
    """The formulas that have no value, by sheet, row and column. A program that cannot calculate
    may store 0 for every one, and mark the workbook as `stale`."""
    formulas = []
    for texts, values in zip(_worksheets(content, False), _worksheets(content, True)):
        for row, pair in enumerate(zip(texts.iter_rows(), values.iter_rows()), 1):
            for column, (text, value) in enumerate(zip(*pair)):
                if text.data_type == "f":
                    stored = "" if value.data_type == "str" else value.value
                    formulas.append((texts.title, row, column, stored))
    zeros = stale and not any(stored for *_, stored in formulas)
    found: dict[tuple[str, int], dict[int, Uncalculated]] = {}
    for title, row, column, stored in formulas:
        if stored is None or (zeros and stored == 0):
            found.setdefault((title, row), {})[column] = Uncalculated("=?")
    return found


def _merged(xml: bytes) -> dict[int, list[tuple[int, int]]]:
    """By the row that they begin in: the column and the last row of cells that span rows."""
    from openpyxl.utils import range_boundaries

    found: dict[int, list[tuple[int, int]]] = {}
    for cells in re.findall(rb"""mergeCell [^>]*?ref=["']([A-Z]+\d+:[A-Z]+\d+)""", xml):
        column, first, _, last = range_boundaries(cells.decode())
        found.setdefault(first, []).append((column - 1, last))
    return found


def _rows(
    sheet: Any, xml: bytes, missing: dict[tuple[str, int], dict[int, Uncalculated]]
) -> Iterator[tuple[int, list[Any]]]:
    """A merged cell holds for each of its rows that has anything of its own."""
    merged = _merged(xml)
    spanning: dict[int, tuple[int, Any]] = {}
    for position, values in enumerate(sheet.iter_rows(values_only=True), 1):
        own = missing.get((sheet.title, position), {})
        cells = dict(enumerate(values)) | own
        spanning = {at: span for at, span in spanning.items() if span[0] >= position}
        if any(cell is not None for cell in cells.values()):
            cells |= {at: value for at, (_, value) in spanning.items()}
        spanning |= {at: (last, cells.get(at)) for at, last in merged.get(position, [])}
        yield position, [cells.get(at) for at in range(max(cells, default=-1) + 1)]


def read_workbook(source: Source) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"it unpacks past the limit of {MOST_BYTES >> 20} MiB; split it")
            parts = {name: archive.read(name) for name in archive.namelist() if name[-4:] == ".xml"}
        has_formulas = any(re.search(rb"<(\w+:)?f[ />]", part) for part in parts.values())
        stale = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
        sheets, cells = [], 0
        with warnings.catch_warnings(action="ignore"):
            missing = _uncalculated(source.content, stale) if has_formulas else {}
            for sheet in _worksheets(source.content, True):
                sheets.append(Sheet(sheet.title, [], hidden=sheet.sheet_state != "visible"))
                xml = parts.get(sheet._worksheet_path.lstrip("/"), b"")
                for position, values in _rows(sheet, xml, missing):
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
