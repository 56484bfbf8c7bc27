"""Numbers and lists as a person would write them."""


def amount(value: float) -> str:
    """Thousands separated, and with no more decimals than matter."""
    if 0 < abs(value) < 1000:
        return f"{value:.5g}"
    return f"{value:,.1f}".removesuffix(".0")


def listed(names: list[str], most: int = 12) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    """Such as "1 line" and "2 lines"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
