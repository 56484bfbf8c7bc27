"""Benchmark records side by side, as a table and as a plot."""

from collections import defaultdict

import numpy as np
from matplotlib.figure import Figure

from jaxnet.report.figures import styled, svg
from jaxnet.timing.measuring import Record, Timing

Case = tuple[str, int, int, str]


def _columns(records: list[Record]) -> dict[str, dict[Case, Timing]]:
    columns: dict[str, dict[Case, Timing]] = defaultdict(dict)
    for number, record in enumerate(records, 1):
        for x in record.timings:
            columns[f"[{number}] {x.device}"][x.problem, x.nodes, x.chains, x.what] = x
    return columns


def table(records: list[Record]) -> list[str]:
    columns = _columns(records)
    lines = [f"[{number}] {x.machine}, JAX {x.jax}" for number, x in enumerate(records, 1)]
    lines.append(" " * 31 + "".join(f" | {name[:42]:42}" for name in columns))
    lines.append(
        f"{'problem':12} nodes chains {'what':5}"
        + " | median ms  spread  M moves/s  compile s   " * len(columns)
    )
    for case in sorted({case for column in columns.values() for case in column}):
        cells = (
            f"{1e3 * x.median_s:9.3f} {x.spread:7.0%} "
            f"{x.moves / x.median_s / 1e6:10.1f} {x.compile_s:10.1f}"
            if (x := column.get(case))
            else ""
            for column in columns.values()
        )
        lines.append(
            "{:12} {:5} {:6} {:5}".format(*case) + "".join(f" | {cell:42}" for cell in cells)
        )
    return [line.rstrip() for line in lines]


def plot(records: list[Record]) -> str:
    columns = _columns(records)
    cases = sorted({case[:3] for column in columns.values() for case in column})
    with styled():
        figure = Figure((10, 1.5 + 0.3 * len(cases)))
        for axes, what in zip(figure.subplots(1, 2, sharey=True), ("score", "step")):
            for name, column in columns.items():
                speeds = [
                    x.moves / x.median_s / 1e6 if (x := column.get((*case, what))) else np.nan
                    for case in cases
                ]
                axes.plot(speeds, range(len(cases)), "o", label=name)
            axes.set(
                title=what, xlabel="million moves a second", xlim=(0, None), ylim=(len(cases), -1)
            )
            axes.set_yticks(
                range(len(cases)), ["{}, {} nodes, {} chains".format(*x) for x in cases]
            )
            axes.grid(alpha=0.3)
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="upper center", ncols=3)
    return svg(figure)
