"""The grids in a folder of tables."""

import re
from pathlib import Path

from jaxnet.errors import InputError, blaming
from jaxnet.formats import writer
from jaxnet.formats.names import folded
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import grids
from jaxnet.formats.tables.grids import Grid
from jaxnet.formats.text import Source

_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
_GRAPHS = (".json", ".geojson", ".gml", ".graphml", ".xml", ".kml", ".n2p", ".yaml", ".yml", ".dat")
_LOOKED_AT = 2**20


def _as_words(file: Path) -> Grid:
    """It is not read, but its words show whether it names the network's nodes."""
    text = Source(file, ReadSettings()).content[:_LOOKED_AT].decode(errors="replace")
    words = list(dict.fromkeys(re.findall(r'(?<=[">])[^"<>\n]+(?=["<])|[\w-]+', text)))
    is_ours = any(word.startswith("jaxnet") for word in words[:200])
    rows = [] if is_ours else [(1, words)]
    return Grid(file.name, file.name, rows.__iter__, is_table=False)


def grids_in(files: list[Path], settings: ReadSettings) -> list[Grid]:
    """jaxnet's own results, and files that are given apart, are no part of the network."""
    found = []
    passed_over = set(map(folded, [*settings.ignore, *settings.purpose.given]))
    for file in files:
        ours = writer.provenance_of(file) if file.suffix.lower() in _TABLES else None
        is_saved_table = ours and ours.kind == "network" and file.suffix == ".csv"
        if folded(file.name) in passed_over or (ours and not is_saved_table):
            continue
        if file.suffix.lower() in _GRAPHS:
            found.append(_as_words(file))
        elif file.suffix.lower() in _TABLES and folded(file.stem) not in map(
            folded, settings.ignore
        ):
            try:
                with blaming(file):
                    found += grids.read(Source(file, settings))
            except InputError as error:
                fault = f"{error.fault}, or --set ignore={file.name}"
                raise InputError(fault, error.place, error.source) from None
    return found
