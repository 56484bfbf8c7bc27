"""Telecom network design by local search on JAX."""

import importlib
import time
from typing import TYPE_CHECKING, Any

from jaxnet import forking  # noqa: F401 (it must see every fork from now on)
from jaxnet.version import __version__  # noqa: F401

_IMPORTED_AT = time.perf_counter()

if TYPE_CHECKING:
    from jaxnet.backend.jitting import jit
    from jaxnet.checking import check
    from jaxnet.errors import InputError, Violation
    from jaxnet.formats import read_solution
    from jaxnet.instance import Instance
    from jaxnet.neighbourhood import Arrays, Neighbours, arrays, neighbours
    from jaxnet.problems import register
    from jaxnet.reading import generate, read
    from jaxnet.report.exports import export
    from jaxnet.report.figures import plot
    from jaxnet.report.page import write_report
    from jaxnet.scoring import Scorer, scorer
    from jaxnet.solution import Solution
    from jaxnet.solving import solve, solve_many
    from jaxnet.summarising import summary

__all__ = [
    "Arrays",
    "InputError",
    "Instance",
    "Neighbours",
    "Scorer",
    "Solution",
    "Violation",
    "arrays",
    "check",
    "export",
    "generate",
    "jit",
    "neighbours",
    "plot",
    "read",
    "read_solution",
    "register",
    "scorer",
    "solve",
    "solve_many",
    "summary",
    "write_report",
]

_HOMES = {
    "InputError": "errors",
    "Violation": "errors",
    "Instance": "instance",
    "Solution": "solution",
    "read": "reading",
    "generate": "reading",
    "register": "problems",
    "Arrays": "neighbourhood",
    "arrays": "neighbourhood",
    "Neighbours": "neighbourhood",
    "neighbours": "neighbourhood",
    "Scorer": "scoring",
    "scorer": "scoring",
    "jit": "backend.jitting",
    "summary": "summarising",
    "export": "report.exports",
    "plot": "report.figures",
    "write_report": "report.page",
    "read_solution": "formats",
    "check": "checking",
    "solve": "solving",
    "solve_many": "solving",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line starts at once."""
    if name not in _HOMES:
        raise AttributeError(f"module 'jaxnet' has no attribute {name!r}")
    return getattr(importlib.import_module(f"jaxnet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
