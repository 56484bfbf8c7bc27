"""A first hour on a GPU, within so many seconds.

    python bench/gpu.py [--seconds S] [--out DIR]

Each part is a process of its own, so that a crash or a hang costs only that part. With no GPU, a
CPU device stands in for one, and its figures say nothing of a GPU's speed.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import jax
import numpy as np
from common import SUITE, table

import jaxnet
from jaxnet.backend import devices, jax_programs, machine
from jaxnet.formats import read_document
from jaxnet.problems import NAMES
from jaxnet.timing import measuring, tables

TIMED = {
    "cfa": "cfa-germany50",
    "ringmesh": "ringmesh-n50-m150-s1",
    "mpls": "mpls-germany50",
    "igp": "igp-n20-s1",
    "access": "access-n80-u600-p24.8.4-s1",
    "regenerator": "regenerator-germany50-350",
    "wavelength": "wavelength-n40-m160-s1",
}
CHECKING_SHARE, GRAPHS_SHARE, BATCH_SHARE = 0.45, 0.12, 0.15
"""Of the time. The bench has the rest."""
MOVES_CHECKED = 16


def small(problem):
    return jaxnet.generate(problem, 1, {"nodes": 12})


def check(problem):
    """Scores on the device against the float64 model, and two runs with one seed."""
    case = small(problem)
    scorer, start = jaxnet.scorer(case, "gpu"), jaxnet.solve(case, 0)
    states = scorer.encode([start] * MOVES_CHECKED)
    scores = np.asarray(scorer.score(states))[0]
    moves = np.resize(
        np.argsort(scores)[: np.isfinite(scores).sum()][:MOVES_CHECKED], MOVES_CHECKED
    )
    after, errors = scorer.refine(scorer.apply(states, moves)), []
    for position in np.flatnonzero(np.asarray(scorer.measure(after)[1]) == 0).tolist():
        change = scorer.solution(after, position).objective - start.objective
        errors.append(abs(change - scores[moves[position]]) / start.objective)
    first, second = (jaxnet.solve(case, iterations=24, device="gpu", bound=False) for _ in "ab")
    said = f"{len(errors)} scores are within {max(errors, default=0):.0e} of the cost; "
    said += f"{first.run['rejected_states']} states rejected; "
    print(said + ("a seed repeats" if first.design == second.design else "A SEED DOES NOT REPEAT"))
    return (
        max(errors, default=0) < 1e-4
        and first.design == second.design
        and not first.run["rejected_states"]
    )


def graphs(setting):
    """The pace with XLA's CUDA graphs on or off."""
    os.environ["JAXNET_CACHE_DIR"] = ""  # a kept program does not know of this choice
    if setting == "off":
        jax_programs.GPU_OPTIONS["xla_gpu_enable_command_buffer"] = ""
    case = jaxnet.read(SUITE / f"{TIMED['ringmesh']}.json", params={"search.methods": "stars"})
    run = jaxnet.solve(case, 2, device="gpu", bound=False).run
    print(f"{run['iterations'] / run['search_s']:.0f} steps a second, {run['chains']} chains")
    return True


def part(name, words, seconds, out):
    """A row for the table of parts. All that the process says goes to a file."""
    began = time.monotonic()
    if seconds < 5:
        return name, "no time was left", "", ""
    with (out / f"{name}.log").open("w") as log:
        try:
            done = subprocess.run([sys.executable, *words], stdout=log, stderr=log, timeout=seconds)
            verdict = "ok" if done.returncode == 0 else f"FAILED with {done.returncode}"
        except subprocess.TimeoutExpired:
            verdict = "out of time"
    said = (out / f"{name}.log").read_text().strip().rpartition("\n")[2]
    return name, verdict, f"{time.monotonic() - began:.0f}", said[:160]


def main(seconds, out):
    end, rows = time.monotonic() + 0.97 * seconds - 3, []
    out.mkdir(parents=True, exist_ok=True)
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"  # the parts share the device
    if not devices.accelerators():
        os.environ["JAXNET_STAND_IN"] = "4"

    def side_by_side(function, arguments, share, workers):
        until = time.monotonic() + share * seconds

        def run(argument):
            words = [__file__, "--part", function.__name__, argument]
            return part(f"{function.__name__}-{argument}", words, until - time.monotonic(), out)

        with ThreadPoolExecutor(workers) as pool:
            rows.extend(pool.map(run, arguments))

    def bench(name, problem, allowed, *more):
        words = ["-m", "jaxnet", "bench", SUITE / f"{TIMED[problem]}.json", "--force"]
        words += ["--json", out / f"{name}.json", "--solve-seconds", 0, "--time-limit", allowed / 2]
        rows.append(part(name, list(map(str, [*words, *more])), allowed, out))

    side_by_side(check, NAMES, CHECKING_SHARE, min(machine.cores(), len(NAMES)))
    side_by_side(graphs, ["on", "off"], GRAPHS_SHARE, 1)
    batch = "--batch", 8 * machine.cores(), "--repeats", 1, "--set", "search.methods=stars"
    bench("batch", "ringmesh", min(BATCH_SHARE * seconds, end - time.monotonic()), *batch)
    for problem in TIMED:
        bench(f"bench-{problem}", problem, min(end - time.monotonic(), 90), "--repeats", 2)

    table(["part", "result", "s", "its last line"], rows)
    files = [out / f"{name}.json" for name, verdict, *_ in rows if verdict == "ok"]
    records = [read_document(file, measuring.Record) for file in files if file.exists()]
    timings = [timing for record in records for timing in record.timings]
    record = measuring.Record(machine=measuring.machine(), jax=jax.__version__, timings=timings)
    (out / "record.json").write_text(json.dumps(record.model_dump()))
    table(list(tables.COLUMNS), tables.rows([record]))
    return not any(verdict.startswith("FAILED") for _, verdict, *_ in rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3000)
    parser.add_argument("--out", type=Path, default=Path("out/gpu"))
    parser.add_argument("--part", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.part:
        sys.exit(not {"check": check, "graphs": graphs}[options.part[0]](options.part[1]))
    sys.exit(not main(options.seconds, options.out))
