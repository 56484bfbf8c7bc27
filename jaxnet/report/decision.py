"""What a page and a workbook open with, and how their columns are to be read."""

from typing import Any, Literal

from jaxnet.solution import Solution
from jaxnet.wording import money

Kind = Literal["traffic", "money", "share", "plain"]
_TRAFFIC = {"traffic", "flow", "load", "capacity", "working", "spare"}


def kind_of(column: str) -> Kind:
    words = set(column.split())
    if "utilisation" in words or column == "ceiling":
        return "share"
    if "cost" in words:
        return "money"
    return "traffic" if words & _TRAFFIC else "plain"


def headline(solution: Solution, details: dict[str, Any]) -> dict[str, str]:
    def priced(value: float | None) -> str:
        return "none" if value is None else money(value, details)

    breach = {"limits broken": details["breach"]} if details.get("breach") else {}
    return breach | {
        "cost": priced(solution.objective),
        "no design costs less than": priced(solution.lower_bound),
        "left to gain, at most": "unknown" if solution.gap is None else f"{solution.gap:.2%}",
        "status": solution.status,
    }
