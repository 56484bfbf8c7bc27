"""Rows and columns of totals, as pivot tables and people write them."""

import math
import re
from collections.abc import Container
from typing import Any

from jaxnet.formats.tables import numerals
from jaxnet.formats.tables.sheets import folded, text_of

BLANKS = (None, "-", "–", "—")
_WORD = r"(grand|sub|overall|row|column|col)?[ _-]?(totals?|totale|sums?|summe|gesamt\w*|[σ∑])"
_LABEL = re.compile(rf"{_WORD}([\s:(].*)?|.*\s(sub)?total|all|overall|\(blank\)")


def is_label(cell: Any, nodes: Container[str] = ()) -> bool:
    """Whether a cell reads like the label of a total, and is none of these folded names."""
    return (
        isinstance(cell, str)
        and folded(cell) not in nodes
        and bool(_LABEL.fullmatch(folded(cell[:99])))
    )


def in_list(row: list[Any], ends: list[Any], nodes: Container[str] | None) -> bool:
    """Whether a row of links or demands is a total. `nodes` is None if rows may add nodes."""
    if not (labels := [x for x in (*ends, next(filter(None, row), None)) if is_label(x)]):
        return False
    if any(end in BLANKS for end in ends):
        return True
    if nodes is not None:
        return any(
            is_label(label, nodes) and folded(text_of(x)) not in nodes
            for label in labels
            for x in ends
        )
    counted = any(re.match(r"\d+ \w", text_of(end)) for end in ends)
    return counted or all(map(is_label, ends))


def _figure(cell: Any, decimal: str) -> float:
    try:
        return float(numerals.plain(numerals.with_unit(text_of(cell))[0], decimal))
    except ValueError:
        return 0.0


def adds_up(lines: list[list[Any]], at: int, decimal: str) -> bool:
    """Whether, in every line of cells, the one at this position is the sum of the others."""
    figures = [[_figure(cell, decimal) for cell in line] for line in lines]
    return all(math.isclose(2 * line[at], sum(line), rel_tol=0.01) for line in figures)
