"""Numbers as spreadsheets write them: with decimal commas and thousands separators."""

import re
from collections.abc import Iterable

from jaxnet.errors import InputError

_GROUPING = re.compile(r"(?<=\d)[ '’\xa0\u202f\u2009](?=\d{3}(\D|$))")
_WITH_UNIT = re.compile(r"(.*\d\.?)\s*([^\W\d][^\d]{0,24})")
_OTHER = {".": ",", ",": "."}


def with_unit(text: str) -> tuple[str, str]:
    """A cell's figure, and the word that follows it, if any."""
    found = None if text[-1:].isdigit() else _WITH_UNIT.fullmatch(text[:80])
    return (found[1], found[2]) if found else (text, "")


def _bare(text: str) -> str:
    return _GROUPING.sub("", text).replace("−", "-")


def _fits(text: str, decimal: str) -> bool:
    mark, group = re.escape(decimal), re.escape(_OTHER[decimal])
    whole = rf"\d*|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return bool(re.fullmatch(rf"[+-]?({whole})({mark}\d*)?([eE][+-]?\d+)?", text))


def decimal_mark(cells: Iterable[tuple[str, str]], delimiter: str) -> str:
    """The mark that these cells, each with its place, use. A cell such as 1,234 could use either,
    and is settled by the others; failing that, only a point is taken on trust."""
    settled: dict[str, tuple[str, str]] = {}
    doubtful: tuple[str, str] | None = None
    for text, place in cells:
        if "." in text or "," in text:
            marks = [mark for mark in ".," if _fits(_bare(with_unit(text)[0]), mark)]
            if len(marks) == 1:
                settled.setdefault(marks[0], (text, place))
            elif marks and doubtful is None and ("," in text or delimiter == ";"):
                doubtful = text, place
    if len(settled) == 2:
        comma, (point, where) = settled[","][0], settled["."]
        fault = f"{comma!r} has a decimal comma, but {point!r} ({where}) a point"
        raise InputError(f"{fault}; use one throughout", settled[","][1])
    if doubtful and not settled:
        cure = "--set decimal=, if it has a decimal comma, or --set decimal=. if not"
        raise InputError(f"{doubtful[0]!r} can be read in two ways; {cure}", doubtful[1])
    return next(iter(settled), ".")


def plain(text: str, decimal: str) -> str:
    """The number as Python reads it, or unchanged if it is none."""
    if text.isdecimal():
        return text
    bare = _bare(text)
    return bare.replace(_OTHER[decimal], "").replace(decimal, ".") if _fits(bare, decimal) else text
