"""One job's link to the device."""

import math
import time
from typing import Any

from jaxnet.budget import Budget
from jaxnet.problems.encoding import Sizes
from jaxnet.run.job import Job
from jaxnet_kernels import tabu

_NEARLY_FEASIBLE = 3 * tabu.INFEASIBLE


class Lane:
    def __init__(self, job: Job, sizes: Sizes) -> None:
        began = time.monotonic()
        self.job = job
        assert job.start is not None
        self.encoding = job.encoding(job.model, job.start, sizes, job.rng)
        self.state = self.encoding.encode(job.start)
        self._offered_rank = math.inf
        self._offer_s = self._offered_at = 0.0
        job.run["setup_s"] += time.monotonic() - began

    def offer(self, leader: tabu.Ranked, budget: Budget, may_wait: bool) -> None:
        """Have the leader checked, if it is new. With `may_wait`, not too often."""
        began, incumbent = time.monotonic(), self.job.incumbent
        if may_wait and began < self._offered_at + 10 * self._offer_s:
            return
        if leader.rank >= self._offered_rank:
            return
        design = None
        if tabu.INFEASIBLE <= leader.rank < _NEARLY_FEASIBLE:
            design = self.encoding.mended(leader.state, budget)
        if design is None and (leader.rank < tabu.INFEASIBLE or incumbent.design is None):
            design = self.encoding.decode(leader.state, budget)
        if design is not None:
            incumbent.offer(design)
        if not self.encoding.pace.ranks_expire:
            self._offered_rank = float(leader.rank)
        self._offered_at = time.monotonic()
        self._offer_s = self._offered_at - began

    def refresh(self, states: list[Any], budget: Budget) -> None:
        if self.job.incumbent.settled or budget.spent():
            return
        self.encoding.refresh(states, budget)
        if (design := self.encoding.by_product()) is not None:
            self.job.incumbent.offer(design)
