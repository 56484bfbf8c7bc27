"""The HTML pages: one for a design, and one for a batch or sweep."""

import base64
import hashlib
import json
from collections import defaultdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

import jinja2

from jaxnet.formats.files import csv_text, refuse_inputs, spare_path, write_whole
from jaxnet.formats.plain import columns_of, plain
from jaxnet.instance import Instance
from jaxnet.problems import model_of, problem_named
from jaxnet.problems.exhibit import Pair, Rows
from jaxnet.report.figures import curves, draw, exhibit_of, svg
from jaxnet.solution import Solution
from jaxnet.wording import amount

_TIGHTEST = 12
_MOST_ROWS = 20_000
_FILTER = (Path(__file__).parent / "templates" / "filter.js").read_text("utf-8")


def _cell(value: Any) -> str:
    if isinstance(value, list | dict | bool):
        return json.dumps(value, ensure_ascii=False)
    return amount(value) if isinstance(value, int | float) else "" if value is None else str(value)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


_pages = jinja2.Environment(
    loader=jinja2.PackageLoader("jaxnet.report"), autoescape=True, trim_blocks=True
)
_pages.filters["cell"] = _cell
_pages.filters["columns"] = columns_of
_pages.tests["records"] = _is_records
# The pages' policy lets this one script run, and no other.
_pages.globals["script_hash"] = base64.b64encode(hashlib.sha256(_FILTER.encode()).digest()).decode()


def _tightest(limits: Rows) -> Rows:
    shares = [(row["used"] / row["limit"], row) for row in limits if row["limit"]]
    return [
        row | {"share": f"{share:.1%}"}
        for share, row in sorted(shares, key=lambda x: -x[0])[:_TIGHTEST]
    ]


def _history(solution: Solution) -> str:
    seconds, costs = map(list, zip(*solution.history))
    end = max(
        seconds[-1],
        sum(solution.run.get(f"{part}_s") or 0 for part in ("setup", "compile", "search")),
    )
    series = {"best design": ([*seconds, end], [*costs, costs[-1]])}
    if solution.lower_bound is not None:
        series["final lower bound"] = [seconds[0], end], [solution.lower_bound] * 2
    return svg(curves(series, "seconds", steps=True))


def write_page(instance: Instance, solution: Solution, path: Path, pair: Pair = None) -> None:
    """The page at `path`, and its bill of materials beside it."""
    refuse_inputs(path)
    model, parts = model_of(instance), dict[str, Any]()
    if (design := solution.design) is not None:
        exhibit, problem = exhibit_of(instance, solution, pair), problem_named(instance.problem)
        solution = solution.model_copy(update={"objective": model.cost(design)})
        bill = csv_text(exhibit.bill)
        write_whole(spare_path(path.with_name(f"{path.stem}.bill.csv")), bill)
        parts = {
            "exhibit": exhibit,
            "picture": svg(draw(exhibit)),
            "summary": problem.summary(plain(problem.details(model, design))),
            "bill_link": f"data:text/csv;charset=utf-8,{quote(bill, errors='replace')}",
            "tables": plain(problem.tables(model, design)),
            "bill": plain(exhibit.bill),
            "most_rows": _MOST_ROWS,
            "script": _FILTER,
            "tightest": _tightest(plain(exhibit.limits)),
            "history": solution.history and _history(solution),
        }
    params = model.params.model_dump(exclude={"search"})
    for name, setting in (solution.params.get("search") or {}).items():
        # The records are the methods' parameters, and the rest are the paper's settings.
        if isinstance(setting, dict) != (solution.run.get("preset") == "paper") and setting:
            params[f"search.{name}"] = setting
    assumptions = list(dict.fromkeys([*instance.assumptions, *solution.assumptions]))
    page = _pages.get_template("design.html").render(
        instance=instance, solution=solution, params=params, assumptions=assumptions, **parts
    )
    write_whole(path, page)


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


def write_overview(rows: Rows, swept: list[str], path: Path) -> None:
    """One page for the rows of `summary.csv`, each linked to its design's page."""
    solved = [row for row in rows if row.get("objective") is not None]
    plots = [_against(solved, key, swept) for key in swept if solved]
    if "change_cost" in swept and (live := [row for row in solved if "demands_moved" in row]):
        plots.insert(0, _against_changes(live, swept))
    if solved and not swept:
        order, costs = list(range(1, len(solved) + 1)), [row["objective"] for row in solved]
        plots = [svg(curves({"design": (order, costs)}, "solved instances, in the table's order"))]
    links = [row.get("file") and quote(Path(row["file"]).with_suffix(".html").name) for row in rows]
    write_whole(
        path,
        _pages.get_template("overview.html").render(
            rows=zip(rows, links), swept=swept, plots=plots
        ),
    )
