"""Units of length, traffic and time, as people write them."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

Measure = Literal["length", "rate", "time", "data"]


class Unit(NamedTuple):
    measure: Measure
    name: str
    size: float
    """In km, Mbit/s, ms or Mbit."""
    slots: float | None = None
    """For a circuit of SONET or SDH, or a tributary of one: the STS-1s that it takes."""


MBITS = Unit("rate", "Mbit/s", 1.0)
KM_PER = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "ft": 0.0003048}
_STS_1_MBITS = 51.84
_TRIBUTARIES = {
    "DS0": (0.064, 1 / 672),
    "DS1": (1.544, 1 / 28),
    "E1": (2.048, 1 / 21),
    "E3": (34.368, 1.0),
    "DS3": (44.736, 1.0),
    "VC4": (155.52, 3.0),
}
_OTHER_NAMES = {"T1": "DS1", "T3": "DS3", "VC12": "E1", "VC3": "DS3"}
_PLAIN = {
    r"kms?|kilomet(?:er|re)s?": Unit("length", "km", KM_PER["km"]),
    r"mi|miles?|mileage": Unit("length", "mi", KM_PER["mi"]),
    r"ft|feet|foot": Unit("length", "ft", KM_PER["ft"]),
    r"kft|kilofeet": Unit("length", "kft", 1000 * KM_PER["ft"]),
    r"m|met(?:er|re)s?": Unit("length", "m", KM_PER["m"]),
    r"ms|msec|milliseconds?": Unit("time", "ms", 1.0),
    r"[uµμ]s|[uµμ]sec|microseconds?": Unit("time", "µs", 1e-3),
    r"s|sec|seconds?": Unit("time", "s", 1000.0),
}
_CIRCUIT = r"(?:(?:OC|STS|STM)[- ]?\d{1,3}c?|[ET][13]|DS-?[013]|VC-?(?:12|3|4))(?:'?s)?"
_BITS = (
    r"(?P<prefix>kilo|mega|giga|tera|[kmgt]i?)?(?P<word>bits?|bytes?|octets?|b)"
    r"(?P<per> ?/ ?s(?:ec(?:ond)?)?| ?ps| s| per s(?:ec(?:ond)?)?)?"
)
_SHORT = r"[kmgt](?:b?e|igs?|ige|egs?)?"
"""As in 10G and 10GbE. Only its place shows that it is a rate."""
_LETTER = r"[^\W\d_]"
ANY_UNIT = (
    rf"(?<!{_LETTER})(?:{_CIRCUIT}(?!\d)|{_BITS}|(?<=\d){_SHORT}|{'|'.join(_PLAIN)})(?!{_LETTER})"
)
"""A pattern for whatever may be a unit, in any case."""


def _circuit(text: str) -> Unit:
    name = re.sub(r"[- ]|C?'?S?$", "", text.upper())
    if name[:2] in ("OC", "ST"):
        family = name.rstrip("0123456789")
        order = int(name.removeprefix(family))
        slots = order * (3 if family == "STM" else 1)
        return Unit("rate", f"{family}-{order}", slots * _STS_1_MBITS, slots)
    name = _OTHER_NAMES.get(name, name)
    return Unit("rate", name, *_TRIBUTARIES[name])


def _bits(found: re.Match[str]) -> Unit | None:
    prefix, word, per = found["prefix"] or "", found["word"], found["per"] or ""
    if len(word) == 1 and not (prefix or per):
        return None
    # A capital B is a byte, except in MBPS, where all the letters are capitals.
    in_bytes = word.lower()[:3] in ("byt", "oct") or (word == "B" and per.strip() != "PS")
    power = " kmgt".index(prefix[:1].lower() or " ")
    is_binary = len(prefix) == 2
    size = (1024 if is_binary else 1000) ** power * (8 if in_bytes else 1) / 1e6
    name = ("", "k", "M", "G", "T")[power] + "i" * is_binary + ("B" if in_bytes else "bit")
    # People say Gbit for Gbit/s, but GB is as likely to be a month's data.
    is_rate = per or (prefix and not in_bytes)
    return Unit("rate", f"{name}/s", size) if is_rate else Unit("data", name, size)


@lru_cache(maxsize=1024)
def unit_of(text: str, measure: Measure | None = None) -> Unit | None:
    """The unit that this whole text names. Where a rate is expected, `G` is one too."""
    text = " ".join(text.strip("()[]. ").split())
    if measure == "rate" and re.fullmatch(_SHORT, text, re.I):
        text = f"{text[0]}bit/s"
    if re.fullmatch(_CIRCUIT, text, re.I):
        return unit if (unit := _circuit(text)).size else None
    if found := re.fullmatch(_BITS, text, re.I):
        return _bits(found)
    return next((unit for form, unit in _PLAIN.items() if re.fullmatch(form, text, re.I)), None)


def rate_named(name: object) -> Unit | None:
    """As an instance's `traffic_unit` names it."""
    unit = unit_of(name, "rate") if isinstance(name, str) else None
    return unit if unit and unit.measure == "rate" else None
