"""A design for those who build it: as tables in their own names, or as a map for a GIS."""

import math
import os
import warnings
from pathlib import Path
from typing import Any

from jaxnet.checking import checked, require_design
from jaxnet.errors import InputError, blaming
from jaxnet.formats import excel, provenance
from jaxnet.formats.files import csv_text, files_in, is_input, json_text, safe_stem
from jaxnet.formats.plain import plain
from jaxnet.formats.writer import Provenance, write_files, written_as
from jaxnet.graph.network import Network
from jaxnet.instance import Instance, Node
from jaxnet.problems import problem_named
from jaxnet.problems.columns import Rows
from jaxnet.problems.details import details_of, units_of
from jaxnet.report import own_fields
from jaxnet.report.decision import headline
from jaxnet.report.rendering import heading
from jaxnet.solution import Solution
from jaxnet.wording import listed

Position = list[float]


def _position(node: Node) -> Position | None:
    if node.lon is None or node.lat is None:
        return None
    if abs(node.lat) > 90 or not -180 <= node.lon <= 360:
        raise InputError(
            f"{node.name} lies off the globe; give its lon and lat in degrees", "nodes"
        )
    return [node.lon - 360 if node.lon > 180 else node.lon, node.lat]


def _line(start: Position, end: Position) -> dict[str, Any]:
    """The short way round, cut in two where it crosses the antimeridian, as RFC 7946 asks."""
    if abs(start[0] - end[0]) <= 180:
        return {"type": "LineString", "coordinates": [start, end]}
    edge = math.copysign(180, start[0])
    share = (edge - start[0]) / (end[0] + 2 * edge - start[0] or 1)
    lat = start[1] + share * (end[1] - start[1])
    return {"type": "MultiLineString", "coordinates": [[start, [edge, lat]], [[-edge, lat], end]]}


def _geojson(network: Network, tables: dict[str, Rows]) -> dict[str, Any]:
    instance = network.instance
    with blaming(instance.origin or instance.name):
        places = {node.name: _position(node) for node in instance.nodes}
        missing = [name for name, place in places.items() if place is None]
        if len(missing) == len(places):
            fault = "GeoJSON needs coordinates, and no node has any"
            raise InputError(f"{fault}; give each a lon and a lat, or export a workbook", "nodes")
    if missing:
        fault = f"{listed(missing)}: no coordinates, so these and their links have no geometry"
        warnings.warn(fault, stacklevel=3)
    features = []
    for at, (name, place) in enumerate(places.items()):
        point = place and {"type": "Point", "coordinates": place}
        own = tables["nodes"][at] if "nodes" in tables else {}
        features.append((point, {"kind": "node", "name": name} | own))
    for at, link in enumerate(instance.links):
        start, end = places[link.source], places[link.target]
        own = tables["links"][at] if "links" in tables else {}
        ends = {"kind": "link"} | network.link_columns(at)
        features.append((_line(start, end) if start and end else None, ends | own))
    return {
        "type": "FeatureCollection",
        "features": [{"type": "Feature", "geometry": x, "properties": y} for x, y in features],
    }


def _in_units(rows: Rows, units: dict[str, Any]) -> Rows:
    """With each figure in the unit that its heading names."""

    def converted(value: Any, column: str) -> Any:
        is_traffic = units["kinds"].get(column) == "traffic" and isinstance(value, int | float)
        return float(f"{value * units.get('traffic_scale', 1):.15g}") if is_traffic else value

    return [{heading(x, units): converted(y, x) for x, y in row.items()} for row in rows]


def _summary(solution: Solution, details: dict[str, Any], lines: list[str]) -> Rows:
    opening: Rows = [{"summary": f"{x}: {y}"} for x, y in headline(solution, details).items()]
    cost = heading("cost", details["units"])
    for row, figure in zip(opening[-4:], (solution.objective, solution.lower_bound)):
        row |= {} if "verdict" in details else {cost: figure}
    title = {"summary": f"{solution.instance}: {solution.problem}"}
    return [title, *opening, *({"summary": line} for line in lines)]


def _write_folder(folder: Path, tables: dict[str, Rows], origin: Provenance, force: bool) -> None:
    """It then holds one design. Tables of an earlier one move aside, and any others are named."""
    files = {
        folder / f"{safe_stem(name.replace(' ', '-'))}.csv": csv_text(rows)
        for name, rows in tables.items()
    }
    write_files(files, origin, force, outdated=written_as(origin.kind, folder))
    others = [x for x in files_in(folder) if x.suffix == ".csv" and x not in files]
    if names := [file.name for file in others if not is_input(file)]:
        fault = f"{folder} also holds {listed(names)}, which this design did not write"
        warnings.warn(f"{fault}; remove what is out of date", stacklevel=3)


def export(
    instance: Instance, solution: Solution, path: str | Path, *, force: bool = False
) -> None:
    """Check a design, and write what to buy, the links' loads, the paths and the changes.

    Raises Violation for an unsound solution, and InputError if it cannot be written.

    Args:
        instance: the instance that was solved.
        solution: a solution that has a design.
        path: a name that ends in `.xlsx` or `.geojson`, or else a folder for CSV tables.
        force: replace files that jaxnet did not write, or that were edited.
    """
    path, suffix = Path(path), Path(path).suffix.lower()
    if suffix not in ("", ".xlsx", ".geojson") and not os.path.isdir(path):
        cure = "end the name in .xlsx or .geojson, or in nothing for a folder of CSV tables"
        raise InputError(cure, source=str(path))
    require_design(solution)
    model, solution = checked(instance, solution)
    problem, design = problem_named(instance.problem), solution.design or {}
    origin = provenance.of_solution("export", provenance.content_digest(instance), solution)
    tables, own_columns = own_fields.added(plain(problem.view.tables(model, design)), model.network)
    if suffix == ".geojson":
        write_files({path: json_text(_geojson(model.network, tables))}, origin, force)
        return
    exhibit, details = problem.view.exhibit(model, design, None), details_of(problem, model, design)
    tables = tables if "verdict" in details else {"bill": plain(exhibit.bill)} | tables
    if suffix != ".xlsx":
        _write_folder(path, excel.within_limits(tables), origin._replace(kind="table"), force)
        return
    kinds = {x: kind for x, kind in problem.view.kinds().items() if x not in own_columns}
    units = units_of(model) | {"kinds": kinds}
    lines = [*problem.view.summary(details), *(f"{x}: {y}" for x, y in exhibit.facts.items())]
    lines += [f"assumed: {line}" for line in solution.assumptions]
    sheets = {"summary": _summary(solution, details | {"units": units}, lines)}
    sheets |= {name: _in_units(rows, units) for name, rows in tables.items()}
    formats = {heading(x, units): "0.0%" if y == "share" else "#,##0.00" for x, y in kinds.items()}
    workbook = excel.write_workbook(sheets, formats.get)
    write_files({path: workbook}, origin, force)
