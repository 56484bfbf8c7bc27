"""GML as the Topology Zoo writes it: with repeated labels and undeclared parallel edges."""

import html
import re
from functools import cache
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.attributed import AttributedGraph
from jaxnet.formats.names import names_in
from jaxnet.formats.tables import schema
from jaxnet.formats.tables.binding import whole_readings
from jaxnet.formats.text import MOST_NESTING, Source
from jaxnet.instance import Instance

_TOKENS = re.compile(r'\n|#[^\n]*|"[^"]*"?|[\[\]]|[^\s\[\]"]+')
Entries = list[tuple[str, Any, str]]
"""Key, value and place. A value is text, or entries."""


def recognises(text: str) -> bool:
    return bool(re.search(r"^[ \t]*graph\s*\[", text[:9999], re.M))


def _parsed(text: str) -> Entries:
    open_lists: list[Entries] = [[]]
    key, line = None, 1
    for found in _TOKENS.finditer(text):
        token, place = found[0], f"line {line}"
        line += token.count("\n")
        if token[0] in "\n#":
            continue
        if token == "]" and key is None and len(open_lists) > 1:
            open_lists.pop()
        elif token == "]" or (key is None and not token[0].isalpha() and token[0] != "_"):
            raise InputError(
                f"{token[:30]!r} is out of place; GML is pairs of key and value", place
            )
        elif key is None:
            key = token
        else:
            value: Any = [] if token == "[" else html.unescape(token.strip('"'))
            open_lists[-1].append((key, value, place))
            key = None
            if token == "[":
                open_lists.append(value)
            if len(open_lists) > MOST_NESTING:
                raise InputError(
                    f"it is nested past the limit of {MOST_NESTING} levels; flatten it", place
                )
    if len(open_lists) > 1 or key is not None:
        raise InputError(
            "a bracket is not closed; the file may be cut off, so copy it again", f"line {line}"
        )
    return open_lists[0]


@cache
def _names_risks(key: str) -> bool:
    return any(x.field is schema.RISKS for x in whole_readings(key, schema.LINKS))


def _records(entries: Entries, kind: str) -> list[tuple[dict[str, Any], str]]:
    records = []
    for key, value, place in entries:
        if key == kind and isinstance(value, list):
            drawn = [
                x
                for name, inner, _ in value
                if name == "graphics" and isinstance(inner, list)
                for x in inner
            ]
            flat = [*value, *(x for x in drawn if x[0] in ("x", "y"))]
            texts = [(name, x) for name, x, _ in flat if isinstance(x, str)]
            # A list is written as one key many times.
            risks = {name for name, _ in texts if _names_risks(name)}
            lists = {
                name: [y for own, x in texts if own == name for y in names_in(x)] for name in risks
            }
            records.append((dict(texts) | lists, place))
    return records


def read(source: Source) -> Instance:
    lists = (
        value
        for key, value, _ in _parsed(source.text)
        if key == "graph" and isinstance(value, list)
    )
    entries: Entries = next(lists, [])
    directed = any(key == "directed" and value == "1" for key, value, _ in entries)
    graph = AttributedGraph(source.path.stem, directed, source.settings)
    for node, place in _records(entries, "node"):
        if "id" not in node:
            raise InputError("this node has no id; add one", place)
        graph.add_node(place, node.pop("id"), node)
    for edge, place in _records(entries, "edge"):
        graph.add_link(place, edge.get("source"), edge.get("target"), edge)
    return graph.finish()
