"""Solutions as the rows of a table."""

from collections.abc import Iterable
from typing import Any

from jaxnet.solution import Solution

_OUTCOME = "instance", "problem", "status", "objective", "lower_bound", "gap", "reason"
RUN_COLUMNS = (
    *("seed", "nodes", "links", "demands"),
    *("setup_s", "compile_s", "search_s", "time_to_best_s"),
    *("iterations", "moves_scored", "device", "found_by"),
)
_LAST_COLUMNS = *RUN_COLUMNS, "notes", "preset"


def outcome_of(solution: Solution, file: str | None = None) -> dict[str, Any]:
    row = {field: getattr(solution, field) for field in _OUTCOME} | {"file": file}
    row["reason"] = solution.reason or solution.breach or solution.run.get("unfinished")
    if changes := solution.details.get("changes"):
        row["demands_moved"] = len({moved["position"] for moved in changes["moved"]})
        row["lines_changed"] = len(changes.get("lines", []))
        row["change_charges"] = sum(moved["cost"] for moved in changes["moved"])
    row |= {column: solution.run.get(column) for column in RUN_COLUMNS}
    return row | {"notes": " | ".join(solution.assumptions), "preset": solution.run.get("preset")}


def in_columns(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Every row with every column, those about the run last."""
    seen = dict.fromkeys(column for row in rows for column in row)
    columns = sorted(seen, key=lambda column: column in _LAST_COLUMNS)
    return [{column: row.get(column) for column in columns} for row in rows]


def summary(solutions: Iterable[Solution]) -> list[dict[str, Any]]:
    """The rows of `summary.csv`, ready for `pandas.DataFrame`. As no file is involved, `input` is
    the instance's name, and `file` is None.

    Args:
        solutions: any solutions, such as those of `solve_many`.
    """
    return in_columns(
        [{"input": x.instance} | x.run.get("swept", {}) | outcome_of(x) for x in solutions]
    )
