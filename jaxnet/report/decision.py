"""What a page and a workbook open with."""

from typing import Any

from jaxnet.solution import Solution
from jaxnet.wording import money


def headline(solution: Solution, details: dict[str, Any]) -> dict[str, str]:
    def priced(value: float | None) -> str:
        return "none" if value is None else money(value, details)

    if "verdict" in details:
        return details["verdict"]
    breach = {"limits broken": details["breach"]} if details.get("breach") else {}
    return breach | {
        "cost": priced(solution.objective),
        "no design costs less than": priced(solution.lower_bound),
        "left to gain, at most": "unknown" if solution.gap is None else f"{solution.gap:.2%}",
        "status": solution.status,
    }
