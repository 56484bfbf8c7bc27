"""The course of a search, step by step."""

import math
from typing import Any, NamedTuple


class Step(NamedTuple):
    step: int
    seconds: float
    cost: float | None
    violation: float | None
    best: float
    """The least that is known to be feasible, from this step or from before its turn."""
    method: str
    chain: int
    """Methods that share an instance, and copies of one on several devices, each have a number."""


def rows_of(
    steps: list[Step], history: list[tuple[float, float]], finder: str
) -> list[dict[str, Any]]:
    """In order, from the start design to the last one."""
    ordered = sorted(steps, key=lambda own: own.step)
    if history:
        seconds, cost = history[0]
        if not ordered or min(own.seconds for own in ordered) >= seconds:
            ordered.insert(0, Step(0, seconds, cost, 0.0, cost, "start", 0))
        seconds, cost = history[-1]
        if cost < min(own.best for own in ordered) * (1 - 1e-5):
            ordered.append(Step(ordered[-1].step, seconds, cost, 0.0, cost, finder, 0))
    rows, best = [], math.inf
    # A kernel's figure is in float32, and must not pass below the checked one.
    least = history[-1][1] if history else math.inf
    for own in ordered:
        best = max(min(best, own.best), least)
        rows.append(own._asdict() | {"best": best if best < math.inf else None})
    return rows
