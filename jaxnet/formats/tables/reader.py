"""From grids to a network: sort them out, bind their columns, assemble, and raise the doubts."""

from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats import doubts, risk_groups
from jaxnet.formats.doubts import Doubt
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.jaxnet_json import to_instance
from jaxnet.formats.names import folded
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import (
    catalogues,
    contents,
    demand_lists,
    gnpy_workbook,
    link_lists,
    parameters,
    recognition,
    saved,
    schema,
    suspects,
)
from jaxnet.formats.tables.assembly import Assembly
from jaxnet.formats.tables.binding import bind
from jaxnet.formats.tables.contents import Contents
from jaxnet.formats.tables.grids import Grid
from jaxnet.formats.tables.schema import DEMANDS, LINKS, NODES
from jaxnet.instance import Instance
from jaxnet.wording import sheet_note


def _bind_all(found: Contents, settings: ReadSettings, about: dict[str, Any]) -> None:
    if "demands" in settings.purpose.given:
        for sheet in found.of(DEMANDS):
            found.drop(sheet, "another file gives the demands")
    for sheet in (sheet for sheet in found.sheets if sheet.labels is None):
        if about:
            saved.mark_stored(sheet, about)
        bind(sheet, settings)
        if sheet.table is DEMANDS:
            demand_lists.bind_sizes(sheet, settings)
        elif sheet.table is schema.PRICES:
            catalogues.take(sheet, settings)
        if found.is_gnpys:
            gnpy_workbook.adjust(sheet)
        elif not (sheet.grid.is_documented or (about and "columns" not in about)):
            suspects.question(sheet, settings)
    link_lists.set_counters_aside(found.sheets, settings.purpose.problem)
    for sheet in found.of(*schema.CATALOGUES):
        rivals = (
            catalogues.PRICE_LISTS
            if sheet.kind in catalogues.PRICE_LISTS
            else [sheet.table and sheet.table.name]
        )
        if not settings.purpose.given.isdisjoint(rivals):
            found.drop(sheet, "a setting replaces it")


def _notes(found: Contents) -> list[str]:
    notes = []
    for sheet in found.sheets:
        if sheet.table is None or sheet.table is schema.MEASURED_PARAMETERS or sheet.grid.is_graph:
            continue
        used = [x.heading.title for x in sorted(sheet.all_columns(), key=lambda x: x.at)]
        if sheet.labels is not None:
            used = [f"a matrix of {next(iter(sheet.columns))}"]
        if used:
            notes.append(sheet_note(sheet.name, sheet.table.name, used))
    passed_over = found.passed_over | {grid.name: "" for grid in found.unread}
    return notes + [sheet_note(name, "not used", [why]) for name, why in passed_over.items()]


def assembled(found: Contents, draft: Draft, settings: ReadSettings, about: dict) -> list[Doubt]:
    """Fill the draft. Gives the doubts that do not matter to this problem, and raises the rest."""
    _bind_all(found, settings, about)
    faults = []
    try:
        Assembly(draft, found, settings).read()
    except InputError as error:
        if not found.has_rival_links:  # or the fault may lie in our choice among them
            faults.append(Doubt(error.place, error.fault))
    names = {folded(str(x)) for key, node in draft.nodes.items() for x in (key, node["name"])}
    contents.question_unread(
        found, names | {folded(str(x["id"])) for x in draft.links if "id" in x}
    )
    every = [*found.doubts, *(doubt for sheet in found.sheets for doubt in sheet.doubts)]
    every += risk_groups.doubts_on([*draft.links, *draft.nodes.values()]) + faults
    doubts.refuse(every, settings.purpose.problem)
    draft.notes[:0] = _notes(found)
    return [doubt for doubt in dict.fromkeys(every) if doubt.problems]


def finished(draft: Draft, waiting: list[Doubt], about: dict[str, Any]) -> Instance:
    if waiting:
        draft.extras["doubts"] = [[x.place, x.fault, list(x.problems)] for x in waiting]
    network = draft.finish()
    if not about:
        return network
    read = network.to_dict()
    own = {key: x for key, x in read.items() if key in saved.LISTS or key not in about}
    own.pop("assumptions", None)
    document = {key: x for key, x in about.items() if key != "columns"} | own
    return to_instance(document, draft.name).changed(*network.assumptions)


def new_draft(name: str, about: dict[str, Any], directed: bool | None = None) -> Draft:
    draft = Draft(name, bool(about.get("directed")) if about else directed)
    draft.pixels, draft.is_saved = False, bool(about)
    draft.traffic_unit = about.get("traffic_unit")
    if isinstance(risks := about.get("risks"), list) and all(isinstance(x, dict) for x in risks):
        draft.risks = risks
    return draft


def read(
    grids: list[Grid], name: str, settings: ReadSettings, draft: Draft | None = None
) -> Instance:
    """A network, or with the `draft` of one, its demands."""
    about = saved.about_in(grids)
    stated = parameters.taken_from(grids if draft is None else [], settings)
    settings = settings.over(stated.given)
    nodes = None if draft is None else {folded(node["name"]) for node in draft.nodes.values()}
    found = contents.sorted_out(grids, settings, nodes)
    if not found.of(NODES, LINKS, DEMANDS):
        contents.question_unread(found, nodes or set())
        doubts.refuse(found.doubts, None)
        raise InputError(
            "not a format that jaxnet reads. If it is a table, head its columns source and target "
            "(links), those and value (demands), or name, lon and lat (nodes)"
            if draft is None
            else "it holds no demands; give a list of source, target and value, or a matrix"
        )
    found.sheets += stated.measured
    draft = draft or new_draft(name, about)
    draft.told_directed = settings.directed
    draft.notes += stated.notes
    if stated.given:
        draft.extras["settings"] = stated.given
    return finished(draft, assembled(found, draft, settings, about), about)


def read_catalogue(
    grids: list[Grid], kind: str, settings: ReadSettings, network: Instance | None
) -> tuple[list[Record], dict[str, Any]]:
    """A file's one list of products, in the network's unit; and that unit, with the currency."""
    tables = dict.fromkeys(catalogues.PRICE_LISTS, schema.PRICES) | {
        x.name: x for x in (schema.LEVELS, schema.SERVICES)
    }
    if kind not in tables:
        raise InputError(f"a table can give only {', '.join(tables)}; give {kind} in JSON")
    found = (
        recognition.as_table(grid, tables[kind], settings) for grid in grids if not grid.is_hidden
    )
    if len(sheets := list(filter(None, found))) != 1:
        needs = tables[kind].needs.replace(" ", " and ").replace("|", " or ")
        raise InputError(f"give one table of {kind}, with columns for {needs}")
    sheets[0].kind, draft = kind, Draft("")
    if network is not None:
        draft = Draft.beside(network)
        draft.has_rates |= bool(network.demands)
    settings = settings.for_purpose(problem=None, given=frozenset(), is_buying=True)
    assembled(Contents(sheets), draft, settings, {})
    units = {"traffic_unit": draft.traffic_unit, "currency": draft.extras.get("currency")}
    return draft.extras["price_lists"][kind], {key: x for key, x in units.items() if x}
