from .auditing.auditing import audit
from .auditing.estimating import estimate
from .auditing.explaining import explain
from .backend.jitting import jit
from .checking import check
from .errors import InputError, Violation
from .formats import read_solution
from .instance import Instance
from .problems import register
from .reading import generate, read
from .report.exports import export
from .report.figures import plot
from .report.page import write_report
from .scoring.scorer import Scorer, scorer
from .scoring.views import Arrays, Neighbours, arrays, neighbours
from .solution import Solution
from .solving import solve, solve_many
from .summarising import summary

__version__: str
__all__ = [
    "Arrays",
    "InputError",
    "Instance",
    "Neighbours",
    "Scorer",
    "Solution",
    "Violation",
    "arrays",
    "audit",
    "check",
    "estimate",
    "explain",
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

_IMPORTED_AT: float
