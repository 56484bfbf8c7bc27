"""Which table is which. It is decided here alone, from names, headings and units together."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from jaxnet.errors import InputError, suggestion
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import gnpy_workbook, numerals, totals
from jaxnet.formats.tables.headings import LIMITS
from jaxnet.formats.tables.layouts import Table, letters_of, table_in
from jaxnet.formats.tables.sheets import Sheet, Uncalculated, folded, text_of
from jaxnet.formats.units import Unit, split_off, unit_of
from jaxnet.wording import listed

ORDER = ("about", "nodes", "links", "lengths", "capacities", "risks", "demands", "limits", "prices")
_WORDS = {
    "risks": "risks?|srlgs?|srgs?",
    "links": "links?|edges?|arcs|adjacency",
    "demands": r"\w*demands?|\w*traffic\w*|services?|requests?|flows|lsps",
    "nodes": r"\w*node\w*|sites|cities|pops",
    "lengths": "distances?|lengths?",
    "capacities": "capacity|capacities",
    "other": "costs?|prices?|latency|latencies|delays?|hops|weights?|eqpt|equipment|amplifiers?",
}
_DESCRIBING_NODES = {"lon", "lat", "x", "subscribers", "population", "site_cost"}


def _stem(name: str) -> str:
    return folded(re.sub(r"\.(csv|tsv|txt)$", "", name, flags=re.IGNORECASE))


def _called(text: str) -> list[str]:
    """The kinds that the words of a name or title speak of."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    return [kind for kind, known in _WORDS.items() if any(re.fullmatch(known, x) for x in words)]


def _lists_risks(table: Table) -> bool:
    called, fields = _called(table.name), table.fields
    named_rows, members = fields & {"name", "id", "risks"}, fields & {"links", "nodes"}
    if "risks" in called:
        # "Links and risks" with a length column is a table of links.
        has_links = "links" in called and ("length_km" in fields or "risks" not in fields)
        return bool(named_rows) and len(fields) > 1 and not has_links
    of_ducts = "risks" in fields or "duct" in table.name.lower()
    return bool(named_rows and members) and of_ducts and "source" not in fields


def _lists_limits(table: Table) -> bool:
    """Pairs of nodes with limits, and no traffic, length or capacity."""
    limits = any(x.field in LIMITS and not x.rank for x in table.headings)
    return limits and not table.fields & {"value", "bandwidth", "length_km", "capacity"}


def _list_kind(table: Table) -> str | None:
    """A list of sources and targets that does not say what they are is of kind "pairs"."""
    called, fields = _called(table.name), table.fields
    if _lists_risks(table):
        return "risks"
    if fields >= {"source", "target"}:
        if "links" in called:
            return "links"
        if _lists_limits(table):
            return "limits"
        sized = "value" in fields and not fields & {"length_km", "capacity"}
        return "demands" if "demands" in called or sized else "pairs"
    described = fields & _DESCRIBING_NODES or "node" in table.name.lower()
    return "nodes" if fields & {"name", "id"} and described else None


def _captions(table: Table) -> list[str]:
    """What is written around a matrix, the nearest first."""
    above = [text_of(cell) for _, row in table.sheet.rows[: table.header] for cell in row]
    return [table.titles[table.labels or 0], *above[::-1], table.name]


def matrix_unit(table: Table) -> Unit | None:
    """The unit in a matrix's corner, titles, name or cells."""
    cells = (numerals.with_unit(text)[1] for text, _ in table.figures())
    for text in [*_captions(table), next(cells, "")]:
        bracketed = re.search(r"\((.*)\)", text)
        _, written, unit = split_off(text.replace("_", " "))
        # In "US traffic" or "GB core", two letters are a name. They count only if set apart.
        plain = len(written) > 2 or written.lower() == "km" or written in ("Gb", "Mb")
        apart = re.search(rf"(^|[(\[]|\bin ){re.escape(written)}($|[)\]])", text)
        if unit and (plain or apart):
            return unit_of(bracketed[1] if bracketed else "", unit.measure) or unit
        if bracketed and (unit := unit_of(bracketed[1], "rate")):
            return unit
    return None


def _matrix_kind(table: Table) -> str | None:
    unit = matrix_unit(table)
    called = [kind for text in _captions(table)[::-1] for kind in _called(text)]
    if unit and unit.measure != "rate":
        return "lengths" if unit.measure == "length" else None
    kind = next((x for x in called if x not in ("nodes", "risks", "links")), None)
    if "links" in _called(table.name) and kind != "lengths":
        return "capacities" if unit or kind == "capacities" else "links"
    if unit and kind not in ("capacities", "demands"):
        return "demands"
    return None if kind == "other" else kind or "demands"


def _ends(table: Table) -> Iterator[str]:
    """The names in a list of links or demands, its totals aside."""
    columns = table.columns["source"], table.columns["target"]
    for _, row in table.body():
        if not totals.in_list(row, ends := [row[at] for at in columns], None):
            yield from (folded(text_of(end)) for end in ends)


@dataclass
class Sorted:
    """A file's tables in the order in which to read them."""

    tables: list[Table] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    nodes: set[str] = field(default_factory=set)
    """The folded names that are known to be nodes."""
    gnpy: bool = False

    def of(self, *kinds: str) -> list[Table]:
        return [table for table in self.tables if table.kind in kinds]


def _picked(sheets: list[Sheet], names: list[str], setting: str) -> list[str]:
    stems = {_stem(sheet.name): sheet.name for sheet in sheets}
    for name in names:
        if _stem(name) not in stems:
            raise InputError(
                f"there is no table {name!r}; {suggestion(name, stems.values())}", setting
            )
    return [stems[_stem(name)] for name in names]


def _decide(tables: list[Table], picks: dict[str, list[str]], alone: bool) -> list[str]:
    """Give each table its kind, or none. `alone` is for the only table of a file of demands."""
    notes = []
    for table in (table for table in tables if table.kind not in ("about", "prices")):
        table.kind = (_matrix_kind if table.is_matrix else _list_kind)(table) or ""
        paired = table.is_matrix or table.fields >= {"source", "target"}
        if alone and paired and not (table.is_matrix and table.kind == "lengths"):
            table.kind = "demands"
    if not any(table.kind in ("links", "pairs", "lengths", "capacities") for table in tables):
        # Where nothing else lists links, a table that names their risks does.
        for table in tables:
            if table.kind == "risks" and table.fields >= {"source", "target"} and not alone:
                table.kind = "pairs"
    named = [table.name for table in tables if table.kind == "links"]
    measured = [
        x.name for x in tables if x.kind == "pairs" and x.fields & {"length_km", "capacity"}
    ]
    for table in (table for table in tables if table.kind == "pairs"):
        elsewhere = named or (measured if table.name not in measured else [])
        if not elsewhere:
            table.kind = "links"
        elif "bandwidth" in table.fields and table.name not in measured:
            table.kind = "demands"
        else:
            table.kind = ""
            cure = "--set link_table=NAME chooses, and takes a list too"
            notes.append(f"{table.name} is not taken for links, since {elsewhere[0]} is; {cure}")
    for kind, names in picks.items():
        for table in tables if names else []:
            if table.name in names and (table.is_matrix or table.fields >= {"source", "target"}):
                table.kind = kind
            elif table.kind == kind:
                table.kind = ""
    if len(links := [x.name for x in tables if x.kind == "links"]) > 1 and not picks["links"]:
        notes.append(
            f"the links of {listed(links)} are put together; --set link_table=NAME picks one"
        )
    return notes


def _refuse_formulas(sheet: Sheet, is_read: Callable[[int, int], bool]) -> None:
    """A formula with no value is never taken for a blank. `is_read` takes a row and a column."""
    cells = [
        f"{letters_of(at)}{number}"
        for position, (number, row) in enumerate(sheet.rows)
        for at, cell in enumerate(row)
        if isinstance(cell, Uncalculated) and is_read(position, at)
    ]
    if cells:
        fault = f"the formulas in {listed(cells)} have no stored value"
        raise InputError(
            f"{fault}; open the workbook in a spreadsheet, and save it again", sheet.name
        )


def _known_nodes(found: Sorted) -> set[str]:
    """The ends of the links, and the listed nodes. A listed "Total" that has no position, and that
    no other table names, is none."""
    lists = [table for table in found.tables if not table.is_matrix]
    nodes = {name for table in lists if table.kind == "links" for name in _ends(table)}
    named = nodes | {name for table in lists if table.kind == "demands" for name in _ends(table)}
    saved = bool(found.of("about"))
    for table in found.of("nodes"):
        axes = [table.columns[axis] for axis in ("lon", "x") if axis in table.columns]
        keys = [table.columns[key] for key in ("name", "id") if key in table.columns]
        for _, row in table.body():
            placed = any(row[at] not in totals.BLANKS for at in axes)
            is_total = any(totals.is_label(row[at], named) for at in (0, *keys))
            if saved or placed or not is_total:
                nodes.update(folded(text_of(row[at])) for at in keys if row[at] is not None)
    return nodes


def _sort_once(
    sheets: list[Sheet],
    settings: ReadSettings,
    picks: dict[str, list[str]],
    nodes: set[str] | None,
    alone: bool,
) -> Sorted:
    found = (table_in(sheet, nodes, lambda table: bool(_list_kind(table))) for sheet in sheets)
    result = Sorted(list(filter(None, found)))
    result.gnpy = gnpy_workbook.recognises(result.tables)
    result.notes = _decide(result.tables, picks, alone)
    for table in result.of("nodes", "links", "demands", "risks", "limits"):
        if not table.is_matrix:
            table.take_as(table.kind, settings.use_column)
    if result.gnpy:
        result.notes = []
        gnpy_workbook.adjust(result.tables)
    result.nodes = _known_nodes(result)
    return result


def sort_tables(sheets: list[Sheet], settings: ReadSettings, nodes: set[str] | None) -> Sorted:
    """`nodes` are the folded names of the network that a file of demands is for."""
    only_demands, sheets = nodes is not None, [sheet for sheet in sheets if sheet.rows]
    asked = [name for name in settings.demand_table if name not in ("all", "scenarios")]
    picks = {
        "demands": _picked(sheets, asked, "demand_table"),
        "links": [] if only_demands else _picked(sheets, settings.link_table, "link_table"),
    }
    hidden = [
        x.name for x in sheets if x.hidden and x.name not in picks["demands"] + picks["links"]
    ]
    sheets = [sheet for sheet in sheets if sheet.name not in hidden]
    alone = only_demands and len(sheets) == 1
    result = _sort_once(sheets, settings, picks, nodes or set(), alone)
    # A matrix that is not square is known by its nodes, which the other tables have now shown.
    if not only_demands and (len(sheets) > 1 or not result.tables):
        result = _sort_once(sheets, settings, picks, result.nodes or None, alone)
    if nodes is not None:
        unnamed = [
            x
            for x in result.of("links")
            if "bandwidth" in x.fields and "links" not in _called(x.name)
        ]
        for table in [] if result.of("demands") else unnamed:
            table.take_as("demands", settings.use_column)
        result.nodes, result.tables = nodes, result.of("demands", "limits")
    result.tables = sorted(result.of(*ORDER), key=lambda table: ORDER.index(table.kind))
    used = {table.name for table in result.tables}
    for table in result.tables:
        _refuse_formulas(table.sheet, table.is_read)
    for sheet in (sheet for sheet in sheets if sheet.name not in used):
        # Its headings may be formulas, and that may be why it was not recognised.
        promising = not {"links", "nodes", "demands"}.isdisjoint(_called(sheet.name))
        if not used or (promising and not any(picks.values())):
            _refuse_formulas(sheet, lambda row, column: True)
    result.notes += [f"{name} is hidden, and is not used" for name in hidden]
    result.notes += [f"{sheet.name} is not used" for sheet in sheets if sheet.name not in used]
    return result
