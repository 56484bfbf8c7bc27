"""Files by name, and the text of JSON and CSV files."""

import contextlib
import csv
import io
import itertools
import json
import os
import re
from pathlib import Path
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.plain import Rows, grid

UTF8_MARK = "\ufeff"
_LITTER = re.compile(
    r"(\.|~\$).*|#.*#|.*(~|\.(md|tmp|bak|swp|lnk)|:Zone\.Identifier)|desktop\.ini|(eh)?thumbs\.db|icon\r",
    re.IGNORECASE | re.DOTALL,
)
"""What systems, editors and spreadsheets leave in a folder, and notes."""
_DEVICE_NAMES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_inputs: set[tuple[int, int]] = set()
"""The device and inode of each file that the running command reads."""


def _identity(path: str | Path) -> tuple[int, int] | None:
    """What a file is, by whatever name or link it is reached."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def protect_inputs(*origins: str | Path | None) -> None:
    """For the rest of the command, never replace these files, or those in these folders."""
    for origin in filter(None, origins):
        with contextlib.suppress(InputError):  # reading it will say what is wrong
            files = files_in(Path(origin)) if os.path.isdir(origin) else [Path(origin)]
            _inputs.update(filter(None, map(_identity, files)))


def is_input(path: Path) -> bool:
    return _identity(path) in _inputs


def spare_path(path: Path) -> Path:
    """This path or, if an input lies there, the first numbered one where none does."""
    numbered = (path.with_stem(f"{path.stem}-{count}") for count in itertools.count(2))
    return next(x for x in itertools.chain([path], numbered) if not is_input(x))


def bill_beside(page: Path) -> Path:
    return spare_path(page.with_name(f"{page.stem}.bill.csv"))


def files_in(folder: Path) -> list[Path]:
    """The files that may be inputs, by name."""
    try:
        return sorted(x for x in folder.iterdir() if x.is_file() and not _LITTER.fullmatch(x.name))
    except OSError as error:
        fault = f"cannot read the folder ({error.strerror}); check its permissions"
        raise InputError(fault, source=str(folder)) from None


def safe_stem(name: str) -> str:
    """A name as a single, harmless path component."""
    stem = re.sub(r'[\x00-\x1f\x7f/\\:*?"<>|]+', "_", name).strip(". ")
    stem = stem.encode(errors="replace")[:180].decode(errors="ignore") or "instance"
    return f"_{stem}" if _DEVICE_NAMES.match(stem) else stem


def make_folder(folder: Path) -> None:
    """Called before a search, so that no result is lost to a folder that cannot take it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise PermissionError(13, "Permission denied")
    except OSError as error:
        fault = f"cannot write there ({error.strerror}); choose another folder"
        raise InputError(fault, source=str(folder)) from None


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    risky = isinstance(cell, str) and cell.lstrip("' ").startswith(tuple("=+-@\t\r\n"))
    return f"'{cell}" if risky else cell


def csv_text(rows: Rows) -> str:
    """It begins with the mark that makes Excel read it as UTF-8."""
    text = io.StringIO()
    csv.writer(text).writerows([inert(cell) for cell in line] for line in grid(rows))
    return UTF8_MARK + text.getvalue()


def json_text(document: dict[str, Any]) -> str:
    """JSON with a line for each top-level field and for each record of a top-level list. A field
    that is given as bytes is JSON already."""

    def compact(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def field(value: Any) -> str:
        if isinstance(value, bytes):
            return value.decode()
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n  " + ",\n  ".join(map(compact, value)) + "\n ]"
        return compact(value)

    lines = (f" {compact(key)}: {field(value)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"
