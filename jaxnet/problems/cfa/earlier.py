"""An earlier design, for an instance whose lists and prices may have changed since."""

import math
from typing import Any

from pydantic import StrictInt

from jaxnet.errors import InputError, validated
from jaxnet.graph.positions import Renumbering
from jaxnet.instance import ExtensibleRecord
from jaxnet.problems import orders
from jaxnet.problems.cfa.fields import LineType
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.model import Design, parsed_as
from jaxnet.solution import Solution
from jaxnet.wording import amount


class EarlierDesign(ExtensibleRecord):
    """Demands that are new have no route in it."""

    routes: list[list[StrictInt] | None]
    line_types: list[StrictInt | None] = []  # noqa: RUF012
    backups: list[list[StrictInt] | None] | None = None
    unlisted_lines: dict[int, float] = {}  # noqa: RUF012 (pydantic copies it)
    """By link, the capacity of each line that the price list no longer has."""


def _line_in(earlier: Solution, link: int, position: int) -> LineType | None:
    """What a link's line was, as far as the solution says."""
    try:
        figures = earlier.details["links"][link]
        line: dict[str, Any] = figures.get("line_type") or {"capacity": figures["capacity"]}
        for common in earlier.params.get("line_types", [])[position : position + 1]:
            if "line_type" not in figures and common["capacity"] == line["capacity"]:
                line = common
        return validated(LineType, line)
    except (LookupError, TypeError, AttributeError, InputError):
        return None


def _position_now(catalogue: list[LineType], line: LineType, position: int) -> int | None:
    """A line is what it carries. Its name, and then its prices, choose among types of one size."""

    def likeness(at: int) -> list[bool]:
        fields = "name", "cost_per_unit", "setup_cost", "cost_per_km"
        same = [getattr(catalogue[at], x, None) == getattr(line, x, None) for x in fields]
        return [*same, at == position]

    alike = [at for at, x in enumerate(catalogue) if math.isclose(x.capacity, line.capacity)]
    return max(alike, key=likeness, default=None)


def carried_over(model: CfaModel, earlier: Solution, renumbering: Renumbering) -> Design:
    network, parsed = model.network, parsed_as(EarlierDesign, earlier.design or {})
    design = dict(earlier.design or {})
    for role, paths in (("routes", parsed.routes), ("backups", parsed.backups)):
        if paths is not None:
            kept = renumbering.by_demand(paths, network.demands)
            design[role] = [path and renumbering.path(path) for path in kept]
    if model.circuits is not None:
        return design | orders.carried_over(network, model.circuits, earlier, renumbering)
    count = len(parsed.line_types) if renumbering.links is None else network.links
    lines: list[int | None] = [None] * count
    unlisted = {}
    for link, position in enumerate(parsed.line_types):
        if position is None or link in renumbering.gone_links:
            continue
        now, line = renumbering.link(link), _line_in(earlier, link, position)
        if line is None or now >= network.links:
            renumbering.notes.append("the earlier design's line types are taken by position")
            lines[now] = position
        else:
            lines[now] = _position_now(model.line_types.catalogues[now], line, position)
            if lines[now] is None and line.capacity:
                unlisted[now] = line.capacity
    renumbering.notes[:] = dict.fromkeys(renumbering.notes)
    return design | {"line_types": lines} | ({"unlisted_lines": unlisted} if unlisted else {})


def require_listed(model: CfaModel, design: EarlierDesign) -> None:
    for link, capacity in design.unlisted_lines.items():
        fault = f"its line of {amount(capacity)} on {model.network.link_name(link)}"
        raise InputError(f"{fault} is not among the line types; add it to the price list")
