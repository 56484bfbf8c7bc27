"""The whole suite: jaxnet for 10 s on three seeds, and each problem's rival for 20 s.

    python bench/suite.py [WORD...]     only the instances whose name holds a WORD

Results are kept in out/bench, so a run that is cut short goes on where it stopped.
"""

import json
import os

import annealer
import rivals
from common import OUT, SUITE, jaxnet_command, picked, solution_in, table

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.formats.files import write_whole
from jaxnet.problems import model_of
from jaxnet.wording import amount

SEEDS, SECONDS, RIVAL_SECONDS = (0, 1, 2), 10, 20


def rival_result(path, module, seconds):
    """The checked cost of a rival's design, or None, and the seconds that it took."""
    kept = OUT / module.__name__ / path.name
    if not kept.exists():
        model = model_of(jaxnet.read(path))
        rival = getattr(module, model.instance.problem)
        if module is annealer:
            rival(model, Budget(0.01))
        budget = Budget(seconds)
        design = rival(model, budget)
        write_whole(kept, json.dumps([design and model.cost(design), budget.elapsed()]))
    return json.loads(kept.read_text())


def solved(path, seed):
    """The solution, with the run's peak memory. Only the first seed finds the cache empty."""
    folder = OUT / f"seed{seed}"
    if not (folder / path.name).exists():
        os.environ["JAXNET_CACHE_DIR"] = str(OUT / "cache" / path.stem)
        words = "--out", folder, "--time-limit", SECONDS, "--seed", seed
        _, memory = jaxnet_command("solve", path, *words)
        write_whole(folder / path.name, json.dumps(solution_in(folder, path) | {"GB": memory}))
    return solution_in(folder, path)


def seconds_to(cost, runs):
    """The longest that any of these runs took, from the command's start, to be as cheap."""
    times = [
        next((at for at, found in run["history"] if found <= cost * (1 + 1e-9)), None)
        for run in runs
    ]
    return "never" if None in times else f"{max(times):.1f}"


def row(path):
    runs = [solved(path, seed) for seed in SEEDS]
    costs = [run["objective"] or float("inf") for run in runs]
    bounds = [run["lower_bound"] or 0 for run in runs]
    rival, took = rival_result(path, rivals, RIVAL_SECONDS)
    return (
        path.stem,
        " to ".join(dict.fromkeys(map(amount, (min(costs), max(costs))))),
        amount(min(bounds)),
        f"{max(1 - bound / cost for bound, cost in zip(bounds, costs)):.1%}",
        (amount(rival) if rival else "none") + f" ({took:.0f} s)" * (abs(took - RIVAL_SECONDS) > 2),
        f"{seconds_to(rival, runs[:1])} / {seconds_to(rival, runs[1:])}" if rival else "",
    )


if __name__ == "__main__":
    files = picked(sorted(SUITE.glob("*.json")), lambda path: path.stem)
    # A child's peak memory counts its parent's too, so these come before the rivals swell that.
    memory = max(solved(path, seed)["GB"] for path in files for seed in SEEDS)
    print(f"The most memory that a run took: {memory:.2f} GB")
    header = "Instance", "Cost", "Bound", "Gap", "Rival", "s to match it, cold / warm"
    table(header, map(row, files))
    rings = (path for path in files if path.name.startswith("ringmesh"))
    rows = ((x.stem, amount(rival_result(x, annealer, SECONDS)[0])) for x in rings)
    table(("Instance", "Annealer"), rows)
