"""What a column or attribute holds, and in which unit, from its name as people write it."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from jaxnet.errors import InputError
from jaxnet.formats.settings import KM_PER, MBITS_PER, ReadSettings

_FIELDS = {
    "source": "source|src|from|origin|a|nodea|sitea|aend|node1|start|ingress|fromnode|sourcenode|u",
    "target": "target|dest|destination|dst|to|b|z|nodeb|nodez"
    "|siteb|sitez|bend|zend|node2|end|egress|tonode|targetnode|v",
    "name": "name|node|label|city|site|nodename|sitename|location|pop",
    "id": "id|nodeid|siteid|code",
    "lon": "lon|long|lng|longitude",
    "lat": "lat|latitude",
    "x": "x",
    "y": "y",
    "length_km": "length|len|distance|dist|fiberlength|fibrelength|linklength|span|",
    "capacity": "capacity|cap|linkspeedraw|speed|linkcapacity",
    "value": "value|demand|traffic|volume|amount|flow|load|offeredtraffic",
    "bandwidth": "bandwidth|bw|rate",
    "weight": "weight|metric",
    "subscribers": "subscribers|users|customers",
    "population": "population",
    "site_cost": "sitecost",
    "site": "sitestatus|regenerator",
    "class": "class|serviceclass|cos",
    "max_delay_us": "maxdelayus|maxdelay",
    "max_path_flow": "maxpathflow",
    "routing_cost": "routingcost",
    "setup_cost": "setupcost",
    "capacity_cost": "capacitycost",
    **{
        x: x.replace("_", "")
        for x in ("modules", "line_types", "switch_costs", "max_switches", "length_unknown")
    },
}
_BY_NAME = {name: field for field, names in _FIELDS.items() for name in names.split("|") if name}
NUMBERS = {
    "lon",
    "lat",
    "x",
    "y",
    "length_km",
    "capacity",
    "value",
    "weight",
    "subscribers",
    "population",
    "site_cost",
}
NUMBERS |= {
    "max_delay_us",
    "max_path_flow",
    "routing_cost",
    "setup_cost",
    "capacity_cost",
    "bandwidth",
}
SIGNED = {"lon", "lat", "x", "y"}
NESTED = {"modules", "line_types", "switch_costs", "max_switches", "length_unknown"}
"""Fields that a flat format holds as JSON text."""
TRAFFIC = {"capacity", "value", "bandwidth", "max_path_flow"}
_RATE = re.compile(r"(?<![a-z])([kmgt]?)(?:bits?(?: ?/ ?s(?:ec)?| ?ps| s)?|b ?/ ?s|bps)(?![a-z])")
_LENGTHS = {"km": r"kms?|kilomet(?:er|re)s?", "mi": r"mi|miles?", "m": r"m|met(?:er|re)s?"}


class Heading(NamedTuple):
    field: str | None
    unit: str | None = None
    """A unit that jaxnet knows, or the text of one that it does not."""


def traffic_unit_in(text: str) -> str | None:
    found = _RATE.search(text.lower())
    return found and {"": "bit/s", "k": "kbit/s"}.get(found[1], f"{found[1].upper()}bit/s")


def is_unit(text: str) -> bool:
    """Whether the text is a unit alone. A lone letter may be a node's name, so only `m` counts."""
    units = [_RATE.pattern, *_LENGTHS.values(), "°|deg(rees)?|[uµμ]s"]
    return text != "M" and bool(re.fullmatch("|".join(units), text.lower()))


@lru_cache(maxsize=4096)
def heading(text: str) -> Heading:
    plain = unicodedata.normalize("NFKC", text)
    plain = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|_", " ", plain).lower().strip()
    unit, rest = traffic_unit_in(plain), _RATE.sub(" ", plain)
    for known, pattern in _LENGTHS.items():
        if unit is None and re.search(rf"(?<![a-z/])({pattern})(?![a-z/])", rest):
            unit, rest = known, re.sub(rf"(?<![a-z])({pattern})(?![a-z])", " ", rest)
    bracketed = re.search(r"[(\[]\s*([^\s)\]][^)\]]*)", rest)
    name = re.sub(r"[(\[].*|\bin\b|\bdeg(rees)?\b|[\W_]", "", rest)
    field = _BY_NAME.get(name) or (
        None if name or not unit else "length_km" if unit in KM_PER else "bandwidth"
    )
    return Heading(field, unit or (bracketed[1].strip() if bracketed else None))


class Units:
    """Converts a file's figures to km and to one traffic unit, and keeps track of assumptions."""

    def __init__(self, settings: ReadSettings) -> None:
        self._settings = settings
        self.traffic_unit: str | None = None
        self.notes: list[str] = []
        self._unlabelled: list[str] = []

    def factor(self, column: Heading, text: str, place: str) -> float:
        if column.field == "length_km":
            if column.unit not in (None, *KM_PER):
                raise InputError(f"unknown unit in {text!r}; use km, m or miles", place)
            unit = column.unit or self._settings.length_unit
            if unit != "km":
                self.notes.append(
                    f"{text!r} is converted from {unit} to km"
                    if unit
                    else f"{text!r} is taken to be in km (see `length_unit`)"
                )
            return KM_PER[unit or "km"]
        if column.field == "max_delay_us" and column.unit not in (None, "us", "μs"):
            raise InputError(f"give {text!r} in µs", place)
        if column.field not in TRAFFIC:
            return 1.0
        rate = column.unit if column.unit in MBITS_PER else self._settings.traffic_unit
        if rate is None:
            self._unlabelled.append(text)
            return 1.0
        self.traffic_unit = "Mbit/s"
        if rate != "Mbit/s":
            self.notes.append(f"{text!r} is converted from {rate} to Mbit/s")
        return MBITS_PER[rate]

    def assumptions(self) -> list[str]:
        unlabelled = self._unlabelled if self.traffic_unit else []
        return [
            *self.notes,
            *(f"{x!r} is taken to be in Mbit/s (see `traffic_unit`)" for x in unlabelled),
        ]
