"""Searching one piece: instances of one size class, on one or more devices in lockstep.

The search runs in chunks. Between two, the host checks new designs, lets each encoding refresh
its data, and shows every island the best state of the others.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np

from jaxnet.budget import Budget
from jaxnet.problems.encoding import Sizes
from jaxnet.run.island import Island, lane, shape_for, stack, tunings
from jaxnet.run.job import Job
from jaxnet.run.stopping import Schedule
from jaxnet_kernels import tabu

_CHUNK_S = 0.1
_WORK_PER_CHUNK = 4e7
"""Sizes a chunk when the clock must not steer the search."""


class Lane:
    """One job's link to the device."""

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


def _best_leaders(islands: list[Island]) -> tabu.Ranked:
    leaders = stack([island.leaders for island in islands])
    best = leaders.rank.argmin(0)
    return lane(leaders, (best, np.arange(len(best))))


def _refresh(lanes: list[Lane], islands: list[Island], leaders: Any, budget: Budget) -> None:
    elites = [jax.device_get(island.search.elite) for island in islands]
    for position, one in enumerate(lanes):
        if one.job.incumbent.settled or budget.spent():
            continue
        states = [lane(leaders.state, position)]
        for island, elite in zip(islands, elites):
            states.append(lane(island.leaders.state, position))
            states.append(lane(elite.state, (position, one.job.rng.integers(island.shape.elite))))
        one.encoding.refresh(states, budget)
        if (design := one.encoding.by_product()) is not None:
            one.job.incumbent.offer(design)


def search(
    jobs: list[Job],
    sizes: Sizes,
    width: int,
    devices: list[Any],
    allot: Callable[[], Budget],
    on_traced: Callable[[], None],
) -> None:
    """Improve the jobs' incumbents. Copies of the last lane fill the batch up to `width`.

    `allot` gives the piece its time, once compiling is over. `on_traced` is called before
    that, when what is left of compiling needs neither the interpreter nor every core.
    """
    lanes = [Lane(job, sizes) for job in jobs]
    filled = lanes + lanes[-1:] * (width - len(lanes))
    encodings, pace = [one.encoding for one in filled], lanes[0].encoding.pace
    shape = shape_for(encodings[0], devices[0].platform, width)
    if encodings[0].ONE_CHAIN:
        devices = devices[:1]
    states = [one.state for one in filled]
    islands = [Island(encodings, states, shape, device) for device in devices]
    data, tuning = stack([encoding.data for encoding in encodings]), tunings(encodings, 0.0)

    with ThreadPoolExecutor(max(len(islands), 2)) as pool:
        began = time.monotonic()
        both = [
            pool.submit(one.compile, which, data, tuning) for one in islands for which in (0, 1)
        ]
        both[1].result()
        on_traced()
        for program in both:
            program.result()
        for job in jobs:
            job.run["compile_s"] = time.monotonic() - began
            job.run["device"], job.run["device_kind"] = devices[0].platform, devices[0].device_kind
            job.run["threads"], job.run["chains"] = len(islands), len(islands) * shape.chains

        budget, leaders = allot(), _best_leaders(islands)
        for job in jobs:
            job.run["search_from_s"] = job.incumbent.clock()
        schedule = Schedule(budget, jobs[0].options.iterations, pace)
        chunk = 1 if schedule.by_clock else _WORK_PER_CHUNK / encodings[0].work / width
        began = time.monotonic()
        while schedule.goes_on([job.incumbent.cost for job in jobs]):
            if all(job.incumbent.settled for job in jobs):
                break
            # Early on, the states change fast, and the data should keep up with them.
            most = min(pace.steps_per_refresh, 40 + schedule.steps / 2)
            whole_walks = max(int(min(chunk, most) / shape.steps), 1)
            steps = int(min(whole_walks * shape.steps, schedule.steps_left()))
            tuning, chunk_began = tunings(encodings, schedule.progress()), time.monotonic()
            orders = data, tuning, leaders, steps, schedule.horizon(), budget
            runs = [pool.submit(island.advance, *orders) for island in islands]
            made = [run.result() for run in runs]
            schedule.steps += max(made)
            chunk_s = time.monotonic() - chunk_began

            leaders = _best_leaders(islands)
            for position, one in enumerate(lanes):
                one.job.run["iterations"] = schedule.steps
                one.job.run["moves_scored"] += sum(made) * shape.chains * one.encoding.moves
                one.job.run["search_s"] = time.monotonic() - began
                one.offer(
                    lane(leaders, position), budget, schedule.by_clock and not pace.ranks_expire
                )
            _refresh(lanes, islands, leaders, budget)
            data = stack([encoding.data for encoding in encodings])
            if pace.ranks_expire:
                for island in islands:
                    island.forget_ranks()
                leaders = _best_leaders(islands)
            if schedule.by_clock:
                # Long enough that the host's turn stays a small part, yet the schedule is followed.
                host_s = time.monotonic() - chunk_began - chunk_s
                wanted_s = min(
                    max(_CHUNK_S, 8 * host_s),
                    (time.monotonic() - budget.began + budget.left()) / 15,
                )
                chunk = steps * min(wanted_s / chunk_s, 8)
    for position, one in enumerate(lanes):
        one.offer(lane(leaders, position), budget, may_wait=False)
