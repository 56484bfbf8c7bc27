"""Cells that refer to nodes, links and paths by name. A cell in JSON is taken as it stands."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import Any

from jaxnet.errors import InputError, suggestion
from jaxnet.formats.draft import Draft
from jaxnet.formats.tables.cells import json_in
from jaxnet.formats.tables.sheets import folded, text_of

_BETWEEN_ITEMS = r"[;,|\n]"
_BETWEEN_ROUTES = r"[;|\n]"
_BETWEEN_NODES = (r"<?[-=]*>|[→↔]", r"[–—]|\s-+\s", ",", "-+", "/", _BETWEEN_ROUTES, r"\s+")


def _parts(text: str, between: str) -> list[str]:
    return [part.strip() for part in re.split(between, text) if part.strip()]


def is_json(cell: Any) -> bool:
    return isinstance(cell, str) and cell.startswith("[") and cell.endswith("]")


def names_in(cell: Any, place: str) -> list[str]:
    """The names in a cell that may hold several."""
    if is_json(cell) or isinstance(cell, list | tuple):
        return [text_of(name) for name in (json_in(cell, place) if is_json(cell) else cell)]
    text = text_of(cell)
    return text.split() if re.fullmatch(r"[\d ]+", text) else _parts(text, _BETWEEN_ITEMS)


class References:
    """For a draft whose nodes and links are complete. `ids` are the links' own names."""

    def __init__(self, draft: Draft, ids: dict[str, list[int]]) -> None:
        self._draft, self._ids = draft, ids
        names = {str(key): node["name"] for key, node in draft.nodes.items()}
        names |= {name: name for name in names.values()}
        self._names = {folded(key): name for key, name in names.items()} | names
        self._between: dict[tuple[str, str], list[int]] = defaultdict(list)
        for position, link in enumerate(draft.links):
            self._between[link["source"], link["target"]].append(position)

    def _node(self, word: str) -> str | None:
        return self._names.get(word) or self._names.get(folded(word))

    def _chain(self, text: str) -> list[str] | None:
        """Two or more nodes, however they are parted."""
        for between in _BETWEEN_NODES:
            nodes = [self._node(word) for word in _parts(text, between)]
            if len(nodes) > 1 and all(nodes):
                return list(filter(None, nodes))
        return None

    def _unknown(self, text: str, place: str) -> InputError:
        words = next((x for by in _BETWEEN_NODES[:-1] if len(x := _parts(text, by)) > 1), [text])
        word = next((word for word in words if not self._node(word)), text)
        known = dict.fromkeys(self._names.values())
        return InputError(f"unknown node {word!r}; {suggestion(word, known)}", place)

    def nodes(self, cell: Any, place: str) -> list[str]:
        words = [text_of(cell)] if self._node(text_of(cell)) else names_in(cell, place)
        found = []
        for word in words:
            if not (names := [name] if (name := self._node(word)) else self._chain(word)):
                raise self._unknown(word, place)
            found += names
        return found

    def joining(self, first: str, second: str, place: str) -> list[int]:
        """All links between two nodes, in both directions."""
        if found := self._between[first, second] + self._between[second, first]:
            return sorted(set(found))
        raise InputError(f"no link joins {first} and {second}; name the ends of one", place)

    def _positions(self, positions: Any, place: str) -> list[int]:
        count = len(self._draft.links)
        for position in positions if isinstance(positions, list) else [None]:
            if type(position) is not int or not 0 <= position < count:
                fault = f"there is no link {position}; give a position from 0 to {count - 1}"
                raise InputError(fault, place)
        return positions

    def links(self, cell: Any, place: str) -> list[int]:
        """Links by their ids, by their two ends, or else by their positions."""
        if is_json(cell) and '"' not in cell:
            return self._positions(json_in(cell, place), place)
        found = []
        for word in names_in(cell, place):
            if word in self._ids:
                found += self._ids[word]
            elif word.isdecimal() and not self._ids:
                found += self._positions([int(word[:12])], place)
                self._draft.notes.append("links that are given by number are counted from 0")
            elif chain := self._chain(word):
                found += [x for ends in pairwise(chain) for x in self.joining(*ends, place)]
            else:
                cure = suggestion(word, self._ids) if self._ids else "write its ends, as in A-B"
                raise InputError(f"unknown link {word!r}; {cure}", place)
        return found

    def _step(self, here: str, there: str, place: str) -> int:
        links = self._between[here, there]
        links = links if self._draft.directed else links + self._between[there, here]
        if not links:
            raise InputError(f"no link leads from {here} to {there}; correct the route", place)
        if len(links) > 1:
            fault = f"links {' and '.join(map(str, links))} all join {here} and {there}"
            raise InputError(f"{fault}; give the route as link positions, as in [[0, 3]]", place)
        return links[0]

    def routes(self, cell: Any, source: str, target: str, place: str) -> list[list[int]]:
        """Paths as node names, from one end of a demand to the other."""
        if is_json(cell) and '"' not in cell:
            return [self._positions(path, place) for path in json_in(cell, place)]
        text = " > ".join(names_in(cell, place)) if is_json(cell) else text_of(cell)
        texts, routes = _parts(text, _BETWEEN_ROUTES), []
        for own in texts if all(map(self._chain, texts)) else [text]:
            if (nodes := self._chain(own)) is None:
                raise self._unknown(next((x for x in texts if not self._chain(x)), own), place)
            if (nodes[-1], nodes[0]) == (source, target) and not self._draft.directed:
                nodes.reverse()
            if (nodes[0], nodes[-1]) != (source, target) or len(set(nodes)) < len(nodes):
                fault = f"{own!r} is no path from {source} to {target}"
                raise InputError(f"{fault}; name both ends, and each node between once", place)
            routes.append([self._step(*ends, place) for ends in pairwise(nodes)])
        return routes
