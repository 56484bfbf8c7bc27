"""The chains that one core holds for a host method: one for each instance of a group."""

import math
import time

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Seat
from jaxnet.problems.host import HostMethod
from jaxnet.problems.model import Design
from jaxnet.run.job import Job
from jaxnet_kernels.shapes import Float

_WORK_PER_STEP = 1e5
"""What counts as one step, where steps and not the clock end the search."""
_CALL_S = 0.01
"""How long one call should take, so that the search soon hears of a stop."""


class HostIsland:
    def __init__(self, method: type[HostMethod], jobs: list[Job], seat: Seat) -> None:
        self._jobs = jobs
        self.chains = [method(job.model, job.start or {}, job.new_rng(*seat)) for job in jobs]
        self._trials_per_call = [1] * len(jobs)
        # The first call loads Numba's code, or compiles it.
        self.chains[0].advance(0, 0.0)

    @property
    def reached(self) -> Float[np.ndarray, "instances"]:
        return np.array([chain.best_cost for chain in self.chains])

    def start_from(self, designs: list[Design | None]) -> None:
        for chain, design in zip(self.chains, designs):
            if design is not None:
                chain.begin(design)

    def advance(self, stage: float, steps: float, budget: Budget) -> Float[np.ndarray, "instances"]:
        """Search for so many steps or, if they are infinite, until the budget ends, but at least
        once. Gives the trials made for each instance."""
        trials = np.zeros(len(self.chains))
        call_s = min(_CALL_S, budget.left() / 3) / len(self.chains)
        wanted = np.ceil(steps * _WORK_PER_STEP / np.array([chain.work for chain in self.chains]))
        while (trials < wanted).any() and not (budget.spent() and trials.any()):
            for position in np.flatnonzero(trials < wanted).tolist():
                chain = self.chains[position]
                if math.isinf(steps):
                    trials[position] += self._timed_call(position, stage, call_s)
                else:
                    count = math.ceil(100 * _WORK_PER_STEP / chain.work)
                    count = int(min(count, wanted[position] - trials[position]))
                    chain.advance(count, stage)
                    trials[position] += count
        return trials

    def _timed_call(self, position: int, stage: float, call_s: float) -> int:
        trials = self._trials_per_call[position]
        began = time.perf_counter()
        self.chains[position].advance(trials, stage)
        too_short = time.perf_counter() - began < call_s
        self._trials_per_call[position] = 2 * trials if too_short else math.ceil(0.7 * trials)
        return trials

    def hand_in(self, position: int) -> None:
        self.chains[position].hand_in(self._jobs[position])
