"""Benchmark records side by side, as tables and as a plot."""

from collections import defaultdict

from matplotlib.figure import Figure

from jaxnet.report.figures import styled, svg
from jaxnet.timing.measuring import Course, Record, Timing
from jaxnet.wording import amount

Case = tuple[str, str, str, str]
"""The problem, the method, the instance, and what was timed."""
_SHARES_OF_THE_TIME = (0.25, 0.5, 1.0)


def _by_case(records: list[Record]) -> dict[Case, list[tuple[str, Timing]]]:
    """Each timing with the name of its record and device."""
    found = defaultdict(list)
    for number, record in enumerate(records, 1):
        for x in record.timings:
            case = x.problem, x.method, x.instance or f"{x.nodes} nodes", x.what
            found[case].append((f"[{number}] {x.device}", x))
    return dict(sorted(found.items()))


def _rate(timing: Timing) -> float:
    return timing.moves / timing.median_s


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _cost_at(course: Course, seconds: float) -> str:
    costs = [cost for at, cost in course.history if at <= seconds]
    return amount(costs[-1]) if costs else "none"


def _courses(records: list[Record]) -> list[tuple[str, Course]]:
    return [(f"[{at}] {x.device}", x) for at, own in enumerate(records, 1) for x in own.courses]


def table(records: list[Record]) -> list[str]:
    """A speed-up is in moves a second, over the first CPU row of the same case."""
    lines = [f"[{number}] {x.machine}, JAX {x.jax}" for number, x in enumerate(records, 1)]
    heading = "problem,method,instance,what,device,chains,median ms,spread,M moves/s,speed-up"
    rows = [[*heading.split(","), "compile s"]]
    for case, timed in _by_case(records).items():
        on_cpu = next((_rate(x) for _, x in timed if x.device.startswith("cpu,")), 0)
        for name, x in timed:
            times = f"{1e3 * x.median_s:.3f}", f"{x.spread:.0%}", f"{_rate(x) / 1e6:.3g}"
            speed_up = f"{_rate(x) / on_cpu:.2f}" if on_cpu else ""
            rows.append([*case, name, str(x.chains), *times, speed_up, f"{x.compile_s:.1f}"])
    lines += _aligned(rows)
    if courses := _courses(records):
        longest = max((at for _, x in courses for at, _ in x.history), default=0)
        moments = [share * longest for share in _SHARES_OF_THE_TIME]
        rows = [["instance", "device", *(f"cost at {at:.1f} s" for at in moments)]]
        rows += [[x.instance, name, *(_cost_at(x, at) for at in moments)] for name, x in courses]
        lines += ["", *_aligned(rows)]
    return lines


def plot(records: list[Record]) -> str:
    steps = {case: timed for case, timed in _by_case(records).items() if case[3] == "step"}
    courses = _courses(records)
    instances = list(dict.fromkeys(course.instance for _, course in courses))
    heights = [1.5 + 0.3 * len(steps)] + [2.5] * len(instances)
    with styled():
        figure = Figure((10, sum(heights)))
        speeds, *panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        points = defaultdict(list)
        for position, timed in enumerate(steps.values()):
            for name, x in timed:
                points[name].append((max(_rate(x), 1) / 1e6, position))
        for name, own in points.items():
            speeds.semilogx(*zip(*own), "o", label=name)
        speeds.set(xlabel="million moves a second, in whole steps", ylim=(len(steps), -1))
        speeds.set_yticks(range(len(steps)), [", ".join(case[:3]) for case in steps])
        for axes, instance in zip(panels, instances):
            for name, course in courses:
                if course.instance == instance and course.history:
                    axes.step(*zip(*course.history), where="post", label=name)
            axes.set(title=instance, xlabel="seconds", ylabel="cost")
        for axes in figure.axes:
            axes.grid(alpha=0.3)
            if axes.get_legend_handles_labels()[0]:
                axes.legend()
    return svg(figure)
