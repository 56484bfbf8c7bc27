"""A design's map as shapes, for a page to draw, pan and zoom."""

import itertools
from typing import Any

import numpy as np

from jaxnet.graph.network import Network
from jaxnet.problems.exhibit import Exhibit, link_curves, map_of
from jaxnet.report.colours import DOT_COLOURS, FAINT, LINE_COLOURS, shade

WIDTH, HEIGHT, _MARGIN = 1200, 720, 70
_DASHES = {"dashed": "7 5", "dotted": "2 4"}
_SHADES = [shade(step / 20) for step in range(21)]


def is_map(exhibit: Exhibit) -> bool:
    has_dots = any(dots.names for dots in exhibit.dots)
    return exhibit.to_scale and not exhibit.captions and has_dots


def shapes(exhibit: Exhibit, network: Network, link_figures: list[str]) -> dict[str, Any]:
    """`link_figures` has the text to show for each link, or nothing."""
    corners = np.vstack([dots.points for dots in exhibit.dots if dots.names])
    span, centre = np.ptp(corners, axis=0), (corners.min(0) + corners.max(0)) / 2
    scale = 1 / (np.max(span / (np.array([WIDTH, HEIGHT]) - 2 * _MARGIN)) or 1)

    def placed(points: Any) -> list[list[float]]:
        on_page = (np.asarray(points) - centre) * [scale, -scale] + [WIDTH / 2, HEIGHT / 2]
        return on_page.round(3).tolist()

    def outline(points: Any) -> str:
        return "M" + "L".join(f"{x} {y}" for x, y in placed(points))

    lines, legend, colours = [], [], itertools.cycle(LINE_COLOURS)
    for own in (own for own in exhibit.lines if len(own.paths)):
        colour = FAINT if own.faint else "#667" if own.shades is not None else next(colours)
        look = {"colour": colour, "dashes": _DASHES.get(own.style, "none")}
        legend.append(look | {"label": own.label, "width": float(np.mean(own.width))})
        for at, (path, width) in enumerate(zip(own.paths, np.resize(own.width, len(own.paths)))):
            line = look | {"outline": outline(path), "width": round(float(width), 1)}
            if own.shades is not None:
                line |= {"colour": shade(float(own.shades[at])), "shaded": True}
            lines.append(line)
    dots = []
    marked_first = sorted(exhibit.dots, key=lambda own: own.faint)
    for own_dots, colour in zip(marked_first, itertools.cycle(DOT_COLOURS)):
        dot = (
            {"colour": "#52606d", "width": 6} if own_dots.faint else {"colour": colour, "width": 12}
        )
        if own_dots.names:
            legend.append(dot | {"label": own_dots.label, "is_dot": True})
            places = zip(own_dots.names, placed(own_dots.points))
            dots += [dot | {"name": name, "x": x, "y": y} for name, (x, y) in places]
    curves: Any = link_curves(network, map_of(network)) if link_figures else []
    return {
        "size": (WIDTH, HEIGHT),
        "lines": lines,
        "dots": dots,
        "links": [
            {"outline": outline(curve), "figures": text, "mark": exhibit.marks.get(link)}
            for link, (curve, text) in enumerate(zip(curves, link_figures))
        ],
        "legend": [entry for entry in legend if entry["label"]],
        "shades": _SHADES,
        "views": {
            name: " ".join(f"{x:.3f}" for x in usage) for name, usage in exhibit.views.items()
        },
    }
