"""The tables that show a design, and the kinds of figure in their columns."""

from typing import Any, Literal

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
