"""What more chains gain: the accelerator's form of the search on a CPU, at equal steps.

    python bench/width.py [WORD...]

Each figure is the share above the best known cost, as a mean of three seeds. No host method and no
bound takes part.
"""

import os
from statistics import fmean

from common import SUITE, best_known, picked, table, without_bound

import jaxnet
from jaxnet.wording import counted

CHAINS = (1, 8, 64)
SEEDS = range(3)
CASES = [
    ("cfa-nobel-us", "single_moves", 200),
    ("ringmesh-n30-m90-s1", "stars", 600),
    ("regenerator-germany50-350", "exchanges", 40),
    ("mpls-nobel-germany", "rerouting", 200),
    ("access-n25-u154-p24.8.4-s1", "handovers", 400),
]


def above_best(name, method, steps, chains):
    os.environ["JAXNET_STAND_IN"] = str(chains)
    case = jaxnet.read(SUITE / f"{name}.json", params={"search.methods": method})
    runs = [without_bound(case, seed=seed, iterations=steps, device="gpu") for seed in SEEDS]
    return fmean(run.objective or float("inf") for run in runs) / best_known(name)[0] - 1


def row(case):
    shares = [above_best(*case, chains) for chains in CHAINS]
    closed = f"{1 - shares[-1] / shares[0]:.0%}" if shares[0] > 1e-9 else ""
    return *case, *(f"{share:.2%}" for share in shares), closed


if __name__ == "__main__":
    header = "Instance", "Method", "Steps", *(counted(count, "chain") for count in CHAINS), "Closed"
    table(header, map(row, picked(CASES, lambda case: case[0])))
