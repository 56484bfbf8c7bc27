"""Every move from a design, priced in one call on the device."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet import devices
from jaxnet.budget import Budget
from jaxnet.compiling import compiled
from jaxnet.errors import InputError, Violation
from jaxnet.instance import Instance
from jaxnet.run.job import Device, Job, Options
from jaxnet.run.pieces import encoded
from jaxnet.solution import Solution
from jaxnet_kernels import tabu
from jaxnet_kernels.shapes import Float

_WORK_AT_ONCE = {"cpu": 2**21, "accelerator": 2**28}


class Arrays:
    """A design as the default search holds it, for use with the kernels. Made by `arrays`."""

    kernel: tabu.Kernel
    data: Any
    state: Any
    cost_unit: float
    """What a cost of 1 in the kernel is in the instance's money."""

    def __init__(self, instance: Instance, solution: Solution) -> None:
        self._instance, job = instance, Job(instance, Options(), Budget(), solution)
        if not job.model.has_choices():
            raise InputError("it has no traffic, and so no moves; add some", source=instance.name)
        self._encoding, self.state = encoded(job)
        self.kernel, self.data = self._encoding.kernel, self._encoding.data
        self.cost_unit = self._encoding.cost_unit

    def solution(self, state: Any) -> Solution:
        """The checked design that a state stands for. Raises Violation if it breaks a limit."""
        job = Job(self._instance, Options(), Budget())
        if (design := self._encoding.exactly(jax.device_get(state), whole=True)) is None:
            raise Violation("the state stands for no design")
        job.model.cost(design)
        job.incumbent.offer(design)
        return job.solution()


class Neighbours:
    """The moves that the default search would weigh from a design. Made by `neighbours`."""

    objectives: Float[np.ndarray, "moves"]
    """The cost after each move, to float32's precision; infinite if that breaks a limit."""

    def __init__(self, instance: Instance, solution: Solution, device: Device) -> None:
        self._arrays, self._problem = Arrays(instance, solution), instance.problem
        self._encoding = self._arrays._encoding
        self._device = devices.workers(Options(device=device).device)[0]
        kernel, data, state = self._arrays.kernel, self._arrays.data, self._arrays.state
        kind = "cpu" if self._device.platform == "cpu" else "accelerator"
        at_once = max(_WORK_AT_ONCE[kind] // self._encoding.work, 1)
        self._state, table = self._run(
            f"neighbours {at_once}",
            partial(tabu.neighbourhood, kernel, at_once=at_once),
            data,
            state,
        )
        self._groups, self._choices = (x.astype(np.int32) for x in np.nonzero(~np.isnan(table)))
        self.objectives = (
            table[self._groups, self._choices].astype(float) * self._encoding.cost_unit
        )
        if step := self._encoding.model.cost_step:
            self.objectives = np.round(np.round(self.objectives / step) * step, 3)
        for move in np.flatnonzero(
            np.isfinite(self.objectives) & self._encoding.pace.ranks_expire
        ).tolist():
            if self._encoding.exactly(self._after(move), whole=False) is None:
                self.objectives[move] = np.inf

    def _run(self, name: str, function: Callable[..., Any], *arguments: Any) -> Any:
        program = compiled(f"{name} {self._problem}", function, self._device, arguments)
        return jax.device_get(program(*jax.device_put(arguments, self._device)))

    def _after(self, move: int) -> Any:
        attempt = self._encoding.kernel.attempt
        arguments = self._encoding.data, self._state, self._groups[move], self._choices[move]
        return self._run("move", lambda *x: attempt(*x, jnp.inf)[0], *arguments)

    def __len__(self) -> int:
        return len(self.objectives)

    def describe(self, move: int) -> str:
        """The move in the instance's own names."""
        where = int(self._groups[move]), int(self._choices[move])
        return self._encoding.describe(self._state, self._after(move), *where)

    def solution(self, move: int) -> Solution:
        """The checked design that the move leads to. Raises Violation if it breaks a limit."""
        return self._arrays.solution(self._after(move))


def arrays(instance: Instance, solution: Solution) -> Arrays:
    """The kernel, data and state for a solution's design, to `jit` and `vmap` as you like."""
    return Arrays(instance, solution)


def neighbours(instance: Instance, solution: Solution, *, device: Device = "auto") -> Neighbours:
    """The cost of every move from a solution's design, each with its description and result."""
    return Neighbours(instance, solution, device)
