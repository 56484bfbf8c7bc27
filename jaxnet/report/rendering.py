"""The templates of the pages, and how they show a figure."""

import base64
import hashlib
import html
import json
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from jaxnet.formats.plain import columns_of
from jaxnet.problems.columns import Rows
from jaxnet.wording import amount, counted

_TEMPLATES = Path(__file__).parent / "templates"
_SCRIPT = "".join(
    (_TEMPLATES / name).read_text("utf-8") for name in ("tables.js", "map.js", "routing.js")
)


def cell(value: Any) -> str:
    if isinstance(value, list | dict | bool):
        return json.dumps(value, ensure_ascii=False)
    return amount(value) if isinstance(value, int | float) else "" if value is None else str(value)


def heading(column: str, units: dict[str, Any]) -> str:
    by_kind = {"traffic": units.get("traffic"), "money": units.get("currency")}
    unit = by_kind.get(units["kinds"].get(column))
    return f"{column} ({unit})" if unit else column


def figure(value: Any, column: str, units: dict[str, Any]) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, int | float):
        return cell(value)
    kind = units["kinds"].get(column)
    if kind == "share":
        return f"{value:.1%}"
    return amount(value * units.get("traffic_scale", 1) if kind == "traffic" else value)


def link_figures(row: dict[str, Any], units: dict[str, Any]) -> str:
    known = {key: value for key, value in row.items() if value is not None}
    return "\n".join(f"{heading(x, units)}: {figure(y, x, units)}" for x, y in known.items())


def _body(rows: Rows, columns: list[str], units: dict[str, Any] | None) -> Markup:
    """In a template, thousands of rows would take most of an audit's time."""

    def written(value: Any, column: str) -> str:
        text = html.escape(figure(value, column, units) if units else cell(value))
        is_number = isinstance(value, int | float)
        return f'<td class="number">{text}</td>' if is_number else f"<td>{text}</td>"

    lines = ("".join(written(row.get(column), column) for column in columns) for row in rows)
    return Markup("".join(f"<tr>{line}</tr>\n" for line in lines))


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(x, dict) for x in value)


pages = jinja2.Environment(
    loader=jinja2.PackageLoader("jaxnet.report"), autoescape=True, trim_blocks=True
)
pages.filters.update(cell=cell, body=_body)
pages.filters.update(columns=columns_of, heading=heading, figure=figure, counted=counted)
pages.tests["records"] = _is_records
# The pages' policy lets this one script run, and no other.
pages.globals["script"] = _SCRIPT
pages.globals["script_hash"] = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
