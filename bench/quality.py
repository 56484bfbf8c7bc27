"""Costs and bounds on three seeds, beside the best known costs and the rivals.

    python bench/quality.py [FILE_OR_FOLDER...] [--untried FILE_OR_FOLDER...]

The suite is always run. Results are kept in out/bench, so a run that is cut short goes on where it
stopped. A design of the suite that beats the best known one takes its place.
"""

import argparse
import json
from functools import partial
from pathlib import Path
from statistics import fmean, median

import annealer
import numpy as np
import rerouter
import weight_annealer
from common import OUT, ROOT, SUITE, best_known, fill, jaxnet_command, kept, publish, solution_in

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.problems import model_of
from jaxnet.timing.measuring import machine
from jaxnet.wording import amount

SEEDS, SECONDS = (0, 1, 2), 5
TIE = 5e-4
"""Costs that differ by less than this share count as alike."""
HEADER = "Instance", "Cost", "Range, %", "Best known", "Above it, %", "Rival", "Gap, %", "Found by"


def run(path, seed):
    folder = OUT / f"seed{seed}"
    jaxnet_command("solve", path, "--out", folder, "--time-limit", SECONDS, "--seed", seed)
    solution = solution_in(folder, path)
    best, is_published = best_known(path.stem)
    is_record = solution["design"] and solution["objective"] < (best or np.inf) * (1 - 1e-9)
    if path.parent == SUITE and is_record and not is_published:
        record = {x: solution[x] for x in ("format", "problem", "instance", "objective", "design")}
        text = json.dumps(record, separators=(",", ":"))
        (ROOT / "bench" / "best_known" / path.name).write_text(text)
    return solution["objective"], solution["lower_bound"], solution["run"]["found_by"]


def rival(path):
    """The cost that it reaches, if the instance has one."""
    import rivals

    case = jaxnet.read(path)
    model = model_of(case)
    if solve := {"cfa": rerouter.solve, "ringmesh": annealer.solve}.get(case.problem):
        design = solve(model, SECONDS)[0]
        return design and model.cost(design)
    if case.problem == "igp":
        is_plain = model.params.tune == "weights" and not (model.failures.count or model.circuits)
        return weight_annealer.solve(case, SECONDS) if is_plain else None
    if program := getattr(rivals, case.problem, None):
        start = jaxnet.solve(case, time_limit=0).design
        designs = filter(None, [start, *program(model, start, Budget(SECONDS))])
        return min(map(model.cost_or_infinity, designs), default=None)
    return None


def measured(path):
    runs = [kept(f"runs/{path.stem}-{seed}", partial(run, path, seed)) for seed in SEEDS]
    runs.sort(key=lambda own: own[0] or np.inf)
    return runs, kept(f"rivals/{path.stem}", partial(rival, path))


def percent(share):
    return f"{round(100 * share, 2) + 0:+.2f}"


def row(path):
    runs, theirs = measured(path)
    (cost, bound, finder), (best, is_published) = runs[1], best_known(path.stem)
    if runs[-1][0] is None:
        return path.stem, "no design on some seed", *[""] * (len(HEADER) - 2)
    is_loss = theirs is not None and theirs < cost * (1 - TIE)
    return (
        path.stem,
        amount(cost),
        f"{percent(runs[0][0] / cost - 1)} to {percent(runs[-1][0] / cost - 1)}",
        amount(best) + "†" * is_published if best else "",
        percent(cost / best - 1) if best else "",
        "" if theirs is None else f"**{amount(theirs)}**" if is_loss else amount(theirs),
        f"{100 * (1 - bound / cost):.1f}",
        finder,
    )


def against(label, peer, files, cost_of):
    pairs = ((median(x[0] or np.inf for x in measured(path)[0]), cost_of(path)) for path in files)
    ratios = np.array([ours / theirs for ours, theirs in pairs if theirs])
    counts = (ratios < 1 - TIE).sum(), (abs(ratios - 1) <= TIE).sum(), (ratios > 1 + TIE).sum()
    return (
        [(label, peer, f"{fmean(ratios):.3f}", ", ".join(map(str, counts)))] if any(counts) else []
    )


def summary(groups):
    def published(path):
        cost, is_published = best_known(path.stem)
        return cost if is_published else None

    for group, files in groups.items():
        for problem in dict.fromkeys(path.stem.split("-")[0] for path in files):
            own, label = [x for x in files if x.stem.startswith(problem)], f"{problem}, {group}"
            yield from against(label, "the rival", own, lambda path: measured(path)[1])
            yield from against(label, "published values", own, published)


def files_in(paths):
    return [x for path in paths for x in (sorted(path.glob("*.json")) if path.is_dir() else [path])]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("outside", nargs="*", type=Path)
    parser.add_argument("--untried", nargs="*", type=Path, default=[])
    given = parser.parse_args()
    paths = {"suite": [SUITE], "outside": given.outside, "untried": given.untried}
    groups = {group: files_in(own) for group, own in paths.items() if own}
    for group, files in groups.items():
        publish(group, HEADER, map(row, files))
    header = "Instances", "Against", "Mean cost over theirs", "Wins, ties, losses"
    publish("summary", header, summary(groups))
    fill("machine", f"{machine()}.")
