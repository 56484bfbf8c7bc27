"""How a search went, as curves for its page."""

from collections import defaultdict

from jaxnet.report.figures import curves, svg
from jaxnet.solution import Solution

_MOST_POINTS = 3001


def history(solution: Solution) -> str:
    seconds, costs = map(list, zip(*solution.history))
    end = max(
        seconds[-1],
        sum(solution.run.get(f"{part}_s") or 0 for part in ("setup", "search")),
    )
    series = {"best design": ([*seconds, end], [*costs, costs[-1]])}
    if solution.lower_bound is not None:
        series["final lower bound"] = [seconds[0], end], [solution.lower_bound] * 2
    return svg(curves(series, "seconds", steps=True))


def trace(solution: Solution) -> list[str]:
    """The costs by step, and then the violations."""
    costs: dict[str, tuple[list, list]] = defaultdict(lambda: ([], []))
    violations: dict[str, tuple[list, list]] = defaultdict(lambda: ([], []))
    for row in solution.trace[:: 1 + len(solution.trace) // _MOST_POINTS] + solution.trace[-1:]:
        name, is_step = f"{row['method']}, chain {row['chain']}", row["step"] > 0
        points = [(costs["best"], row["best"])]
        if is_step and row["cost"] is not None:
            points += [(costs[name], row["cost"]), (violations[name], row["violation"])]
        for (steps, values), value in points:
            steps.append(row["step"])
            values.append(value)
    series = {"cost": costs, "violation": violations}
    return [svg(curves(own, "step", True, name, False)) for name, own in series.items() if own]
