"""A design's failures, the worst first, each in the scenario in which it does most harm."""

from typing import Any

import numpy as np

from jaxnet.graph.network import within
from jaxnet.graph.outages import Outages, Rows, badness
from jaxnet.wording import traffic

_MOST_REROUTING_WORK = 1e8
"""About two seconds. A summary comes after the search's end, so it names no failure past this."""


def worst_case(outages: Outages) -> dict[str, Any] | None:
    """The first row of `tables`, with a count of the failures that do harm."""
    if outages.rerouting_work > _MOST_REROUTING_WORK:
        return {"failure": None}
    if not (rows := list(map(outages.row, outages.outcomes(outages.planned())))):
        return None
    return max(rows, key=badness) | {
        "rerouted": outages.is_rerouted,
        "failures": len(rows),
        "that lose": sum(badness(row)[0] > 0 for row in rows),
        "that overload": sum(not within(row["its utilisation"], 1) for row in rows),
    }


def tables(outages: Outages) -> tuple[Rows, Rows]:
    """A row for each failure; and each link's worst load, with its cause. Unless the design is
    meant to survive them, the nodes' failures follow the others."""
    worst, scenarios = outages.usual_load.max(0), outages.usual_load.argmax(0)
    noise = 1e-12 * worst.max(initial=0)
    causes = np.full(len(worst), "none", object)
    failures = []
    for kind in (outages.planned(), outages.unplanned()):
        rows = []
        for outcome in outages.outcomes(kind):
            rows.append(outages.row(outcome))
            load = outcome.load.max(0)
            worse = load > worst * (1 + 1e-9) + noise
            worst[worse], causes[worse] = load[worse], outcome.failure.name
            scenarios[worse] = outcome.load.argmax(0)[worse]
        failures += sorted(rows, key=badness, reverse=True)
    names = [outages.scenarios[at] for at in scenarios]
    links = [
        {"worst load": load, "in the failure of": cause} | ({"in scenario": name} if name else {})
        for load, cause, name in zip(worst.tolist(), causes, names)
    ]
    return failures, links


def _unprotected_line(worst: dict[str, Any]) -> str:
    count, losing, overloading = worst["failures"], worst["that lose"], worst["that overload"]
    return (
        f"unprotected: of {count:,} cut{'s' * (count != 1)}, "
        f"{losing:,} lose{'s' * (losing == 1)} traffic, "
        f"and {overloading:,} overload{'s' * (overloading == 1)} a link"
    )


def worst_case_lines(details: dict[str, Any]) -> list[str]:
    if (worst := details.get("worst_failure")) is None:
        return []
    if worst["failure"] is None:
        return ["unprotected: the cuts are too many to work out here; the export has them all"]
    lost = f"{traffic(worst['traffic lost'], details)} is lost"
    if not badness(worst)[0]:
        lost = "only its own traffic is lost" if worst["traffic lost"] else "nothing is lost"
        lost = lost if within(worst["its utilisation"], 1) else "not all of it fits"
    line = f"worst failure: {worst['failure']} cuts traffic of "
    line += traffic(worst["traffic cut"], details)
    line += f" in {worst['scenario']}" if "scenario" in worst else ""
    line += "; rerouted on shortest paths" if worst["rerouted"] else "; with the backups"
    line += f", {lost}"
    if name := worst["fullest link"]:
        usage = worst["its utilisation"]
        line += f", and {name} is {'' if within(usage, 1) else 'overloaded, '}at {usage:.0%}"
    return [_unprotected_line(worst), line] if worst["rerouted"] else [line]
