"""The one door between what a problem works out and what is written: only plain values pass."""

import json
from collections.abc import Mapping
from typing import Any

from pydantic_core import to_jsonable_python

Rows = list[dict[str, Any]]


def _without_a_json_form(value: Any) -> Any:
    if hasattr(value, "tolist"):  # NumPy's and JAX's numbers and arrays
        listed = value.tolist()
        # NumPy's long double gives itself back.
        return float(value) if type(listed) is type(value) else listed
    return dict(value) if isinstance(value, Mapping) else str(value)


def plain(value: Any) -> Any:
    """The value in JSON's types. A number that is not finite becomes None."""
    return to_jsonable_python(value, fallback=_without_a_json_form, inf_nan_mode="null")


def columns_of(rows: Rows) -> list[str]:
    """Every row's headings, in the order in which they first come up."""
    return list(dict.fromkeys(column for row in rows for column in row))


def grid(rows: Rows) -> list[list[Any]]:
    """The headings, and then each row's cells under them. A list or record is JSON text."""

    def cell(value: Any) -> Any:
        return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value

    rows = plain(rows)
    columns = columns_of(rows)
    return [list(columns), *([cell(row.get(column)) for column in columns] for row in rows)]
