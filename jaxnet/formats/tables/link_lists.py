"""Tables of links: their capacities, their blanks, and their two directions."""

import itertools
from typing import Any

from jaxnet.formats.doubts import Doubt
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import suspects
from jaxnet.formats.tables.binding import Sheet, setting
from jaxnet.formats.tables.records import agree, doubt_between
from jaxnet.formats.tables.schema import LINKS
from jaxnet.wording import listed

_TWO_WAY = ("length_km", "capacity", "weight", "te_metric")


def total(sheet: Sheet, records: list[Record], name: str, way: str = "") -> None:
    """A record's capacity or value is a speed times a quantity, unless the whole is given."""
    whole, each = sheet.columns.get(name + way), sheet.columns.get("speed" + way)
    counts = [record.get("quantity", 1) if "quantity" in sheet.columns else 1 for record in records]
    if each:
        speeds = [record.pop("speed" + way, None) for record in records]
        products = [None if x is None else float(f"{x * y:.15g}") for x, y in zip(speeds, counts)]
        if whole and not agree([record.get(name + way) for record in records], products):
            doubt_between(sheet, name, [whole[0], each[0]])
        for record, product in zip(records, products):
            if product is not None:
                record.setdefault(name + way, product)
    elif set(counts) - {1} and not way:
        column = sheet.columns["quantity"][0]
        title = column.heading.title
        if whole:
            size = whole[0].heading.title
            cure = f"{sheet.setting('speed', size)} if of each, or {suspects.waiver(title)} if not"
            sheet.doubt(f"{size!r} may be of each of {title!r}, or of all; {cure}", column)
        elif name == "capacity":
            cure = f"add a column for the speed of each, or {suspects.waiver(title)}"
            sheet.doubt(f"{title!r} counts circuits of no known size; {cure}", column)


def require_both_ways(sheet: Sheet) -> None:
    for name, columns in sheet.columns.items():
        is_one_way = name.endswith("_back") or "<forward>" in columns[0].heading.words
        other = name.removesuffix("_back") if name.endswith("_back") else f"{name}_back"
        if (
            is_one_way
            and not name.startswith("load")
            and other not in sheet.columns
            and not columns[0].is_told
        ):
            title = columns[0].heading.title
            cure = f"add the other, or {sheet.setting(columns[0].field.name, title)} for both"
            sheet.doubt(f"{title!r} is for one direction alone; {cure}", columns[0])


def set_counters_aside(sheets: list[Sheet], problem: str | None) -> None:
    """Only igp has a use for measured traffic. For the others it is the user's own column, and so
    is a bare "Load" among rates that have units, which may well be a share."""
    columns = [column for sheet in sheets for column in sheet.all_columns()]
    has_units = any(x.heading.unit and "<rate>" in x.field.kind.takes for x in columns)
    for sheet, name in itertools.product(sheets, ("load", "load_back", "sent", "received")):
        for column in sheet.columns.get(name, [])[:1]:
            is_meant = column.is_told or column.heading.title in (name, "reverse_load")
            is_bare = has_units and not (column.heading.unit or is_meant)
            if is_bare or problem not in (None, "igp"):
                sheet.own += [own.at for own in sheet.columns.pop(name)]


def with_capacities(sheet: Sheet, placed: list[tuple[Any, Record]]) -> None:
    records = [record for _, record in placed]
    require_both_ways(sheet)
    for way in ("", "_back"):
        total(sheet, records, "capacity", way)
    # "Existing capacity" is a link's capacity, and for cfa it names the installed line too.
    existing = sheet.columns.get("installed_line_capacity")
    for record in records:
        if "quantity" in sheet.columns:
            record.pop("quantity", None)
        if existing and "installed" not in existing[0].heading.words:
            record.setdefault("capacity", record.get("installed_line_capacity"))


def fill_in(sheet: Sheet, number: Any, record: Record, draft: Draft) -> None:
    """A row of a second table gives the link between its ends what that lacks."""
    ends = tuple(draft.nodes[record.pop(end)]["name"] for end in ("source", "target"))
    same, opposite = draft.links_between(*ends), draft.links_between(*ends[::-1])
    found = [x for x in same or opposite if x.get("id") == record.get("id", x.get("id"))]
    if len(found) != 1 and not sheet.doubts:
        fault = f"{len(found) or 'no'} links of the first table of links join {' and '.join(ends)}"
        sheet.doubt(f"{fault}; name them alike, or {setting('link_table=NAME')}", row=number)
    for link in found:
        link |= record
    if same and len(opposite) == 1:
        (link,) = opposite
        link |= record | link


def question(sheet: Sheet, draft: Draft, settings: ReadSettings) -> None:
    """Add a doubt for each field that would be made up though the table may have it."""
    is_placed = settings.km_per_pixel or any("lon" in node for node in draft.nodes.values())
    given = {name for link in draft.links for name in link}
    fillable = {"length_km": settings.default_length_km is not None}
    for name in given & {"length_km", "weight", "te_metric", "setup_cost"}:
        blanks = [
            place
            for place, link in zip(draft.link_places, draft.links)
            if name not in link and not (name == "setup_cost" and link.get("capacity"))
        ]
        is_refused = any(
            x.problems == LINKS.field(name).used_by and ", column" in x.place for x in sheet.doubts
        )
        if blanks and not (
            fillable.get(name) or is_refused or (sheet.grid.is_graph and name == "setup_cost")
        ):
            more = f" (and in {len(blanks) - 1} more)" if len(blanks) > 1 else ""
            cure = "fill it in" + (", or --set default_length_km=KM" if name in fillable else "")
            fault = f"the {name} is blank{more}, and other links have one; {cure}"
            sheet.doubts.append(Doubt(blanks[0], fault, LINKS.field(name).used_by))
    if sheet.grid.is_documented:
        return
    if "length_km" not in given and (is_placed or fillable["length_km"]):
        suspects.could_hold(sheet, "length_km", "<length>")
    if not given & {"capacity", "installed_line_capacity"}:
        suspects.could_hold(sheet, "capacity", "<rate>")
    if not given & {"weight", "igp_weight"}:
        suspects.could_hold(sheet, "weight", problems=("igp",), can_wait=True)
        for column in sheet.columns.get("te_metric", []):
            title = column.heading.title
            cure = f"{sheet.setting('weight', title)} if it is, or {suspects.waiver(title)}"
            fault = f"{title!r} need not be the IGP's; {cure}"
            sheet.doubt(fault, column, problems=("igp",), can_wait=True)


def _turned(link: Record) -> Record:
    back = {name: link[f"{name}_back"] for name in _TWO_WAY if f"{name}_back" in link}
    turned = link | back | {"source": link["target"], "target": link["source"]}
    turned.pop("load", None)
    if "reverse_load" in turned:
        turned["load"] = link.pop("reverse_load")
        del turned["reverse_load"]
    return turned


def settle_ways_back(draft: Draft, settings: ReadSettings) -> None:
    """A link whose directions differ is two arcs. If only lengths differ, it has the greater."""
    if draft.is_saved:
        return
    for link in (link for link in draft.links if "load_back" in link):
        link["reverse_load"] = link.pop("load_back")
    uneven = {
        name
        for link in draft.links
        for name in _TWO_WAY
        if link.get(f"{name}_back", link.get(name)) != link.get(name)
    }
    has_ways_back = any(f"{name}_back" in link for link in draft.links for name in _TWO_WAY)
    if uneven - {"length_km"} or (settings.directed and has_ways_back):
        draft.links = [arc for link in draft.links for arc in (link, _turned(link))]
        draft.directed = draft.is_renumbered = True
    elif uneven:
        longer = []
        for link in draft.links:
            there, back = link.get("length_km"), link.get("length_km_back")
            if there is not None and back not in (None, there):
                link["length_km"] = max(there, back)
                link |= {"length_back_km": min(there, back)} if settings.directed is None else {}
                longer.append(f"{link['source']}–{link['target']}")
        cure = "--set directed=true keeps both"
        draft.notes.append(f"these have the greater of two lengths: {listed(longer, 4)}; {cure}")
    for link in draft.links:
        for name in _TWO_WAY:
            link.pop(f"{name}_back", None)
