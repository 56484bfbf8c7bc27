"""Two plans side by side. Links and demands are matched by their ids, or else by their ends."""

from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from jaxnet.checking import checked
from jaxnet.formats.plain import plain
from jaxnet.formats.writer import Provenance, digest, write_files
from jaxnet.instance import Instance
from jaxnet.problems import problem_named
from jaxnet.problems.columns import Rows
from jaxnet.problems.details import details_of, units_of
from jaxnet.report.rendering import figure, heading, pages
from jaxnet.solution import Solution

_LINK_FIGURES = "capacity", "weight", "utilisation", "worst load", "worst utilisation"
_LATENCIES = "longest ms", "worst ms", "path ms", "backup ms"
_PEAKS = {
    "usual peak": ("links", "utilisation"),
    "worst peak": ("failures", "its utilisation"),
    "most traffic lost in a failure": ("failures", "traffic lost"),
    **{f"greatest {column}": ("paths", column) for column in _LATENCIES},
}


class Plan(NamedTuple):
    solution: Solution
    details: dict[str, Any]
    tables: dict[str, Rows]
    units: dict[str, Any]


def plan_of(instance: Instance, solution: Solution) -> Plan:
    """Raises Violation for an unsound solution."""
    (model, solution), problem = checked(instance, solution), problem_named(instance.problem)
    design, units = solution.design or {}, units_of(model) | {"kinds": problem.view.kinds()}
    details, tables = details_of(problem, model, design), problem.view.tables(model, design)
    if "verdict" not in details:
        tables = tables | {
            "bill": details.get("order") or problem.view.exhibit(model, design, None).bill
        }
    return Plan(solution, details, plain(tables), units)


def _overall(plan: Plan) -> dict[str, str]:
    found = {"verdict": plan.details["verdict"]["verdict"]} if "verdict" in plan.details else {}
    if not found:
        found[heading("cost", plan.units)] = figure(plan.solution.objective, "cost", plan.units)
    for name, (table, column) in _PEAKS.items():
        if rows := [row for row in plan.tables.get(table, []) if row.get(column) is not None]:
            worst = max(rows, key=lambda row: row[column])
            found[name + heading(column, plan.units).removeprefix(column)] = figure(
                worst[column], column, plan.units
            )
            if name == "worst peak":
                found["worst failure"] = worst["failure"]
    return found


def _named(rows: Rows) -> dict[tuple, tuple[str, dict[str, Any]]]:
    """Each row with its name, by what matches it. Two arcs may share an id, and two rows all."""
    seen, found = Counter[tuple](), {}
    for row in rows:
        ends = row.get("link") or "–".join(str(row[x]) for x in ("source", "target") if x in row)
        name = " ".join(
            str(x) for x in (row.get("id"), ends, row.get("product"), row.get("item")) if x
        )
        key = (row["id"], row.get("product")) if row.get("id") is not None else (name,)
        seen[key] += 1
        found[(*key, seen[key])] = name, row
    return found


def _differences(plans: list[Plan], table: str, columns: tuple[str, ...]) -> Rows:
    """The rows that differ, those that differ most first."""
    sides = [_named(plan.tables.get(table, [])) for plan in plans]
    columns = tuple(
        x for x in columns if any(x in row for side in sides for _, row in side.values())
    )
    found = []
    for key, (name, _) in (sides[0] | sides[1]).items():
        rows = [side.get(key, ("", {}))[1] for side in sides]
        shown = {
            f"{heading(column, plan.units)}, {label}": figure(row.get(column), column, plan.units)
            for column in columns
            for label, plan, row in zip("AB", plans, rows)
        }
        if (cells := list(shown.values()))[::2] != cells[1::2]:
            first, second = (row.get(columns[-1]) or 0 for row in rows)
            found.append((-abs(first - second), {"name": name} | shown))
    return [row for _, row in sorted(found, key=lambda own: own[0])]


def compared(first: Plan, second: Plan) -> dict[str, Rows]:
    """The first plan is A, and the second B."""
    plans, sides = [first, second], [_overall(first), _overall(second)]
    overall = [
        {"": name, "A": sides[0].get(name), "B": sides[1].get(name)} for name in sides[0] | sides[1]
    ]
    return {
        "overall": overall,
        "order": _differences(plans, "bill", ("quantity", "cost")),
        "links": _differences(plans, "links", _LINK_FIGURES),
        "latencies": _differences(plans, "paths", _LATENCIES),
    }


def write_comparison(tables: dict[str, Rows], names: list[str], path: Path, force: bool) -> None:
    page = pages.get_template("comparison.html").render(tables=tables, names=names)
    write_files({path: page}, Provenance("comparison", digest((names, tables))), force)
