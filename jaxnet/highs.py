"""Linear and integer programs, built from arrays and solved by HiGHS.

highspy is used, not SciPy's copy of HiGHS: it can be interrupted, keeps its basis when rows or
columns are added, and gives an integer program's bound before it has any solution.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxnet.budget import Budget
from jaxnet_kernels.shapes import Float, Int

Term = tuple[Any, Any, Any]
"""Rows, columns and coefficients, broadcast against each other."""


def _compressed(count: int, terms: tuple[Term, ...]) -> tuple[Any, ...]:
    """Terms in compressed form along their first index, with repeated entries summed."""
    from scipy.sparse import csr_array

    parts = [[np.ravel(part) for part in np.broadcast_arrays(*term)] for term in terms]
    major, minor, values = (np.concatenate(column) for column in zip(([], [], []), *parts))
    where = major.astype(np.int32), minor.astype(np.int32)
    matrix = csr_array((values, where), (count, int(minor.max(initial=0)) + 1))
    return matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data


def _filled(value: Any, shape: Any) -> Float[np.ndarray, "count"]:
    return np.broadcast_to(value, shape).astype(float).ravel()


class Program:
    """A minimisation over variables that are never negative."""

    def __init__(self) -> None:
        import highspy  # a short run never gets this far

        self._highs: Any = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("threads", 1)
        self._highs.setOptionValue("mip_rel_gap", 1e-8)
        self._integers: list[np.ndarray] = []
        self.infeasible = False
        """Whether the last solve proved that there is no solution."""

    def variables(
        self, cost: Any, *entries: Term, upper: Any = math.inf, integer: bool = False
    ) -> Int[np.ndarray, "..."]:
        """New variables, shaped like `cost`. `entries` put them into existing rows, and count
        their columns from 0."""
        shape, count, first = np.shape(cost), np.size(cost), self._highs.getNumCol()
        matrix = _compressed(count, tuple((column, row, value) for row, column, value in entries))
        limits = np.zeros(count), _filled(upper, shape)
        self._highs.addCols(count, _filled(cost, shape), *limits, *matrix)
        columns = np.arange(first, first + count, dtype=np.int32)
        if integer:
            self._integers.append(columns)
        return columns.reshape(shape)

    def rows(
        self, count: int, *terms: Term, lower: Any = -math.inf, upper: Any = math.inf
    ) -> Int[np.ndarray, "count"]:
        """New constraints. The terms count their rows from 0."""
        first = self._highs.getNumRow()
        limits = _filled(np.ravel(lower), count), _filled(np.ravel(upper), count)
        self._highs.addRows(count, *limits, *_compressed(count, terms))
        return np.arange(first, first + count)

    def _run(self, budget: Budget, listen: Callable[[Any], None]) -> bool:
        highs = self._highs
        # HiGHS's clock runs on from one solve to the next.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(budget.left(), 1e-3))
        highs.cbMipInterrupt.subscribe(listen)
        highs.run()
        highs.cbMipInterrupt.clear()
        self.infeasible = highs.getModelStatus().name == "kInfeasible"
        return bool(highs.getModelStatus().name == "kOptimal")

    def relax(self, budget: Budget) -> bool:
        """Solve with no variable kept whole. True if that ended at an optimum."""
        self._keep_whole(False)
        return self._run(budget, lambda event: None)

    def prove(self, budget: Budget, report: Callable[[float], None]) -> bool:
        """Branch and bound, reporting each lower bound. True if it ended at an optimum."""

        def listen(event: Any) -> None:
            if math.isfinite(bound := event.data_out.mip_dual_bound):
                report(bound)
            event.interrupt(budget.spent())

        self._keep_whole(True)
        # HiGHS would complete an earlier solution with some of its values fixed, and would report
        # that narrower program's bounds, which do not hold for this one.
        self._highs.clearSolver()
        solved = self._run(budget, listen)
        bound = self._highs.getInfo().mip_dual_bound
        if not self.infeasible and math.isfinite(bound):
            report(bound)
        return solved

    def _keep_whole(self, whole: bool) -> None:
        for columns in self._integers:
            kinds = np.full(len(columns), whole, np.uint8)
            self._highs.changeColsIntegrality(len(columns), columns, kinds)

    @property
    def objective(self) -> float:
        return float(self._highs.getObjectiveValue())

    def values(self) -> Float[np.ndarray, "columns"]:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> Float[np.ndarray, "rows"]:
        return np.array(self._highs.getSolution().row_dual)
