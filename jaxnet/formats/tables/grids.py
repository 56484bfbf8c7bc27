"""Grids of cells, from CSV text and xlsx workbooks."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.tables import headings, schema
from jaxnet.formats.text import MOST_BYTES, Source
from jaxnet.wording import listed

MOST_CELLS = 20_000_000
Row = tuple[Any, list[Any]]
"""Its number from 1, or else its place in words; and its cells, of which an empty one is None."""
_HEAD_ROWS = 150
_SUFFIX = re.compile(r"\.(csv|tsv|txt)$", re.IGNORECASE)


class Uncalculated(str):
    """A formula whose value the workbook does not hold."""


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


@dataclass(eq=False)
class Grid:
    """Only its first rows are read until more are asked for, so that a huge one is refused soon."""

    name: str
    file: str
    source: Callable[[], Iterator[Row]]
    """The rows that are not empty."""
    size: int = 0
    """About how many those are."""
    delimiter: str = ""
    is_hidden: bool = False
    is_table: bool = True
    """If not, it holds the words of a file that is not read."""
    is_graph: bool = False
    """Whether it holds a graph's attributes, with each node's key under `KEY`."""
    is_documented: bool = False
    """Whether a format says what its columns mean, so that none is in doubt."""
    KEY = "\0"

    @property
    def stem(self) -> str:
        return _SUFFIX.sub("", self.name)

    @cached_property
    def head(self) -> list[Row]:
        return list(itertools.islice(self.source(), _HEAD_ROWS))

    @cached_property
    def rows(self) -> list[Row]:
        return self.head if len(self.head) < _HEAD_ROWS else list(self.source())

    def place(self, row: Any = None, column: int | None = None) -> str:
        if isinstance(row, str):
            return row
        parts = [self.name, row and f"row {row}"]
        if column is not None and not self.is_graph:
            parts.append(f"column {_letters(column)}")
        return ", ".join(filter(None, parts))

    def with_headings(self, position: int, titles: list[str], replaced: int) -> "Grid":
        """With these in place of so many rows."""

        def source() -> Iterator[Row]:
            yield from self.head[:position]
            yield self.head[position][0], titles
            yield from itertools.islice(self.source(), position + replaced, None)

        return replace(self, source=source)

    def refuse_formulas(self, is_read: Callable[[int], bool]) -> None:
        """A formula with no value is never taken for a blank. `is_read` takes a column."""
        cells = [
            f"{_letters(at)}{number}"
            for number, row in ([] if self.delimiter else self.rows)
            for at, cell in enumerate(row)
            if type(cell) is Uncalculated and is_read(at)
        ]
        if cells:
            cure = "open the workbook in a spreadsheet, and save it again"
            fault = f"the formulas in {listed(cells)} have no stored value; {cure}"
            raise InputError(fault, self.name)


def is_workbook(source: Source) -> bool:
    if source.content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old or encrypted Excel file; save it as plain .xlsx")
    if source.content.startswith(b"PK") and b"vnd.oasis.opendocument" in source.content[:200]:
        raise InputError("this is an OpenDocument (.ods) file; save it as .xlsx or CSV")
    return source.content.startswith(b"PK\x03\x04")


def trimmed(cells: Any) -> list[Any]:
    row = [
        (cell.strip(" \t\r\n\xa0\u200b\ufeff") or None) if type(cell) is str else cell
        for cell in cells
    ]
    while row and row[-1] is None:
        row.pop()
    return row


def _delimiter(text: str) -> str:
    """The one that brings out the most known headings, or else cuts the most lines evenly."""
    if text.startswith(("name\n", "setting,json\n")):  # as jaxnet saves them
        return ","

    def is_known(title: str) -> bool:
        words = headings.parsed(title, schema.VOCABULARY).words
        return bool(words & schema.VOCABULARY) and not re.search(r"[\t;|]", title)

    def merit(delimiter: str) -> tuple[int, int, int]:
        lines = csv.reader(io.StringIO(text[:60_000]), delimiter=delimiter, skipinitialspace=True)
        rows = list(itertools.islice(filter(None, lines), 200))
        widths = Counter(len(row) for row in rows if len(row) > 1)
        tops = (row[:40] for row in rows[:30] if len(row) > 1 and not any(map(_is_figure, row)))
        known = max((sum(map(is_known, row)) for row in tops), default=0)
        return known * (known > 1), sum(widths.values()), max(widths.values(), default=0)

    return max("\t;|,", key=merit)


def _is_figure(cell: str) -> bool:
    return cell.isdecimal() and len(cell) != 4  # a year may head a column


def _csv_rows(text: str, delimiter: str, skipped: int) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    # jaxnet writes an apostrophe before text that would otherwise be a formula.
    guard = re.compile(r"'(?=[' ]*[=+\-@\t\r\n])") if "'" in text else None
    try:
        for row in filter(None, map(trimmed, itertools.islice(reader, skipped, None))):
            if guard:
                row = [cell[1:] if cell and guard.match(cell) else cell for cell in row]
            yield reader.line_num, row
    except csv.Error as error:
        fault = f"not valid CSV ({error}); close any open quote"
        raise InputError(fault, f"line {reader.line_num}") from None


def read_csv(source: Source) -> list[Grid]:
    text, name = source.text, source.path.name
    declared = re.match(r'"?sep=(.)"?\n', text)
    delimiter = declared[1] if declared else _delimiter(text)
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise InputError(f"it is past the limit of {MOST_CELLS:,} cells; split it")
    size = text.count("\n") - len(re.findall(r"\n[\t ,;|]*(?=\n)", text))
    return [Grid(name, name, partial(_csv_rows, text, delimiter, bool(declared)), size, delimiter)]


def _worksheets(content: bytes, stored: bool) -> list[Any]:
    """With `stored`, a formula's cell holds its last value in place of its text."""
    import openpyxl

    warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions that it drops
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


def _damaged(error: Exception) -> InputError:
    return InputError(f"not a whole xlsx workbook ({type(error).__name__}); save it again")


def _rows(sheet: Any, xml: bytes, missing: Callable[[], dict]) -> Iterator[Row]:
    """A merged cell holds for each of its rows that has anything of its own."""
    from openpyxl.utils.escape import unescape

    merged, count = _merged(xml), 0
    spanning: dict[int, tuple[int, Any]] = {}
    try:
        for position, values in enumerate(sheet.iter_rows(values_only=True), 1):
            if (count := count + len(values) + 1) > MOST_CELLS:
                raise InputError(f"it is past the limit of {MOST_CELLS:,} cells; split it")
            texts = (unescape(x) if type(x) is str else x for x in values)
            cells = dict(enumerate(texts)) | missing().get((sheet.title, position), {})
            spanning = {at: span for at, span in spanning.items() if span[0] >= position}
            if any(cell is not None for cell in cells.values()):
                cells |= {at: value for at, (_, value) in spanning.items()}
            spanning |= {at: (last, cells.get(at)) for at, last in merged.get(position, [])}
            if row := trimmed(cells.get(at) for at in range(max(cells, default=-1) + 1)):
                yield position, row
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every kind of error out of a damaged file
        raise _damaged(error) from None


def read_workbook(source: Source) -> list[Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                raise InputError(f"it unpacks past the limit of {MOST_BYTES >> 20} MiB; split it")
            parts = {name: archive.read(name) for name in archive.namelist() if name[-4:] == ".xml"}
        sheets = _worksheets(source.content, stored=True)
    except InputError:
        raise
    except Exception as error:
        raise _damaged(error) from None
    stale = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
    missing = cache(partial(_uncalculated, source.content, stale))
    grids = []
    for sheet in sheets:
        xml = parts.get(sheet._worksheet_path.lstrip("/"), b"")
        has_formulas = re.search(rb"[<:]f[ />]", xml)
        rows = partial(_rows, sheet, xml, missing if has_formulas else dict)
        size = min(xml.count(b"</row>"), xml.count(b"</c>") // 2)
        is_hidden = sheet.sheet_state != "visible"
        grids.append(Grid(sheet.title, source.path.name, rows, size, is_hidden=is_hidden))
    return grids


def read(source: Source) -> list[Grid]:
    return read_workbook(source) if is_workbook(source) else read_csv(source)
