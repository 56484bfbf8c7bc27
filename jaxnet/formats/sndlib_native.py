"""SNDlib's native text format."""

import re
from collections.abc import Iterator

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.text import Source, number
from jaxnet.instance import Instance

_UNITS = {
    "BITSPERSEC": "bit/s",
    "KBITPERSEC": "kbit/s",
    "MBITPERSEC": "Mbit/s",
    "GBITPERSEC": "Gbit/s",
}
_ENDS = r"\S+?\s*\(\s*(\S+)\s+([^\s)]+)\s*\)\s*"
_ENTRIES = {
    "NODES": (r"([^\s(]+)\s*(?:\(\s*(\S+)\s+([^\s)]+)\s*\))?", "NAME ( LONGITUDE LATITUDE )"),
    "LINKS": (
        _ENDS + r"(\S+)\s+(\S+)\s+(\S+)\s+([^\s(]+)\s*\(([^()]*)\)",
        "ID ( SOURCE TARGET ) INSTALLED ITS_COST ROUTING_COST SETUP_COST ( CAPACITY COST ... )",
    ),
    "DEMANDS": (_ENDS + r"\S+\s+(\S+)\s+(\S+)", "ID ( SOURCE TARGET ) UNIT VALUE HOP_LIMIT"),
}


def recognises(text: str) -> bool:
    return bool(re.match(r"\s*\?SNDlib", text) or re.search(r"^[ \t]*NODES *\(", text[:9999], re.M))


def set_unit(draft: Draft, unit: str) -> None:
    draft.traffic_unit = _UNITS.get(unit.strip().upper())


def note_ignored(draft: Draft, hop_limits: bool, admissible_paths: bool) -> None:
    if hop_limits:
        draft.notes.append("the demands' hop limits are ignored")
    if admissible_paths:
        draft.notes.append("the admissible paths are ignored: any path may be used")


def _entries(text: str) -> Iterator[tuple[str, str, str]]:
    """The section, the place and the text of each line inside a section."""
    section, depth, seen, count = "", 0, set(), 0
    for count, whole_line in enumerate(text.split("\n"), 1):
        line = whole_line.partition("#")[0].strip()
        if not line or line.startswith("?SNDlib"):
            continue
        if depth:
            depth += line.count("(") - line.count(")") if section != "META" else -(line == ")")
            if line != ")":
                yield section, f"line {count}", line
        elif opening := re.fullmatch(r"([A-Z_]+)\s*\(\s*(\))?", line):
            section, depth = opening[1], 0 if opening[2] else 1
            seen.add(section)
        else:
            raise InputError(
                f"expected a section such as LINKS (, not {line[:40]!r}", f"line {count}"
            )
    if depth or not seen >= set(_ENTRIES):
        lacking = f"{section} is not closed" if depth else f"no {max(set(_ENTRIES) - seen)} section"
        raise InputError(f"{lacking}; the file may be cut off, so copy it again", f"line {count}")


def read(source: Source) -> Instance:
    header = re.match(r"\s*\?SNDlib.*type:\s*(\w+).*version:\s*(\d+)", source.text)
    if header and (header[1], header[2]) != ("network", "1"):
        fault = f"an SNDlib {header[1]} file of version {header[2]}; give a network of version 1"
        raise InputError(fault, "line 1")
    draft, hop_limits, admissible = Draft(source.path.stem), False, False
    for section, place, line in _entries(source.text):
        admissible |= section == "ADMISSIBLE_PATHS"
        if section == "META" and re.match(r"unit\s*=", line):
            set_unit(draft, line.partition("=")[2])
        if section not in _ENTRIES:
            continue
        pattern, form = _ENTRIES[section]
        if not (entry := re.fullmatch(pattern, line)):
            raise InputError(f"cannot read {line[:50]!r}; write {form}", place)
        if section == "NODES":
            lon, lat = (
                x and number(x, place, "coordinate", signed=True) for x in entry.groups()[1:]
            )
            draft.add_node(place, entry[1], lon=lon, lat=lat)
        elif section == "LINKS":
            names = "capacity", "capacity_cost", "routing_cost", "setup_cost"
            fields = {
                n: number(x, place, n.replace("_", " ")) for n, x in zip(names, entry.groups()[2:])
            }
            figures = [number(x, place, "module's figure") for x in entry[7].split()]
            if len(figures) % 2:
                raise InputError("a module has no cost; write CAPACITY COST for each", place)
            modules = [{"capacity": q, "cost": c} for q, c in zip(figures[::2], figures[1::2])]
            draft.add_link(place, entry[1], entry[2], **fields, modules=modules)
        else:
            hop_limits |= entry[4] != "UNLIMITED"
            draft.add_demand(place, entry[1], entry[2], value=number(entry[3], place, "demand"))
    note_ignored(draft, hop_limits, admissible)
    return draft.finish()
