"""`jaxnet solve --periods`: each period is solved from what the one before has built."""

from typing import Any

from jaxnet.backend.budget import Budget
from jaxnet.cli import console
from jaxnet.cli.call import Call, expanded
from jaxnet.cli.results import Row
from jaxnet.errors import InputError
from jaxnet.formats.files import csv_text, json_text
from jaxnet.problems import model_of
from jaxnet.wording import money


def _purchases(row: Row) -> list[dict[str, Any]]:
    assert row.solution is not None and row.instance is not None
    details = row.solution.details
    bought = details.get("order")
    bought = details.get("changes", {}).get("lines") if bought is None else bought
    if not model_of(row.instance).costs_money:
        return []
    if bought is None:  # with nothing in the ground, every line is new
        built = (link for link in details.get("links", []) if link.get("capacity"))
        bought = [
            {"link": x["link"], "change": "build", "new capacity": x["capacity"]} for x in built
        ]
    return [row.swept | purchase for purchase in bought]


def solve_periods(
    call: Call,
    inputs: list[str],
    problem: str | None,
    companions: dict[str, Any],
    settings: dict[str, Any],
    periods: dict[str, list[Any]],
    budget: Budget,
) -> None:
    """Several keys go through their values side by side. A period with no design ends the plan."""
    if len(expanded(inputs)) != 1 or len(set(map(len, periods.values()))) != 1:
        raise InputError("give one input, and as many values for each key", "--periods")
    call.results.reserve("periods.csv")
    columns = list(zip(*periods.values()))
    purchases, total = [], 0.0
    for position, values in enumerate(columns):
        share = budget.share(1 / (len(columns) - position))
        period = {key: [value] for key, value in zip(periods, values)}
        row = call.solve_period(inputs, problem, companions, settings, period, share)
        if row.instance is None or row.path is None or row.outcome.get("objective") is None:
            break
        # A period's instance has the earlier purchases in it, and `check` needs that.
        call.results.write(f"instances/{row.path.name}", json_text(row.instance.to_dict()), [row])
        assert row.solution is not None
        bought = _purchases(row)
        for purchase in (own for own in bought if "cost" in own):
            purchase["running total"] = total = total + purchase["cost"]
        if total:
            console.say(f"  bought so far: {money(total, row.solution.details)}")
        purchases += bought
        companions = companions | {"current": row.solution}
        if budget.stopped():
            break
    table = call.results.write("periods.csv", csv_text(purchases), call.rows)
    console.say("each period builds on the one before, and does not look ahead to the next")
    console.say(f"what to buy when is written to {table}")
