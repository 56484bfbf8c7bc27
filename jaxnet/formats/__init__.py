"""File formats, told apart by their content. Readers are imported when they are needed."""

import os
import re
from pathlib import Path
from typing import Any

from jaxnet.errors import Document, InputError, blaming, validated
from jaxnet.formats import jaxnet_json, named
from jaxnet.formats.draft import Draft
from jaxnet.formats.files import csv_text, files_in, json_text
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.sndlib_model import Choices
from jaxnet.formats.text import Source
from jaxnet.formats.writer import Provenance, digest, require_writable, write_files
from jaxnet.instance import Instance
from jaxnet.solution import Solution

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_OF_A_NETWORK = re.compile(r"(^|[\W_])(links|edges|nodes)$|^(spans|ducts|sites|routers)$", re.I)
_JSON = re.compile(r'\s*(\{|\[\s*[][{"\d]|(//|/\*|#|```).*\s*\{\s*")')
"""Also after a line of comment, so that this is named as the fault."""


def table_files(folder: Path) -> list[Path]:
    """The files of a folder that is one network: it has a table named for links or nodes."""
    files = files_in(folder)
    tables = (x.stem for x in files if x.suffix.lower() in _TABLE_SUFFIXES)
    return files if any(map(_OF_A_NETWORK.search, tables)) else []


def _read_xml(source: Source, draft: Draft | None, model: Choices | None) -> Instance:
    from jaxnet.formats import graphml, net2plan, sndlib_xml, xml_files

    root = xml_files.parse_xml(source)
    if root.tag == "graphml":
        return graphml.read(root, source)
    if root.tag != "network":
        raise InputError(
            f"<{root.tag}> begins no XML that jaxnet reads; give SNDlib, GraphML or Net2Plan"
        )
    if root.findall("networkStructure"):
        return sndlib_xml.read(root, source, model)
    return net2plan.read(root, source.path.stem, source.settings.ignore, draft)


def _read_json(source: Source) -> Instance:
    document, name = jaxnet_json.parse_json(source.text), source.path.stem
    if isinstance(document, dict) and "format" not in document:
        from jaxnet.formats import attributed, gnpy

        if (topology := gnpy.topology_in(document)) is not None:
            return gnpy.read(topology, name)
        if attributed.is_node_link(document):
            return attributed.from_node_link(document, name, source.settings)
    return jaxnet_json.to_instance(document, name)


def _read_source(source: Source, draft: Draft | None, model: Choices | None) -> Instance:
    is_text = not source.content.startswith((b"PK\x03\x04", b"\xd0\xcf"))
    if is_text and source.is_xml:
        return _read_xml(source, draft, model)
    if is_text and _JSON.match(source.text):
        return _read_json(source)
    from jaxnet.formats import counted, gml, repetita, sndlib_native
    from jaxnet.formats.tables import grids, reader

    if is_text and sndlib_native.recognises(source.text):
        return sndlib_native.read(source, model)
    if is_text and repetita.recognises(source.text):
        return repetita.read(source, draft)
    if is_text and gml.recognises(source.text):
        return gml.read(source)
    if is_text and counted.recognises(source.text):
        return counted.read(source)
    return reader.read(grids.read(source), source.path.stem, source.settings, draft)


def read_network(
    origin: str,
    settings: ReadSettings,
    nodes_of: Instance | None = None,
    model: Choices | None = None,
) -> Instance:
    """What a file, a folder of tables or a named network holds, with nothing added.

    With `nodes_of`, the file need only hold demands between that network's nodes. `model` says
    which of an SNDlib file's limits count.
    """
    if named.recognises(origin):
        return named.read(origin)
    path, draft = Path(origin), None if nodes_of is None else Draft.beside(nodes_of)
    if not os.path.isdir(path):
        return _read_source(Source(path, settings), draft, model)
    from jaxnet.formats.tables import folders, reader

    if not (files := table_files(path)):
        raise InputError("the folder holds no links.csv or nodes.csv; name a file in it")
    return reader.read(folders.grids_in(files, settings), path.resolve().name, settings, draft)


def read_setting(
    path: Path, key: str, settings: ReadSettings, network: Instance | None = None
) -> tuple[Any, dict[str, Any]]:
    """A parameter's value from a JSON file or, for a list of products, from a table. Also gives
    the unit and the currency that a table brings to the network."""
    with blaming(path):
        source = Source(path, settings)
        if path.suffix.lower() not in (*_TABLE_SUFFIXES[:2], *_WORKBOOK_SUFFIXES):
            return jaxnet_json.parse_json(source.text), {}
        from jaxnet.formats.tables import grids, reader

        return reader.read_catalogue(grids.read(source), key, settings, network)


def write_network(instance: Instance, path: Path, force: bool = False) -> None:
    """In the format that the name ends in; with no ending, as a folder of CSV tables."""
    from jaxnet.formats import excel, graphml
    from jaxnet.formats.tables import saved

    suffix = path.suffix.lower()
    files: dict[Path, str | bytes]
    outdated = []
    with blaming(path):
        if suffix == ".json":
            files = {path: json_text(instance.to_dict())}
        elif suffix == ".graphml":
            files = {path: graphml.write(instance)}
        elif suffix == ".xlsx":
            excel.require_exact(tables := saved.tables_of(instance))
            files = {path: excel.write_workbook(tables)}
        elif suffix and not os.path.isdir(path):
            raise InputError(
                "end the name in .json, .graphml or .xlsx, or in nothing for a folder of CSV tables"
            )
        else:
            tables = saved.tables_of(instance)
            files = {path / f"{kind}.csv": csv_text(rows) for kind, rows in tables.items()}
            # Left there, these would be read as part of this network.
            outdated = [path / f"{kind}.csv" for kind in ("links", "demands", "risks")]
            require_writable([x for x in outdated if x not in files], force=False)
        write_files(files, Provenance("network", digest(instance.to_dict())), force, outdated)


def read_document(path: Path, schema: type[Document]) -> Document:
    with blaming(path):
        return validated(schema, jaxnet_json.parse_json(Source(path, ReadSettings()).text))


def read_solution(path: str | Path) -> Solution:
    """A solution file, from jaxnet or from elsewhere. Raises InputError.

    Args:
        path: a `jaxnet-solution/1` file.
    """
    with blaming(path):
        text = Source(Path(path), ReadSettings()).text
        return jaxnet_json.to_solution(jaxnet_json.parse_json(text))
