"""Whether more time helps: the mean cost over three seeds in 10 s and in 40 s.

python bench/patience.py FILE...
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
from common import OUT, jaxnet_command, kept, solution_in, table
from quality import SEEDS, runs_of

from jaxnet.wording import amount


def long_run(path, seed):
    jaxnet_command("solve", path, "--out", OUT / "long", "--time-limit", 40, "--seed", seed)
    return solution_in(OUT / "long", path)["objective"]


def row(path):
    short = np.mean([run["objective"] for run in runs_of(path)])
    long = np.mean([kept(f"long/{path.stem}-{x}", partial(long_run, path, x)) for x in SEEDS])
    return path.stem, amount(short), amount(long), f"{long / short - 1:+.2%}"


if __name__ == "__main__":
    table(("Instance", "10 s", "40 s", "Change"), map(row, map(Path, sys.argv[1:])))
