"""The text files of optical simulators: the counts of nodes and links, then `node node km`."""

import re

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.text import Source, number
from jaxnet.instance import Instance


def _lines(text: str) -> list[tuple[str, list[str]]]:
    lines = enumerate((re.split(r"#|//", line)[0].split() for line in text.split("\n")), 1)
    return [(f"line {count}", words) for count, words in lines if words]


def _counts(lines: list[tuple[str, list[str]]]) -> tuple[list[str], int]:
    """Those at the top, on one line or two, and how many lines they take."""
    taken = 2 if len(lines) > 1 and len(lines[0][1]) == len(lines[1][1]) == 1 else 1
    return [word for _, words in lines[:taken] for word in words], taken


def recognises(text: str) -> bool:
    counts, taken = _counts(lines := _lines(text[:9999]))
    has_counts = 0 < len(counts) <= 2 and all(x.isdecimal() and len(x) < 9 for x in counts)
    return has_counts and len(lines) > taken and len(lines[taken][1]) == 3


def read(source: Source) -> Instance:
    counts, taken = _counts(lines := _lines(source.text))
    draft, rows = Draft(source.path.stem), lines[taken:]
    draft.told_directed = source.settings.directed
    for place, words in (row for row in rows if len(row[1]) != 3):
        raise InputError(f"cannot read {' '.join(words)[:40]!r}; write NODE NODE KM", place)
    names = list(dict.fromkeys(name for _, words in rows for name in words[:2]))
    if all(name.isdecimal() for name in names):
        names.sort(key=lambda name: (len(name), name))
    for name in names:
        draft.add_node(lines[0][0], name)
    for place, (tail, head, km) in rows:
        draft.add_link(place, tail, head, length_km=number(km, place, "length"))
    # A file that lists both directions may count either.
    if len(names) != int(counts[0]) or (
        counts[1:] and len(rows) not in (int(counts[1]), 2 * int(counts[1]))
    ):
        found = f"{len(names)} nodes and {len(rows)} links follow"
        cure = "correct the counts, or copy the file again if it is cut off"
        raise InputError(f"it announces {' and '.join(counts)}, but {found}; {cure}", lines[0][0])
    return draft.finish()
