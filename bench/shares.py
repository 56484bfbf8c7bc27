"""What the kernels add: the start design, the host alone, and the whole product, in 10 s.

    python bench/shares.py [FILE...]     one instance of the suite for each problem, if none

The host alone builds the start and works on the bound, and offers the designs that it comes upon.
"""

import sys
from pathlib import Path

from common import SUITE, table
from quality import SECONDS, runs_of

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.wording import amount

USUAL = (
    "cfa-germany50",
    "ringmesh-n50-m150-s1",
    "regenerator-germany50-350",
    "mpls-germany50",
    "access-n80-u600-p24.8.4-s1",
)


def row(path):
    job = Job(jaxnet.read(path), Options(time_limit=SECONDS), budget := Budget(SECONDS))
    job.prepare()
    start = job.cost
    job.prove(budget)
    whole = runs_of(path)[1]
    costs = (
        amount(x) if x < float("inf") else "none" for x in (start, job.cost, whole["objective"])
    )
    return path.stem, *costs, whole["run"]["found_by"]


if __name__ == "__main__":
    files = [Path(word) for word in sys.argv[1:]] or [SUITE / f"{name}.json" for name in USUAL]
    table(("Instance", "Start", "Host alone", "Whole", "Found by"), map(row, files))
