"""Tables of demands: their limits, and how several tables or times go together."""

import math
import re
from collections import Counter, defaultdict

from jaxnet.errors import InputError
from jaxnet.formats import scenarios
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.tables.headings import LIMITS
from jaxnet.formats.tables.layouts import Table
from jaxnet.wording import counted, listed

_ONE_WAY_FIELDS = ("source", "target", "id", "allowed_routes", "current_routes")


def _pair(row: Record) -> tuple[str, str]:
    return row["source"], row["target"]


def tidy(table: Table, rows: list[Record], settings: ReadSettings) -> None:
    """A latency becomes a length. A column of times is kept only if the table is a series."""
    limits = [
        f"{table.titles[at]!r} is the limit {'max_km' if name == 'max_latency' else name}"
        for name, at in table.columns.items()
        if name in LIMITS and table.titles[at] != name
    ]
    table.notes += [f"{table.name}: {', '.join(limits)}"] if limits else []
    for row in rows:
        if (latency_km := row.pop("max_latency", None)) is not None:
            row["max_km"] = min(latency_km, row.get("max_km") or math.inf)
    if "time" not in table.repeated:
        return
    titles = listed([repr(table.titles[at]) for at in table.repeated["time"]])
    times = Counter(pair for pair, _ in {(_pair(row), row["time"]) for row in rows})
    is_series = 2 * sum(count > 1 for count in times.values()) >= len(times)
    if "scenarios" in settings.demand_table or (is_series and "all" not in settings.demand_table):
        return
    if len({row.pop("time") for row in rows}) > 1:
        cure = "--set demand_table=scenarios makes each a scenario"
        table.notes.append(f"{table.name}: the rows of every {titles} are added up; {cure}")


def impose(table: Table, rows: list[Record], demands: list[Record]) -> None:
    """A row's limits bind its pair's demands: both ways, unless the way back has a row too."""
    by_pair = defaultdict(list)
    for demand in demands:
        by_pair[_pair(demand)].append(demand)
    listed_pairs = set(map(_pair, rows))
    bound, idle = 0, []
    for row in rows:
        source, target = _pair(row)
        limits = {name: x for name, x in row.items() if name != "id" and x is not None}
        either_way = {name: x for name, x in limits.items() if name not in _ONE_WAY_FIELDS}
        back = [] if (target, source) in listed_pairs else by_pair[target, source]
        for own, fields in ((by_pair[source, target], limits), (back, either_way)):
            for demand in own:
                for name, x in fields.items():
                    is_ceiling = name.startswith("max_") and name in demand
                    demand[name] = min(x, demand[name]) if is_ceiling else x
            bound += len(own)
        idle += [] if by_pair[source, target] or back else [f"{source}–{target}"]
    table.notes.append(f"{table.name}: its limits bind {counted(bound, 'demand')}, both ways")
    table.notes += [f"{table.name}: no demand joins {listed(idle)}"] if idle else []


def combine(by_table: dict[str, list[Record]], settings: ReadSettings, draft: Draft) -> None:
    """Tables that repeat each other's pairs may be years or scenarios, and are not added up."""
    names = listed(list(by_table))
    are_scenarios = "scenarios" in settings.demand_table and len(by_table) > 1
    pairs = Counter(pair for rows in by_table.values() for pair in set(map(_pair, rows)))
    if max(pairs.values(), default=0) > 1 and not settings.demand_table:
        cure = "pick one with --set demand_table=NAME, make each a scenario with "
        cure += "demand_table=scenarios, or add them up with demand_table=all"
        raise InputError(f"each of {names} holds demands; {cure}")
    if len(by_table) > 1 and not are_scenarios:
        draft.notes.append(
            f"the demands of {names} are added up; --set demand_table=NAME picks one"
        )
    matrices = defaultdict(list)
    for name, rows in by_table.items():
        stem = re.sub(r"\.(csv|tsv|txt)$", "", name) if are_scenarios else ""
        for row in rows:
            matrices[f"{stem} {row.pop('time', '')}".strip()].append(row)
    always = matrices.pop("", [])
    draft.demands = always + scenarios.merged(matrices)
    if len(matrices) > 1:
        draft.extras["scenarios"] = [{"name": name} for name in matrices]
        draft.notes.append(
            scenarios.described(list(matrices), "--set demand_table=all adds them up")
        )
