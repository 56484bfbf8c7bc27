"""From a cell or attribute to the value of its field, in km and in one traffic unit."""

import math
import re
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.jaxnet_json import parse_json
from jaxnet.formats.names import is_blank_in
from jaxnet.formats.settings import MBITS_PER, ReadSettings
from jaxnet.formats.tables import numerals
from jaxnet.formats.tables.headings import MEASURES, Heading
from jaxnet.formats.text import number
from jaxnet.formats.units import Unit, unit_of
from jaxnet.graph.network import KM_PER_MS

COORDINATES = {"lon", "lat", "x", "y"}
_WHOLE = {"subscribers", "max_hops", "max_lsps", "installed_line"}
_COSTS = {"site_cost", "routing_cost", "setup_cost", "capacity_cost", "change_cost", "weight"}
_SHARES = {"max_utilisation", "max_failure_utilisation"}
NUMBERS = {
    *_SHARES,
    "igp_weight",
    "quantity",
    *COORDINATES,
    *_WHOLE,
    *_COSTS,
    *MEASURES,
    "population",
}
_NESTED = {
    "modules",
    "line_types",
    "switch_costs",
    "max_switches",
    "length_unknown",
    "current_flows",
    "circuits",
    "values",
}
"""Fields that a flat format holds as JSON text."""
_ANSWERS = dict.fromkeys(("true", "yes", "y", "1", "1.0", "x"), True)
_ANSWERS |= dict.fromkeys(("false", "no", "n", "0", "0.0"), False)
_BUNDLE = re.compile(r"(\d{1,4}) ?[x×*] ?(\d.*)|(\d.*[a-z]) ?[x×*] ?(\d{1,4})", re.IGNORECASE)
_EXAMPLES = {"length": "km, m, miles or ft", "rate": "Mbit/s, G or MB/s, say", "time": "ms or µs"}


def json_in(cell: str, place: str) -> Any:
    try:
        return parse_json(cell)
    except InputError as error:
        raise InputError(error.fault, place) from None


def _bundled(cell: Any) -> list[tuple[int, str]]:
    """The circuits in a cell such as 2x10G or 100G + 10G, each with its count."""
    if not isinstance(cell, str) or not re.search(r"[x×*]|[a-df-z] ?\+", cell, re.IGNORECASE):
        return []
    parts = []
    for text in map(str.strip, cell[:200].split("+")):
        found = _BUNDLE.fullmatch(text)
        parts.append((int(found[1] or found[4]), found[2] or found[3]) if found else (1, text))
    is_sound = all(text[:1].isdigit() for _, text in parts) and parts != [(1, cell[:200].strip())]
    return parts if is_sound else []


class Cells:
    """Converts a file's figures, and keeps track of what it assumed."""

    def __init__(self, settings: ReadSettings) -> None:
        self._settings = settings
        self.traffic_unit: str | None = None
        self.shown_unit: str | None = None
        """The one that the user wrote traffic in."""
        self._notes: list[str] = []
        self._unlabelled: list[str] = []
        self._factors: dict[tuple[str, str, Unit | None], float] = {}

    def _factor(self, field: str, title: str, unit: Unit | None, place: str) -> float:
        measure, settings = MEASURES[field], self._settings
        if field == "max_delay_us":
            if unit and unit.name != "µs":
                cure = "if it limits a path's length, head it `max latency (ms)`"
                raise InputError(f"give {title!r}, the queueing delay, in µs; {cure}", place)
            return 1.0
        if measure == "time":
            self._notes.append(
                f"{title!r}, in {unit.name if unit else 'ms'}, limits a path's length at "
                f"{KM_PER_MS:g} km a millisecond"
            )
            return KM_PER_MS * (unit.size if unit else 1)
        usual, setting = ("km", settings.length_unit)
        if measure == "rate":
            usual, setting = "Mbit/s", settings.traffic_unit  # type: ignore[assignment]
        if (unit := unit or unit_of(setting or "", measure)) is None:
            if measure == "rate":
                self._unlabelled.append(title)
            else:
                self._notes.append(f"{title!r} is taken to be in km (see `length_unit`)")
            return 1.0
        if measure == "rate":
            self.traffic_unit = usual
            if unit.name in MBITS_PER and (field == "value" or self.shown_unit is None):
                self.shown_unit = unit.name
        if unit.name != usual:
            self._notes.append(f"{title!r} is converted from {unit.name} to {usual}")
        return unit.size

    def _measured(
        self, field: str, cell: Any, title: str, column: Heading, place: str, given: Any
    ) -> tuple[Any, float]:
        """The cell's figure and its factor. A unit in the cell comes first, then one in a column
        of units, and then the heading's."""
        measure, unit = MEASURES[field], column.unit
        figure, written = numerals.with_unit(cell) if isinstance(cell, str) else (cell, "")
        written = written or ("" if given is None else str(given))
        if not written and measure != "rate":
            written = column.remark or ""
        if written and (unit := unit_of(written, measure)) is None:
            raise InputError(
                f"unknown unit {written!r} in {title!r}; use {_EXAMPLES[measure]}", place
            )
        if (key := (field, title, unit)) not in self._factors:
            self._factors[key] = self._factor(field, title, unit, place)
        return figure, self._factors[key]

    def value(
        self,
        field: str,
        cell: Any,
        title: str,
        column: Heading,
        place: str,
        decimal: str | None = None,
        unit: Any = None,
    ) -> Any:
        """A field's value, or None if the cell says that there is none.

        `decimal` is the mark of a table's numbers, and `unit` the cell of a column of units.
        """
        if field in _NESTED:
            return json_in(cell, place) if isinstance(cell, str) else cell
        if field == "protected":
            if (answer := _ANSWERS.get(str(cell).lower())) is None:
                raise InputError(f"{cell!r} is no answer to `protected`; write yes or no", place)
            return answer
        if field not in NUMBERS:
            return str(cell)
        if field != "value" and is_blank_in(field, cell):
            return None
        if MEASURES.get(field) == "rate" and (parts := _bundled(cell)):
            context = title, column, place, decimal, unit
            return sum(count * self.value(field, each, *context) for count, each in parts)
        if field in _SHARES and (str(cell).endswith("%") or "%" in title):
            percent = numerals.plain(str(cell).rstrip("% "), decimal or ".")
            return number(percent, place, "utilisation") / 100
        factor = 1.0
        if field in MEASURES:
            cell, factor = self._measured(field, cell, title, column, place, unit)
        if decimal and isinstance(cell, str):
            cell = numerals.plain(cell, decimal)
        value = number(
            cell, place, field.replace("_km", "").replace("_", " "), field in COORDINATES
        )
        if column.is_round_trip:
            self._notes.append(f"{title!r} is a round trip, and is halved for the one-way limit")
            factor /= 2
        if field in _WHOLE and value % 1:
            raise InputError(f"{title!r} is {value}; write a whole number", place)
        if field in _WHOLE:
            return math.floor(value)
        return value if factor == 1 else float(f"{value * factor:.15g}")

    def finish(self, draft: Draft) -> None:
        """Tell the draft the units, and what was assumed."""
        draft.traffic_unit = self.traffic_unit
        if self.shown_unit not in (None, self.traffic_unit):
            draft.extras["shown_unit"] = self.shown_unit
        unlabelled = self._unlabelled if self.traffic_unit else []
        draft.notes += [
            *dict.fromkeys(self._notes),
            *(f"{x!r} is taken to be in Mbit/s (see `traffic_unit`)" for x in unlabelled),
        ]
