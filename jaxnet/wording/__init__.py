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
