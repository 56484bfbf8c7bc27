"""How soon after the command jaxnet has the cost that the Numba rival reaches in 0.25, 1 and 4 s.

    python bench/sooner.py [FILE...]     cfa or ringmesh instances; some of the suite, if none

The rival runs in a process of its own, with a schedule fitted to each time. Its start-up is its
imports, reading, start design and compiling. jaxnet has a limit of 10 s, and Numba's cache is full.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import OUT, SUITE, jaxnet_command, seconds_to, solution_in, table

from jaxnet.wording import amount

TIMES = (0.25, 1, 4)
LIMIT_S = 10
USUAL = ("cfa-germany50", "cfa-cost266", "ringmesh-n50-m150-s1")


def print_the_rivals_costs(path, began):
    import annealer
    import rerouter

    import jaxnet
    from jaxnet.problems import model_of

    model = model_of(jaxnet.read(path))
    solve = (rerouter if model.instance.problem == "cfa" else annealer).solve
    costs = []
    for seconds in TIMES:
        design = solve(model, seconds)[0]
        if not costs:
            start_up_s = time.time() - began - seconds
        costs.append(model.cost(design) if design else float("inf"))
    print(json.dumps([start_up_s, costs]))


def history(path):
    """With the seconds from the command, and not from jaxnet's own first line."""
    began = time.time()
    subprocess.run([sys.executable, "-c", "import jaxnet"], check=True)
    python_s = time.time() - began
    jaxnet_command("solve", path, "--out", OUT / "sooner", "--time-limit", LIMIT_S)
    return [(python_s + at, cost) for at, cost in solution_in(OUT / "sooner", path)["history"]]


def rows(path):
    words = sys.executable, __file__, "--rival", path, str(time.time())
    start_up_s, costs = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)
    with tempfile.TemporaryDirectory() as cache:
        os.environ["JAXNET_CACHE_DIR"] = cache
        first = history(path)
        jaxnet_command("compile", path)
        later = history(path)
    for seconds, cost in zip(TIMES, costs):
        ours = (seconds_to(cost, own) for own in (first, later))
        shown = ("never" if at is None else f"{at:.1f}" for at in ours)
        yield path.stem, seconds, amount(cost), f"{start_up_s + seconds:.1f}", *shown


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rival"]:
        print_the_rivals_costs(sys.argv[2], float(sys.argv[3]))
        sys.exit()
    files = [Path(word) for word in sys.argv[1:]] or [SUITE / f"{name}.json" for name in USUAL]
    header = "Instance", "Rival's search, s", "Its cost", "With start-up, s"
    table((*header, "First run, s", "Later run, s"), (row for x in files for row in rows(x)))
