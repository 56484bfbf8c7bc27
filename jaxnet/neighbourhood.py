"""Every move from a design, priced in one call on the device."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxnet.backend import devices
from jaxnet.backend.budget import Budget
from jaxnet.backend.compiling import Program
from jaxnet.errors import InputError, Violation
from jaxnet.instance import Instance
from jaxnet.run.job import Job
from jaxnet.run.options import Device, Options
from jaxnet.run.sizing import encoded
from jaxnet.solution import Solution
from jaxnet_kernels.engine.neighbourhood import after_move, neighbourhood
from jaxnet_kernels.engine.records import Kernel
from jaxnet_kernels.shapes import Float

_WORK_AT_ONCE = {"cpu": 2**21, "accelerator": 2**28}


class Arrays:
    """A design as the default search holds it, for use with the kernels. Made by `arrays`."""

    kernel: Kernel
    data: Any
    state: Any
    cost_unit: float
    """What a cost of 1 in the kernel is in the instance's money."""

    def __init__(self, instance: Instance, solution: Solution) -> None:
        self._instance, job = instance, Job(instance, Options(), Budget(), solution)
        if job.statistics.found_by != "the given start":
            fault = "it breaks a limit; give a design that `check` accepts"
            raise InputError(fault, "the solution", instance.name)
        if not job.model.has_choices():
            raise InputError("it has no traffic, and so no moves; add some", source=instance.name)
        self._encoding, self.state = encoded(job, job.problem.encoding(job.model))
        self.kernel, self.data = self._encoding.kernel, self._encoding.data
        self.cost_unit = self._encoding.cost_unit

    def solution(self, state: Any) -> Solution:
        """The checked design that a state stands for. Raises Violation if it breaks a limit.

        Args:
            state: one state, as the kernel's functions give them.
        """
        job = Job(self._instance, Options(), Budget())
        if (design := self._encoding.to_design(jax.device_get(state))) is None:
            raise Violation("the state stands for no design")
        job.model.cost(design)
        job.offer(design, "the caller")
        return job.solution()


class Neighbours:
    """The moves that the default search would weigh from a design. Made by `neighbours`."""

    objectives: Float[np.ndarray, "moves"]
    """The cost after each move, to float32's precision; infinite if that breaks a limit."""

    def __init__(self, instance: Instance, solution: Solution, device: Device) -> None:
        self._arrays = Arrays(instance, solution)
        self._encoding = self._arrays._encoding
        self._device = devices.device_at(devices.preferred(Options(device=device).device))
        kernel, data, state = self._arrays.kernel, self._arrays.data, self._arrays.state
        kind = "accelerator" if devices.is_accelerator(self._device) else "cpu"
        at_once = max(_WORK_AT_ONCE[kind] // self._encoding.work, 1)
        self._state, table = self._run(
            partial(neighbourhood, kernel, at_once=at_once),
            data,
            state,
        )
        self._groups, self._choices = (x.astype(np.int32) for x in np.nonzero(~np.isnan(table)))
        self.objectives = (
            table[self._groups, self._choices].astype(float) * self._encoding.cost_unit
        )
        if step := self._encoding.model.cost_step:
            nearest = np.round(self.objectives / step) * step
            self.objectives = np.round(nearest, 9 - math.floor(math.log10(step)))
        feasible = np.flatnonzero(np.isfinite(self.objectives))
        for move in [] if self._encoding.DECIDES_FEASIBILITY else feasible.tolist():
            if not self._encoding.is_feasible(self._after(move)):
                self.objectives[move] = np.inf

    def _run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        program = Program(function, self._device, arguments)
        return jax.device_get(program(*jax.device_put(arguments, self._device)))

    def _after(self, move: int) -> Any:
        arguments = self._encoding.data, self._state, self._groups[move], self._choices[move]
        return self._run(partial(after_move, self._encoding.kernel), *arguments)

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


def neighbours(instance: Instance, solution: Solution, *, device: Device = "auto") -> Neighbours:
    """The cost of every move from a solution's design, each with its description and result.

    Args:
        instance: the instance that was solved.
        solution: a solution whose design `check` accepts.
        device: "cpu", "gpu", or "auto" for a GPU if there is one.
    """
    return Neighbours(instance, solution, device)
