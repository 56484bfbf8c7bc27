"""Figures. Users' names are never read as mathematics, and stay text in the SVG."""

import io
import itertools
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from jaxnet.checking import checked, require_design
from jaxnet.instance import Instance
from jaxnet.problems import problem_named
from jaxnet.problems.exhibit import Exhibit, Pair
from jaxnet.report.colours import DOT_COLOURS, FAINT, LINE_COLOURS, LOAD_STOPS
from jaxnet.solution import Solution

LOAD = LinearSegmentedColormap.from_list("load", LOAD_STOPS)
_CORNERS = ((1, 1), (1, -1), (-1, 1), (-1, -1))


class _ShownInNotebooks(Figure):
    """A notebook shows a plain figure only once pyplot has been loaded."""

    def _repr_svg_(self) -> str:
        return svg(self)


@contextmanager
def styled() -> Iterator[None]:
    style: Any = {
        "text.parse_math": False,
        "text.usetex": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "jaxnet",
    }
    with (
        matplotlib.rc_context(style | {"axes.spines.top": False, "axes.spines.right": False}),
        warnings.catch_warnings(),
    ):
        # The reader's browser has the fonts that this machine may lack.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def svg(figure: Figure) -> str:
    text = io.StringIO()
    with styled():
        figure.savefig(
            text,
            format="svg",
            bbox_inches="tight",
            metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")),
        )
    return re.sub(r"[\x00-\x08\x0b-\x1f]", "", text.getvalue()[text.getvalue().index("<svg") :])


def _label(axes: Any, exhibit: Exhibit, size: float) -> None:
    """Names beside their dots, the marked dots first, each in a corner that is still free."""
    axes.apply_aspect()
    to_points, taken = 72 / axes.figure.dpi, np.zeros((0, 4))
    centres = np.array([caption[:2] for caption in exhibit.captions])
    for dots in sorted(exhibit.dots, key=lambda dots: dots.faint):
        for point, name in zip(dots.points, dots.names):
            (x, y), width = axes.transData.transform(point) * to_points, 0.6 * size * len(name)
            boxes = [
                np.r_[
                    np.sort([x + 3 * a, x + (3 + width) * a]),
                    np.sort([y + 3 * b, y + (3 + size) * b]),
                ]
                for a, b in _CORNERS
            ]
            clashes = [
                (
                    (taken[:, 0] < b[1])
                    & (b[0] < taken[:, 1])
                    & (taken[:, 2] < b[3])
                    & (b[2] < taken[:, 3])
                ).sum()
                for b in boxes
            ]
            if len(centres):
                # Around a captioned circle, names point away from its centre.
                outward = point - centres[np.linalg.norm(centres - point, axis=1).argmin()]
                clashes = (np.array(clashes) + 0.1 - 0.01 * np.dot(_CORNERS, outward)).tolist()
            if min(clashes) and dots.faint:
                continue
            across, up = _CORNERS[best := int(np.argmin(clashes))]
            taken = np.vstack([taken, boxes[best]])
            align = {"ha": "left" if across > 0 else "right", "va": "bottom" if up > 0 else "top"}
            axes.annotate(
                name,
                point,
                (3 * across, 3 * up),
                textcoords="offset points",
                size=size,
                color="#1f2933",
                bbox={"fc": "white", "ec": "none", "alpha": 0.75, "pad": 0.5},
                **align,
            )


def _label_rows(axes: Any, exhibit: Exhibit, size: float) -> None:
    """Names to the right of their dots, each of which has a row to itself."""
    for dots in exhibit.dots:
        for point, name in zip(dots.points, dots.names):
            axes.annotate(name, point, (7, 0), textcoords="offset points", size=size, va="center")


def draw(exhibit: Exhibit, title: str = "") -> Figure:
    count = sum(len(dots.names) for dots in exhibit.dots)
    side, size = float(np.clip(1.15 * count**0.5, 8, 12)), 9 if count <= 60 else 8
    side = side if exhibit.to_scale else 8
    rows = len({y for dots in exhibit.dots for _, y in dots.points})
    points = np.vstack(
        [np.zeros((0, 2)), *(dots.points for dots in exhibit.dots if len(dots.names))]
    )
    width, height = np.ptp(points, axis=0) if len(points) else (1, 1)
    tall = np.clip(1.2 * height / (width or 1), 0.85, 6 if exhibit.captions else 1.3)
    with styled():
        figure = _ShownInNotebooks(
            (side * 1.2, side * tall if exhibit.to_scale else np.clip(0.23 * rows, 4, 600))
        )
        axes, legend = figure.add_subplot(), list[tuple[Any, str]]()
        colours = itertools.cycle(LINE_COLOURS)
        for lines in (lines for lines in exhibit.lines if len(lines.paths)):
            colour = FAINT if lines.faint else "#667" if lines.shades is not None else next(colours)
            shown = colour if lines.shades is None else LOAD(np.clip(lines.shades, 0, 1))
            axes.add_collection(
                LineCollection(
                    list(lines.paths), colors=shown, linewidths=lines.width, linestyles=lines.style
                )
            )
            legend.append(
                (
                    Line2D([], [], color=colour, lw=float(np.mean(lines.width)), ls=lines.style),
                    lines.label,
                )
            )
        for dots, colour in zip(
            sorted(exhibit.dots, key=lambda dots: dots.faint), itertools.cycle(DOT_COLOURS)
        ):
            if len(dots.names):
                look: Any = (
                    {"s": 14, "c": "#52606d"}
                    if dots.faint
                    else {"s": 60, "c": colour, "edgecolors": "white"}
                )
                legend.append(
                    (
                        axes.scatter(
                            *np.transpose(dots.points), marker=dots.marker, zorder=3, **look
                        ),
                        dots.label,
                    )
                )
        for x, y, caption in exhibit.captions:
            axes.text(
                x,
                y,
                caption,
                ha="center",
                va="center",
                size=size,
                bbox={"fc": "white", "ec": "none", "alpha": 0.8},
            )
        axes.set(title=title, aspect="equal" if exhibit.to_scale else "auto")
        axes.margins(0.06, 0.06 if exhibit.to_scale else 1 / (rows + 1))
        axes.autoscale_view()
        if not exhibit.to_scale:
            axes.set_xlim(right=max(1.4 * axes.get_xlim()[1], 20))
        axes.set_axis_off()
        if exhibit.scale:
            bar = axes.inset_axes((1.04, 0.15, 0.02, 0.7))
            figure.colorbar(
                ScalarMappable(Normalize(0, 1), LOAD),
                cax=bar,
                label=exhibit.scale,
                format=PercentFormatter(1),
            )
        if named := [entry for entry in legend if entry[1]]:
            axes.legend(
                *zip(*named), loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False
            )
        (_label if exhibit.to_scale else _label_rows)(axes, exhibit, size)
    return figure


def exhibit_of(instance: Instance, solution: Solution, pair: Pair) -> Exhibit:
    require_design(solution)
    model, solution = checked(instance, solution)
    return problem_named(instance.problem).view.exhibit(model, solution.design or {}, pair)


def plot(instance: Instance, solution: Solution, *, pair: Pair = None) -> Figure:
    """The checked design as a matplotlib figure. Raises Violation if the solution is unsound.

    Args:
        instance: the instance that was solved.
        solution: a solution that has a design.
        pair: the names of two nodes, whose paths are drawn.
    """
    return draw(exhibit_of(instance, solution, pair), instance.name)


def curves(
    series: dict[str, tuple[list, list]],
    x_label: str,
    steps: bool = False,
    y_label: str = "cost",
    marked: bool = True,
) -> Figure:
    """Costs against something. A series whose name ends in "bound" is dashed."""
    with styled():
        figure = Figure((8, 3.2))
        axes = figure.add_subplot(xlabel=x_label, ylabel=y_label)
        drawn = [
            axes.plot(
                x,
                y,
                "--" if name.endswith("bound") else "o-",
                ms=4 * marked,
                drawstyle="steps-post" if steps else "default",
            )[0]
            for name, (x, y) in series.items()
        ]
        axes.ticklabel_format(axis="y", style="plain", useOffset=False)
        axes.grid(alpha=0.3)
        axes.legend(
            drawn[:12], list(series)[:12], frameon=False, loc="upper left", bbox_to_anchor=(1, 1)
        )
    return figure
