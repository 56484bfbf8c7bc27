"""The scorer's pace beside the search's, on one core and generated instances of 40 nodes.

    python bench/scorer.py [WORD...]

The search's is that of the method whose moves the scorer lists. The scorer's is for `apply`, which
also scores, called from Python with the moves of the caller's own `argmin`.
"""

import time

import numpy as np
from common import picked, publish, without_bound

import jaxnet
from jaxnet.problems import NAMES, model_of, problem_named

DESIGNS, SECONDS = 32, 1.0
PLANT = {"wavelength": {"plant": True}}
"""Without plant, its search is another method than the scorer's."""


def seconds_per_call(call):
    call()
    calls, began = 0, time.perf_counter()
    while (spent := time.perf_counter() - began) < SECONDS:
        call()
        calls += 1
    return spent / calls


def row(problem):
    case = jaxnet.generate(problem, 0, {"nodes": 40} | PLANT.get(problem, {}))
    key = problem_named(problem).scored_method(model_of(case)).KEY
    alone = case.changed(params=case.params | {"search": {"methods": [key]}})
    run = without_bound(alone, time_limit=2 * SECONDS, threads=1, device="cpu").run
    search = run["moves_scored"] / run["search_s"]
    scorer, start = jaxnet.scorer(case, "cpu"), jaxnet.solve(case, 0)
    states = scorer.encode([start] * DESIGNS)
    moves = np.isfinite(scorer.score(states)).sum()

    def step():
        np.asarray(scorer.score(scorer.apply(states, np.argmin(scorer.score(states), 1))))

    rate = moves / seconds_per_call(step)
    listing_s = seconds_per_call(lambda: jaxnet.neighbours(case, start, device="cpu"))
    return (
        problem,
        f"{search / 1e6:.3g}",
        f"{rate / 1e6:.3g}",
        f"{rate / search:.2f}",
        f"{1e3 * listing_s:.0f}",
    )


if __name__ == "__main__":
    header = "Problem", "Search, M moves/s", "Scorer, M moves/s", "Ratio", "`neighbours`, ms"
    publish("scorer", header, map(row, picked(NAMES)))
