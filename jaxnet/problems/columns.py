"""The tables that show a design, and the kinds of figure in their columns."""

import json
from collections.abc import Sequence
from typing import Any, Literal

from jaxnet.formats.tables.schema import FIELD_NAMES
from jaxnet.instance import Demand, Link, Node

Rows = list[dict[str, Any]]
Kind = Literal["traffic", "money", "share", "measure"]
"""Traffic and money are shown in the user's units. A measure, such as km, names its own."""


def of_kind(kind: Kind, names: str) -> dict[str, Kind]:
    """For columns whose names are parted by commas."""
    return dict.fromkeys(names.split(", "), kind)


SHARED: dict[str, Kind] = {
    **of_kind("money", "cost"),
    **of_kind("traffic", "traffic, load, capacity, capacity now, new capacity, worst load"),
    **of_kind("traffic", "traffic cut, traffic lost"),
    "of that, at the failed nodes": "traffic",
    **of_kind("share", "utilisation, its utilisation, utilisation without it, ceiling"),
    **of_kind("measure", "km, path km, path ms, backup km, backup ms, new route km, new route ms"),
}
"""The columns of the bill, and of the tables that several problems have."""


def own_fields(records: Sequence[Node | Link | Demand]) -> Rows:
    """Those that are the user's own, as cells."""

    def cell(value: Any) -> Any:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value

    fields = (record.model_extra or {} for record in records)
    return [{x: cell(own[x]) for x in own if x not in FIELD_NAMES} for own in fields]
