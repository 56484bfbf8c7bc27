"""How often a design is found for tight instances that are known to have one, in 10 s each.

python bench/planted.py [PROBLEM...]
"""

import runpy
import statistics
import sys

from common import ROOT, picked, table

sys.path.insert(0, str(ROOT / "tests"))

import jaxnet
from jaxnet.problems import NAMES

SECONDS, COUNT = 10, 30
planted_case = runpy.run_path(str(ROOT / "tests" / "planted.py"))["case"]


class Found(Exception):
    """Ends a run at its first design."""


def seconds_to_a_design(problem, seed):
    def stop(solution):
        raise Found(solution.history[0][0])

    instance, design = planted_case(problem, seed)
    jaxnet.check(instance, jaxnet.Solution(problem=problem, design=design))
    try:
        solution = jaxnet.solve(instance, SECONDS, on_best=stop)
    except Found as found:
        return found.args[0]
    assert solution.status == "not_found", f"{instance.name} is called {solution.status}"
    return None


def row(problem, count):
    seconds = [seconds_to_a_design(problem, seed) for seed in range(count)]
    found = [x for x in seconds if x is not None]
    missed = ", ".join(str(seed) for seed, x in enumerate(seconds) if x is None)
    times = (f"{figure(found or [0]):.2f}" for figure in (statistics.median, max))
    return problem, f"{len(found)} of {count}", *times, missed


if __name__ == "__main__":
    rows = (row(problem, COUNT) for problem in picked(NAMES))
    table(("problem", "found", "median s", "most s", "seeds missed"), rows)
