"""A sheet's rows as records, read a column at a time."""

import datetime
import math
import re
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.draft import Record
from jaxnet.formats.names import text_of
from jaxnet.formats.plain import plain
from jaxnet.formats.risk_groups import MENTIONS
from jaxnet.formats.tables import kinds, saved, schema
from jaxnet.formats.tables.binding import Column, Sheet, heading_of, words
from jaxnet.formats.tables.conventions import qualified
from jaxnet.formats.tables.grids import Uncalculated
from jaxnet.formats.tables.kinds import Conventions
from jaxnet.formats.tables.suspects import waiver

_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,13})(\.\d{0,9}[1-9])?")
_AGREEMENT = 0.005
"""Two columns agree to within this share, as km and rounded miles do."""


def values_of(sheet: Sheet, column: Column, rules: Conventions) -> list[Any]:
    """None for a blank. The first cell that is not understood becomes a doubt."""
    kind, known, values, faults = column.field.kind, dict[Any, Any](), [], []
    for number, row in sheet.rows:
        cell = row[column.at]
        key = repr(cell), column.qualifier is not None and str(row[column.qualifier])
        if key not in known:
            try:
                is_blank = kind.is_blank(cell)
                known[key] = None if is_blank else kind.read(cell, qualified(column, row), rules)
            except InputError as error:
                known[key] = None
                faults.append((number, error.fault))
        values.append(known[key])
    for number, fault in faults[:1]:
        more = f" (and {len(faults) - 1} more below)" if len(faults) > 1 else ""
        is_optional = not kind.is_figure
        cure = f", or {waiver(column.heading.title)}" if is_optional else ""
        sheet.doubt(f"{fault}{cure}{more}", column, number)
    return values


def agree(first: list[Any], second: list[Any]) -> bool:
    """Where both say something."""

    def is_same(one: Any, other: Any) -> bool:
        if isinstance(one, float) and isinstance(other, float):
            return math.isclose(one, other, rel_tol=_AGREEMENT)
        return one is None or other is None or one == other

    return all(map(is_same, first, second))


def doubt_between(sheet: Sheet, name: str, columns: list[Column]) -> None:
    titles = " and ".join(repr(column.heading.title) for column in columns)
    cure = f"{sheet.setting(name)} chooses"
    if sheet.table is schema.DEMANDS and name in ("value", "speed"):
        cure = f"{sheet.setting('value')} chooses, demand_table=scenarios makes each a scenario, "
        cure += "and demand_table=all adds them up"
    sheet.doubt(f"{titles} are both the {name}, and differ; {cure}", columns[-1])


def _costs(sheet: Sheet, name: str, columns: list[Column], each: list[list[Any]]) -> list[Any]:
    """Parts of a price add up. Two columns for one part are alternatives, as is a total that
    is not their sum."""
    totals = [at for at, column in enumerate(columns) if "total" in column.heading.words]
    parts = [at for at in range(len(columns)) if at not in totals]
    things = {
        (columns[at].heading.words & words(schema.COST_PARTS), bool(columns[at].heading.months))
        for at in parts
    }
    sums = [None if None in own else math.fsum(own) for own in zip(*(each[at] for at in parts))]
    is_told = all(column.is_told for column in columns)
    if is_told or (len(things) == len(parts) and all(agree(each[at], sums) for at in totals)):
        return sums or each[0]
    if (
        len(parts) == 1
        and len(totals) == 1
        and columns[parts[0]].heading.words & words(schema.COST_PARTS)
    ):
        return each[totals[0]]
    doubt_between(sheet, name, columns)
    return each[0]


def _merged(sheet: Sheet, name: str, columns: list[Column], rules: Conventions) -> list[Any]:
    each = [values_of(sheet, column, rules) for column in columns]
    kind = columns[0].field.kind
    if kind is kinds.RISK_NAMES:
        titles = [column.heading.title for column in columns]
        mentions = (
            [(title, risk) for title, risks in zip(titles, own) for risk in risks or []]
            for own in zip(*each)
        )
        return [own or None for own in mentions]
    if len(each) == 1:
        return each[0]
    if name == "time":
        return [" ".join(filter(None, own)) or None for own in zip(*each)]
    if "<money>" in kind.takes and sheet.table is not schema.LINKS:
        return _costs(sheet, name, columns, each)
    if not all(agree(each[0], other) for other in each[1:]):
        doubt_between(sheet, name, columns)
    return [next((x for x in own if x is not None), None) for own in zip(*each)]


def _own_values(cells: list[Any]) -> list[Any]:
    """Text stays text, unless the whole column is numbers that would be written back the same."""
    texts = [cell for cell in cells if type(cell) is str]
    are_numbers = all(_PLAIN_NUMBER.fullmatch(text) for text in texts)

    def kept(cell: Any) -> Any:
        if type(cell) is str and are_numbers:
            return float(cell) if "." in cell else int(cell)
        if isinstance(cell, Uncalculated) or (isinstance(cell, float) and not math.isfinite(cell)):
            return None
        is_time = isinstance(cell, datetime.date | datetime.time | datetime.timedelta)
        if cell is None or type(cell) in (str, int, float):
            return cell
        return text_of(cell).removesuffix(" 00:00:00") if is_time else plain(cell)

    return list(map(kept, cells))


def _own_name(title: str, taken: set[str]) -> str:
    """It must not pass for a field."""
    name = f"{title} (own)" if title in schema.FIELD_NAMES else title
    while name in taken:
        name += "+"
    return name


def records_of(sheet: Sheet, rules: Conventions, keeps_own: bool = True) -> list[Record]:
    """The fields of each row, without its blanks."""
    used = {x for own in sheet.all_columns() for x in (own.at, own.qualifier)} | set(sheet.stored)
    sheet.grid.refuse_formulas(used.__contains__)
    if sheet.grid.delimiter:
        for number, row in sheet.rows:
            if len(row) > len(sheet.titles):
                cure = f"quote any cell with a {sheet.grid.delimiter!r}"
                fault = f"the row has more cells than the heading; {cure}"
                raise InputError(fault, sheet.grid.place(number, len(sheet.titles)))
    table = {name: _merged(sheet, name, own, rules) for name, own in sheet.columns.items()}
    if "risks" in table:
        table[MENTIONS] = table.pop("risks")
    if keeps_own:
        for at in sheet.own:
            table[_own_name(sheet.titles[at], set(table))] = _own_values(sheet.cells(at))
    records: list[Record] = [{} for _ in sheet.rows]
    for name, values in table.items():
        for record, value in zip(records, values):
            if value is not None:
                record[name] = value
    for at in sheet.stored:
        _add_stored(sheet, at, records, rules)
    return records


def _add_stored(sheet: Sheet, at: int, records: list[Record], rules: Conventions) -> None:
    """A cell that the user has since typed over is read like any other."""
    assert sheet.table is not None
    name = sheet.titles[at]
    field = next((x for x in sheet.table.fields if x.name == name), None)
    for record, (number, row) in zip(records, sheet.rows):
        if (cell := row[at]) is None:
            continue
        try:
            record[name] = saved.value(cell, sheet.stored[at])
        except ValueError:
            if field is None:
                record[name] = text_of(cell)
            elif not field.kind.is_blank(cell):
                try:
                    record[name] = field.kind.read(cell, heading_of(name), rules)
                except InputError as error:
                    raise InputError(error.fault, sheet.grid.place(number, at)) from None
