"""A design's figures, with the units that the user's files had."""

from typing import Any

from jaxnet.formats.plain import plain
from jaxnet.formats.units import rate_named
from jaxnet.problems.model import Design, Model
from jaxnet.problems.protocol import Problem


def units_of(model: Model) -> dict[str, Any]:
    """`traffic_scale` turns the instance's traffic into the unit that is shown."""
    held, shown, currency = (
        value if isinstance(value := model.instance.get(key), str) else None
        for key in ("traffic_unit", "shown_unit", "currency")
    )
    units: dict[str, Any] = {"traffic": held, "currency": model.costs_money and currency}
    if (own := rate_named(held)) and (written := rate_named(shown)):
        units |= {"traffic": shown, "traffic_scale": own.size / written.size}
    return {key: value for key, value in units.items() if value}


def details_of(problem: Problem, model: Any, design: Design) -> dict[str, Any]:
    details, units = plain(problem.view.details(model, design)), units_of(model)
    return details | {"units": units} if details and units else details
