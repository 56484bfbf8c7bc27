"""Whole multiples among real numbers."""

from fractions import Fraction
from typing import Any

import numpy as np

_MOST_STEPS = 1e9
"""In one cost. A finer step than that would lift no bound."""


def common_step(costs: Any) -> float:
    """The largest number that divides every cost, in whatever unit they are; or else 0."""
    costs = np.unique(np.asarray(costs, float))
    costs = costs[costs > 0]
    step = float(costs[0]) if len(costs) else 0.0
    while step and costs[-1] / step <= _MOST_STEPS:
        steps = costs / step
        odd = steps[np.abs(steps - np.round(steps)) > 1e-13 * steps]
        if not len(odd):
            return step
        parts = Fraction(odd[0]).limit_denominator(10**6).denominator
        step = step / parts if parts > 1 else 0.0
    return 0.0
