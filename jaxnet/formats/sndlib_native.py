"""SNDlib's native text format."""

import re
from collections.abc import Iterator
from typing import Any

from jaxnet.errors import InputError, suggestion
from jaxnet.formats.draft import Draft
from jaxnet.formats.sndlib_model import IGNORED, Choices, limits_of
from jaxnet.formats.text import Source, number
from jaxnet.instance import Instance

_UNITS = {
    "BITSPERSEC": "bit/s",
    "KBITPERSEC": "kbit/s",
    "MBITPERSEC": "Mbit/s",
    "GBITPERSEC": "Gbit/s",
}
_ENDS = r"(\S+?)\s*\(\s*(\S+)\s+([^\s)]+)\s*\)\s*"
_ENTRIES = {
    "NODES": (
        r"([^\s(]+)\s*(?:\(\s*(\S+)\s+([^\s)]+)\s*\))?(?:\s*\(\s*\))*",
        "NAME ( LONGITUDE LATITUDE )",
    ),
    "LINKS": (
        _ENDS + r"(\S+)\s+(\S+)\s+(\S+)\s+([^\s(]+)\s*\(([^()]*)\)",
        "ID ( SOURCE TARGET ) INSTALLED ITS_COST ROUTING_COST SETUP_COST ( CAPACITY COST ... )",
    ),
    "DEMANDS": (_ENDS + r"(\S+)\s+(\S+)\s+(\S+)", "ID ( SOURCE TARGET ) UNIT VALUE HOP_LIMIT"),
}


def recognises(text: str) -> bool:
    return bool(re.match(r"\s*\?SNDlib", text) or re.search(r"^[ \t]*NODES *\(", text[:9999], re.M))


def set_unit(draft: Draft, unit: str) -> None:
    draft.traffic_unit = _UNITS.get(unit.strip().upper())


def add_limits(draft: Draft, limits: dict[str, dict[int, Any]], choices: Choices | None) -> None:
    """Give the demands, by position, those of their limits that a model file asks for."""
    for field, values in limits.items():
        if field in limits_of(choices):
            for demand, value in values.items():
                draft.demands[demand][field] = value
        elif values:
            draft.notes.append(IGNORED[field])
    if choices is not None:
        draft.directed = choices["LINK_MODEL"] == "DIRECTED"


def path_of(
    draft: Draft, demand: int, ids: list[str], links: dict[str, int], place: str
) -> list[int]:
    """An admissible path as positions, from the demand's source on."""
    for key in ids:
        if key not in links:
            raise InputError(f"unknown link {key!r}; {suggestion(key, links)}", place)
    path = [links[key] for key in ids]
    first = draft.links[path[0]] if path else {}
    backwards = draft.demands[demand]["source"] not in (first.get("source"), first.get("target"))
    return path[::-1] if backwards else path


def demand_size(draft: Draft, unit: object, value: object, place: str) -> float:
    if (size := number(unit, place, "routing unit")) != 1:
        draft.notes.append("each demand is its value times its routing unit")
    return size * number(value, place, "demand")


def _admissible(
    draft: Draft, lines: list[tuple[str, str]], ids: dict[str, dict[str, int]]
) -> dict[int, Any]:
    """Each demand's paths, from `DEMAND ( PATH ( LINK ... ) ... )` on any number of lines."""
    found: dict[int, list[list[int]]] = {}
    depth, demand, links = 0, -1, list[str]()
    for place, line in lines:
        for word in re.findall(r"[()]|[^\s()]+", line):
            if word in "()":
                depth += 1 if word == "(" else -1
                if word == ")" and depth == 1 and demand >= 0:
                    found[demand].append(path_of(draft, demand, links, ids["LINKS"], place))
                links = []
            elif depth == 0:
                if (demand := ids["DEMANDS"].get(word, -1)) < 0:
                    raise InputError(
                        f"unknown demand {word!r}; {suggestion(word, ids['DEMANDS'])}", place
                    )
                found.setdefault(demand, [])
            elif depth == 2:
                links.append(word)
    return found


def _entries(text: str) -> Iterator[tuple[str, str, str]]:
    """The section, the place and the text of each line inside a section."""
    section, depth, seen, count = "", 0, set(), 0
    for count, whole_line in enumerate(text.split("\n"), 1):
        line = whole_line.partition("#")[0].strip()
        if not line or line.startswith("?SNDlib"):
            continue
        if depth:
            depth += line.count("(") - line.count(")") if section != "META" else -(line == ")")
            if line != ")" or (depth and section == "ADMISSIBLE_PATHS"):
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


def _add_link(draft: Draft, place: str, key: str, words: tuple[str, ...]) -> None:
    source, target, *prices, offered = words
    names = "capacity", "capacity_cost", "routing_cost", "setup_cost"
    fields = {name: number(x, place, name.replace("_", " ")) for name, x in zip(names, prices)}
    figures = [number(x, place, "module's figure") for x in offered.split()]
    if len(figures) % 2:
        raise InputError("a module has no cost; write CAPACITY COST for each", place)
    modules = [{"capacity": q, "cost": c} for q, c in zip(figures[::2], figures[1::2])]
    draft.add_link(place, source, target, id=key, **fields, modules=modules)


def read(source: Source, choices: Choices | None = None) -> Instance:
    header = re.match(r"\s*\?SNDlib.*type:\s*(\w+).*version:\s*(\d+)", source.text)
    if header and (header[1], header[2]) != ("network", "1"):
        fault = f"an SNDlib {header[1]} file of version {header[2]}; give a network of version 1"
        if header[1] == "model":
            fault += ", and this with --model"
        raise InputError(fault, "line 1")
    draft, hops, path_lines = Draft(source.path.stem), {}, []
    draft.told_directed = source.settings.directed
    ids: dict[str, dict[str, int]] = {"LINKS": {}, "DEMANDS": {}}
    for section, place, line in _entries(source.text):
        if section == "ADMISSIBLE_PATHS":
            path_lines.append((place, line))
        if section == "META" and re.match(r"unit\s*=", line):
            set_unit(draft, line.partition("=")[2])
        if section not in _ENTRIES:
            continue
        pattern, form = _ENTRIES[section]
        if not (entry := re.fullmatch(pattern, line)):
            raise InputError(f"cannot read {line[:50]!r}; write {form}", place)
        key, *words = entry.groups()
        if section == "NODES":
            lon, lat = (x and number(x, place, "coordinate", signed=True) for x in words)
            draft.add_node(place, key, lon=lon, lat=lat)
        elif section == "LINKS":
            ids[section][key] = len(draft.links)
            _add_link(draft, place, key, tuple(words))
        else:
            ids[section][key] = len(draft.demands)
            if words[4] != "UNLIMITED":
                hops[len(draft.demands)] = int(number(words[4], place, "hop limit"))
            draft.add_demand(
                place, *words[:2], id=key, value=demand_size(draft, words[2], words[3], place)
            )
    routes: dict[int, Any] = dict.fromkeys(range(bool(path_lines)))
    if "allowed_routes" in limits_of(choices):
        routes = _admissible(draft, path_lines, ids)
    add_limits(draft, {"max_hops": hops, "allowed_routes": routes}, choices)
    return draft.finish()
