"""Tables of demands: their sizes, and how several tables, columns or times go together."""

import math
import re
from collections import Counter, defaultdict
from typing import Any

from jaxnet.errors import InputError
from jaxnet.formats import scenarios
from jaxnet.formats.doubts import Doubt
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.names import folded
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables import link_lists, schema, suspects
from jaxnet.formats.tables.binding import Column, Sheet, bare, heading_of, told_columns, words
from jaxnet.instance import MOST_ITEMS
from jaxnet.wording import listed

Placed = list[tuple[Any, Record]]
_VALUE = schema.DEMANDS.field("value")
_TIMES_OF_DAY = words(schema.TIMES_OF_DAY)
_IN = "value in "
"""Begins the name of a field that is one scenario's traffic."""
_TIME = "\0time"
"""The field in which a row has its scenario. No column of the user's can have that name."""
_ALL = "or --set demand_table=all to add all rows up"


def _pair(row: Record) -> tuple[str, str]:
    return row["source"], row["target"]


def bind_sizes(sheet: Sheet, settings: ReadSettings) -> None:
    """Several columns of traffic are busy hours, or else the user must say what they are."""
    if _VALUE in told_columns(sheet, schema.DEMANDS, settings).values() or sheet.stored:
        return
    name = "value" if "value" in sheet.columns else "speed"
    sizes = list(sheet.columns.get(name, []))
    days = [] if sizes else [x.at for x in sheet.columns.get("time", []) if x.is_vague]
    for at in sorted([*sheet.own, *days]):
        heading = heading_of(sheet.titles[at])
        is_sized = heading.words & (words("<rate> traffic") | _TIMES_OF_DAY) or heading.words == {
            "<year>"
        }
        is_other = heading.words & words(
            f"{schema.OTHER_THINGS} {schema.BINDING_WORDS} <time> <money>"
        ) - {"<year>"}
        if is_sized and not is_other and suspects.holds(sheet, at, _VALUE):
            sizes.append(Column(at, heading, _VALUE, unknown=heading.words))
    are_hours = all(column.heading.words & _TIMES_OF_DAY for column in sizes)
    is_told = not {"scenarios", "all"}.isdisjoint(settings.demand_table)
    if len(sizes) == 1 and sizes[0].unknown and not are_hours:
        return
    taken = {column.at for column in sizes}
    sheet.own = [at for at in sheet.own if at not in taken]
    if times := [x for x in sheet.columns.pop("time", []) if x.at not in taken]:
        sheet.columns["time"] = times
    if len(sizes) > 1 and (are_hours or is_told):
        sheet.columns.pop(name, None)
        sheet.columns |= {_IN + bare(x.heading.title): [x] for x in sizes}
    elif sizes:
        sheet.columns[name] = sizes


def with_lengths(placed: Placed) -> Placed:
    """A latency limit is a length."""
    for _, row in placed:
        if (km := row.pop("max_latency", None)) is not None:
            row["max_km"] = min(km, row.get("max_km", math.inf))
    return placed


def _is_series(rows: list[Record], labels: list[Any]) -> bool:
    times = Counter(pair for pair, _ in {(_pair(row), x) for row, x in zip(rows, labels)})
    return 2 * sum(count > 1 for count in times.values()) >= len(times) > 0


def _question_times(sheet: Sheet, placed: Placed) -> None:
    column, rows = sheet.columns["time"][0], [row for _, row in placed]
    for number in [number for number, row in placed if "time" not in row][:1]:
        return sheet.doubt("the row has no scenario, and others have; fill it in", column, number)
    labels = [row["time"] for row in rows]
    if not suspects.looks_like_times(labels):
        return None
    minutes = {re.sub(r"(?<=\d:\d\d):[\d.]+", "", label) for label in set(labels)}
    pairs = set(map(_pair, rows))
    is_lone = len({(label, _pair(row)) for label, row in zip(labels, rows)}) == len(set(labels))
    if len(pairs) > 1 and (is_lone or len(minutes) < len(set(labels))):
        fault = "the pairs are not measured at the same times"
        return sheet.doubt(f"{fault}; round the times to the interval, {_ALL}", column)
    # Rows that differ only in their figures are one sample, unless every time has as many.
    counts: dict[tuple, Counter[str]] = defaultdict(Counter)
    for row in rows:
        texts = tuple(x for name, x in row.items() if isinstance(x, str) and name != "time")
        counts[texts][row["time"]] += 1
    for own in (own for own in counts.values() if len(set(own.values())) > 1):
        fault = f"a pair comes more than once at {own.most_common(1)[0][0]}, as when clocks go back"
        return sheet.doubt(f"{fault}; remove the repeat, or give the times in UTC", column)
    return None


def _settle_times(sheet: Sheet, placed: Placed, settings: ReadSettings) -> None:
    """A vague column, such as a date, makes scenarios only if the pairs repeat over it."""
    rows, columns = [row for _, row in placed], sheet.columns.get("time", [])
    is_summed = "all" in settings.demand_table
    if not columns:
        for at in (at for at in sheet.own if not is_summed and sheet.sample(at)):
            labels = [row.get(title := sheet.titles[at]) for row in rows]
            if suspects.looks_like_times(sheet.sample(at)) and _is_series(rows, labels):
                cure = f"{sheet.setting('time', title)} makes each a scenario, {_ALL}"
                sheet.doubt(f"the pairs repeat at the times in {title!r}; {cure}")
        return
    is_meant = "scenarios" in settings.demand_table or not all(x.is_vague for x in columns)
    labels = [row.get("time") for row in rows]
    if any(labels) and not is_summed and (is_meant or _is_series(rows, labels)):
        _question_times(sheet, placed)
        for row in rows:
            row[_TIME] = row.pop("time", "")
        return
    for row in (row for row in rows if "time" in row):
        row[" ".join(column.heading.title.title() for column in columns)] = row.pop("time")


def _keep_line_rates(sheet: Sheet, rows: list[Record]) -> None:
    """A speed is that of each lightpath if they are counted, or if its heading says so."""
    is_of_a_line = any("line" in x.heading.words for x in sheet.columns.get("speed", []))
    if is_of_a_line or "quantity" in sheet.columns:
        for row in rows:
            if row.get("speed"):
                row["line_rate"] = row["speed"]


def sized(sheet: Sheet, placed: Placed, settings: ReadSettings) -> list[Record]:
    """The demands, each with a value, and with a `time` if it is a scenario's."""
    rows = [row for _, row in placed]
    if sheet.stored and "value" in sheet.titles:
        return rows
    link_lists.require_both_ways(sheet)
    if settings.purpose.problem == "wavelength":
        _keep_line_rates(sheet, rows)
    hours = [name for name in sheet.columns if name.startswith(_IN)]
    if not hours:
        for way in ("", "_back"):
            link_lists.total(sheet, rows, "value", way)
    if not hours and not any(name in sheet.columns for name in ("value", "speed", "quantity")):
        sheet.doubt(
            f"no column holds the demands' sizes; head one `value`, or {sheet.setting('value')}"
        )
        return []
    _settle_times(sheet, placed, settings)
    demands = []
    for number, row in placed:
        count = row.pop("quantity", 1) if "quantity" in sheet.columns else 1
        if hours:
            values = {name.removeprefix(_IN): count * row.pop(name, 0.0) for name in hours}
            when = row.pop(_TIME, "")
            if "all" in settings.demand_table:
                demands.append(row | {"value": math.fsum(values.values())})
            else:
                demands += [{**row, "value": x, _TIME: f"{when} {y}"} for y, x in values.items()]
            continue
        if "quantity" in sheet.columns and len(sheet.columns.keys() & {"value", "speed"}) == 0:
            row["value"] = float(count)
        back = row.pop("value_back", None)
        if "value" in row:
            demands.append(row)
        elif not sheet.doubts:
            sheet.doubt("the traffic is blank; fill it in, or remove the row", row=number)
        if back:
            routes = {x: [y[::-1] for y in row[x]] for x in row if x.endswith("_routes")}
            ends = {"source": row["target"], "target": row["source"]}
            demands.append(row | ends | routes | {"value": back})
    return demands


def combine(
    by_sheet: dict[str, list[Record]], settings: ReadSettings, draft: Draft, doubts: list[Doubt]
) -> None:
    """Tables that repeat each other's pairs may be years or scenarios, and are not added up."""
    names = listed(list(by_sheet))
    are_scenarios = "scenarios" in settings.demand_table and len(by_sheet) > 1
    if len(by_sheet) > 1 and not settings.demand_table:
        cure = "pick one with --set demand_table=NAME, make each a scenario with "
        cure += "demand_table=scenarios, or add them up with demand_table=all"
        problems = ("cfa", "mpls", "igp", "ringmesh", "wavelength")
        doubts.append(Doubt("", f"each of {names} holds demands; {cure}", problems))
    matrices, spelt = defaultdict(list), dict[str, str]()
    for name, rows in by_sheet.items():
        stem = re.sub(r"\.(csv|tsv|txt)$", "", name) if are_scenarios else ""
        for row in rows:
            label = f"{stem} {row.pop(_TIME, '')}".strip()
            matrices[spelt.setdefault(folded(label), label)].append(row)
    always = matrices.pop("", [])
    draft.demands = always + scenarios.merged(matrices)
    if len(draft.demands) > (most := MOST_ITEMS["demands"]):
        raise InputError(f"past the limit of {most:,} demands; split them", names)
    if len(matrices) > 1:
        draft.extras["scenarios"] = [{"name": name} for name in matrices]
        cure = "--set demand_table=all adds them up"
        draft.notes.append(scenarios.described(list(matrices), cure))
