"""One job's link to the device."""

import math
import time
from typing import Any

from jaxnet.budget import Budget
from jaxnet.problems.encoding import Sizes
from jaxnet.run.job import Job
from jaxnet_kernels import tabu


class Lane:
    def __init__(self, job: Job, sizes: Sizes) -> None:
        began = time.monotonic()
        self.job = job
        assert job.start is not None
        self.encoding = job.encoding(job.model, job.start, sizes, job.rng)
        self.state = self.encoding.encode(job.start)
        self._offered_rank = math.inf
        self.offer_s = self._offered_at = 0.0
        job.run["setup_s"] += time.monotonic() - began

    def offer(self, leader: tabu.Ranked, budget: Budget, may_wait: bool) -> None:
        """Have the leader checked, if it is new. With `may_wait`, not too often."""
        began, incumbent = time.monotonic(), self.job.incumbent
        if may_wait and began < self._offered_at + 10 * self.offer_s:
            return
        useless = leader.rank >= tabu.INFEASIBLE and incumbent.design is not None
        if leader.rank >= self._offered_rank or useless:
            return
        if not self.encoding.pace.ranks_expire:
            self._offered_rank = float(leader.rank)
        if (design := self.encoding.decode(leader.state, budget)) is not None:
            incumbent.offer(design)
        self._offered_at = time.monotonic()
        self.offer_s = self._offered_at - began

    def refresh(self, states: list[Any], budget: Budget) -> None:
        if self.job.incumbent.settled or budget.spent():
            return
        self.encoding.refresh(states, budget)
        if (design := self.encoding.by_product()) is not None:
            self.job.incumbent.offer(design)
