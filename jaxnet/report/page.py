"""The HTML page of a design, or of an audit."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

from jaxnet.checking import checked
from jaxnet.formats import provenance
from jaxnet.formats.files import bill_beside, csv_text
from jaxnet.formats.plain import plain
from jaxnet.formats.writer import digest, require_writable, write_files
from jaxnet.instance import Instance
from jaxnet.problems import problem_named
from jaxnet.problems.columns import Rows
from jaxnet.problems.details import details_of, units_of
from jaxnet.problems.exhibit import Pair
from jaxnet.report import network_map
from jaxnet.report.decision import headline
from jaxnet.report.rendering import link_figures, pages
from jaxnet.solution import Solution
from jaxnet.wording import traffic

_TIGHTEST = 12
_MOST_ROWS = 20_000


def _tightest(limits: Rows, units: dict[str, Any]) -> Rows:
    def shown(row: dict[str, Any]) -> dict[str, Any]:
        figures = {key: row[key] for key in ("constraint", "used", "limit")}
        if row.get("is_traffic") and units.get("traffic"):
            figures |= {key: traffic(row[key], {"units": units}) for key in ("used", "limit")}
        if "ceiling" in row:
            capacity = traffic(row["capacity"], {"units": units})
            figures["limit"] = f"{row['ceiling']:.0%} of {capacity}"
        return figures | {"share": f"{row['used'] / row['limit']:.1%}"}

    binding = (row for row in limits if row["limit"])
    return list(map(shown, sorted(binding, key=lambda x: -x["used"] / x["limit"])[:_TIGHTEST]))


def _worst_first(rows: Rows) -> Rows:
    """An export keeps the instance's order."""
    for column in ("worst utilisation", "worst ms", "longest ms"):
        if rows and column in rows[0]:
            return sorted(
                rows, key=lambda row: (row.get("over its limit", "no") == "no", -row[column])
            )
    return rows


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
            "tables": {name: _worst_first(rows) for name, rows in tables.items()},
            "bill": plain(exhibit.bill),
            "most_rows": _MOST_ROWS,
            "tightest": _tightest(plain(exhibit.limits), units),
            "is_audit": "verdict" in details,
            "costs_money": model.costs_money,
        }
        if "verdict" in details:
            files.clear()
        else:
            from jaxnet.report import progress  # Matplotlib is slow to import

            parts["history"] = solution.history and progress.history(solution)
            parts["trace"] = solution.trace and progress.trace(solution)
        if network_map.is_map(exhibit):
            links = [link_figures(row, units) for row in tables.get("links", [])]
            links = links if len(links) == model.network.links else []
            parts["map"] = network_map.shapes(exhibit, model.network, links)
        else:
            from jaxnet.report.figures import draw, svg

            parts["picture"] = svg(draw(exhibit))
    parts |= {"units": units, "headline": headline(solution, details | {"units": units})}
    params = model.params.model_dump(exclude={"search"})
    for name, setting in (solution.params.get("search") or {}).items():
        # The records are the methods' parameters, and the rest are the paper's settings.
        if isinstance(setting, dict) != (solution.run.get("preset") == "paper") and setting:
            params[f"search.{name}"] = setting
    assumptions = list(dict.fromkeys([*instance.assumptions, *solution.assumptions]))
    page = pages.get_template("design.html").render(
        instance=instance, solution=solution, params=params, assumptions=assumptions, **parts
    )
    write_files({path: page} | files, origin, force, outdated=[bill_beside(path)])
