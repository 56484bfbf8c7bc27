"""REPETITA's graph and demand files. Bandwidth is in kbit/s, and nodes are known by position."""

import re

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.text import Source, number
from jaxnet.instance import Instance

_COLUMNS = {
    "NODES": "label x y",
    "EDGES": "label src dest weight bw delay",
    "DEMANDS": "label src dest bw",
}
_OPENING = re.compile(r"\s*(NODES|EDGES|DEMANDS)[ \t]+(\d{1,12})[ \t]*(\n|$)")


def recognises(text: str) -> bool:
    return bool(_OPENING.match(text))


def _sections(text: str) -> dict[str, list[tuple[str, list[str]]]]:
    sections: dict[str, list[tuple[str, list[str]]]] = {}
    counts, section = {}, ""
    for position, line in enumerate(text.split("\n"), 1):
        words, place = line.split(), f"line {position}"
        if opening := _OPENING.match(line):
            section, counts[opening[1]] = opening[1], (int(opening[2]), place)
            sections[section] = []
        elif words and words != (columns := _COLUMNS[section].split()):
            if len(words) < len(columns):
                raise InputError(f"cannot read {line[:40]!r}; write {_COLUMNS[section]}", place)
            figures = 1 - len(columns)
            sections[section].append((place, [" ".join(words[:figures]), *words[figures:]]))
    for section, (count, place) in counts.items():
        if count != len(sections[section]):
            fault = f"{count} {section.lower()} are announced, but {len(sections[section])} follow"
            cut_off = count > len(sections[section])
            cure = "the file may be cut off, so copy it again" if cut_off else "correct the count"
            raise InputError(f"{fault}; {cure}", place)
    return sections


def read(source: Source, draft: Draft | None = None) -> Instance:
    """A graph, or with the `draft` of one, its demands."""
    sections = _sections(source.text)
    if draft is None:
        if not sections.keys() >= {"NODES", "EDGES"}:
            raise InputError(
                "this is no whole REPETITA graph; give the graph, and its demands with --demands"
            )
        draft = Draft(source.path.stem, directed=True)
        for position, (place, (label, *figures)) in enumerate(sections["NODES"]):
            lon, lat = (number(x, place, "coordinate", signed=True) for x in figures)
            # REPETITA puts nodes of unknown position at 0, 0.
            draft.add_node(
                place, str(position), label, **({"lon": lon, "lat": lat} if lon or lat else {})
            )
        for place, (_, tail, head, weight, bandwidth, _) in sections["EDGES"]:
            # Under another name than `weight`, which mpls would take for a hop's cost.
            igp_weight = number(weight, place, "weight")
            capacity = number(bandwidth, place, "bw") / 1000
            draft.add_link(place, tail, head, capacity=capacity, igp_weight=igp_weight)
        draft.notes.append("the propagation delays are not used")
    else:
        draft.nodes = {str(position): node for position, node in enumerate(draft.nodes.values())}
    for place, (_, tail, head, bandwidth) in sections.get("DEMANDS", []):
        draft.add_demand(place, tail, head, value=number(bandwidth, place, "bw") / 1000)
    draft.traffic_unit = "Mbit/s"
    draft.notes.append("bandwidth is converted from kbit/s to Mbit/s")
    return draft.finish()
