"""An igp design, or an audit, in a few lines."""

from typing import Any

from jaxnet.problems import orders
from jaxnet.problems.igp.view.loads import avoidable
from jaxnet.wording import counted, listed, money, traffic


def _changes(details: dict[str, Any]) -> list[str]:
    counts = {
        "new weight": details["weights_changed"],
        "new segment list": details["demands_steered"],
    }
    changes = [counted(count, noun) for noun, count in counts.items() if count]
    lines = [
        f"to change: {' and '.join(changes)}" if changes else "no weight and no waypoint changes"
    ]
    if (saved := details.get("saved_by_tuning")) is not None:
        lines.append(f"tuning saves {money(saved, details)} against circuits alone")
    elif "saved_by_tuning" in details:
        lines.append("without tuning, no circuits on offer would do")
    return lines


def _failures(details: dict[str, Any]) -> list[str]:
    failures, lines = details["failures"], []
    worst = max(failures, key=lambda row: row["its utilisation"])
    during = f", in {worst['scenario']}" if "scenario" in worst else ""
    usage = f"{worst['fullest link']} at {worst['its utilisation']:.1%}"
    lines.append(f"fullest in a failure: {usage}, without {worst['failure']}{during}")
    all_of = counted(len(failures), "failure")
    if losing := [f"{x['failure']} {traffic(y, details)}" for x in failures if (y := avoidable(x))]:
        lines.append(f"traffic is lost in {len(losing)} of {all_of}: {listed(losing, 3)}")
    if excess := [x for row in failures if (x := row.get("traffic over capacity"))]:
        most = traffic(max(excess), details)
        lines.append(
            f"links are over capacity in {len(excess)} of {all_of}, by up to {most} in all"
        )
    has_own = any(row.get("of that, at the failed nodes") for row in failures)
    if not (losing or excess):
        lines.append("no failure loses traffic" + ", but that of a failed node itself" * has_own)
    return lines


def _latency(details: dict[str, Any]) -> list[str]:
    lines, late = [], details.get("late", [])
    also = [row for row in late if row.get("worst ms", 0) > row["longest ms"]]
    for rows, figure, when in (
        (late, "longest ms", ""),
        (details.get("late_in_failures", []) + also, "worst ms", " in a failure"),
    ):
        if named := [f"{x['source']}–{x['target']} {x[figure]:.3g} ms" for x in rows]:
            over = f"{counted(len(rows), 'demand')} over the latency limit{when}"
            lines.append(f"{over}: {listed(named, 3)}")
    return lines


def summary(details: dict[str, Any]) -> list[str]:
    lines = [] if "verdict" in details else orders.summary(details) + _changes(details)
    if details["links"]:
        fullest = max(details["links"], key=lambda row: row["utilisation"])
        before = details.get("peak_utilisation_before")
        unchanged = "" if before is None else f"; with no change, the peak would be {before:.1%}"
        lines.append(f"fullest link: {fullest['link']} at {fullest['utilisation']:.1%}{unchanged}")
    lines += _failures(details) if details["failures"] else []
    links = sorted(details["links"], key=lambda row: -row["worst utilisation"])
    if over := [row["link"] for row in links if row["over its ceiling"]]:
        lines.append(f"{counted(len(over), 'link')} over the ceiling: {listed(over, 6)}")
    lines += _latency(details)
    if "misfit" in details:
        lines.append(
            f"the simulated loads differ from the measured ones by {details['misfit']:.1%}"
        )
    if (growth := details["growth"]) is not None:
        room = (
            f"can grow by {growth:.1%}" if growth >= 0 else f"would have to fall by {-growth:.1%}"
        )
        lines.append(f"within the ceilings, all traffic {room}")
    return lines
