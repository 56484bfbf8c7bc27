"""Every move from a design, priced in one call on the device."""

import copy
import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np

from jaxnet.backend import devices
from jaxnet.backend.budget import Budget
from jaxnet.backend.jitting import device_named, on_device
from jaxnet.backend.memory import uncollected
from jaxnet.errors import InputError, Violation, blaming, require
from jaxnet.instance import Instance
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.model import Design
from jaxnet.run.job import Job
from jaxnet.run.options import DeviceChoice, Options
from jaxnet.solution import Solution
from jaxnet_kernels.engine.neighbourhood import after_move, neighbourhood
from jaxnet_kernels.records import Kernel
from jaxnet_kernels.shapes import Float

_WORK_AT_ONCE = {"cpu": 2**21, "accelerator": 2**28}


class _Prepared:
    """What calls on one instance share: its model, and its arrays for designs of one size."""

    def __init__(self, instance: Instance) -> None:
        self.job = Job(instance, Options(), Budget())
        self.job.best.found_by = "the caller"
        self.method = self.job.problem.scored_method(self.job.model)
        self._size = ""

    def encoded(self, design: Design) -> tuple[KernelMethod, Any]:
        """The same as if nothing had been kept."""
        model = self.job.model
        if (size := repr(self.method.covering(model, [design]))) != self._size:
            sizes = self.method.size_class(self.method.needs(model, design))
            self._encoding = self.method(model, design, sizes, np.random.default_rng(0))
            self._size = size
        encoding = copy.copy(self._encoding)
        encoding.rng = copy.deepcopy(encoding.rng)
        return encoding, encoding.encode(design)


@lru_cache(maxsize=4)
def _prepared(document: str) -> _Prepared:
    """By its text, since a caller may have changed an instance's tables in place."""
    return _Prepared(Instance.model_validate_json(document))


def _new_program(function: Callable[..., Any], kernel: Kernel, device: Any, **fixed: int) -> Any:
    return on_device(partial(function, kernel, **fixed), device, is_kept=True)


_program: Any = lru_cache(maxsize=64)(_new_program)


class Arrays:
    """A design as the default search holds it, for use with the kernels. Made by `arrays`."""

    kernel: Kernel
    data: Any
    state: Any
    cost_unit: float
    """What a cost of 1 in the kernel is in the instance's money."""

    @uncollected()
    def __init__(self, instance: Instance, solution: Solution) -> None:
        with blaming(instance.origin or instance.name):
            prepared = _prepared(instance.model_dump_json())
        self._job = job = prepared.job
        try:
            is_one = solution.problem == instance.problem and solution.design is not None
            require(is_one, f"it holds no {instance.problem} design")
            design = job.problem.design_of(job.model, solution)[0]
            job.model.cost(design)
        except Violation as violation:
            fault = f"it breaks a limit ({violation}); give a design that `check` accepts"
            raise InputError(fault, "the solution", instance.name) from None
        if not job.model.has_choices():
            raise InputError("it has no traffic, and so no moves; add some", source=instance.name)
        self._encoding, self.state = prepared.encoded(design)
        self.kernel, self.data = self._encoding.kernel, self._encoding.data
        self.cost_unit = self._encoding.cost_unit

    def solution(self, state: Any) -> Solution:
        """The checked design that a state stands for. Raises Violation if it breaks a limit.

        Args:
            state: one state, as the kernel's functions give them.
        """
        if (design := self._encoding.decode(jax.device_get(state))) is None:
            raise Violation("the state stands for no design")
        return self._job.solution_with(design, self._job.model.cost(design))


class Neighbours:
    """The moves that the default search would weigh from a design. Made by `neighbours`."""

    objectives: Float[np.ndarray, "moves"]
    """The cost after each move, to float32's precision; infinite if that breaks a limit."""

    def __init__(self, instance: Instance, solution: Solution, device: DeviceChoice) -> None:
        self._arrays = Arrays(instance, solution)
        self._encoding = self._arrays._encoding
        self._device = device_named(device)
        kernel, data, state = self._arrays.kernel, self._arrays.data, self._arrays.state
        kind = "accelerator" if devices.is_accelerator(self._device) else "cpu"
        at_once = max(_WORK_AT_ONCE[kind] // self._encoding.work, 1)
        program = _program(neighbourhood, kernel, self._device, at_once=at_once)
        self._state, table = jax.device_get(program(data, state))
        self._groups, self._choices = (x.astype(np.int32) for x in np.nonzero(~np.isnan(table)))
        self.objectives = (
            table[self._groups, self._choices].astype(float) * self._encoding.cost_unit
        )
        if step := self._encoding.model.cost_step:
            nearest = np.round(self.objectives / step) * step
            self.objectives = np.round(nearest, 9 - math.floor(math.log10(step)))
        if not self._encoding.DECIDES_FEASIBILITY:
            moves = np.flatnonzero(np.isfinite(self.objectives))
            verdicts = self._encoding.feasible_after(
                self._state,
                self._groups[moves],
                self._choices[moves],
                lambda position: self._after(moves[position]),
            )
            self.objectives[moves[~np.array(verdicts, bool)]] = np.inf

    def _after(self, move: int) -> Any:
        program = _program(after_move, self._encoding.kernel, self._device)
        arguments = self._encoding.data, self._state, self._groups[move], self._choices[move]
        return jax.device_get(program(*arguments))

    def __len__(self) -> int:
        return len(self.objectives)

    def describe(self, move: int) -> str:
        """The move in the instance's own names.

        Args:
            move: its position in `objectives`.
        """
        where = int(self._groups[move]), int(self._choices[move])
        return self._encoding.describe(self._state, self._after(move), *where)

    def solution(self, move: int) -> Solution:
        """The checked design that the move leads to. Raises Violation if it breaks a limit.

        Args:
            move: its position in `objectives`.
        """
        return self._arrays.solution(self._after(move))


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
