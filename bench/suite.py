"""The whole suite: jaxnet for 10 s on three seeds, and each problem's rival for 20 s.

    python bench/suite.py [WORD...]     only the instances whose name holds a WORD

Results are kept in out/bench, so a run that is cut short goes on where it stopped.
"""

import json

import annealer
import rivals
from common import OUT, SUITE, jaxnet_command, picked, solution_in, table

import jaxnet
from jaxnet.budget import Budget
from jaxnet.files import write_whole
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


def search_seconds_to(solution, cost):
    """Seconds of search until a design was as cheap as `cost`."""
    reached = [at for at, found in solution["history"] if found <= cost * (1 + 1e-9)]
    return (
        max(reached[0] - solution["run"].get("search_from_s", reached[0]), 0) if reached else None
    )


def row(path):
    runs = []
    for seed in SEEDS:
        if not (OUT / f"seed{seed}" / path.name).exists():
            jaxnet_command(
                "solve", path, "--out", OUT / f"seed{seed}", "--time-limit", SECONDS, "--seed", seed
            )
        runs.append(solution_in(OUT / f"seed{seed}", path))
    costs = sorted(run["objective"] or float("inf") for run in runs)
    rival, took = rival_result(path, rivals, RIVAL_SECONDS)
    times = [search_seconds_to(run, rival) for run in runs] if rival else []
    reached = (
        ""
        if not rival
        else f"not on {times.count(None)} seeds"
        if None in times
        else f"{max(times):.1f}"
    )
    bound = min(run["lower_bound"] or 0 for run in runs)
    annealed = (
        rival_result(path, annealer, SECONDS)[0] if runs[0]["problem"] == "ringmesh" else None
    )
    return (
        path.stem,
        " to ".join(dict.fromkeys(map(amount, (costs[0], costs[-1])))),
        amount(bound),
        f"{1 - bound / costs[-1]:.1%}",
        (amount(rival) if rival else "none") + f" ({took:.0f} s)" * (took < RIVAL_SECONDS - 1),
        reached,
        amount(annealed) if annealed else "",
    )


if __name__ == "__main__":
    header = (
        "instance",
        "cost",
        "least bound",
        "worst gap",
        "rival",
        "search s to match it",
        "annealer",
    )
    table(header, map(row, picked(sorted(SUITE.glob("*.json")), lambda path: path.stem)))
