"""A method in Numba, on one core: one chain for each instance of a group."""

import math

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Device
from jaxnet.problems.model import Design
from jaxnet.problems.sequential_method import SequentialMethod
from jaxnet.run.job import Job, surviving
from jaxnet.run.searchers.protocol import WORK_PER_TURN, Turn
from jaxnet.run.trace import Step
from jaxnet_kernels.shapes import Float

_WORK_PER_STEP = 1e5
"""What counts as one step, where steps and not the clock end the search."""
_STEPS_A_CALL = 100
_CALL_S = 0.01
"""How long one call should take by the clock, so that the search soon hears of a stop."""


class SequentialSearcher:
    chains, platform, device_kind, is_accelerated = 1, "cpu", "cpu", False
    epochs = 3000, 2

    def __init__(self, method: type[SequentialMethod], jobs: list[Job], device: Device) -> None:
        self._jobs = jobs
        self._chains = [method(job.model, job.start or {}, job.new_rng(*device)) for job in jobs]
        self._trials_a_call = [1] * len(jobs)
        # The first call loads Numba's code, or compiles it.
        self._chains[0].advance(0, 0.0)

    @property
    def reached(self) -> Float[np.ndarray, "instances"]:
        return np.array([chain.best_cost for chain in self._chains])

    def start_from(self, designs: list[Design | None]) -> None:
        for chain, design in zip(self._chains, designs):
            if design is not None:
                chain.begin(design)

    def steps_to_report(self, made: int, left: float) -> float:
        return int(min(left / 2 + 1, WORK_PER_TURN / _WORK_PER_STEP)) if left < math.inf else left

    def advance(self, turn: Turn) -> tuple[int, Float[np.ndarray, "instances"]]:
        trials = np.zeros(len(self._chains))
        call_s = min(_CALL_S, turn.budget.left() / 3) / len(self._chains)
        per_step = _WORK_PER_STEP / np.array([chain.work for chain in self._chains])
        wanted = np.ceil(turn.steps * per_step)
        while (trials < wanted).any() and not (turn.budget.spent() and trials.any()):
            turn.budget.yield_to_compiler()
            for at in np.flatnonzero(trials < wanted).tolist():
                if math.isinf(turn.steps):
                    trials[at] += self._timed_call(at, turn.stage, call_s)
                else:
                    count = min(math.ceil(_STEPS_A_CALL * per_step[at]), wanted[at] - trials[at])
                    self._chains[at].advance(int(count), turn.stage)
                    trials[at] += count
        made = math.ceil(min(turn.steps, (trials / per_step).max()))
        for job, chain in zip(self._jobs, self._chains):
            if job.options.trace:  # it tells only its best, and only between turns
                when = turn.first_step + made, round(job.budget.elapsed(), 4)
                best = min(chain.best_cost, job.best.least_cost)
                job.steps.append(Step(*when, None, None, best, chain.KEY, turn.chain))
        return made, trials

    def _timed_call(self, at: int, stage: float, call_s: float) -> int:
        trials, watch = self._trials_a_call[at], Budget(call_s)
        self._chains[at].advance(trials, stage)
        self._trials_a_call[at] = math.ceil(0.7 * trials) if watch.spent() else 2 * trials
        return trials

    def report(self, budget: Budget, is_last: bool) -> None:
        for job, chain in zip(self._jobs, self._chains):
            with surviving([job], "the search"):
                chain.hand_in(job.best)
