"""What holds across cells: a file's decimal mark, the unit of traffic, the currency, the term."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats.doubts import Doubt
from jaxnet.formats.draft import Draft
from jaxnet.formats.names import text_of
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import kinds, numerals, schema
from jaxnet.formats.tables.binding import Column, Sheet, heading_of
from jaxnet.formats.tables.headings import Heading
from jaxnet.formats.tables.kinds import Conventions
from jaxnet.formats.units import KM_PER, MBITS, Unit, rate_named, unit_of
from jaxnet.wording import listed

_PERIODS = {0: "paid once", 1: "monthly", 3: "quarterly", 12: "yearly"}


def qualified(column: Column, row: list[Any]) -> Heading:
    """The column's heading, with the unit or currency that the row gives it."""
    if column.qualifier is None or (written := text_of(row[column.qualifier])) == "":
        return column.heading
    own, heading = heading_of(f"({written})"), column.heading
    is_rate = "<rate>" in column.field.kind.takes
    unit = own.unit or unit_of(written, "rate" if is_rate else None)
    if not unit and not own.words <= {"<money>", "<period>", "<multiplier>"}:
        raise InputError(f"unknown unit {written!r}")
    months = heading.months if own.months is None else own.months
    multiplier = heading.multiplier if own.multiplier == 1 else own.multiplier
    currency = own.currency or heading.currency
    return replace(
        heading, unit=unit or heading.unit, currency=currency, months=months, multiplier=multiplier
    )


def _telling_cells(sheet: Sheet, column: Column) -> Iterator[tuple[Any, Heading]]:
    """One for all the bare figures, and each cell that has words of its own."""
    seen = set()
    for _, row in sheet.rows:
        cell = row[column.at]
        is_bare = not isinstance(cell, str) or numerals.BARE_FIGURE.fullmatch(cell)
        key = None if is_bare else cell, column.qualifier is not None and str(row[column.qualifier])
        if key not in seen and cell is not None and cell not in (0, "0"):
            seen.add(key)
            with suppress(InputError):
                yield (1 if is_bare else cell), qualified(column, row)


def decimal_marks(sheets: list[Sheet], settings: ReadSettings, doubts: list[Doubt]) -> dict:
    by_file = defaultdict(list)
    for sheet in sheets:
        by_file[sheet.grid.file].append(sheet)
    marks = {}
    for file, own in by_file.items():
        cells = (
            (cell, sheet.grid.place(number, column.at))
            for sheet in own
            for column in sheet.all_columns()
            if column.field.kind.is_figure
            for cell, number in {
                text_of(x[column.at]): n for n, x in sheet.rows[::-1] if type(x[column.at]) is str
            }.items()
            if ("." in cell or "," in cell) and cell[0] != "["
        )
        try:
            marks[file] = numerals.decimal_mark(cells, own[0].grid.delimiter, settings.decimal)
        except InputError as error:
            doubts.append(Doubt(error.place, error.fault))
    return marks


def _rate_units(sheets: list[Sheet]) -> dict[str, dict[Unit | None, str]]:
    """For the traffic, the rings and all else: each unit, with a place where it stands."""
    found: dict[str, dict[Unit | None, str]] = {"traffic": {}, "rings": {}, "other": {}}
    for sheet in sheets:
        role = "traffic" if sheet.table is schema.DEMANDS else "other"
        role = "rings" if sheet.table is schema.RING_TYPES else role
        for column in (
            x for x in sheet.all_columns() if x.field.kind in (kinds.RATE, kinds.TRAFFIC)
        ):
            for cell, heading in _telling_cells(sheet, column):
                with suppress(InputError):
                    for _, unit in kinds.circuits_in(cell, heading, None):
                        found[role].setdefault(unit, f"{column.heading.title!r} in {sheet.name}")
    return found


def _settle_rates(
    sheets: list[Sheet], settings: ReadSettings, draft: Draft, doubts: list[Doubt]
) -> tuple[Unit, Unit]:
    """The unit to give rates in, and that of a bare one. The draft may have a unit already."""
    units = _rate_units(sheets)
    every = units["other"] | units["rings"] | units["traffic"]
    held, told = rate_named(draft.traffic_unit), rate_named(settings.traffic_unit)
    if earlier := rate_named(draft.extras.get("shown_unit")) or held:
        every.setdefault(earlier, "the network")
    elif draft.has_rates:
        every.setdefault(None, "the network")
    if told and None in every:
        every.setdefault(told, every.pop(None))
    named = [unit for unit in every if unit]
    if not named:
        return MBITS, MBITS
    # Counts of circuits stay counts where the capacities are counted alike, or are rings.
    counted = [unit for unit in units["traffic"] or every if unit]
    is_on_rings = units["rings"] and all(x is None or x.slots for x in units["rings"])
    is_counted = counted and all(x.slots for x in counted) and (len(named) == 1 or is_on_rings)
    if held is None:
        is_demanded = units["traffic"] or draft.has_rates
        held = min(counted, key=lambda x: x.size) if is_counted and is_demanded else MBITS
    if (
        None in every
        and not set(named) <= {MBITS}
        and not (is_counted and len(named) == 1)
        and not draft.is_saved
    ):
        other = next(unit for unit in named if unit != MBITS)
        fault = f"{every[None]} has no unit, and {every[other]} is in {other.name}"
        cure = f"put the unit in its heading, or --set traffic_unit={other.name}, say"
        doubts.append(Doubt("", f"{fault}; {cure}", ("cfa", "mpls", "igp", "ringmesh")))
    draft.traffic_unit = held.name
    shown = next((x for x in [*units["traffic"], *named] if x and x.name.endswith("bit/s")), held)
    if shown != held and " " not in shown.name and not held.slots:
        draft.extras.setdefault("shown_unit", shown.name)
    return held, told or (named[0] if len(named) == 1 and named[0].slots else held)


def _settle_money(
    sheets: list[Sheet], settings: ReadSettings, draft: Draft, doubts: list[Doubt]
) -> None:
    currencies: dict[str, str] = {}
    periods: dict[int, str] = {}
    if earlier := draft.extras.get("currency"):
        currencies[earlier] = "the network"
    problem = settings.purpose.problem
    for sheet in sheets:
        for column in (x for x in sheet.all_columns() if "<money>" in x.field.kind.takes):
            assert sheet.table is not None
            users = tuple(set(column.field.used_by) & set(sheet.table.used_by))
            for cell, heading in _telling_cells(sheet, column):
                with suppress(InputError):
                    own = kinds.price_in(cell, heading, None)[1]
                    if users and Doubt("", "", users).matters_to(problem):
                        where = f"{heading.title!r} in {sheet.name}"
                        periods.setdefault(own.months or 0, where)
                        currencies.setdefault(own.currency or "", where)
    currencies.pop("", None)
    if any(name.endswith("D") for name in currencies):  # a dollar sign is whichever is named
        currencies.pop("$", None)
    if len(currencies) > 1:
        places = listed(list(dict.fromkeys(currencies.values())))
        fault = f"prices are in {' and '.join(currencies)} ({places})"
        doubts.append(Doubt("", f"{fault}; give them in one, or --set ignore=HEADING"))
    if currencies:
        draft.extras["currency"] = min(currencies)
    if len(periods) > 1 and settings.term_months is None:
        fault = ", and ".join(f"{where} is {_PERIODS[x]}" for x, where in periods.items())
        doubts.append(Doubt("", f"{fault}; --set term_months=N says over how long to add them up"))


def settled(
    sheets: list[Sheet], settings: ReadSettings, draft: Draft, doubts: list[Doubt]
) -> dict[str, Conventions]:
    """For each file. The draft is told the unit and the currency."""
    marks = decimal_marks(sheets, settings, doubts)
    rate, bare_rate = _settle_rates(sheets, settings, draft, doubts)
    _settle_money(sheets, settings, draft, doubts)
    common = KM_PER[settings.length_unit or "km"], rate, bare_rate, settings.term_months
    return {x.grid.file: Conventions(marks.get(x.grid.file), *common) for x in sheets}
