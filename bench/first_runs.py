"""A first run and a later one, of 10 s each, beside the sequential Numba rival.

    python bench/first_runs.py FOLDER_OR_FILE...

The first has an empty program cache. `jaxnet compile` runs before the later one.
"""

import os
import sys
import tempfile
from pathlib import Path

from common import OUT, jaxnet_command, solution_in, table
from quality import sequential

from jaxnet.wording import amount

SECONDS = 10


def solved(path, folder):
    jaxnet_command("solve", path, "--out", OUT / folder, "--time-limit", SECONDS)
    return solution_in(OUT / folder, path)


def row(path):
    with tempfile.TemporaryDirectory() as cache:
        os.environ["JAXNET_CACHE_DIR"] = cache
        first = solved(path, "first")
        jaxnet_command("compile", path)
        later = solved(path, "later")
    rival = amount(history[-1][1]) if (history := sequential(path)) else ""
    gap = 100 * (1 - later["lower_bound"] / later["objective"])
    return path.stem, amount(first["objective"]), amount(later["objective"]), rival, f"{gap:.1f}"


if __name__ == "__main__":
    given = map(Path, sys.argv[1:])
    paths = [path for x in given for path in (sorted(x.glob("*.json")) if x.is_dir() else [x])]
    table(["Instance", "First run", "Later run", "Numba", "Gap, %"], map(row, paths))
