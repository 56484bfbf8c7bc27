"""Tables of what can be bought: circuits, line types or ring types."""

import re
from typing import Any, Protocol

from jaxnet.errors import InputError
from jaxnet.formats.names import is_blank
from jaxnet.formats.tables.cells import Cells
from jaxnet.formats.tables.headings import heading
from jaxnet.formats.tables.sheets import text_of
from jaxnet.wording import listed

KINDS = ("circuits", "line_types", "ring_types")
_CURRENCIES = {"€": "EUR", "£": "GBP", "$": "$"}
_CURRENCY = re.compile(r"(?<![A-Za-z])(EUR|USD|GBP|CHF|SEK|NOK|DKK|PLN|JPY|CAD|AUD|INR)\b|[€£$]")
_MONEY = r"cost|price|capex|opex|fee|charge|\b[mn]rc\b"
_ROLES = {
    "cost_per_km": r"(per|/) ?km",
    "cost_per_unit": r"(per|/) ?(unit|[kmg]b)",
    "max_nodes": r"max\w* (ring )?nodes",
    "count": r"^(count|qty|quantity|available|max\w* rings)",
    "name": r"^(name|product|type|item|circuit|line|ring|service|module|card)( name| type)?$",
}
_COST_FIELDS = {"circuits": "cost", "line_types": "setup_cost", "ring_types": "adm_cost"}
_FIELDS = {
    "circuits": ("name", "capacity", "cost", "cost_per_km"),
    "line_types": ("name", "capacity", "cost", "cost_per_km", "cost_per_unit"),
    "ring_types": ("name", "capacity", "cost", "count", "max_nodes"),
}


class _Table(Protocol):
    name: str
    titles: list[str]
    notes: list[str]
    columns: dict[str, int]

    def body(self) -> Any: ...

    def place(self, row: int, column: int) -> str: ...


def _role(title: str) -> str | None:
    words = title.lower().replace("_", " ")
    if role := next((role for role, form in _ROLES.items() if re.search(form, words)), None):
        return role
    if re.search(_MONEY, words) or _CURRENCY.search(title):
        return "cost"
    return "capacity" if heading(title).field in ("capacity", "bandwidth") else None


def is_heading(sheet_name: str, titles: list[str]) -> bool:
    """A capacity and a price, and nothing that places them at a node or on a link."""
    roles = set(map(_role, titles))
    placed = {heading(title).field for title in titles} & {"source", "target", "lon", "lat", "x"}
    is_of_sites = re.search(r"node|site", " ".join([sheet_name, *titles[:1]]), re.IGNORECASE)
    has_price = not roles.isdisjoint({"cost", "cost_per_km"})
    return "capacity" in roles and has_price and not (placed or is_of_sites)


def kind_of(table: _Table) -> str:
    words = " ".join([table.name, *table.titles]).lower().replace("_", " ")
    if re.search(r"\bring|\badm\b", words):
        return "ring_types"
    is_of_lines = re.search(r"line ?type|\blines\b", words)
    return (
        "line_types" if is_of_lines or "cost_per_unit" in map(_role, table.titles) else "circuits"
    )


def currency_of(table: _Table) -> str | None:
    found = {x[0] for title in table.titles if (x := _CURRENCY.search(title))}
    names = {_CURRENCIES.get(sign, sign) for sign in found}
    if len(names - {"$"}) > 1:
        raise InputError(f"its prices are in {listed(sorted(names))}; use one", table.name)
    return max(names, default=None)


def read(table: _Table, kind: str, cells: Cells, decimal: str) -> list[dict[str, Any]]:
    """A record for each row. Several columns of one kind of cost add up."""
    columns: dict[str, list[int]] = {role: [] for role in _FIELDS[kind]}
    for at, title in enumerate(table.titles):
        columns.get(_role(title) or "", []).append(at)
    totals = [at for at in columns["cost"] if "total" in table.titles[at].lower()]
    columns["cost"] = totals[:1] or columns["cost"]
    for role, own in columns.items():
        if "cost" not in role:
            del own[1:]
        elif len(own) > 1:
            titles = " and ".join(repr(table.titles[at]) for at in own)
            table.notes.append(f"{table.name}: {titles} are added up")
    table.columns = {str(at): at for own in columns.values() for at in own}

    def figure(role: str, number: int, row: list[Any], at: int) -> float:
        title, place, cell = table.titles[at], table.place(number, at), row[at]
        if role == "capacity":
            return cells.value("capacity", cell, title, heading(title), place, decimal)
        cell = _CURRENCY.sub("", cell).strip() if isinstance(cell, str) else cell
        return cells.value("setup_cost", cell, title, heading(""), place, decimal)

    records = []
    for number, row in table.body():
        record: dict[str, Any] = {}
        for role, own in columns.items():
            given = [at for at in own if not is_blank(row[at])]
            if given and role == "name":
                record[role] = text_of(row[given[0]])
            elif given:
                record[role] = sum(figure(role, number, row, at) for at in given)
        if "capacity" not in record or not any("cost" in role for role in record):
            fault = "it needs a capacity and a price; fill them in, or remove the row"
            raise InputError(fault, f"{table.name}, row {number}")
        record[_COST_FIELDS[kind]] = record.pop("cost", 0.0)
        whole = {role: int(record[role]) for role in ("count", "max_nodes") if role in record}
        records.append({"name": f"{record['capacity']:g}"} | record | whole)
    table.notes.append(
        f"{table.name} gives the {kind}: {listed([str(x['name']) for x in records])}"
    )
    return records
