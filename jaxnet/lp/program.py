"""Linear and integer programs, built from arrays. This is the only door to HiGHS.

HiGHS's tolerances are absolute, so every program is scaled on its way in: each variable to its
range, each row to its largest entry, and the costs to the size of the optimum. A linear program's
bound is then worked out again from the duals in float64. An integer program's cannot be, so it is
lowered by the most that the tolerances could have added.

highspy is used, not SciPy's copy of HiGHS: it can be interrupted, keeps its basis when rows or
columns are added, and gives an integer program's bound before it has any solution.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet_kernels.shapes import Float, Int

Term = tuple[Any, Any, Any]
"""Rows, columns and coefficients, broadcast against each other."""

_SCALED_OPTIMUM = 2.0**17
_DEAREST = 1e9
"""Scaled costs are cut to this, which can only lower a bound."""
_NEGLIGIBLE = 1e-7
"""A scaled entry below this is taken out, and its row widened by all that it could add."""
_DUAL_TOLERANCE = 1e-7
_DUAL, _PRIMAL = 1, 4
_NEVER_RAN = ("kNotset", "kLoadError", "kModelError")
_NO_HEURISTICS = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def _triplets(terms: tuple[Term, ...]) -> list[np.ndarray]:
    parts = [[np.ravel(part) for part in np.broadcast_arrays(*term)] for term in terms]
    rows, columns, values = (np.concatenate(column) for column in zip(([], [], []), *parts))
    return [rows.astype(np.int32), columns.astype(np.int32), values]


def _filled(value: Any, shape: Any) -> Float[np.ndarray, "count"]:
    return np.broadcast_to(value, shape).astype(float).ravel()


def _unit_near(size: Any) -> Any:
    """A power of two, so that scaling rounds nothing; 1 for a size that says nothing."""
    return 2.0 ** np.round(np.log2(np.where((size > 0) & (size < np.inf), size, 1.0)))


def _largest(positions: np.ndarray, sizes: np.ndarray, count: int) -> Float[np.ndarray, "count"]:
    largest = np.zeros(count)
    np.maximum.at(largest, positions, sizes)
    return largest


class Program:
    """A minimisation over variables from 0 to an upper limit, in the caller's own units.

    Args:
        magnitude: about what the optimum costs, such as the cost of a known design.
    """

    def __init__(self, magnitude: float) -> None:
        import highspy  # a short run never gets this far

        self._highs: Any = highspy.Highs()
        for option, value in (("output_flag", False), ("threads", 1), ("mip_rel_gap", 1e-8)):
            self._highs.setOptionValue(option, value)
        self._cost_unit = float(_unit_near(np.float64(magnitude))) / _SCALED_OPTIMUM
        self._cost, self._upper, self._integer = np.zeros(0), np.zeros(0), np.zeros(0, bool)
        self._row_lower, self._row_upper = np.zeros(0), np.zeros(0)
        # Only the rows and columns that HiGHS has been given have a unit.
        self._column_unit, self._row_unit = np.zeros(0), np.zeros(0)
        self._sent: list[list[np.ndarray]] = []
        self._unsent: list[list[np.ndarray]] = []
        self.infeasible = False
        """Whether the last `prove` showed that there is no solution below its ceiling."""

    def variables(
        self, cost: Any, *entries: Term, upper: Any = math.inf, integer: bool = False
    ) -> Int[np.ndarray, "..."]:
        """New variables, shaped like `cost`. `entries` put them into existing rows, and count
        their columns from 0. A bound needs a finite `upper` on every variable that is free of
        cost."""
        shape, count, first = np.shape(cost), np.size(cost), len(self._cost)
        self._cost = np.append(self._cost, cost)
        self._upper = np.append(self._upper, _filled(upper, shape))
        self._integer = np.append(self._integer, np.full(count, integer))
        rows, columns, values = _triplets(entries)
        self._unsent.append([rows, columns + first, values])
        return np.arange(first, first + count).reshape(shape)

    def rows(
        self, count: int, *terms: Term, lower: Any = -math.inf, upper: Any = math.inf
    ) -> Int[np.ndarray, "count"]:
        """New constraints. The terms count their rows from 0."""
        first = len(self._row_lower)
        self._row_lower = np.append(self._row_lower, _filled(np.ravel(lower), count))
        self._row_upper = np.append(self._row_upper, _filled(np.ravel(upper), count))
        rows, columns, values = _triplets(terms)
        self._unsent.append([rows + first, columns, values])
        return np.arange(first, first + count)

    def _choose_units(self, rows: np.ndarray, columns: np.ndarray, sizes: np.ndarray) -> None:
        """Units for the new rows and columns, from the sizes of the new entries."""
        old_rows, old_columns = len(self._row_unit), len(self._column_unit)
        column_unit = np.where(self._integer, 1.0, _unit_near(self._upper))
        column_unit[:old_columns] = self._column_unit
        unlimited = np.isinf(self._upper) & ~self._integer
        unlimited[:old_columns] = False

        known = np.where(unlimited[columns], 0, sizes * column_unit[columns])
        largest = _largest(rows, known, len(self._row_lower))
        limits = np.abs(np.nan_to_num([self._row_lower, self._row_upper], posinf=0, neginf=0))
        row_unit = _unit_near(np.where(largest > 0, largest, limits.max(0)))
        row_unit[:old_rows] = self._row_unit

        # A variable with no range of its own takes the unit of the rows that it stands in.
        widest = _largest(columns, sizes / row_unit[rows], len(self._cost))
        self._column_unit = np.where(unlimited, 1 / _unit_near(widest), column_unit)
        self._row_unit = row_unit

    def _send(self) -> None:
        """Scale what was added since the last solve, and hand it to HiGHS."""
        from scipy.sparse import csr_array

        if not self._unsent:
            return
        old_rows, old_columns = len(self._row_unit), len(self._column_unit)
        rows, columns, values = map(np.concatenate, zip(*self._unsent))
        self._sent.append([rows, columns, values])
        self._unsent = []
        self._choose_units(rows, columns, np.abs(values))
        values = values * self._column_unit[columns] / self._row_unit[rows]
        upper = self._upper / self._column_unit

        most = values * np.where(values == 0, 0, upper[columns])
        dropped = (np.abs(most) < _NEGLIGIBLE) & (rows >= old_rows)
        count = len(self._row_unit)
        above = np.bincount(rows[dropped], np.maximum(most[dropped], 0), count)
        below = np.bincount(rows[dropped], np.minimum(most[dropped], 0), count)
        row_lower = self._row_lower / self._row_unit - above
        row_upper = self._row_upper / self._row_unit - below

        kept = values[~dropped], (rows[~dropped], columns[~dropped])
        matrix = csr_array(kept, (count, len(upper)))
        cost = np.minimum(self._cost * self._column_unit / self._cost_unit, _DEAREST)
        new, part = slice(old_columns, None), matrix[:old_rows, old_columns:].tocsc()
        limits = np.zeros(part.shape[1]), upper[new]
        entries = part.nnz, part.indptr[:-1], part.indices, part.data
        self._highs.addCols(part.shape[1], cost[new], *limits, *entries)
        part = matrix[old_rows:]
        entries = part.nnz, part.indptr[:-1], part.indices, part.data
        self._highs.addRows(part.shape[0], row_lower[old_rows:], row_upper[old_rows:], *entries)

    def _run(self, budget: Budget, whole: bool) -> str:
        # After new columns alone, the last basis is still feasible, which the primal method uses.
        same_rows = len(self._row_unit) == len(self._row_lower)
        self._highs.setOptionValue(
            "simplex_strategy", _PRIMAL if same_rows and not whole else _DUAL
        )
        self._send()
        highs, integers = self._highs, np.flatnonzero(self._integer).astype(np.int32)
        if len(integers):
            kinds = np.full(len(integers), whole, np.uint8)
            highs.changeColsIntegrality(len(integers), integers, kinds)
        # HiGHS's clock runs on from one linear program to the next, but not into branching.
        used = 0.0 if whole and len(integers) else highs.getRunTime()
        highs.setOptionValue("time_limit", used + max(budget.left(), 1e-3))
        # HiGHS ties a pool of workers to each thread that calls it, and then refuses a run there
        # with another number of them. So ours never runs on a thread that a caller may use.
        with ThreadPoolExecutor(1, "jaxnet HiGHS") as own_thread:
            own_thread.submit(highs.run).result()
        if (status := str(highs.getModelStatus().name)) in _NEVER_RAN:
            raise RuntimeError(f"HiGHS did not run the program ({status})")
        return status

    def relax(self, budget: Budget) -> bool:
        """Solve with no variable kept whole. True if that ended at an optimum."""
        return self._run(budget, whole=False) == "kOptimal"

    def prove(
        self, budget: Budget, report: Callable[[float], None], ceiling: float = math.inf
    ) -> bool:
        """Branch and bound, reporting each lower bound. True if it ended at an optimum.

        Solutions that cost the `ceiling` or more are not looked for, and no bound passes it.
        """
        self._send()
        scaled_ceiling = float(ceiling / self._cost_unit)
        if math.isfinite(ceiling):
            self._highs.setOptionValue("objective_bound", scaled_ceiling)
            for option, value in _NO_HEURISTICS.items():
                self._highs.setOptionValue(option, value)
        ranges = np.minimum(self._upper / self._column_unit, 1e6)
        margin = _DUAL_TOLERANCE * (ranges.sum() + 10)

        def report_safely(scaled_bound: float) -> None:
            if math.isfinite(scaled_bound := min(scaled_bound, scaled_ceiling)):
                report((scaled_bound - margin - 1e-9 * abs(scaled_bound)) * self._cost_unit)

        def listen(event: Any) -> None:
            report_safely(event.data_out.mip_dual_bound)
            event.interrupt(budget.spent() or event.data_out.mip_dual_bound > scaled_ceiling)

        # HiGHS would complete an earlier solution with some of its values fixed, and would report
        # that narrower program's bounds, which do not hold for this one.
        self._highs.clearSolver()
        self._highs.cbMipInterrupt.subscribe(listen)
        status = self._run(budget, whole=True)
        branched = math.isfinite(ceiling) and self._highs.getInfo().simplex_iteration_count > 0
        if status == "kInfeasible" and not branched:
            # Presolve is where tolerances add up, so the claim must hold without it too.
            self._highs.setOptionValue("presolve", "off")
            status = self._run(budget, whole=True)
        self._highs.cbMipInterrupt.clear()
        self.infeasible = status == "kInfeasible"
        if self.infeasible:
            report_safely(math.inf)
        elif status in ("kOptimal", "kTimeLimit", "kInterrupt"):
            report_safely(self._highs.getInfo().mip_dual_bound)
        return status == "kOptimal"

    @property
    def objective(self) -> float:
        """What the last solution costs, to HiGHS's tolerances. It is no bound."""
        return float(self._highs.getObjectiveValue()) * self._cost_unit

    def values(self) -> Float[np.ndarray, "columns"]:
        return np.array(self._highs.getSolution().col_value) * self._column_unit

    def duals(self) -> Float[np.ndarray, "rows"]:
        return np.array(self._highs.getSolution().row_dual) * self._cost_unit / self._row_unit

    def dual_bound(self) -> float:
        """The bound that the duals of the last `relax` prove, however inexact they are."""
        duals = self.duals()
        limit = np.where(duals > 0, self._row_lower, self._row_upper)
        duals, limit = (np.where(np.isfinite(limit), x, 0) for x in (duals, limit))
        rows, columns, values = map(np.concatenate, zip(*self._sent))
        reduced = self._cost - np.bincount(columns, values * duals[rows], len(self._cost))
        # In a solution below this ceiling, a variable with a cost has a range even with no limit.
        ceiling = 2 * abs(duals @ limit)
        paid = (self._cost > 0) & (self._cost.min(initial=0) >= 0)
        affordable = np.divide(ceiling, self._cost, np.full(len(paid), np.inf), where=paid)
        gaining = reduced < 0
        gains = reduced[gaining] * np.minimum(self._upper, affordable)[gaining]
        rounding = 1e-12 * (np.abs(duals) @ np.abs(limit) - gains.sum())
        return float(duals @ limit + gains.sum() - rounding)
