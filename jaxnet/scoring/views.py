"""One design, seen through a scorer: its neighbours, and its arrays."""

import math
from typing import Any

import jax
import numpy as np

from jaxnet.errors import InputError, Violation, require
from jaxnet.instance import Instance
from jaxnet.problems.model import Design
from jaxnet.run.options import DeviceChoice
from jaxnet.scoring.scorer import Scorer
from jaxnet.scoring.states import first_state
from jaxnet.solution import Solution
from jaxnet_kernels.engine import scoring
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Float


def _feasible_design(scorer: Scorer, solution: Solution) -> Design:
    [job] = scorer._jobs
    try:
        is_one = solution.problem == job.instance.problem and solution.design is not None
        require(is_one, f"it holds no {job.instance.problem} design")
        job.start = job.problem.design_of(job.model, solution)[0]
        job.model.cost(job.start)
    except Violation as violation:
        fault = f"it breaks a limit ({violation}); give a design that `check` accepts"
        raise InputError(fault, "the solution", job.instance.name) from None
    return job.start


class Arrays:
    """A design as the default search holds it, for use with the kernels. Made by `arrays`."""

    kernel: Kernel
    data: Any
    state: Any
    cost_unit: float
    """What a cost of 1 in the kernel is in the instance's money."""

    def __init__(self, instance: Instance, solution: Solution) -> None:
        self._scorer = Scorer(instance, "cpu")
        design = _feasible_design(self._scorer, solution)
        [self._method] = self._scorer._built([[design]], for_scorer=False)
        self.kernel, self.data = self._method.kernel, self._method.data
        self.state, self.cost_unit = self._method.encode(design), self._method.cost_unit

    def solution(self, state: Any) -> Solution:
        """The checked design that a state stands for. Raises Violation if it breaks a limit.

        Args:
            state: one state, as the kernel's functions give them.
        """
        return self._scorer._solution(self._method, jax.device_get(state))


class Neighbours:
    """The scorer's moves from one design, in its columns. Made by `neighbours`."""

    objectives: Float[np.ndarray, "moves"]
    """The cost after each move, to float32's precision; infinite if there is no such move, or if it
    breaks a limit."""

    def __init__(self, instance: Instance, solution: Solution, device: DeviceChoice) -> None:
        self._scorer = Scorer(instance, device)
        self._states = states = self._scorer.encode([_feasible_design(self._scorer, solution)])
        costs = states.layout.run(scoring.feasible_costs, states.arrays, states.table)
        self.objectives = np.array(costs[0], float)
        [method] = states.layout.methods
        if step := method.model.cost_step:
            nearest = np.round(self.objectives / step) * step
            self.objectives = np.round(nearest, 9 - math.floor(math.log10(step)))
        if not method.DECIDES_FEASIBILITY:
            moves, state = np.flatnonzero(np.isfinite(self.objectives)), first_state(states)
            cells = np.divmod(moves, states.layout.options(method, state))
            self.objectives[moves[~np.array(method.feasible_after(state, *cells), bool)]] = np.inf

    def __len__(self) -> int:
        return len(self.objectives)

    def describe(self, move: int) -> str:
        """The move in the instance's own names.

        Args:
            move: its position in `objectives`.
        """
        return self._scorer.describe(self._states, 0, range(len(self))[move])

    def solution(self, move: int) -> Solution:
        """The checked design that the move leads to. Raises Violation if it breaks a limit.

        Args:
            move: its position in `objectives`.
        """
        require(bool(np.isfinite(self._states.table[0, move])), f"there is no move {move}")
        return self._scorer.solution(self._scorer.apply(self._states, [move % len(self)]), 0)


def arrays(instance: Instance, solution: Solution) -> Arrays:
    """The kernel, data and state for a solution's design, to `jit` and `vmap` as you like.

    Args:
        instance: the instance that was solved.
        solution: a solution whose design `check` accepts.
    """
    return Arrays(instance, solution)


def neighbours(
    instance: Instance, solution: Solution, *, device: DeviceChoice = "auto"
) -> Neighbours:
    """The cost of every move from a solution's design, each with its description and result.

    Args:
        instance: the instance that was solved.
        solution: a solution whose design `check` accepts.
        device: "cpu", "gpu", or "auto" for a GPU if there is one.
    """
    return Neighbours(instance, solution, device)
