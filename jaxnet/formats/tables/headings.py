"""A heading as a set of words. Its unit, currency and the like become words too, such as
`<length>`, so that a heading is understood whole just if a field takes all of its words."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from jaxnet.formats.units import ANY_UNIT, Unit, unit_of

CURRENCY = (
    r"(?:US|CA?|AU?|NZ|R)?\$|[€£¥₹]|(?:EUR|USD|GBP|CHF|SEK|NOK|DKK|PLN|CZK|HUF|JPY|CNY|CAD|AUD"
    r"|NZD|INR|BRL|MXN|ZAR|SGD|HKD|AED|SAR|KRW|(?i:euros?|dollars|pounds|eur|usd|gbp|chf))(?![a-z])"
)
_CURRENCY_NAMES = {"€": "EUR", "£": "GBP", "₹": "INR", "US$": "USD", "C$": "CAD", "CA$": "CAD"}
_CURRENCY_NAMES |= {"EURO": "EUR", "EUROS": "EUR", "POUNDS": "GBP", "DOLLARS": "$", "A$": "AUD"}
MULTIPLIERS = {"k": 1e3, "t": 1e3, "m": 1e6, "mn": 1e6, "mm": 1e6, "mio": 1e6, "bn": 1e9}
_TIMES = r"(?i:k|mn|mm|mio|m|bn)"
_MONEY = re.compile(
    rf"(?<![A-Za-z])(?:({_TIMES}|T(?=EUR|€)) ?)?({CURRENCY})(?: ?({_TIMES})\b(?!/))?"
)
_SPELT_MULTIPLIERS = {
    r"millions?": 1e6,
    r"thousands?|[x×*] ?1[,. ]?000(?![\d,.])|(?<![\d,.])['’]?000(?:['’]?s)?(?!\d)|1000s": 1e3,
}
_PER = r"(?:\bper |/ ?)"
PERIODS = {
    rf"\bmonthly\b|{_PER}(?:month|mo|mth)\b|\bpc?m\b|\bmrc\b": 1,
    rf"\bquarterly\b|{_PER}quarter\b": 3,
    rf"\b(?:annual|yearly)\b|{_PER}(?:year|yr|annum)\b|\bp\.? ?a\b\.?": 12,
    r"\b(?:one[- ]?(?:off|time)|non[- ]?recurring|up[- ]?front|nrc|otc|capex)\b": 0,
}
"""The months that a price is for, and 0 for one that is paid once."""
_TO = r" ?(?:[-–>→]+|\bto\b) ?"
_MARKS = {
    rf"\ba{_TO}[zb]\b|\b(?:az|ab|forward|fwd)\b": "<forward>",
    rf"\b[zb]{_TO}a\b|\b(?:za|ba|reverse|rev|backward|back|return)\b": "<back>",
    r"\b(?:rtt|rtd)\b": "<round-trip> latency",
    r"(?<!<)\bround[ -]?trip(?: time)?|\btwo[ -]way\b": "<round-trip>",
    r"\bone[ -]?way\b": "",
    r"\b(?:ex|excl|excluding|net of|without)\.? (?:vat|tax)\b": "net",
    r"(?-i:\( ?°? ?S\)|° ?S\b)": "south",
    r"\bhow many\b": "count",
    r"\b(?:number|no\.?|num|nr\.?) of\b|^ *(?:#|num|nb)(?= \w)": "count",
    r"\bin (?:service|use|operation)\b": "status",
    r"\(mins?\.?\)": "minutes",
    r"\bis[- ]is\b": "isis",
    r"\bat most\b|\bup to\b|≤": "max",
    r"\bat least\b|≥|>=": "min",
    r"\b\d\d?:\d\d(?: ?[-–] ?\d\d?:\d\d)?|\b\d\d?(?:h(?:\d\d)?| ?[ap]m)\b": "<clock>",
    r"\b(?:fy ?\d\d|(?:fy ?)?(?:19|20)\d\d)\b": "<year>",
    r"%|\bper ?cent(?:age)?\b|\bpct\b": "<share>",
    r"°|\bdeg(?:rees)?\b": "",
    r"#": "number",
}
_SYNONYMS = {
    "max": "maximum limit limits ceiling threshold",
    "min": "minimum",
    "utilisation": "utilization util",
    "fibre": "fiber",
    "fibres": "fibers",
    "cost": "costs price prices fee fees charge charges tariff",
    "number": "no nr num",
    "regen": "regenerator regenerators regeneration regens",
    "latency": "latencies",
    "centre": "center",
    "licence": "license",
    "": "of the in an for is s",
}
_SPELLING = {other: word for word, others in _SYNONYMS.items() for other in others.split()}
_GLUED = "km miles ft feet ms us kbps mbps gbps tbps kbit mbit gbit mb gb"
_AMBIGUOUS = 2
"""A unit of so few letters may be a name, as in "US traffic", unless it comes last."""


@dataclass
class Heading:
    title: str
    words: frozenset[str] = frozenset()
    unit: Unit | None = None
    per: Unit | None = None
    """What a price is for, as in "per km"."""
    multiplier: float = 1.0
    currency: str | None = None
    months: int | None = None


def currency_named(sign: str) -> str:
    return _CURRENCY_NAMES.get(sign.upper(), sign.upper())


def _unglued(word: str, known: frozenset[str], most: int = 3) -> list[str]:
    """As in `maxhops`. Only an end's letter may stand alone."""
    if word.lower() in known:
        return [word]
    if most > 1:
        for cut in range(len(word) - 1, 0, -1):
            first = word[:cut].lower()
            rest = _unglued(word[cut:], known, most - 1) if first in known else []
            pieces = [x.lower() for x in (first, *rest)]
            if rest and len(word) > 3 and all(len(x) > 1 or x in "abz" for x in pieces):
                return [word[:cut], *rest]
    return []


def _take_money(text: str, found: Heading) -> str:
    def currency(match: re.Match[str]) -> str:
        found.currency = currency_named(match[2])
        found.multiplier *= MULTIPLIERS.get((match[1] or match[3] or "").lower(), 1)
        return " <money> "

    text = _MONEY.sub(currency, text, count=1)
    for form, months in PERIODS.items():
        if re.search(form, text, re.I) and found.months is None:
            found.months = months
            is_a_cost = re.search(r"\b(mrc|nrc|otc|capex)\b", text, re.I)
            text = re.sub(form, " <period> cost " if is_a_cost else " <period> ", text, flags=re.I)
    for form, multiplier in _SPELT_MULTIPLIERS.items():
        text, count = re.subn(form, " <multiplier> ", text, count=1, flags=re.I)
        found.multiplier *= multiplier**count
    return text


def _take_units(text: str, found: Heading) -> str:
    def unit(match: re.Match[str]) -> str:
        written, after = match["unit"], text[match.end() :]
        is_counted = match["count"] is not None
        own = unit_of(written, "rate" if is_counted and written != "m" else None)
        is_name = len(written) <= _AMBIGUOUS and re.match(r" *(\w|<y)", after) and not is_counted
        if own is None or (is_name and written.lower() != "km" and not own.slots):
            return match[0]
        if is_counted and (count := float(match["count"])) not in (0, 1):
            own = Unit(own.measure, f"{count:g} {own.name}", count * own.size)
        attribute = "per" if match["by"] else "unit"
        if getattr(found, attribute) not in (None, own):
            return match[0]
        setattr(found, attribute, own)
        return f" <{'per-' if match['by'] else ''}{own.measure}> "

    count = r"(?:(?:\b[x×] ?|units of |(?<![\w.-]))(?P<count>\d{1,3}(?:\.\d+)?) ?)?"
    return re.sub(rf"(?P<by>{_PER})?{count}(?P<unit>{ANY_UNIT})", unit, text, flags=re.I)


@lru_cache(maxsize=4096)
def parsed(title: str, vocabulary: frozenset[str]) -> Heading:
    """The words of `vocabulary` are known even if they are run together."""
    found = Heading(title)
    text = unicodedata.normalize("NFKC", title[:200]).replace("<", "≤").replace("≤=", "≤")
    text = " ".join(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", text).split())
    known = vocabulary | set(_GLUED.split()) | _SPELLING.keys() - {"s"}

    def parted(match: re.Match[str]) -> str:
        is_whole = unit_of(match[0]) or re.fullmatch(_MONEY, match[0])
        return match[0] if is_whole else " ".join(_unglued(match[0], known) or [match[0]])

    text = re.sub(r"[A-Za-z]+", parted, text)
    for form, mark in _MARKS.items():
        text = re.sub(form, f" {mark} ", text, flags=re.I)
    text = _take_units(_take_money(text, found), found)
    words = re.findall(r"<[a-z-]+>|[^\W\d_]+|\d+", text.lower())
    found.words = frozenset(_SPELLING.get(word, word) for word in words) - {""}
    return found
