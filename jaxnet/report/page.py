"""The HTML pages: one for a design, and one for a batch or sweep."""

import base64
import hashlib
import json
from collections import defaultdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from jaxnet.checking import checked
from jaxnet.formats import provenance
from jaxnet.formats.files import bill_beside, csv_text
from jaxnet.formats.plain import columns_of, plain
from jaxnet.formats.writer import digest, require_writable, write_files
from jaxnet.instance import Instance
from jaxnet.problems import problem_named
from jaxnet.problems.columns import Rows
from jaxnet.problems.details import details_of, units_of
from jaxnet.problems.exhibit import Pair
from jaxnet.report import network_map
from jaxnet.report.decision import headline
from jaxnet.report.figures import curves, draw, svg
from jaxnet.solution import Solution
from jaxnet.wording import amount, counted, traffic

_TIGHTEST = 12
_MOST_POINTS = 3001
_MOST_ROWS = 20_000
_TEMPLATES = Path(__file__).parent / "templates"
_SCRIPT = "".join((_TEMPLATES / name).read_text("utf-8") for name in ("filter.js", "map.js"))


def _cell(value: Any) -> str:
    if isinstance(value, list | dict | bool):
        return json.dumps(value, ensure_ascii=False)
    return amount(value) if isinstance(value, int | float) else "" if value is None else str(value)


def _heading(column: str, units: dict[str, Any]) -> str:
    by_kind = {"traffic": units.get("traffic"), "money": units.get("currency")}
    unit = by_kind.get(units["kinds"].get(column))
    return f"{column} ({unit})" if unit else column


def _figure(value: Any, column: str, units: dict[str, Any]) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return _cell(value)
    kind = units["kinds"].get(column)
    if kind == "share":
        return f"{value:.1%}"
    return amount(value * units.get("traffic_scale", 1) if kind == "traffic" else value)


def _link_figures(row: dict[str, Any], units: dict[str, Any]) -> str:
    known = {key: value for key, value in row.items() if value is not None}
    return "\n".join(f"{_heading(x, units)}: {_figure(y, x, units)}" for x, y in known.items())


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


_pages = jinja2.Environment(
    loader=jinja2.PackageLoader("jaxnet.report"), autoescape=True, trim_blocks=True
)
_pages.filters["cell"] = _cell
_pages.filters.update(columns=columns_of, heading=_heading, figure=_figure, counted=counted)
_pages.tests["records"] = _is_records
# The pages' policy lets this one script run, and no other.
_pages.globals["script"] = _SCRIPT
_pages.globals["script_hash"] = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()


def _tightest(limits: Rows, units: dict[str, Any]) -> Rows:
    def shown(row: dict[str, Any]) -> dict[str, Any]:
        figures = {key: row[key] for key in ("constraint", "used", "limit")}
        if row.get("is_traffic") and units.get("traffic"):
            figures |= {key: traffic(row[key], {"units": units}) for key in ("used", "limit")}
        return figures | {"share": f"{row['used'] / row['limit']:.1%}"}

    binding = (row for row in limits if row["limit"])
    return list(map(shown, sorted(binding, key=lambda x: -x["used"] / x["limit"])[:_TIGHTEST]))


def _history(solution: Solution) -> str:
    seconds, costs = map(list, zip(*solution.history))
    end = max(
        seconds[-1],
        sum(solution.run.get(f"{part}_s") or 0 for part in ("setup", "search")),
    )
    series = {"best design": ([*seconds, end], [*costs, costs[-1]])}
    if solution.lower_bound is not None:
        series["final lower bound"] = [seconds[0], end], [solution.lower_bound] * 2
    return svg(curves(series, "seconds", steps=True))


def _trace(solution: Solution) -> list[str]:
    """The costs by step, and then the violations."""
    costs: dict[str, tuple[list, list]] = defaultdict(lambda: ([], []))
    violations: dict[str, tuple[list, list]] = defaultdict(lambda: ([], []))
    for row in solution.trace[:: 1 + len(solution.trace) // _MOST_POINTS] + solution.trace[-1:]:
        name, is_step = f"{row['method']}, chain {row['chain']}", row["step"] > 0
        points = [(costs["best"], row["best"])]
        if is_step and row["cost"] is not None:
            points += [(costs[name], row["cost"]), (violations[name], row["violation"])]
        for (steps, values), value in points:
            steps.append(row["step"])
            values.append(value)
    series = {"cost": costs, "violation": violations}
    return [svg(curves(own, "step", True, name, False)) for name, own in series.items() if own]


def write_report(
    instance: Instance,
    solution: Solution,
    path: str | Path,
    *,
    pair: Pair = None,
    force: bool = False,
) -> None:
    """Check a design, and write it up as one HTML page that needs no network.

    Raises Violation for an unsound solution, and InputError if it cannot be written.

    Args:
        instance: the instance that was solved.
        solution: its solution.
        path: the page. The bill of materials goes beside it, as CSV.
        pair: the names of two nodes, whose paths are drawn.
        force: replace files that jaxnet did not write, or that were edited.
    """
    path = Path(path)
    require_writable([path], force)
    model, solution = checked(instance, solution)
    origin = provenance.of_solution("page", provenance.content_digest(instance), solution)
    if pair is not None:
        origin = origin._replace(source=digest((origin.source, tuple(pair))))
    problem = problem_named(instance.problem)
    units, parts = units_of(model) | {"kinds": problem.view.kinds()}, dict[str, Any]()
    files, details = {}, {}
    if (design := solution.design) is not None:
        exhibit = problem.view.exhibit(model, design, pair)
        bill = files[bill_beside(path)] = csv_text(exhibit.bill)
        details = details_of(problem, model, design)
        tables = plain(problem.view.tables(model, design))
        parts = {
            "exhibit": exhibit,
            "summary": problem.view.summary(details),
            "bill_link": f"data:text/csv;charset=utf-8,{quote(bill, errors='replace')}",
            "tables": tables,
            "bill": plain(exhibit.bill),
            "most_rows": _MOST_ROWS,
            "tightest": _tightest(plain(exhibit.limits), units),
            "history": solution.history and _history(solution),
            "trace": solution.trace and _trace(solution),
        }
        if network_map.is_map(exhibit):
            links = [_link_figures(row, units) for row in tables.get("links", [])]
            links = links if len(links) == model.network.links else []
            parts["map"] = network_map.shapes(exhibit, model.network, links)
        else:
            parts["picture"] = svg(draw(exhibit))
    parts |= {"units": units, "headline": headline(solution, details | {"units": units})}
    params = model.params.model_dump(exclude={"search"})
    for name, setting in (solution.params.get("search") or {}).items():
        # The records are the methods' parameters, and the rest are the paper's settings.
        if isinstance(setting, dict) != (solution.run.get("preset") == "paper") and setting:
            params[f"search.{name}"] = setting
    assumptions = list(dict.fromkeys([*instance.assumptions, *solution.assumptions]))
    page = _pages.get_template("design.html").render(
        instance=instance, solution=solution, params=params, assumptions=assumptions, **parts
    )
    write_files({path: page} | files, origin, force, outdated=[bill_beside(path)])


def _link_by_link(rows: Rows, swept: list[str], details_by_file: dict[str, dict]) -> Rows:
    """The capacity of each link in each design, for the links on which the designs differ."""
    columns, links = {}, None
    for row in rows:
        details = details_by_file[row["file"]]
        own = details.get("links")
        if not own or "capacity" not in own[0] or links not in (None, [x["link"] for x in own]):
            return []
        links = [x["link"] for x in own]
        name = ", ".join(f"{key}={_cell(row[key])}" for key in swept)
        columns[name] = [traffic(x["capacity"], details) for x in own]
    return [
        {"link": link, **dict(zip(columns, sizes))}
        for link, *sizes in zip(links or [], *columns.values())
        if len(set(sizes)) > 1
    ]


def _against(rows: Rows, key: str, swept: list[str]) -> str:
    """Cost against one swept key, with a line for each input and each value of the other keys."""
    series: dict[str, tuple[list, list]] = defaultdict(lambda: ([], []))
    numeric = all(isinstance(row[key], int | float) for row in rows)
    for row in sorted(rows, key=lambda row: row[key] if numeric else 0):
        name = ", ".join([row["instance"], *(f"{x}={row[x]}" for x in swept if x != key)])
        for label, value in ((name, row["objective"]), (f"{name}, bound", row["lower_bound"])):
            if value is not None:
                series[label][0].append(row[key] if numeric else _cell(row[key]))
                series[label][1].append(value)
    return svg(curves(series, key))


def _against_changes(rows: Rows, swept: list[str]) -> str:
    """What each number of moved demands buys."""
    series: dict[str, tuple[list, list]] = defaultdict(lambda: ([], []))
    for row in sorted(rows, key=lambda row: row["demands_moved"]):
        name = ", ".join([row["instance"], *(f"{x}={row[x]}" for x in swept if x != "change_cost")])
        series[name][0].append(row["demands_moved"])
        series[name][1].append(row["objective"] - row["change_charges"])
    return svg(curves(series, "number of changes: demands moved (their charges are left out)"))


def overview(rows: Rows, swept: list[str], details_by_file: dict[str, dict]) -> str:
    """One page for the rows of `summary.csv`, each linked to its design's page."""
    solved = [row for row in rows if row.get("objective") is not None]
    plots = [_against(solved, key, swept) for key in swept if solved]
    if "change_cost" in swept and (live := [row for row in solved if "demands_moved" in row]):
        plots.insert(0, _against_changes(live, swept))
    if solved and not swept:
        order, costs = list(range(1, len(solved) + 1)), [row["objective"] for row in solved]
        plots = [svg(curves({"design": (order, costs)}, "solved instances, in the table's order"))]
    one_network = swept and len({row["input"] for row in solved}) == 1
    by_link = _link_by_link(solved, swept, details_by_file) if one_network else []
    links = [row.get("file") and quote(Path(row["file"]).with_suffix(".html").name) for row in rows]
    page = _pages.get_template("overview.html")
    return page.render(rows=zip(rows, links), swept=swept, plots=plots, by_link=by_link)
