"""Numbers as spreadsheets write them: with decimal commas and thousands separators."""

import re
from collections.abc import Iterable

from jaxnet.errors import InputError
from jaxnet.formats.tables.headings import CURRENCY

FIGURE = re.compile(r"[-+−]?[.,]?\d(?:[\d.,]|[ '’\xa0\u202f\u2009](?=\d{3}))*(?:[eE][-+]?\d+)?")
BARE_FIGURE = re.compile(r"[\d.,]+")
_OTHER = {".": ",", ",": "."}


def _form(decimal: str) -> re.Pattern[str]:
    """Thousands are grouped in threes or, as in India, in twos and a last three."""
    mark, group = re.escape(decimal), re.escape(_OTHER[decimal])
    whole = rf"\d*|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[+-]?({whole})({mark}\d*)?([eE][+-]?\d+)?")


_FORMS = {decimal: _form(decimal) for decimal in ".,"}
_SPACING = str.maketrans("−", "-", " '’\xa0\u202f\u2009")


def _bare(figure: str) -> str:
    return figure.translate(_SPACING)


def decimal_mark(cells: Iterable[tuple[str, str]], delimiter: str, setting: str | None) -> str:
    """The mark of one file, whose cells come with their places. A figure such as 1,234 could use
    either, and is settled by the others, or else by the setting."""
    settled: dict[str, tuple[str, str]] = {}
    doubtful: tuple[str, str] | None = None
    for text, place in cells:
        for figure in FIGURE.findall(text):
            marks = [mark for mark in ".," if _FORMS[mark].fullmatch(_bare(figure))]
            # A point is taken on trust, but not where thousands are likelier than thousandths.
            is_suspect = "." in figure and (delimiter == ";" or re.search(CURRENCY, text))
            if len(marks) == 1:
                settled.setdefault(marks[0], (text, place))
            elif marks and doubtful is None and ("," in figure or is_suspect):
                doubtful = text, place
    if len(settled) == 2:
        comma, (point, where) = settled[","][0], settled["."]
        fault = f"{comma!r} has a decimal comma, but {point!r} ({where}) a point"
        raise InputError(f"{fault}; use one throughout", settled[","][1])
    if doubtful and not (settled or setting):
        cure = "--set decimal=, if it has a decimal comma, or --set decimal=. if not"
        raise InputError(f"{doubtful[0]!r} can be read in two ways; {cure}", doubtful[1])
    return next(iter(settled), setting or ".")


def plain(figure: str, decimal: str | None) -> str:
    """The figure as Python reads it, or unchanged if it is none. With no mark, either will do."""
    bare = _bare(figure)
    for mark in decimal or ".,":
        if _FORMS[mark].fullmatch(bare):
            return bare.replace(_OTHER[mark], "").replace(mark, ".")
    return figure
