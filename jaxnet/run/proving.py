"""The thread that works on a group's bounds."""

import math
import threading
from collections.abc import Callable

from jaxnet.backend.budget import Budget
from jaxnet.run.job import Job

BOUND_SHARE_IN_A_BATCH = 0.4
_UNLIMITED_S = 60.0
"""The bound's time in a run that has no limit."""
_LEAST_WAIT_S = 2.0


class Prover(threading.Thread):
    """Gives each job an equal part of the budget, once `wait` has returned."""

    def __init__(
        self, jobs: list[Job], budget: Budget, wait: Callable[[], None] = lambda: None
    ) -> None:
        super().__init__(name="jaxnet bound")
        self._jobs = jobs
        self._timed = math.isfinite(budget.left())
        self._wait = wait
        self._budget = Budget(None if self._timed else _UNLIMITED_S, budget)

    def run(self) -> None:
        if self._jobs:
            self._wait()
        for position, job in enumerate(self._jobs):
            if not job.settled:
                job.prove(self._budget.share(1 / (len(self._jobs) - position)))

    def finish(self) -> None:
        """Wait for the end of the budget or, with no limit, for as long again as has passed."""
        wait_s = None if self._timed else max(self._budget.elapsed(), _LEAST_WAIT_S)
        patience = Budget(wait_s, self._budget)
        while self.is_alive() and not patience.spent():
            if all(job.settled for job in self._jobs):
                break
            self.join(0.05)
        self._budget.stop()
