"""The kinds of value that a cell can hold. Each reads a cell whole, or raises InputError."""

import json
import math
import re
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from jaxnet.errors import InputError
from jaxnet.formats.jaxnet_json import parse_json
from jaxnet.formats.names import folded, is_blank, is_unlimited, names_in, text_of
from jaxnet.formats.tables import headings, numerals
from jaxnet.formats.tables.headings import Heading
from jaxnet.formats.text import number
from jaxnet.formats.units import MBITS, Measure, Unit, unit_of
from jaxnet.graph.network import KM_PER_MS


@dataclass(frozen=True)
class Conventions:
    """What holds for all the cells of a file. The defaults serve to see whether a cell fits."""

    decimal: str | None = None
    km: float = 1.0
    """In a length that has no unit."""
    rate: Unit = MBITS
    """The unit that rates are given in."""
    bare_rate: Unit = MBITS
    """That of a rate that has none."""
    term_months: float | None = None


class Kind(NamedTuple):
    name: str
    """How the manual says that it is written."""
    read: Callable[[Any, Heading, Conventions], Any]
    takes: str = ""
    """The further words of a heading that it understands."""
    is_figure: bool = True
    is_blank: Callable[[Any], bool] = is_blank


def _split(cell: Any, decimal: str | None, signed: bool = False) -> tuple[float, str]:
    """A cell's figure, and the words after it."""
    if not isinstance(cell, str):
        return number(cell, "", "figure", signed), ""
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell)
    if not (found := numerals.FIGURE.match(cell)):
        raise InputError(f"{cell[:40]!r} is no number; write one")
    figure = numerals.plain(found[0], decimal)
    return number(figure, "", "figure", signed), cell[found.end() :].strip()


def _slots(cell: Any, *_: Any) -> list[int]:
    slots: list[int] = []
    for part in re.split(r"[;,]", text_of(cell).strip("[] ")):
        found = re.fullmatch(r"\s*(\d{1,5})(?:\s*(?:-|–|to|\.\.)\s*(\d{1,5}))?\s*", part)
        if not found or int(found[2] or found[1]) < int(found[1]):
            raise InputError(f"{text_of(cell)[:40]!r} lists no slots; write them like 3; 8 to 11")
        slots += range(int(found[1]), int(found[2] or found[1]) + 1)
    return slots


def _rounded(value: float) -> float:
    return float(f"{value:.14g}")


def _unit(written: str, heading: Heading, *measures: Measure) -> Unit | None:
    """The cell's unit comes before the heading's."""
    unit = unit_of(written, measures[0]) if written else heading.unit
    if unit and unit.measure == "data":
        cure = "give it per second, as in Gbit/s or GB/s"
        raise InputError(f"{written or unit.name} is an amount of data, not a rate; {cure}")
    if (written and unit is None) or (unit and unit.measure not in measures):
        known = {"length": "km, m, miles or ft", "rate": "Mbit/s, G or STM-1, say", "time": "ms"}
        raise InputError(f"unknown unit {written or heading.title!r}; use {known[measures[0]]}")
    return unit


def _number(cell: Any, heading: Heading, rules: Conventions) -> float:
    figure, rest = _split(cell, rules.decimal)
    if rest:
        raise InputError(f"{cell!r} is no plain number; write one")
    return figure * heading.multiplier


def _count(cell: Any, heading: Heading, rules: Conventions) -> int:
    if (figure := _rounded(_number(cell, heading, rules))) % 1:
        raise InputError(f"{cell!r} is no whole number; write one")
    return math.floor(figure)


def _length(cell: Any, heading: Heading, rules: Conventions) -> float:
    figure, written = _split(cell, rules.decimal)
    unit = _unit(written, heading, "length")
    size = (unit.size if unit else rules.km) * heading.multiplier
    return figure if size == 1 else _rounded(figure * size)


def _latency(cell: Any, heading: Heading, rules: Conventions) -> float:
    """As the length that light covers in that time, one way."""
    figure, written = _split(cell, rules.decimal)
    unit = _unit(written, heading, "time")
    ways = 2 if "<round-trip>" in heading.words else 1
    return _rounded(figure * (unit.size if unit else 1) * KM_PER_MS / ways)


def _queueing(cell: Any, heading: Heading, rules: Conventions) -> float:
    figure, written = _split(cell, rules.decimal)
    unit = _unit(written, heading, "time")
    if unit and unit.name != "µs" and "queueing" not in heading.words:
        cure = "head it `Max latency` if it limits a path's length, or else `Max queueing delay`"
        raise InputError(f"a delay in {unit.name} may be either of two limits; {cure}")
    return _rounded(figure * (1000 * unit.size if unit else 1))


_BUNDLE = re.compile(r"(?:(\d{1,4}) ?[x×*] ?)?(.+?)(?: ?[x×*] ?(\d{1,4}))?", re.I | re.S)


def circuits_in(cell: Any, heading: Heading, decimal: str | None) -> list[tuple[float, Any]]:
    """The figure and the unit of each part of a cell such as 10G, 16E1 or 2xSTM-4 + 100M."""
    if not isinstance(cell, str) or numerals.BARE_FIGURE.fullmatch(cell):
        return [(_split(cell, decimal)[0] * heading.multiplier, _unit("", heading, "rate"))]
    if re.fullmatch(r"\d+E3", cell):
        cure = f"write {cell[:-2]}000, or {cell[:-2]} x E3"
        raise InputError(f"{cell!r} can be read in two ways; {cure}")
    parts = []
    for text in re.split(r"(?<![eE\s])\s*\+\s*|\s+\+\s*|(?<=\D[eE])\+", cell[:200]):
        bundle = _BUNDLE.fullmatch(re.sub(r"(?<![\d.,])(\d+)E1\b", r"\1 E1", text))
        before, each, after = bundle.groups() if bundle else (1, text, 1)
        is_named = unit_of(each) is not None or each.lower() in ("ge", "gbe", "gige")
        figure, written = (1.0, each) if is_named else _split(each, decimal)
        count = int(before or 1) * int(after or 1) * (1 if written else heading.multiplier)
        parts.append((count * figure, _unit(written, heading, "rate")))
    return parts


def _rate(cell: Any, heading: Heading, rules: Conventions) -> float:
    total, is_converted = 0.0, False
    for figure, written in circuits_in(cell, heading, rules.decimal):
        unit = written or rules.bare_rate
        # A line holds as many tributaries as the multiplexing allows, whatever their bit rates.
        by_slots = unit.slots and rules.rate.slots and unit.slots / rules.rate.slots
        total += figure * (by_slots or unit.size / rules.rate.size)
        is_converted |= unit != rules.rate
    return _rounded(total) if is_converted else total


def _mbits(cell: Any, heading: Heading, rules: Conventions) -> float:
    """For figures that the model has in Mbit/s, whatever the unit of the traffic."""
    return _rate(cell, heading, Conventions(rules.decimal))


def price_in(cell: Any, heading: Heading, decimal: str | None) -> tuple[float, Heading]:
    """A cell's amount, and its heading with any currency and period that the cell has."""
    if not isinstance(cell, str):
        return _split(cell, decimal)[0] * heading.multiplier, heading
    if not (found := numerals.FIGURE.search(cell := re.sub(r"[.,]-(?!\d)", "", cell))):
        raise InputError(f"{cell[:40]!r} is no price; write one")
    figure = _split(found[0], decimal)[0]
    before, after = cell[: found.start()], cell[found.end() :].strip()
    times = re.match(r"(k|m|mn|bn)\b(?!/?€|\$|£)", after, re.I)
    rest = headings.parsed(f"{before} {after[times.end() :] if times else after}", frozenset())
    if rest.words - {"<money>", "<period>", "<multiplier>"} or "-" in before:
        raise InputError(f"{cell[:40]!r} is no price; write a number, with its currency at most")
    own = rest.multiplier * (headings.MULTIPLIERS[times[1].lower()] if times else 1)
    months = heading.months if rest.months is None else rest.months
    merged = Heading(heading.title, currency=rest.currency or heading.currency, months=months)
    return figure * (own if own != 1 else heading.multiplier), merged


def _money(cell: Any, heading: Heading, rules: Conventions) -> float:
    amount, own = price_in(cell, heading, rules.decimal)
    if own.months and rules.term_months:
        amount *= rules.term_months / own.months
    if heading.per is not None:
        amount /= heading.per.size / (rules.rate.size if heading.per.measure == "rate" else 1)
    return _rounded(amount)


def _share(cell: Any, heading: Heading, rules: Conventions) -> float:
    """A workbook holds 80% as 0.8, even under a heading that says per cent."""
    figure, rest = _split(cell, rules.decimal)
    if rest not in ("", "%"):
        raise InputError(f"{cell!r} is no share; write 0.8 or 80%, say")
    in_per_cent = rest or ("<share>" in heading.words and figure > 1)
    if not in_per_cent and figure > _MOST_SHARE:
        raise InputError(f"{cell!r} is no share; write {figure:g}% if it is per cent")
    return _rounded(figure / 100) if in_per_cent else figure


_MOST_SHARE = 2
_DEGREES = re.compile(
    r"([NSEW])? ?(.+?)(?:[°º] ?(?:([\d.,]+) ?['′] ?(?:([\d.,]+) ?(?:\"|″|''))?)?)? ?([NSEW])?"
)


def _degrees(cell: Any, heading: Heading, rules: Conventions) -> float:
    found = _DEGREES.fullmatch(cell) if isinstance(cell, str) else None
    before, whole, minutes, seconds, after = found.groups() if found else (None, cell, 0, 0, None)
    figure, rest = _split(whole, rules.decimal, signed=True)
    if rest:
        raise InputError(f"{cell!r} is no position; write degrees, as in -87.5 or 87°30'W")
    part = sum(_split(x or 0, rules.decimal)[0] / y for x, y in ((minutes, 60), (seconds, 3600)))
    figure += math.copysign(part, figure)
    if hemisphere := before or after:
        return -abs(figure) if hemisphere in "SW" else figure
    is_turned = heading.words & {"w", "west", "south"}
    if is_turned and figure < 0:
        raise InputError(f"{cell!r} may lie on either side; drop the sign, or the hemisphere")
    return -figure if is_turned else figure


def _choice(meanings: dict[Any, str], cell: Any, heading: Heading, rules: Conventions) -> Any:
    word = " ".join(re.sub(r"[-_]|\.$", " ", folded(text_of(cell))).split())
    for meaning, words in meanings.items():
        if word in words.split(", "):
            return meaning
    examples = " or ".join(words.split(", ")[0] for words in meanings.values())
    raise InputError(f"{text_of(cell)[:40]!r} is not understood; write {examples}")


def choice(meanings: dict[Any, str]) -> Kind:
    name = ", ".join(words.split(", ")[0] for words in meanings.values())
    return Kind(name, partial(_choice, meanings), is_figure=False)


def _json(cell: Any, heading: Heading, rules: Conventions) -> Any:
    if isinstance(cell, str) and not cell.startswith(("[", "true", "false")):
        raise InputError(f"{cell[:40]!r} is no list; write one in JSON")
    return parse_json(cell) if isinstance(cell, str) else json.loads(json.dumps(cell, default=str))


def _count_or_list(cell: Any, heading: Heading, rules: Conventions) -> Any:
    is_list = isinstance(cell, list) or text_of(cell).startswith("[")
    return (_json if is_list else _count)(cell, heading, rules)


def _as_it_stands(cell: Any, heading: Heading, rules: Conventions) -> Any:
    return cell


def _is_empty(cell: Any) -> bool:
    return cell is None


def _is_unknown(cell: Any) -> bool:
    """A length or a price cannot be unlimited."""
    return is_blank(cell) and not is_unlimited(cell)


_YES, _NO = "yes, y, true, 1, x, ✓, ✔, ja, oui", "no, n, false, 0, nein, non"
_PRICE = "<money> <multiplier> <period>"

TEXT = Kind("text", lambda cell, *_: text_of(cell), is_figure=False)
NAME = TEXT._replace(is_blank=_is_empty)
NUMBER = Kind("a number", _number, "<multiplier>", is_blank=_is_unknown)
COUNT = Kind("a whole number", _count, "<multiplier>")
COUNT_OR_LIST = Kind("a whole number, or one for each level", _count_or_list)
SHARE = Kind("0.8 or 80%", _share, "<share>")
LENGTH = Kind("a length", _length, "<length> <multiplier>", is_blank=_is_unknown)
MOST_LENGTH = LENGTH._replace(is_blank=is_blank)
LATENCY = Kind("a time, by default in ms", _latency, "<time> <round-trip>")
QUEUEING = Kind("a time, by default in µs", _queueing, "<time>")
RATE = Kind("a rate", _rate, "<rate> <data> <multiplier>")
TRAFFIC = RATE._replace(is_blank=_is_empty)
BANDWIDTH = RATE._replace(read=_mbits)
MONEY = Kind("money", _money, _PRICE, is_blank=_is_unknown)
MONEY_PER_LENGTH = MONEY._replace(name="money for a length", takes=f"{_PRICE} <per-length>")
MONEY_PER_RATE = MONEY._replace(name="money for a rate", takes=f"{_PRICE} <per-rate>")
DEGREES = Kind("degrees", _degrees, "n e w north south east west decimal wgs 84 gps")
POSITION = Kind("a number", lambda cell, _, rules: _degrees(cell, Heading(""), rules), "<length>")
YES_OR_NO = choice({True: _YES, False: _NO})
PROTECTED = choice(
    {True: f"{_YES}, protected, 1+1, 1:1, required", False: f"{_NO}, unprotected, 1+0"}
)
SITE = choice(
    {
        "allowed": "allowed, candidate, permitted",
        "forbidden": "forbidden, not allowed, prohibited",
        "installed": "installed, existing",
    }
)
STATUS = choice(
    {
        "live": f"live, active, up, in service, is, operational, enabled, existing, {_YES}"
        ", installed, production, in production, available, current"
        ", deployed, working, lit, in use, commissioned, ok, online, built",
        "planned": "planned, candidate, proposed, future, optional, option, ordered, on order"
        ", under construction, forecast",
        "retired": f"decommissioned, retired, inactive, disabled, down, out of service, {_NO}, oos"
        ", cancelled, canceled, ceased, removed, disconnected, terminated, shutdown, shut down"
        ", admin down, offline, deleted, abandoned, dismantled, withdrawn, closed"
        ", discontinued, obsolete, end of life",
    }
)
SLOTS = Kind("slots such as 3; 8 to 11", _slots, is_figure=False)
JSON = Kind("a list in JSON", _json, is_figure=False)
RISK_NAMES = Kind("names, parted by ;", lambda cell, *_: names_in(cell), is_figure=False)
# These refer to other tables, and are looked up once those are read.
NODE = Kind("a node", _as_it_stands, is_figure=False, is_blank=_is_empty)
NODES = Kind("nodes, parted by ;", _as_it_stands, is_figure=False)
LINKS = Kind("links, parted by ;", _as_it_stands, is_figure=False)
ROUTES = Kind("routes such as A > B > C, parted by ;", _as_it_stands, is_figure=False)
