"""Cells that refer to nodes, links and paths by name. A cell in JSON is taken as it stands."""

import re
from collections import defaultdict
from collections.abc import Hashable
from itertools import pairwise
from typing import Any

from jaxnet.errors import InputError, suggestion
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.jaxnet_json import parse_json
from jaxnet.formats.names import folded, name_key, names_in, plain_name, text_of
from jaxnet.formats.tables import kinds

_MOST_PIECES = 400
_BETWEEN_ROUTES = r"[;|\n]"
_BETWEEN_NODES = (r"<?[-=]*>|[→↔]", r"[–—]|\s-+\s", ",", "-+", "/", _BETWEEN_ROUTES, r"\s+")


def _parts(text: str, between: str) -> list[str]:
    return [part.strip() for part in re.split(between, text) if part.strip()]


class NodeNames:
    """The node that a cell names. If they are listed, it `is_closed`: no row brings one in."""

    def __init__(self, draft: Draft, is_closed: bool) -> None:
        self._draft, self._is_closed = draft, is_closed
        self._keys: dict[str, Hashable] = {}
        self._twins: dict[str, set[Hashable]] = defaultdict(set)
        for key in draft.nodes:
            self.index(key)

    def index(self, key: Hashable) -> None:
        self._keys.setdefault(name := self.name(key), key)
        for text in (name, str(key)):
            self._twins[folded(plain_name(text))].add(key)

    def name(self, key: Hashable) -> str:
        return self._draft.nodes[key]["name"]

    def find(self, cell: Any) -> Hashable | None:
        """By its key, its name, or else its only twin in another case or spelling of accents."""
        text = text_of(cell)
        if text in self._draft.nodes:
            return text
        if text not in self._keys and len(twins := self._twins[folded(plain_name(text))]) == 1:
            [self._keys[text]] = twins
            self._draft.notes.append(f"{text!r} is taken to be {self.name(self._keys[text])!r}")
        return self._keys.get(text)

    def known(self, cell: Any) -> str:
        """The name of a node that must be there."""
        return self.name(self.key(cell, may_add=False))

    def key(self, cell: Any, may_add: bool) -> Hashable:
        if cell is None:
            raise InputError("the node's name is missing; fill it in, or remove the row")
        if (key := self.find(cell)) is not None:
            return key
        if folded(key := text_of(cell)) in self._draft.retired:
            raise InputError(f"the node {key!r} is out of service; say the same of this row")
        if self._is_closed or not may_add:
            self._draft.name_of(key, "")
        self._draft.add_node("", key)
        self.index(key)
        return key


class References:
    """For a draft whose nodes and links are complete."""

    def __init__(self, draft: Draft, by_id: bool) -> None:
        self._draft = draft
        self._ids: dict[str, list[int]] = {}
        self._like_ids: dict[str, list[int]] = {}
        for position, link in enumerate(draft.links):
            if by_id and "id" in link:
                self._ids.setdefault(str(link["id"]), []).append(position)
                self._like_ids.setdefault(name_key(link["id"]), []).append(position)
        names = {str(key): node["name"] for key, node in draft.nodes.items()}
        names |= {name: name for name in names.values()}
        self._names = {folded(key): name for key, name in names.items()} | names
        self._between: dict[tuple[str, str], list[int]] = defaultdict(list)
        for position, link in enumerate(draft.links):
            self._between[link["source"], link["target"]].append(position)

    def _node(self, word: str) -> str | None:
        return self._names.get(word) or self._names.get(folded(plain_name(word)))

    def _chain(self, text: str) -> list[str] | None:
        """Two or more nodes, however they are parted."""
        for between in _BETWEEN_NODES:
            nodes = [self._node(word) for word in _parts(text, between)]
            if len(nodes) > 1 and all(nodes):
                return list(filter(None, nodes))
        readings = self._readings(text)
        joined = [x for x in readings if all(self._links_between(*ends) for ends in pairwise(x))]
        readings = joined or readings
        return readings[0] if len(readings) == 1 and len(readings[0]) > 1 else None

    def _readings(self, text: str) -> list[list[str]]:
        """The ways to cut a text into names, where those hold hyphens or spaces themselves."""
        pieces = re.split(r"(\s*[-/]+\s*|\s+)", text.strip())[:_MOST_PIECES]
        ending_at: dict[int, list[list[str]]] = {-2: [[]]}
        for last in range(0, len(pieces), 2):
            ending_at[last] = [
                [*before, node]
                for first in range(0, last + 1, 2)
                if ending_at[first - 2] and (node := self._node("".join(pieces[first : last + 1])))
                for before in ending_at[first - 2]
            ][:8]
        return ending_at.get(len(pieces) - 1, [])

    def _links_between(self, first: str, second: str) -> list[int]:
        return sorted({*self._between[first, second], *self._between[second, first]})

    def _unknown(self, text: str, place: str) -> InputError:
        words = next((x for by in _BETWEEN_NODES[:-1] if len(x := _parts(text, by)) > 1), [text])
        word = next((word for word in words if not self._node(word)), text)
        known = dict.fromkeys(self._names.values())
        return InputError(f"unknown node {word!r}; {suggestion(word, known)}", place)

    def of(self, kind: kinds.Kind, cell: Any, record: Record, place: str) -> list:
        if kind is kinds.ROUTES:
            return self.routes(cell, record["source"], record["target"], place)
        return (self.nodes if kind is kinds.NODES else self.links)(cell, place)

    def nodes(self, cell: Any, place: str) -> list[str]:
        words = [text_of(cell)] if self._node(text_of(cell)) else names_in(cell, self._names)
        found = []
        for word in words:
            if not (names := [name] if (name := self._node(word)) else self._chain(word)):
                raise self._unknown(word, place)
            found += names
        return found

    def joining(self, first: str, second: str, place: str) -> list[int]:
        """All links between two nodes, in both directions."""
        found = self._links_between(first, second)
        if found or frozenset(map(folded, (first, second))) in self._draft.retired:
            return found
        raise InputError(f"no link joins {first} and {second}; name the ends of one", place)

    def _positions(self, positions: Any, place: str) -> list[int]:
        count = len(self._draft.links)
        if self._draft.is_renumbered:
            fault = "rows were left out, merged or parted, so a position is in doubt"
            raise InputError(f"{fault}; name the link by its id, or its ends", place)
        for position in positions if isinstance(positions, list) else [None]:
            if type(position) is not int or not 0 <= position < count:
                fault = f"there is no link {position}; give a position from 0 to {count - 1}"
                raise InputError(fault, place)
        return positions

    @staticmethod
    def _json(cell: Any, place: str) -> Any:
        try:
            return parse_json(text_of(cell))
        except InputError as error:
            raise InputError(error.fault, place) from None

    def _by_id(self, word: str) -> list[int]:
        return self._ids.get(word) or self._like_ids.get(name_key(word), [])

    def _is_by_position(self, cell: Any, words: list[str]) -> bool:
        """Numbers in square brackets are positions, unless the user's own ids are those numbers."""
        are_ids = not self._draft.is_saved and bool(words) and all(map(self._by_id, words))
        return bool(re.fullmatch(r"\[[][\d\s,-]*\]", text_of(cell))) and not are_ids

    def links(self, cell: Any, place: str) -> list[int]:
        """Links by their ids, by their two ends, or else by their positions."""
        words = names_in(cell)
        if self._is_by_position(cell, words):
            return self._positions(self._json(cell, place), place)
        found = []
        for word in words:
            pieces = [self._by_id(piece) for piece in re.split(r"[\s/]+", word)]
            if own := self._by_id(word):
                found += own
            elif all(pieces):
                found += [link for links in pieces for link in links]
            elif folded(word) in self._draft.retired:
                continue
            elif word.isdecimal() and not self._ids:
                cure = "give the links ids, or write positions from 0 in brackets, as in [0, 3]"
                raise InputError(f"link {word} may count from 0 or from 1; {cure}", place)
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
        if self._is_by_position(cell, []):
            return [self._positions(path, place) for path in self._json(cell, place)]
        text = (
            " > ".join(names_in(cell, self._names)) if text_of(cell)[:1] in "[{(" else text_of(cell)
        )
        texts, routes = _parts(text, _BETWEEN_ROUTES), []
        for own in texts if all(map(self._chain, texts)) else [text]:
            if (nodes := self._chain(own) or list(filter(None, [self._node(own)]))) == []:
                raise self._unknown(next((x for x in texts if not self._chain(x)), own), place)
            if (nodes[-1], nodes[0]) == (source, target) and not self._draft.directed:
                nodes.reverse()
            if (nodes[0], nodes[-1]) != (source, target) or len(set(nodes)) < len(nodes):
                fault = f"{own!r} is no path from {source} to {target}"
                raise InputError(f"{fault}; name both ends, and each node between once", place)
            routes.append([self._step(*ends, place) for ends in pairwise(nodes)])
        return routes
