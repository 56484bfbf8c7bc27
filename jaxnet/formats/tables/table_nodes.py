"""The node that a cell names."""

from collections.abc import Hashable
from typing import Any
from unicodedata import normalize

from jaxnet.errors import InputError
from jaxnet.formats.draft import Draft
from jaxnet.formats.tables.sheets import folded, text_of

NAMELESS = "the node's name is missing; fill it in, or remove the row"


class NodeNames:
    """`closed` says that the nodes are listed, so that no other row brings in a new one."""

    def __init__(self, draft: Draft, closed: bool) -> None:
        self._draft, self.closed = draft, closed
        self._keys: dict[str, Hashable] = {}
        self._twins: dict[str, list[str]] = {}
        for key in draft.nodes:
            self.index(key)

    def index(self, key: Hashable) -> None:
        self._keys[name := self._draft.nodes[key]["name"]] = key
        self._twins.setdefault(folded(name), []).append(name)

    def has_twin(self, name: str) -> bool:
        return folded(name) in self._twins

    def key(self, cell: Any, place: str, may_add: bool) -> Hashable:
        """By its key, its name, or else its only near twin."""
        if cell is None:
            raise InputError(NAMELESS, place)
        draft, key = self._draft, text_of(cell)
        if key in draft.nodes or key in self._keys:
            return key if key in draft.nodes else self._keys[key]
        twins, adds = self._twins.get(folded(key), []), may_add and not self.closed
        # Where the rows bring in the nodes, `a` and `A` may well be two.
        alike = [x for x in twins if not adds or normalize("NFC", x) == normalize("NFC", key)]
        if len(alike) == 1:
            draft.notes.append(f"{key!r} is taken to be the node {alike[0]!r}")
            self._keys[key] = self._keys[alike[0]]
            return self._keys[key]
        if adds:
            draft.notes += [f"{twin!r} and {key!r} are separate nodes" for twin in twins[:1]]
            draft.add_node(place, key)
            self.index(key)
        return key
