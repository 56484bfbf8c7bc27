"""The page of a batch or a sweep."""

from collections import defaultdict
from pathlib import Path
from urllib.parse import quote

from jaxnet.problems.columns import Rows
from jaxnet.report.figures import curves, svg
from jaxnet.report.rendering import cell, pages
from jaxnet.wording import traffic


def _link_by_link(rows: Rows, swept: list[str], details_by_file: dict[str, dict]) -> Rows:
    """The capacity of each link in each design, for the links on which the designs differ."""
    columns, links = {}, None
    for row in rows:
        details = details_by_file[row["file"]]
        own = details.get("links")
        if not own or "capacity" not in own[0] or links not in (None, [x["link"] for x in own]):
            return []
        links = [x["link"] for x in own]
        name = ", ".join(f"{key}={cell(row[key])}" for key in swept)
        columns[name] = [traffic(x["capacity"], details) for x in own]
    return [
        {"link": link, **dict(zip(columns, sizes))}
        for link, *sizes in zip(links or [], *columns.values())
        if len(set(sizes)) > 1
    ]


def _against(rows: Rows, key: str, swept: list[str]) -> str:
    """Cost against one swept key, with a line for each input and each value of the other keys."""
    series: dict[str, tuple[list, list]] = defaultdict(lambda: ([], []))
    numeric = all(isinstance(row[key], int | float) for row in rows)
    for row in sorted(rows, key=lambda row: row[key] if numeric else 0):
        name = ", ".join([row["instance"], *(f"{x}={row[x]}" for x in swept if x != key)])
        for label, value in ((name, row["objective"]), (f"{name}, bound", row["lower_bound"])):
            if value is not None:
                series[label][0].append(row[key] if numeric else cell(row[key]))
                series[label][1].append(value)
    return svg(curves(series, key))


def _against_changes(rows: Rows, swept: list[str]) -> str:
    """What each number of moved demands buys."""
    series: dict[str, tuple[list, list]] = defaultdict(lambda: ([], []))
    for row in sorted(rows, key=lambda row: row["demands_moved"]):
        name = ", ".join([row["instance"], *(f"{x}={row[x]}" for x in swept if x != "change_cost")])
        series[name][0].append(row["demands_moved"])
        series[name][1].append(row["objective"] - row["change_charges"])
    return svg(curves(series, "number of changes: demands moved (their charges are left out)"))


def overview(rows: Rows, swept: list[str], details_by_file: dict[str, dict]) -> str:
    """One page for the rows of `summary.csv`, each linked to its design's page."""
    solved = [row for row in rows if row.get("objective") is not None]
    plots = [_against(solved, key, swept) for key in swept if solved]
    if "change_cost" in swept and (live := [row for row in solved if "demands_moved" in row]):
        plots.insert(0, _against_changes(live, swept))
    if solved and not swept:
        order, costs = list(range(1, len(solved) + 1)), [row["objective"] for row in solved]
        plots = [svg(curves({"design": (order, costs)}, "solved instances, in the table's order"))]
    one_network = swept and len({row["input"] for row in solved}) == 1
    by_link = _link_by_link(solved, swept, details_by_file) if one_network else []
    links = [row.get("file") and quote(Path(row["file"]).with_suffix(".html").name) for row in rows]
    page = pages.get_template("overview.html")
    return page.render(rows=zip(rows, links), swept=swept, plots=plots, by_link=by_link)
