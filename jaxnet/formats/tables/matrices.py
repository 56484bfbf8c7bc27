"""Matrices of nodes by nodes: of demands, of links, or of the links' lengths or capacities."""

from collections.abc import Hashable
from typing import Any

from jaxnet.formats.draft import Draft
from jaxnet.formats.tables import totals
from jaxnet.formats.tables.cells import Cells
from jaxnet.formats.tables.headings import Heading
from jaxnet.formats.tables.kinds import matrix_unit
from jaxnet.formats.tables.layouts import Table
from jaxnet.formats.tables.sheets import folded, text_of
from jaxnet.formats.tables.table_nodes import NodeNames
from jaxnet.wording import listed

_FIELDS = {"demands": "value", "lengths": "length_km", "capacities": "capacity", "links": "weight"}
Entries = list[tuple[Hashable, Hashable, float, str]]
"""Each with its source, target, figure and place."""


def _without_totals(
    table: Table, nodes: set[str], decimal: str
) -> tuple[list[tuple[int, list[Any]]], dict[str, int]]:
    """A row and a column that share a total's name are a node, unless their figures add up."""
    rows, columns, first = list(table.body()), table.columns, table.labels or 0
    down = [text_of(row[first]) for _, row in rows]
    dropped = {name for name in (*down, *columns) if totals.is_label(name, nodes)}
    for name in [] if nodes or len(dropped) > 1 else dropped & set(down) & set(columns):
        lines = [[row[at] for at in columns.values()] for _, row in rows if row[first] != name]
        if not totals.adds_up(lines, list(columns).index(name), decimal):
            dropped = set()
    if dropped:
        table.notes.append(f"{table.name}: the totals are left out: {listed(sorted(dropped))}")
    kept = [entry for entry, name in zip(rows, down) if name not in dropped]
    return kept, {name: at for name, at in columns.items() if name not in dropped}


def entries(
    table: Table, names: NodeNames, cells: Cells, nodes: set[str], decimal: str, adds: bool
) -> Entries:
    """The cells that are not blank or 0."""
    (rows, columns), first = _without_totals(table, nodes, decimal), table.labels or 0
    field, heads, sources = _FIELDS[table.kind], set(map(folded, columns)), []
    column = Heading(field, unit=matrix_unit(table))
    for number, row in rows:
        name = folded(text_of(row[first]))
        if name in heads or name in nodes or any(x is not None for x in row[first + 1 :]):
            sources.append((number, row, names.key(row[first], table.place(number, first), adds)))
        else:
            table.notes.append(f"{table.name}: row {number} holds no {table.kind}, and is left out")
    found = []
    for number, row, source in sources:
        for name, at in columns.items():
            if row[at] not in totals.BLANKS:
                place = table.place(number, at)
                if value := cells.value(field, row[at], table.name, column, place, decimal):
                    target = names.key(name, place, adds and not names.has_twin(name))
                    found.append((source, target, value, place))
    return found


def add_demands(table: Table, found: Entries, draft: Draft) -> None:
    for source, target, value, place in found:
        draft.add_demand(place, source, target, value=value)
    draft.extras["from_matrix"] = True


def add_links(table: Table, found: Entries, draft: Draft) -> None:
    """A link for each entry; one for the two of a pair, if the matrix is symmetric."""
    values = {(source, target): value for source, target, value, _ in found}
    symmetric = all(values.get((b, a), value) == value for (a, b), value in values.items())
    added = set()
    for source, target, value, place in found:
        if not (symmetric and (target, source) in added):
            added.add((source, target))
            figure = {} if table.kind == "links" else {_FIELDS[table.kind]: value}
            draft.add_link(place, source, target, **figure)
    table.notes.append(f"{table.name}: each pair that has a figure is a link")
    if table.kind == "links" and set(values.values()) != {1}:
        table.notes.append(
            f"{table.name}: the figures are not used; put km or Mbit/s in the corner"
        )


def fill_links(table: Table, found: Entries, draft: Draft) -> None:
    """Give the links that lack one their figure."""
    values = {}
    for source, target, value, _ in found:
        if source in draft.nodes and target in draft.nodes:
            a, b = draft.nodes[source]["name"], draft.nodes[target]["name"]
            values[a, b] = value
            values.setdefault((b, a), value)
    field, filled = _FIELDS[table.kind], 0
    for link in draft.links:
        if field not in link and (ends := (link["source"], link["target"])) in values:
            link[field], filled = values[ends], filled + 1
    table.notes.append(f"{table.name} gives the {table.kind} of {filled} links that had none")
