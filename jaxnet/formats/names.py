"""What counts as a blank, and the names in a cell that holds several, for every format."""

import ast
import contextlib
import csv
import json
import re
import unicodedata
from collections.abc import Container
from typing import Any

_NOTHING = {"", "-", "--", "–", "—", "?", "[]", "{}", "()", "n/a", "#n/a", "n.a.", "na", "<na>"}
_NOTHING |= {"nan", "none", "null", "nil", "tbd", "unknown", "not applicable", "(blank)", "\\n"}
_NO_LIMIT = {"unlimited", "no limit", "unrestricted", "any", "inf", "infinite", "infinity", "∞"}
_BETWEEN_ITEMS = r"[;,|\n]"
_NETWORKX_MARK = "_networkx_list_start"
_MOST_PARSED = 20_000
"""Characters, beyond which a cell is not given to Python's parser."""


def text_of(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        cell = int(cell)
    return "" if cell is None else str(cell)


def folded(name: str) -> str:
    """What is left of a name without its case, its spacing, and the way its accents are stored."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def is_blank(cell: Any, names: Container[str] = ()) -> bool:
    """Whether an optional cell says nothing. `names` are the folded names that are meant."""
    text = "" if cell is None else str(cell).strip().casefold()
    return (text in _NOTHING or text in _NO_LIMIT) and text not in names


def is_unlimited(cell: Any) -> bool:
    return str(cell).strip().casefold() in _NO_LIMIT


def plain_name(name: Any) -> str:
    """A whole number without the decimals that a spreadsheet or pandas gave it."""
    return re.sub(r"^(\d+)\.0+$", r"\1", str(name).strip())


def name_key(name: Any) -> str:
    """Names that differ only in case, or in the form of their letters, have the same."""
    return plain_name(unicodedata.normalize("NFKC", str(name))).casefold().rstrip(".")


def _bracketed(text: str) -> list[Any] | None:
    """The items of a list as JSON, Python, NumPy or PostgreSQL writes it."""
    if text[:1] + text[-1:] not in ("[]", "{}", "()") or len(text) < 2:
        return None
    bare = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text[1:-1])
    # NumPy parts quoted names by spaces alone, which Python would run together.
    listed = "[" + re.sub(r"'\s+'", "', '", bare) + "]"
    for parse in (json.loads, ast.literal_eval)[: 1 + (len(text) < _MOST_PARSED)]:
        with contextlib.suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return list(parse(listed))
    if text[0] == "(" or re.search(r"[\]}].*[\[{]", bare):
        return None
    if '"' in bare:
        return next(csv.reader([bare.replace("\n", " ")], skipinitialspace=True))
    return _parted(bare)


def _parted(text: str) -> list[str]:
    return text.split() if re.fullmatch(r"[\d. ]+", text) else re.split(_BETWEEN_ITEMS, text)


def names_in(cell: Any, meant: Container[str] = ()) -> list[str]:
    """Blanks among them are left out, unless they are among the folded names that are `meant`."""
    if isinstance(cell, set | frozenset):
        items = sorted(cell, key=str)
    elif isinstance(cell, list | tuple):
        items = list(cell)
    elif (bracketed := _bracketed(text := str(cell).strip())) is not None:
        items = bracketed
    else:
        items = [] if is_blank(cell, meant) else _parted(text)
    kept = (x for x in items if not is_blank(x, meant) and x != _NETWORKX_MARK)
    return [str(x).strip() if str(x).casefold() in meant else plain_name(x) for x in kept]
