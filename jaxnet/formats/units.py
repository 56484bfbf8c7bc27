"""Units of length, traffic and time, as people write them."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from jaxnet.formats.settings import KM_PER

Measure = Literal["length", "rate", "time"]


class Unit(NamedTuple):
    measure: Measure
    name: str
    size: float
    """In km, Mbit/s or ms."""


_RATE = re.compile(
    r"(?<![a-z])(?P<prefix>kilo|mega|giga|tera|[kmgt]i?)?(?P<word>bits?|bytes?|b)"
    r"(?P<per> ?/ ?s(?:ec(?:ond)?)?| ?ps| s| per s(?:ec(?:ond)?)?)?(?![a-z]| ?/| per )",
    re.IGNORECASE,
)
_PLAIN = {
    r"kms?|kilomet(?:er|re)s?": Unit("length", "km", KM_PER["km"]),
    r"mi|miles?": Unit("length", "mi", KM_PER["mi"]),
    r"ft|feet|foot": Unit("length", "ft", KM_PER["ft"]),
    r"kft|kilofeet": Unit("length", "kft", 1000 * KM_PER["ft"]),
    r"m|met(?:er|re)s?": Unit("length", "m", KM_PER["m"]),
    r"ms|msec|milliseconds?": Unit("time", "ms", 1.0),
    r"[uµμ]s|[uµμ]sec|microseconds?": Unit("time", "µs", 1e-3),
}
_COUNTED = re.compile(r"(?:in |x ?|× ?|units of )*(\d{1,4}(?:\.\d+)?)? ?(?:x |× ?)?(.*)", re.I)


def _rate(found: re.Match[str]) -> Unit | None:
    prefix, word, per = found["prefix"] or "", found["word"], found["per"] or ""
    if len(word) == 1 and not (prefix or per):
        return None
    # A capital B is a byte, except in MBPS, where all the letters are capitals.
    in_bytes = word.lower().startswith("byte") or (word == "B" and per.strip() != "PS")
    power = " kmgt".index(prefix[:1].lower() or " ")
    binary = len(prefix) == 2
    name = ("", "k", "M", "G", "T")[power] + "i" * binary + ("B/s" if in_bytes else "bit/s")
    return Unit("rate", name, (1024 if binary else 1000) ** power * (8 if in_bytes else 1) / 1e6)


def split_off(text: str) -> tuple[str, str, Unit | None]:
    """A text without the first unit in it, that unit as it is written, and the unit."""
    for found in _RATE.finditer(text):
        if unit := _rate(found):
            return f"{text[: found.start()]} {text[found.end() :]}", found[0], unit
    for pattern, unit in _PLAIN.items():
        if word := re.search(rf"(?<![a-z/])({pattern})(?![a-z/])", text, re.IGNORECASE):
            return f"{text[: word.start()]} {text[word.end() :]}", word[0], unit
    return text, "", None


@lru_cache(maxsize=1024)
def unit_of(text: str, measure: Measure) -> Unit | None:
    """The unit that this whole text names. With the measure known, `G` and `10G` are units too."""
    counted = _COUNTED.fullmatch(" ".join(text.strip("()[]. ").split()))
    count, word = counted.groups() if counted else (None, "")
    if measure == "rate" and (short := re.fullmatch(r"([kmgt])(b?e|ig|ige)?", word, re.I)):
        word = f"{short[1]}bit/s"
    if measure == "time" and word.lower() in ("s", "sec", "seconds"):
        return Unit("time", "s", 1000.0)
    rest, _, unit = split_off(word)
    if unit is None or unit.measure != measure or rest.strip() or float(count or 1) > 1000:
        return None
    return Unit(measure, f"{count} {unit.name}", unit.size * float(count)) if count else unit


def traffic_unit_in(text: str) -> str | None:
    unit = unit_of(text, "rate") or split_off(text)[2]
    return unit.name if unit and unit.measure == "rate" else None


def is_unit(text: str) -> bool:
    """Whether the text is a unit alone."""
    measures: tuple[Measure, ...] = "length", "rate", "time"
    named = not text[:1].isdigit() and any(unit_of(text, measure) for measure in measures)
    return named or bool(re.fullmatch("°|deg(rees)?", text.lower()))
