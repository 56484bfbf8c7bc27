"""Numbers and lists as a person would write them."""

from typing import Any


def amount(value: float) -> str:
    """Thousands separated, and with no more decimals than matter."""
    if 0 < abs(value) < 1000:
        return f"{value:.5g}"
    return f"{value:,.1f}".removesuffix(".0")


def listed(names: list[str], most: int = 12) -> str:
    if len(names) <= most + 1:  # "and 1 more" would be no shorter than the name
        return ", ".join(names)
    return f"{', '.join(names[:most])} and {len(names) - most} more"


def counted(count: int, noun: str) -> str:
    """Such as "1 line" and "2 lines"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def traffic(value: float, details: dict[str, Any]) -> str:
    """In the unit that the user wrote it in, if the details know that."""
    units = details.get("units", {})
    return f"{amount(value * units.get('traffic_scale', 1))} {units.get('traffic', '')}".strip()


def money(value: float, details: dict[str, Any]) -> str:
    return f"{amount(value)} {details.get('units', {}).get('currency', '')}".strip()


def sheet_note(sheet: str, taken_for: str, columns: list[str]) -> str:
    """A note that `sheets_and_notes` lays out as a row of a table."""
    return f"sheet {sheet} | {taken_for} | {', '.join(columns)}".strip(" |")


def sheets_and_notes(assumptions: list[str]) -> list[str]:
    """Lines to print: a table of the sheets, and then all else that was assumed."""
    is_row = [note.startswith("sheet ") and " | " in note for note in assumptions]
    rows = [f"{x[6:]} | ".split(" | ", 2) for x, own in zip(assumptions, is_row) if own]
    rows[:0] = [["sheet", "taken for", "columns used"]] if rows else []
    widths = [max((len(row[at]) for row in rows), default=0) for at in (0, 1)]
    table = [f"{x:{widths[0]}}  {y:{widths[1]}}  {z.strip(' |')}".rstrip() for x, y, z in rows]
    return table + [f"assumed: {note}" for note, own in zip(assumptions, is_row) if not own]
