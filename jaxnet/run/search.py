"""Searching one piece: instances of one size class, on one or more devices in lockstep.

The search runs in chunks, after each of which every island is shown the best state of the others.
During the next, the host checks the new designs and lets each encoding refresh its data.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from jaxnet.budget import Budget
from jaxnet.problems.encoding import Sizes
from jaxnet.run.island import Island, at_position, shape_for, stack, tunings
from jaxnet.run.job import Job
from jaxnet.run.lane import Lane
from jaxnet.run.stopping import Schedule
from jaxnet_kernels import tabu

_CHUNK_S = 0.1
_WORK_PER_CHUNK = 4e7
"""Sizes a chunk when the clock must not steer the search."""


class PieceSearch:
    """Improves the jobs' incumbents. Copies of the last lane fill the batch up to `width`."""

    def __init__(self, jobs: list[Job], sizes: Sizes, width: int, devices: list[Any]) -> None:
        self._jobs, self._lanes = jobs, [Lane(job, sizes) for job in jobs]
        filled = self._lanes + self._lanes[-1:] * (width - len(jobs))
        self._encodings, first = [lane.encoding for lane in filled], filled[0].encoding
        self._pace, self._shape = first.pace, shape_for(first, devices[0].platform, width)
        self._islands = [
            Island(self._encodings, [lane.state for lane in filled], self._shape, device)
            for device in (devices[:1] if first.ONE_CHAIN else devices)
        ]
        # A chunk is wasted on stale data if the host's turn changes what is feasible.
        self._waits_for_host = first.pace.ranks_expire or first.ONE_CHAIN

    def _data(self) -> Any:
        return stack([encoding.data for encoding in self._encodings])

    def _record(self, **facts: Any) -> None:
        for job in self._jobs:
            job.run.update(facts)

    def compile(self, on_traced: Callable[[], None]) -> None:
        """`on_traced` is called when the rest needs neither the interpreter nor every core."""
        began, islands = time.monotonic(), self._islands
        data, tuning = self._data(), tunings(self._encodings, 0.0)
        with ThreadPoolExecutor(max(len(islands), 2)) as pool:
            programs = [
                pool.submit(island.compile, which, data, tuning)
                for island in islands
                for which in (0, 1)
            ]
            programs[1].result()
            on_traced()
            for program in programs:
                program.result()
        self._record(
            compile_s=time.monotonic() - began,
            device=islands[0].device.platform,
            device_kind=islands[0].device.device_kind,
            threads=len(islands),
            chains=len(islands) * self._shape.chains,
        )

    def _leaders(self) -> tabu.Ranked:
        """Each lane's best over all islands."""
        leaders = stack([island.leaders for island in self._islands])
        best = leaders.rank.argmin(0)
        return at_position(leaders, (best, np.arange(len(best))))

    def _findings(self) -> list[tuple[tabu.Ranked, list[Any]]]:
        """For each lane, its leader and some good states, the best first."""
        leaders, findings = self._leaders(), []
        for position, lane in enumerate(self._lanes):
            states = [(leader := at_position(leaders, position)).state]
            for island in self._islands:
                member = position, lane.job.rng.integers(self._shape.elite)
                states.append(at_position(island.leaders.state, position))
                states.append(at_position(island.elite.state, member))
            findings.append((leader, states))
        return findings

    def _host_turn(self, findings: list[Any], budget: Budget, by_clock: bool) -> float:
        began = time.monotonic()
        for lane, (leader, _) in zip(self._lanes, findings):
            lane.offer(leader, budget, may_wait=by_clock and not self._pace.ranks_expire)
        for lane, (_, states) in zip(self._lanes, findings):
            lane.refresh(states, budget)
        return time.monotonic() - began

    def _chunk(
        self, pool: ThreadPoolExecutor, steps: int, schedule: Schedule, budget: Budget
    ) -> tuple[float, float]:
        """Search for `steps` steps. Returns the devices' seconds, and the host's."""
        tuning = tunings(self._encodings, schedule.progress())
        orders = self._data(), tuning, self._leaders(), steps, schedule.horizon(), budget
        earlier = self._findings() if schedule.steps and not self._waits_for_host else []
        runs = [pool.submit(island.advance, *orders) for island in self._islands]
        host_s = self._host_turn(earlier, budget, schedule.by_clock)
        made, seconds = zip(*(run.result() for run in runs))
        schedule.steps += max(made)
        self._record(iterations=schedule.steps, search_s=budget.elapsed())
        for lane in self._lanes:
            lane.job.run["moves_scored"] += sum(made) * self._shape.chains * lane.encoding.moves
        if self._waits_for_host:
            host_s = self._host_turn(self._findings(), budget, schedule.by_clock)
        for island in self._islands if self._pace.ranks_expire else []:
            island.forget_ranks()
        return max(seconds), host_s

    def run(self, budget: Budget) -> None:
        jobs, walk = self._jobs, self._shape.steps
        self._record(search_from_s=jobs[0].incumbent.clock())
        schedule = Schedule(budget, jobs[0].options.iterations, self._pace)
        work = self._encodings[0].work * len(self._encodings)
        chunk, longest_s = 1 if schedule.by_clock else _WORK_PER_CHUNK / work, budget.left() / 15
        with ThreadPoolExecutor(len(self._islands)) as pool:
            while schedule.goes_on([job.incumbent.cost for job in jobs]):
                if all(job.incumbent.settled for job in jobs):
                    break
                # Early on, the states change fast, and the data should keep up with them.
                most = min(chunk, self._pace.steps_per_refresh, 40 + schedule.steps / 2)
                steps = int(min(max(most // walk, 1) * walk, schedule.steps_left()))
                device_s, host_s = self._chunk(pool, steps, schedule, budget)
                if schedule.by_clock:
                    # The host's turn stays a small part, yet the schedule is followed.
                    wanted_s = max(min(max(_CHUNK_S, 8 * host_s), longest_s), 4 * host_s)
                    chunk = steps * min(wanted_s / device_s, 8)
        for lane, (leader, _) in zip(self._lanes, self._findings()):
            lane.offer(leader, budget, may_wait=False)
