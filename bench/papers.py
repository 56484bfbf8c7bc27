"""The papers' studies, with `--preset paper` on instances like their own. Words pick papers.

Costs are means over three seeds. "default" is jaxnet's own search, given as many seconds as the
paper's method took, set-up included and compiling not. No bounds are worked out.
"""

import numpy as np
from common import SUITE, picked, table
from common import without_bound as run

import jaxnet
from jaxnet.wording import amount

SEEDS = range(3)


def mean_cost(solutions):
    costs = [x.objective for x in solutions if x.design]
    failed = f" ({len(solutions) - len(costs)} failed)" * (len(costs) < len(solutions))
    return amount(np.mean(costs)) + failed if costs else "none"


def paper(case, iterations=None, seeds=SEEDS):
    return [run(case, preset="paper", iterations=iterations, seed=seed) for seed in seeds]


def both(case, iterations=None, seeds=SEEDS):
    """The paper's solutions, and the default's in the same time."""
    theirs = paper(case, iterations, seeds)
    seconds = np.median([x.run["setup_s"] + x.run["search_s"] for x in theirs])
    run(case, iterations=1)
    return theirs, [run(case, time_limit=seconds, seed=seed) for seed in seeds], f"{seconds:.2f}"


def compared(label, case, iterations=None, seeds=SEEDS):
    theirs, ours, seconds = both(case, iterations, seeds)
    return label, mean_cost(theirs), mean_cost(ours), seconds


def suite(name, **params):
    return jaxnet.read(
        SUITE / f"{name}.json",
        params={k.replace("search_", "search."): x for k, x in params.items()},
    )


def settings_study(names, studies, iterations=None):
    def cost(key, value):
        cases = (suite(name, **{f"search_{key}": value}) for name in names)
        return mean_cost([run for case in cases for run in paper(case, iterations)])

    rows = (
        (f"`search.{key}`", "; ".join(f"{value}: {cost(key, value)}" for value in values))
        for key, values in studies.items()
    )
    table(("setting", "mean cost"), rows)


def cfa():
    name = "cfa-janos-us-uniform"
    rows = (
        compared(bits, suite(name, demand_scale=bits / 400), 2000)
        for bits in (200, 300, 400, 500, 600)
    )
    table(("message bits", "our rerun", "default", "s"), rows)
    studies = {
        "start": ["RRM", "SRM", "MHM", "LRM"],
        "pick": ["best", "first", "sample"],
        "sample_share": [0.005, 0.01, 0.05, 0.2],
        "tenure": [1, 3, 7, 20],
    }
    settings_study([name], studies, 2000)
    rows = ((steps, mean_cost(paper(suite(name), steps))) for steps in (0, 120, 500, 2000, 8000))
    table(("steps", "our rerun"), rows)


def ringmesh():
    sizes = "n10-m20", "n20-m40", "n30-m90", "n50-m100", "n50-m150"

    def row(name):
        theirs, ours, seconds = both(suite(f"ringmesh-{name}-s1"))
        savings = (f"{np.mean([x.details['saving'] for x in runs]):.0%}" for runs in (theirs, ours))
        return name, mean_cost(theirs), mean_cost(ours), seconds, " and ".join(savings)

    table(
        ("instance", "our rerun", "default", "s", "saving on a mesh"),
        map(row, sizes),
    )
    studies = {
        "tabu_size": ["n/4", "uniform", "n/2"],
        "nmax_per_node": [1, 2, 3],
        "long_term": [False, True],
    }
    settings_study([f"ringmesh-{size}-s1" for size in sizes], studies)


def regenerator():
    rows = (
        compared(reach, suite(f"regenerator-janos-us-{reach}"), 200, [0])
        for reach in (1500, 2000, 2500)
    )
    table(("reach on janos-us, km", "our rerun", "default", "s"), rows)


def mpls():
    """Networks of the sizes of VTHD and NSFNET, five traffic matrices each."""

    def rows(size, name, weights):
        cases = [jaxnet.generate("mpls", seed, size | {"load": 0.8} | weights) for seed in range(5)]
        theirs, ours, seconds = zip(*(both(case, 2000, [0]) for case in cases))
        shared = [(a, b) for [a], [b] in zip(theirs, ours) if a.design and b.design]
        for method, runs, compared in zip(("our rerun", "default"), (theirs, ours), zip(*shared)):
            counts = (np.mean([x.details[key] for x in compared]) for key in ("hops", "lsps"))
            found = sum(bool(x.design) for [x] in runs)
            figures = mean_cost(compared), *(f"{x:.1f}" for x in counts), found, max(seconds)
            yield size["nodes"], name, method, *figures

    sizes = {"nodes": 9, "links": 12}, {"nodes": 14, "links": 21}
    objectives = {"MPSFAP": {}, "MTDFAP": {"hop_weight": 0, "delay_weight": 1}}
    table(
        ("nodes", "objective", "method", "cost", "hops", "LSPs", "designs of 5", "most s"),
        (row for size in sizes for x in objectives.items() for row in rows(size, *x)),
    )


def access():
    def row(ports):
        counts = {f"levels.{level}.ports": count for level, count in enumerate(ports)}
        return compared(
            ", ".join(map(str, ports)),
            suite("access-n21-u159-p16.8.4-s1", demand_scale=0.5, **counts),
            1000,
        )

    table(
        ("ports", "our rerun", "default", "s"),
        map(row, [(low, *high) for low in (16, 24) for high in ((4, 2), (8, 4), (12, 8))]),
    )


if __name__ == "__main__":
    for study in picked([cfa, ringmesh, regenerator, mpls, access], lambda study: study.__name__):
        print(f"\n## {study.__name__}")
        study()
