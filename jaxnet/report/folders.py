"""A folder of CSV tables that holds one design, and nothing of the design before it."""

import contextlib
import hashlib
import json
import warnings
from pathlib import Path

from jaxnet.formats.files import csv_text, files_in, is_input, refuse_inputs, safe_stem, write_whole
from jaxnet.formats.plain import Rows
from jaxnet.wording import listed

_MANIFEST = ".jaxnet-export"
"""The digest of each table of the last export. Only a file that still has it is ours to remove."""


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def _last_export(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / _MANIFEST).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_tables(folder: Path, tables: dict[str, Rows]) -> None:
    """Other tables in the folder are removed if an export left them so, and named if not."""
    files = {folder / f"{safe_stem(name.replace(' ', '-'))}.csv": x for name, x in tables.items()}
    refuse_inputs(*files)
    for file, rows in files.items():
        write_whole(file, csv_text(rows))
    earlier = _last_export(folder)
    others = [x for x in files_in(folder) if x.suffix == ".csv" and x not in files]
    others = [file for file in others if not is_input(file)]
    for file in others:
        with contextlib.suppress(OSError):
            if file.name in earlier and earlier[file.name] == _digest(file):
                file.unlink()
    write_whole(folder / _MANIFEST, json.dumps({file.name: _digest(file) for file in files}))
    if left := [file.name for file in others if file.exists()]:
        fault = f"{folder} also holds {listed(left)}, which this design did not write"
        warnings.warn(f"{fault}; remove what is out of date", stacklevel=3)
