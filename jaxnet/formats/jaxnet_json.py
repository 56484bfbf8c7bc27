"""jaxnet's own two documents."""

import json
import re
from typing import Any

import numpy as np
from pydantic_core import PydanticSerializationError, to_json

from jaxnet.errors import InputError, validated
from jaxnet.formats.files import json_text
from jaxnet.formats.text import MOST_NESTING
from jaxnet.instance import Instance
from jaxnet.solution import Solution

_STRINGS = re.compile(r'"(?:[^"\\]++|\\.)*+"?')


def _check_nesting(text: str) -> None:
    marks = np.frombuffer(re.sub(r"[^][{}]+", "", _STRINGS.sub("", text)).encode(), np.uint8)
    # Opening brackets and braces have this bit set, and closing ones do not.
    steps = np.where(marks & 2, np.int8(1), np.int8(-1))
    if np.cumsum(steps, dtype=np.int32).max(initial=0) > MOST_NESTING:
        raise InputError(f"it is nested past the limit of {MOST_NESTING} levels; flatten it")


def _check_finite(value: Any, place: str) -> None:
    if isinstance(value, float) and not np.isfinite(value):
        raise InputError(f"{value} is not allowed; write a finite number", place.lstrip("."))
    if isinstance(value, dict):
        for key, inner in value.items():
            _check_finite(inner, f"{place}.{key}")
    elif isinstance(value, list):
        for position, inner in enumerate(value):
            _check_finite(inner, f"{place}[{position}]")


def parse_json(text: str) -> Any:
    _check_nesting(text)
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        cut_off = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cure = "the file is cut off, so copy it again" if cut_off else "correct it"
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"not valid JSON ({error.msg.lower()}); {cure}", place) from None
    except ValueError:
        raise InputError("it holds a number thousands of digits long; shorten it") from None
    if re.search(r"NaN|Infinity|[eE]\+?\d{3}", text):
        _check_finite(document, "")
    return document


def _check_format(document: Any, kind: str) -> None:
    wanted = f"jaxnet-{kind}/1"
    found = document.get("format") if isinstance(document, dict) else None
    if found == wanted:
        return
    if isinstance(found, str) and found.startswith(f"jaxnet-{kind}/"):
        raise InputError(f"{found} is newer than this jaxnet reads; upgrade jaxnet", "format")
    if isinstance(found, str) and found.startswith("jaxnet-"):
        raise InputError(f"this is a {found} file; give a {wanted} file here", "format")
    raise InputError(f'this is no jaxnet {kind}; one begins {{"format": "{wanted}"', "format")


def to_instance(document: Any, name: str) -> Instance:
    _check_format(document, "instance")
    return Instance.from_dict({"name": name} | document)


def to_solution(document: Any) -> Solution:
    _check_format(document, "solution")
    return validated(Solution, document)


def solution_text(solution: Solution) -> str:
    """The design is written as it stands, since copying a large one first takes far longer."""
    document = solution.model_copy(update={"design": None}).to_dict()
    try:
        design = to_json(solution.design, inf_nan_mode="null")
    except PydanticSerializationError:  # a name that is no valid Unicode
        return json_text(solution.to_dict())
    return json_text(document | {"design": design})
