"""Benchmark records side by side, as a table and as plots."""

import math
from collections import defaultdict
from collections.abc import Callable
from statistics import median
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from jaxnet.report.figures import styled, svg
from jaxnet.timing.measuring import WHOLE_SOLVE, Record, Run, Timing
from jaxnet.wording import amount

COLUMNS = {
    "instance": "",
    "method": f"its key; `{WHOLE_SOLVE}` is a whole solve, without the bound",
    "batch": "how many copies of the instance, each with its own seed, were solved in one call",
    "device": "with the number of its record",
    "chains": "on all of the devices together",
    "limit, s": "for each run",
    "M moves/s": "the median over the seeds, and the range. Methods' moves are not alike",
    "speed-up on 1 core": "in moves a second, over the method's best row for one core",
    "on all cores": "the same, over its best row for all cores",
    "cost": "at the end: the median over the seeds, and the range",
    "s to same cost": "median time of search until the dearest median cost of the method's rows",
    "compile, s": "before the first run; 0 if the programs were in the cache",
}


class Case(NamedTuple):
    instance: str
    method: str
    batch: int


def _by_case(records: list[Record]) -> dict[Case, list[tuple[str, Timing]]]:
    """Each timing with the name of its record and device."""
    found = defaultdict(list)
    for number, record in enumerate(records, 1):
        for x in record.timings:
            found[Case(x.instance, x.method, x.batch)].append((f"[{number}] {x.device}", x))
    return dict(sorted(found.items()))


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _with_range(values: list[float], shown: Callable[[float], str]) -> str:
    low, middle, high = (
        shown(x) if x < math.inf else "none" for x in (min(values), median(values), max(values))
    )
    return middle if low == high else f"{middle} ({low} to {high})"


def _costs(timing: Timing) -> list[float]:
    return [math.inf if run.cost is None else run.cost for run in timing.runs]


def _seconds_to(cost: float, run: Run) -> float:
    return next((at for at, own in run.history if own <= cost * (1 + 1e-9)), math.inf)


def rows(records: list[Record]) -> list[list[str]]:
    """In the order of `COLUMNS`."""
    found = []
    for case, timed in _by_case(records).items():
        most_cores = max(x.cores for _, x in timed) or None
        baselines = [
            max((x.rate for _, x in timed if x.cores == cores), default=0)
            for cores in (1, most_cores)
        ]
        same_cost = max(median(_costs(x)) for _, x in timed)
        for name, x in timed:
            seconds = median(_seconds_to(same_cost, run) for run in x.runs)
            rates = _with_range([run.moves_per_s for run in x.runs], lambda own: f"{own / 1e6:.3g}")
            found.append(
                [
                    *map(str, (*case, name, x.chains, x.seconds, rates)),
                    *(f"{x.rate / baseline:.2f}" if baseline else "" for baseline in baselines),
                    _with_range(_costs(x), amount),
                    f"{seconds:.2f}" if seconds < math.inf else "",
                    f"{x.compile_s:.1f}",
                ]
            )
    return found


def table(records: list[Record]) -> list[str]:
    machines = [f"[{number}] {x.machine}, JAX {x.jax}" for number, x in enumerate(records, 1)]
    meanings = [f"{name}: {meaning}" for name, meaning in COLUMNS.items() if meaning]
    return [*machines, *_aligned([list(COLUMNS), *rows(records)]), "", *meanings]


def plot(records: list[Record]) -> str:
    """For each instance, its methods' throughput against chains, and its cost against time."""
    cases = {case: timed for case, timed in _by_case(records).items() if case.batch == 1}
    instances = list(dict.fromkeys(case.instance for case in cases))
    with styled():
        figure = Figure((13, 3.6 * max(len(instances), 1)), layout="constrained")
        panels = dict(zip(instances, figure.subplots(len(instances) or 1, 2, squeeze=False)))
        for case, timed in cases.items():
            speeds, costs = panels[case.instance]
            for device in dict(timed):
                own = sorted((x for name, x in timed if name == device), key=lambda x: x.chains)
                label, history = f"{case.method}, {device}", own[-1].runs[0].history
                points = [(max(x.chains, 1), max(x.rate, 1) / 1e6) for x in own]
                [line] = speeds.loglog(*zip(*points), "o-", label=label)
                if history:
                    course = [*history, (own[-1].seconds, history[-1][1])]
                    costs.step(*zip(*course), where="post", color=line.get_color())
        for instance, (speeds, costs) in panels.items():
            speeds.set(title=instance, xlabel="chains", ylabel="million moves a second")
            costs.set(xlabel="seconds of search, first seed", ylabel="cost")
            costs.ticklabel_format(style="plain", useOffset=False)
            speeds.xaxis.set_major_locator(LogLocator(2))
            speeds.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            for axis in (speeds.xaxis, speeds.yaxis):  # their usual labels are formulas
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axis.set_minor_formatter(NullFormatter())
            costs.legend(*speeds.get_legend_handles_labels(), fontsize=8)
            speeds.grid(alpha=0.3)
            costs.grid(alpha=0.3)
    return svg(figure)
