"""Rows of totals and of remarks, as pivot tables and people write them."""

import re
from collections.abc import Container
from functools import lru_cache
from typing import Any

from jaxnet.formats.draft import Draft
from jaxnet.formats.names import folded, text_of
from jaxnet.formats.tables.binding import Sheet
from jaxnet.wording import listed

BLANKS = (None, "-", "–", "—")
_WORD = r"(grand|sub|overall|row|column|col)?[ _-]?(totals?|totale|sums?|summe|gesamt\w*|[σ∑])"
_LABEL = re.compile(rf"{_WORD}([\s:(].*)?|.*\s(sub)?total|all|overall|\(blank\)")


@lru_cache(maxsize=2**16)
def _reads_like_a_total(text: str) -> bool:
    return bool(_LABEL.fullmatch(folded(text[:99])))


def is_label(cell: Any, nodes: Container[str] = ()) -> bool:
    """Whether a cell reads like the label of a total, and is none of these folded names."""
    return isinstance(cell, str) and _reads_like_a_total(cell) and folded(cell) not in nodes


def _is_no_record(row: list[Any], keys: list[Any], nodes: Container[str] | None) -> bool:
    """`keys` are a row's two ends, or its name. `nodes` is None if it may bring in new ones."""
    first = next(cell for cell in row if cell is not None)
    labels = [cell for cell in (*keys, first) if is_label(cell, nodes or ())]
    if len(keys) != 2 or len(row) == 1:
        return bool(labels)
    if any(end in BLANKS for end in keys):
        is_alone = sum(cell is not None for cell in row) == 1 and " " in text_of(first)
        return bool(labels) or (is_alone and folded(first) not in (nodes or ()))
    if not labels or nodes is not None:
        return bool(labels) and any(folded(text_of(end)) not in (nodes or ()) for end in keys)
    return any(re.match(r"\d+ \w", text_of(end)) for end in keys) or all(map(is_label, keys))


def drop_rows(
    sheet: Sheet, keys: list[int], places: list[int], nodes: Container[str] | None, draft: Draft
) -> None:
    """A row that has a position, in one of the columns `places`, is a node whatever its name."""
    gone = {
        number
        for number, row in sheet.rows
        if _is_no_record(row, [row[at] for at in keys], nodes)
        and all(row[at] in BLANKS for at in places)
    }
    if gone:
        sheet.rows = [entry for entry in sheet.rows if entry[0] not in gone]
        numbers = listed(list(map(str, sorted(gone))))
        draft.notes.append(f"{sheet.name}: totals and remarks are left out, in row {numbers}")
