"""A design's failures, the worst first, each in the scenario in which it does most harm."""

from typing import Any

import numpy as np

from jaxnet.graph.network import within
from jaxnet.graph.outages import Outages, Rows, badness
from jaxnet.wording import traffic

ByScenario = dict[str, Outages]
"""The only scenario of an instance that lists none is called ""."""


def _ranked(rows: dict[str, Rows]) -> Rows:
    named = [
        row | ({"scenario": name} if name else {}) for name, own in rows.items() for row in own
    ]
    worst: dict[str, dict[str, Any]] = {}
    for row in sorted(named, key=badness, reverse=True):
        worst.setdefault(row["failure"], row)
    return list(worst.values())


def worst_case(outages: ByScenario) -> dict[str, Any] | None:
    """The first row of `tables`, with a count of the failures that do harm."""
    if not (rows := _ranked({name: own.rows(False)[0] for name, own in outages.items()})):
        return None
    usages = [row["its utilisation"] for row in rows if row["its utilisation"] is not None]
    return rows[0] | {
        "rerouted": all(own.is_rerouted for own in outages.values()),
        "failures": len(rows),
        "that lose": sum(badness(row)[0] > 0 for row in rows),
        "with known loads": len(usages),
        "that overload": sum(not within(usage, 1) for usage in usages),
    }


def tables(outages: ByScenario) -> tuple[Rows, Rows]:
    """A row for each failure; and each link's worst load, with its cause. Unless the design is
    meant to survive them, the nodes' failures follow the others."""
    usual = np.array([own.usual_load for own in outages.values()])
    worst = usual.max(0)
    scenarios = np.array(list(outages), object)[usual.argmax(0)]
    causes = np.full(len(worst), "none", object)
    failures = []
    for of_nodes in (False, True):
        rows = {}
        for name, own in outages.items():
            rows[name], outcomes = own.rows(of_nodes)
            for failure, _, load in outcomes:
                if load is not None:
                    worse = load > worst * (1 + 1e-9) + 1e-12 * usual.max(initial=0)
                    worst[worse], causes[worse], scenarios[worse] = load[worse], failure.name, name
        failures += _ranked(rows)
    links = [
        {"worst load": load, "in the failure of": cause} | ({"in scenario": name} if name else {})
        for load, cause, name in zip(worst.tolist(), causes, scenarios)
    ]
    return failures, links


def _unprotected_line(worst: dict[str, Any]) -> str:
    count, known = worst["failures"], worst["with known loads"]
    losing, overloading = worst["that lose"], worst["that overload"]
    among = "" if known == count else f" of the {known:,} that were rerouted"
    return (
        f"unprotected: of {count:,} cut{'s' * (count != 1)}, "
        f"{losing:,} lose{'s' * (losing == 1)} traffic, "
        f"and {overloading:,}{among} overload{'s' * (overloading == 1)} a link"
    )


def worst_case_lines(details: dict[str, Any]) -> list[str]:
    if (worst := details.get("worst_failure")) is None:
        return []
    after = "rerouted on shortest paths" if worst["rerouted"] else "with the backups"
    lost = f"{traffic(worst['traffic lost'], details)} is lost"
    if not badness(worst)[0]:
        lost = "only its own traffic is lost" if worst["traffic lost"] else "nothing is lost"
    cut = traffic(worst["traffic cut"], details)
    line = f"worst failure: {worst['failure']} cuts traffic of {cut}"
    line += f" in {worst['scenario']}" if "scenario" in worst else ""
    line += f"; {after}, {lost}"
    if name := worst["fullest link"]:
        usage = worst["its utilisation"]
        line += f", and {name} is {f'at {usage:.0%}' if within(usage, 1) else 'overloaded'}"
    # Solutions of earlier releases have no counts.
    return [_unprotected_line(worst), line] if worst["rerouted"] and "failures" in worst else [line]
