"""The two ways in which things given to jaxnet can be wrong."""

import difflib
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

Document = TypeVar("Document", bound=BaseModel)


class InputError(ValueError):
    """Bad input. The message names the file, the place in it, and the cure."""

    def __init__(self, fault: str, place: str = "", source: str = "") -> None:
        super().__init__(fault, place, source)
        self.fault, self.place, self.source = fault, place, source

    def __str__(self) -> str:
        return ": ".join(part for part in (self.source, self.place, self.fault) if part)


class Violation(ValueError):
    """A design breaks a rule of its model."""


def require(holds: object, rule: str) -> None:
    if not holds:
        raise Violation(rule)


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Name `source` in any InputError that names no file yet."""
    try:
        yield
    except InputError as error:
        named = error.source or str(source)
        # A lone table's places begin with its file's name, which need not be said twice.
        twice = f"{os.path.basename(named)}, "
        place = "" if f"{error.place}, " == twice else error.place.removeprefix(twice)
        raise InputError(error.fault.replace(f"({twice}", "("), place, named) from None


def suggestion(word: object, known: Iterable[str]) -> str:
    """A cure for an unknown name: the nearest known one, or else the first few."""
    names = list(known)
    close = (difflib.get_close_matches(x, names, n=1) for x in (str(word), str(word).lower()))
    if nearest := next(filter(None, close), None):
        return f"did you mean {nearest[0]!r}?"
    return f"use one of {', '.join(names[:24])}{', ...' if len(names) > 24 else ''}"


def _field_names(schema: type[BaseModel], location: Sequence[int | str]) -> list[str]:
    """The fields allowed at the end of `location`, however deeply it is nested."""
    root = node = schema.model_json_schema()
    for part in [*location[:-1], None]:
        node = node.get("anyOf", [node])[0]
        if "$ref" in node:
            node = root["$defs"][node["$ref"].rpartition("/")[2]]
        if part is not None:
            inner = node.get("items") or node.get("additionalProperties") or {}
            node = node.get("properties", {}).get(part, inner)
    return list(node.get("properties", {}))


def validated(schema: type[Document], value: Any, place: str = "") -> Document:
    """`value` as a `schema`, or an InputError for its first fault."""
    try:
        return schema.model_validate(value)
    except ValidationError as error:
        # A misspelt field is also a missing one, and the misspelling is the better hint.
        first = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    location = first["loc"]
    steps = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in location)
    if first["type"] == "extra_forbidden":
        fault = f"unknown name; {suggestion(location[-1], _field_names(schema, location))}"
    elif first["type"] == "missing":
        settable = place == "params" and len(location) == 1
        fault = f"missing; {f'give it with --set {location[0]}=VALUE' if settable else 'add it'}"
    elif first["type"] == "value_error":
        fault = first["msg"].removeprefix("Value error, ")
    else:
        wanted = first["msg"].replace("Input should", "should").split(" or instance of")[0]
        fault = f"{wanted}, not {repr(first['input'])[:60]}"
    raise InputError(fault, (place + steps).lstrip("."))
