"""The public calls on many designs, beside the kernel in a search. On one core, and warm.

    python bench/scorer.py [WORD...]

"Kernel" is the rate of `jaxnet bench` for the same method: of its scoring or, where it draws its
moves, of its whole steps. The scorer's is that of `score` and then `apply`, called from Python.
It is taken with the moves given, and again with the caller's `argmin` over the scores between them.
"""

import os

os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

import numpy as np
from common import picked, table

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.backend.devices import core
from jaxnet.problems import NAMES
from jaxnet.timing import measuring

DESIGNS = 256
NODES = 40


def kernel_rate(case):
    [first, *_] = measuring.cases([case], [1], [[core(0)]], False)
    first = first._replace(method=first.job.problem.scored_method(first.job.model))
    timing = next(measuring.timings([first], Budget()))
    return timing.moves / timing.median_s


def rates_of(scorer, states):
    scores = scorer.score(states)
    moves = scores.argmin(1)

    def given():
        return scorer.score(states), scorer.apply(states, moves).table

    def picked_by_argmin():
        return scorer.apply(states, scorer.score(states).argmin(1)).table

    count = np.isfinite(scores).sum()
    return [count / measuring.seconds_per_call(step)[0] for step in (given, picked_by_argmin)]


def row(problem):
    case = jaxnet.generate(problem, 0, {"nodes": NODES})
    start = jaxnet.solve(case, time_limit=0)
    scorer = jaxnet.scorer(case, "cpu")
    states = scorer.encode([start] * DESIGNS)
    before = kernel_rate(case)
    rate, picking = rates_of(scorer, states)
    kernel = (before + kernel_rate(case)) / 2  # a shared machine's speed drifts
    one_s = measuring.seconds_per_call(lambda: scorer.score(scorer.encode([start])))[0]
    listing_s = measuring.seconds_per_call(lambda: jaxnet.neighbours(case, start).objectives)[0]
    ratios = f"{rate / kernel:.2f}", f"{picking / kernel:.2f}"
    return (
        problem,
        f"{kernel / 1e6:.3g}",
        *ratios,
        f"{1e3 * one_s:.1f}",
        f"{1e3 * listing_s:.1f}",
        f"{listing_s / one_s:.1f}",
    )


if __name__ == "__main__":
    rates = "Kernel, M moves/s", f"Scorer on {DESIGNS}, over it", "With `argmin`"
    header = "Problem", *rates, "Scorer on one, ms", "`neighbours`, ms", "Ratio"
    table(header, map(row, picked(NAMES)))
