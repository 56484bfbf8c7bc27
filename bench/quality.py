"""Costs and bounds in 10 s on three seeds, beside the best known costs and the rivals.

    python bench/quality.py [FOLDER_OR_FILE...]     the suite, if none is given

Results are kept in out/bench, so a run that is cut short goes on where it stopped.
"""

import os
import sys
from functools import partial
from pathlib import Path

import annealer
import numpy as np
import rerouter
from common import OUT, SUITE, best_known, jaxnet_command, kept, solution_in, table

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.problems import model_of
from jaxnet.report.figures import curves, svg
from jaxnet.wording import amount

SEEDS, SECONDS = (0, 1, 2), 10
SEQUENTIAL = {"cfa": rerouter.solve, "ringmesh": annealer.solve}


def run(path, seed):
    """Only the first seed finds the cache empty."""
    os.environ["JAXNET_CACHE_DIR"] = str(OUT / "cache" / path.stem)
    folder = OUT / f"seed{seed}"
    _, memory = jaxnet_command(
        "solve", path, "--out", folder, "--time-limit", SECONDS, "--seed", seed
    )
    solution = solution_in(folder, path)
    return {key: solution[key] for key in ("objective", "lower_bound", "history", "run")} | {
        "GB": memory
    }


def runs_of(path):
    return [kept(f"runs/{path.stem}-{seed}", partial(run, path, seed)) for seed in SEEDS]


def sequential(path):
    """The history of the Numba program, if the problem has one."""
    model = model_of(jaxnet.read(path))
    if (solve := SEQUENTIAL.get(model.instance.problem)) is None:
        return None
    design, history, _ = solve(model, SECONDS)
    return [*history[:-1], (history[-1][0], model.cost(design))] if design else None


def integer_program(path):
    """Its checked cost. It is given jaxnet's start, and so ends no dearer."""
    import rivals

    case = jaxnet.read(path)
    model, start = model_of(case), jaxnet.solve(case, time_limit=0)
    designs = getattr(rivals, case.problem)(model, start.design, Budget(SECONDS))
    return min(map(model.cost_or_infinity, filter(None, [start.design, *designs])), default=None)


def row(path):
    runs, (best, published) = runs_of(path), best_known(path.stem)
    costs = np.array([run["objective"] or np.inf for run in runs])
    bounds = np.array([run["lower_bound"] or 0 for run in runs])
    history = kept(f"sequential/{path.stem}", partial(sequential, path))
    program = kept(f"program/{path.stem}", partial(integer_program, path))
    best = best or costs.min()

    def above(cost):
        return "" if cost is None else f"{round(100 * (cost / best - 1), 2) + 0:+.2f}"

    def rival(cost):
        return f"**{above(cost)}**" if cost and cost < costs.mean() * (1 - 5e-5) else above(cost)

    return (
        path.stem,
        amount(best) + "†" * published,
        *map(above, (costs.mean(), costs.max())),
        f"{100 * (1 - bounds / costs).mean():.1f}",
        rival(history and history[-1][1]),
        rival(program),
    )


def plot(path):
    """Cost against time, for the instance on which the start is furthest from the best."""
    cold, warm, _ = runs_of(path)
    histories = {
        "jaxnet, compiling first": cold["history"],
        "jaxnet, compiled before": warm["history"],
        "Numba, one core": kept(f"sequential/{path.stem}", None),
        "integer program, at its end": [(SECONDS, kept(f"program/{path.stem}", None))],
    }
    series = {name: tuple(zip(*x, (SECONDS, x[-1][1]))) for name, x in histories.items()}
    figure = curves(series, f"seconds, on {path.stem}", steps=True)
    # The start is so dear that it would flatten all the rest.
    ends = [history[-1][1] for history in histories.values()]
    figure.axes[0].set_ylim(0.99 * min(ends), 1.03 * max(ends))
    (OUT / "cost-against-time.svg").write_text(svg(figure))


def gain(path):
    history = runs_of(path)[1]["history"]
    return history[0][1] / history[-1][1] if history and path.stem.startswith("cfa") else 0


if __name__ == "__main__":
    given = [Path(word) for word in sys.argv[1:]] or [SUITE]
    files = [
        x for path in given for x in (sorted(path.glob("*.json")) if path.is_dir() else [path])
    ]
    # A child's peak memory counts its parent's too, so these come before the rivals swell that.
    runs = [run for path in files for run in runs_of(path)]
    print(f"Most memory: {max(run['GB'] for run in runs):.2f} GB")
    print(
        f"Latest first design: {max(run['history'][0][0] for run in runs if run['history']):.1f} s"
    )
    header = "Instance", "Best known", "Mean", "Worst", "Gap", "Numba", "Integer program"
    table(header, map(row, files))
    if gain(steepest := max(files, key=gain)):
        plot(steepest)
