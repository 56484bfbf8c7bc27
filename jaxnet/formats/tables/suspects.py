"""The columns that no field took, and that could change the answer. The rest are the user's own."""

import re
from contextlib import suppress

from jaxnet.errors import InputError
from jaxnet.formats.names import text_of
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import kinds, schema
from jaxnet.formats.tables.binding import (
    Column,
    Sheet,
    bare,
    heading_of,
    is_numbering,
    readings,
    setting,
    told_columns,
    words,
)
from jaxnet.formats.tables.schema import Field

_OTHER_THINGS = words(schema.OTHER_THINGS)
_COUNTING = words("qty quantity count factor")
_BINDING = words(schema.BINDING_WORDS) - _COUNTING
_MAY_BE_LIMITS = words("latency delay hop hops sla")
_NO_LINK_FIGURE = _OTHER_THINGS | _MAY_BE_LIMITS | _COUNTING | words("traffic load")
_OF_A_PRICE = words("discount rebate term surcharge markup opex shipping delivery tax")
_PERMITTING = words("can may use usable available eligible suitable orderable include included lit")
"""Over cells of yes and no, these say whether the row counts."""
_ENDING = re.compile(r"(?i)decommission|ceas(e|ing)|retire|disconnect|withdraw")
_OF_DIRECTION = words("bidirectional bidir duplex symmetric direction directionality")
_TWO_WAY = re.compile(r"(?i)y(es)?|true|1|x|both.*|bi.*|two.*|(full[- ])?duplex|sym.*|<-*>|↔")
_ONE_WAY = re.compile(r"(?i)no?|false|0|uni.*|one.*|simplex")
_GUARDED = (kinds.NODES, kinds.LINKS, kinds.ROUTES, kinds.RISK_NAMES, kinds.PROTECTED)
_ANY_FIGURE = Field("", kinds.NUMBER, "")


def waiver(title: str) -> str:
    return setting(f"ignore={bare(title) if ',' in title else title}")


def holds(sheet: Sheet, at: int, field: Field) -> bool:
    return bool(sheet.sample(at)) and sheet.fits(Column(at, heading_of(""), field), 0.5)


def _says_out_of_service(sheet: Sheet, at: int) -> bool:
    assert sheet.table is not None
    heading, cells = heading_of(sheet.titles[at]), sheet.sample(at)
    states = []
    for cell in cells:
        with suppress(InputError):
            states.append(kinds.STATUS.read(cell, heading, kinds.Conventions()))
    if states.count("live") == len(cells):
        return False
    named = (x.field for x in readings(heading, sheet.table) if not x.is_vague)
    is_a_status = any(field in (schema.STATUS, schema.RETIRED) for field in named)
    if holds(sheet, at, schema.RETIRED):  # under any other heading, yes and no could be anything
        return is_a_status or bool(heading.words & _PERMITTING)
    if holds(sheet, at, _ANY_FIGURE) and not looks_like_times(cells):
        return False
    is_of_states = "live" in states and len(set(states)) > 1 and 2 * len(states) >= len(cells)
    return is_of_states or bool(is_a_status and states) or bool(_ENDING.search(heading.title))


def _changes_direction(sheet: Sheet, at: int) -> bool:
    """A link is two-way, and a demand is one-way."""
    unusual = _TWO_WAY if sheet.table is schema.DEMANDS else _ONE_WAY
    is_named = not heading_of(sheet.titles[at]).words.isdisjoint(_OF_DIRECTION)
    return is_named and any(unusual.fullmatch(text_of(cell)) for cell in sheet.sample(at))


def _understood_in_part(sheet: Sheet, at: int) -> Column | None:
    assert sheet.table is not None
    for column in readings(heading_of(sheet.titles[at]), sheet.table, at):
        kind = column.field.kind
        is_plausible = (kind.is_figure or kind in _GUARDED) and holds(sheet, at, column.field)
        if is_plausible and column.unknown and not column.is_vague:
            is_of_a_price = "<money>" in column.heading.words and sheet.table is schema.PRICES
            if column.field is not schema.QUANTITY and (
                is_of_a_price or not column.unknown & _OTHER_THINGS
            ):
                return column
    return None


def _suspicion(sheet: Sheet, at: int) -> str | None:
    """What a column that is no field's seems to state."""
    own, table = heading_of(sheet.titles[at]).words, sheet.table
    assert table is not None
    if own & words("comment comments note notes remark remarks description"):
        return None
    if own & _BINDING and "date" not in own:
        return "a limit or a permission"
    if own & _COUNTING and not own & (_OTHER_THINGS | words("fibre span cable hop")):
        return "how many there are"
    if table is schema.PRICES and own & _OF_A_PRICE:
        return "a term of the price"
    if schema.STATUS in table.fields and _says_out_of_service(sheet, at):
        return "whether the row is in service"
    if table is schema.DEMANDS and not {"1+1", "1:1"}.isdisjoint(map(text_of, sheet.sample(at))):
        return "protection"
    return None


def _may_be_a_limit(sheet: Sheet, at: int) -> bool:
    """Beside today's routes, "Hops" and "Latency" describe those."""
    own = heading_of(sheet.titles[at]).words
    is_open = sheet.table is schema.DEMANDS and "current_routes" not in sheet.columns
    is_limited = any(name in sheet.columns for name in ("max_latency", "max_hops"))
    is_measured = own & (_OTHER_THINGS | words("current today actual average mean"))
    is_named = own & _MAY_BE_LIMITS and not is_measured
    return bool(is_open and is_named and not is_limited and holds(sheet, at, _ANY_FIGURE))


def question(sheet: Sheet, settings: ReadSettings) -> None:
    """Add a doubt for each suspect column."""
    assert sheet.table is not None
    chosen = {field.name for field in told_columns(sheet, sheet.table, settings).values()}
    for at in (at for at in sheet.own if sheet.sample(at)):
        title, anything = sheet.titles[at], Column(at, heading_of(""), _ANY_FIGURE)
        part = _understood_in_part(sheet, at)
        if stated := _suspicion(sheet, at):
            cure = (
                f"say which field it is, as in {sheet.setting('FIELD', title)}, or {waiver(title)}"
            )
            sheet.doubt(f"{title!r} states {stated}, and is not understood; {cure}", anything)
        elif part and part.field.name not in chosen:
            unknown = ", ".join(sorted(word.strip("<>") for word in part.unknown))
            cure = f"{sheet.setting(part.field.name, title)} if it is that, or {waiver(title)}"
            fault = f"{title!r} is understood only in part, as {part.field.name} (not: {unknown})"
            sheet.doubt(f"{fault}; {cure}", part)
        elif sheet.table in (schema.LINKS, schema.DEMANDS) and _changes_direction(sheet, at):
            cure = f"give each direction a row, and {waiver(title)}"
            fault = f"{title!r} states a direction, and is not understood; {cure}"
            sheet.doubt(fault, anything, problems=("mpls", "igp"))
        elif _may_be_a_limit(sheet, at):
            cure = f"head it `Max {title}` if it is a limit, or {waiver(title)}"
            sheet.doubt(f"{title!r} may be a limit or a measurement; {cure}", anything)


def could_hold(sheet: Sheet, name: str, unit: str = "", **more: object) -> None:
    """A field is about to be made up. Add a doubt for each column that could hold it: one with
    the field's `unit`, or one of bare figures that is about nothing else that we know."""
    assert sheet.table is not None
    field = sheet.table.field(name)
    doubted = {x.place for x in sheet.doubts if set(x.problems) >= set(field.used_by)}
    doubted -= {sheet.name}  # a graph's attributes have no places of their own
    for at in (at for at in sheet.own if sheet.grid.place(column=at) not in doubted):
        title = sheet.titles[at]
        own = heading_of(title).words
        marks = {word for word in own if word.startswith("<")} - {"<forward>", "<back>"}
        is_other = not own.isdisjoint(_NO_LINK_FIGURE)
        if name == "weight":
            is_other = is_other or not holds(sheet, at, schema.QUANTITY)
        elif not marks:
            is_other = is_other or name == "capacity" or "cost" in own
        if is_other or not marks <= {unit} or is_numbering(sheet.cells(at)):
            continue
        if holds(sheet, at, field):
            fault = f"no column is known to hold the {name}, and {title!r} could"
            cure = f"{sheet.setting(name, title)} if it does, or {waiver(title)}"
            sheet.doubt(f"{fault}; {cure}", Column(at, heading_of(title), field), **more)


def looks_like_times(cells: list[object]) -> bool:
    return all(re.search(r"\d:\d\d|\d{4}-\d\d", text_of(cell)) for cell in cells[:50])
