"""Searching one group: instances of one size class, on one or more seats.

A search is cut into legs, and a leg into chunks. In a chunk every island advances on its own.
Then comes the host's turn: it checks the new designs, and lets each encoding renew its data.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Seat
from jaxnet.problems.encoding import Encoding
from jaxnet.run import portfolio
from jaxnet.run.ahead import Ahead
from jaxnet.run.grouping import Members
from jaxnet.run.host_island import HostIsland
from jaxnet.run.job import Job, host_work, surviving
from jaxnet.run.portfolio import Methods, Task, on_host
from jaxnet.run.stopping import Schedule

_CHUNK_S = 0.08
_CHUNKS_PER_LEG = 12
"""At least, so that the tunings follow the schedule."""
_WORK_PER_CHUNK = 4e7
"""Sizes a chunk when the clock must not steer the search."""
_FIRST_OPENING_S = 0.15
"""The host method's legs begin this long while it waits for a kernel, and then double."""
_SHORTEST_RACE_S = 0.6
_SHORTEST_WARM_START_S = 0.7
_JOINING_STAGE = 0.45
"""Where in its schedule an island begins in mid-leg: late enough to keep the design's outline."""


@dataclass
class _Stint:
    """An island at work. Its schedule runs from `first_stage` to 1, between two points of the
    group's progress."""

    task: Task
    island: Any
    start: float
    end: float
    first_stage: float = 0.0

    def stage(self, progress: float) -> float:
        passed = min((progress - self.start) / max(self.end - self.start, 1e-12), 1.0)
        return self.first_stage + (1 - self.first_stage) * passed


class Group:
    """All the state of a search."""

    def __init__(self, members: Members, seats: list[Seat]) -> None:
        self.jobs = members.jobs
        self.ahead = Ahead(members.jobs, seats, members.sizes, members.width)
        self._width = members.width
        self._stints: list[_Stint] = []
        self._host_s = 0.0
        """What the host's last turn took."""
        self.is_searching = False

    def _searched(self) -> list[tuple[int, Job]]:
        """Each job that no fault has ended, with its position."""
        return [(at, job) for at, job in enumerate(self.jobs) if not job.has_failed]

    def _is_over(self) -> bool:
        return all(job.settled for _, job in self._searched())

    def search(self, allowance: Callable[[], Budget]) -> None:
        """Improve the jobs' designs until the schedule ends or all are settled. `allowance` gives
        the group's share of the time that is left."""
        ahead = self.ahead
        options = self.jobs[0].options
        ahead.wait(lambda: options.clock_steers and bool(ahead.islands), allowance())
        if not ahead.islands:
            return
        self.is_searching = True
        self._budget = allowance()
        first: Any = ahead.kernels[0] if ahead.kernels else Encoding
        if islands := [x for x in ahead.islands.copy().items() if x[0][0] is first]:
            first = islands[0][1].encodings[0]  # type: ignore[union-attr]
        self._schedule = Schedule(self._budget, options, first.epoch_steps, first.epoch_growth)
        # One seat takes its islands in turn. Several leave that to the system.
        with ThreadPoolExecutor(
            1 if len(ahead.seats) == 1 else 64 + len(ahead.seats)
        ) as self._pool:
            self._open()
            while self._schedule.goes_on([job.cost for job in self.jobs]) and not self._is_over():
                self._race_and_finish()

    def _open(self) -> None:
        """Until a kernel is ready, the host method has the cores that compiling leaves."""
        ahead = self.ahead
        cores = [seat for seat in ahead.seats if seat.hardware == "cpu"]
        seconds = _FIRST_OPENING_S

        def is_waiting() -> bool:
            return self._schedule.by_clock and not (ahead.has_a_kernel or ahead.is_done)

        while ahead.host and is_waiting() and not (self._budget.spent() or self._is_over()):
            is_last = self._budget.left() < 3 * seconds
            end = 1.0 if is_last else self._schedule.after(seconds)
            tasks = portfolio.deal([ahead.host], cores[: max(len(cores) - 1, 1)])
            self._run_leg(tasks, end, while_=is_waiting)
            seconds *= 2

    def _race_tasks(self) -> list[Task]:
        """The cores and the accelerators each race the methods that suit them."""
        ahead = self.ahead
        every = ahead.kernels + ([ahead.host] if ahead.host else [])
        if any(getattr(method, "ONE_CHAIN", False) for method in every):
            return portfolio.deal(every, ahead.seats[:1])
        tasks = []
        for hardware in ("accelerator", "cpu"):
            seats = [seat for seat in ahead.seats if seat.hardware == hardware]
            if seats and (suited := [x for x in every if hardware in x.DEVICES]):
                tasks += portfolio.deal(self._racers(suited, len(seats)), seats)
        return tasks

    def _race_and_finish(self) -> None:
        schedule = self._schedule
        racing = self._race_tasks()
        start = schedule.progress()
        shortest = schedule.after(_SHORTEST_RACE_S) - start if schedule.by_clock else 0.0
        race_end, *ends = portfolio.leg_ends(start, len({x.method for x in racing}), shortest)
        self._run_leg(racing, race_end, is_race=bool(ends))
        results: dict[Any, portfolio.Results] = defaultdict(dict)
        for stint in self._stints:
            own = results[stint.task.seat.hardware]
            method = stint.task.method
            reached = stint.island.reached
            if not getattr(method, "DECIDES_FEASIBILITY", True):
                reached = np.maximum(reached, [job.least_cost for job in self.jobs])
            own[method] = np.minimum(own.get(method, np.inf), reached)
        for end in ends:
            self._run_leg(self._after_race(results, racing), end)

    def _racers(self, suited: Methods, seats: int) -> Methods:
        """Where the kernels fill every seat, a host method races only for want of a design, or
        while a kernel still compiles."""
        kernels = [method for method in suited if not on_host(method)]
        needed = any(job.design is None for job in self.jobs) or not self.ahead.is_done
        return suited if needed or len(kernels) < seats else kernels or suited

    def _after_race(self, results: dict[Any, portfolio.Results], racing: list[Task]) -> list[Task]:
        """The winners. A kernel that came too late to race takes the last seat once it is ready."""
        tasks = []
        for hardware in ("accelerator", "cpu"):
            seats = [seat for seat in self.ahead.seats if seat.hardware == hardware]
            own = results[hardware]
            entered = dict.fromkeys(x.method for x in racing if x.seat.hardware == hardware)
            late = [method for method in entered if method not in own]
            if own:
                tasks += portfolio.deal(portfolio.winners(own, len(seats)), seats)
                late = [method for method in late if not on_host(method) and len(seats) > 1]
                tasks += [Task(method, seats[-1]) for method in late[:1]]
            else:
                tasks += portfolio.deal(late, seats)
        return tasks

    def _run_leg(
        self,
        tasks: list[Task],
        end: float,
        is_race: bool = False,
        while_: Callable[[], bool] = lambda: True,
    ) -> None:
        """Each task begins at the best designs as soon as its island is ready."""
        schedule = self._schedule
        start = schedule.progress()
        # A host method that was cooling towards the same end goes on undisturbed.
        wanted = {task[:2] for task in tasks}
        self._stints = [x for x in self._stints if x.task[:2] in wanted and start < x.end == end]
        waiting = [x for x in tasks if all(x[:2] != stint.task[:2] for stint in self._stints)]
        is_first = True
        while (
            schedule.until(end) > 0 and while_() and not (self._budget.spent() or self._is_over())
        ):
            stage = (
                0.0
                if is_first
                else min((schedule.progress() - start) / (end - start), _JOINING_STAGE)
            )
            for task in [task for task in waiting if task[:2] in self.ahead.islands]:
                waiting.remove(task)
                if not (is_first or is_race):
                    self._stints = [x for x in self._stints if x.task.seat != task.seat]
                self._begin(task, end, stage, [job.design for job in self.jobs])
            is_first = False
            if not self._stints:
                if self.ahead.is_done and not any(x[:2] in self.ahead.islands for x in waiting):
                    raise RuntimeError("no method is left to search with")
                time.sleep(0.01)
                continue
            if not is_race:
                self._take_up_warm_starts(end)
            self._run_chunk(start, end)
            self._review()

    def _begin(self, task: Task, end: float, stage: float, designs: list[Any]) -> None:
        island = self.ahead.islands[task.method, task.seat]
        # A paper's method is one unbroken chain.
        if not getattr(task.method, "ONE_CHAIN", False):
            island.start_from(designs)
        self._stints.append(_Stint(task, island, self._schedule.progress(), end, stage))

    def _take_up_warm_starts(self, end: float) -> None:
        """The last island searches from the bound's designs, if the leg is still long enough."""
        schedule = self._schedule
        too_late = schedule.by_clock and schedule.until(end) < _SHORTEST_WARM_START_S
        if too_late or not self.ahead.has_a_kernel or all(x.warm_start is None for x in self.jobs):
            return
        stint = self._stints.pop()
        self._begin(stint.task, end, _JOINING_STAGE, [job.take_warm_start() for job in self.jobs])

    def _chunk_seconds(self, leg_s: float) -> float:
        """Short enough to follow the schedule, yet long beside the host's turn."""
        wanted_s = min(max(_CHUNK_S, 10 * self._host_s), leg_s / _CHUNKS_PER_LEG)
        return max(wanted_s, 4 * self._host_s)

    def _kin(self, stint: _Stint) -> list[Any]:
        """The islands at work that take the same method."""
        return [other.island for other in self._stints if other.task.method is stint.task.method]

    def _chunk_steps(self, left: float) -> int:
        """Where steps end the search, all islands make the same number."""
        most = left / 2 + 1
        for island in (x.island for x in self._stints if not on_host(x.task.method)):
            affordable = _WORK_PER_CHUNK / (island.encodings[0].work * self._width)
            return min(
                island.whole_walks(min(self._steps_to_review(island), affordable)), int(left)
            )
        return int(min(most, _WORK_PER_CHUNK / 1e5, left))

    def _steps_to_review(self, island: Any) -> float:
        encoding = island.encodings[0]
        early = encoding.steps_to_first_review + self._schedule.steps / 2
        return min(encoding.steps_per_review, early)

    def _advancing(self, stint: _Stint, left: float, chunk_s: float) -> Callable[[], Any]:
        """One island's work in a chunk. It gives the steps made, and each job's moves scored."""
        schedule = self._schedule
        island = stint.island
        stage = stint.stage(schedule.progress())
        steps = math.inf if schedule.by_clock else self._chunk_steps(left)
        if isinstance(island, HostIsland):
            made = 0 if schedule.by_clock else steps
            return lambda: (made, island.advance(stage, steps, Budget(chunk_s, self._budget)))
        from jaxnet.run.island import best_of

        horizon = left
        if schedule.by_clock:
            steps = island.whole_walks(self._steps_to_review(island))
            horizon = island.horizon_within(left)
        orders = island.orders(stage, stint.task.temperature_offset)
        advance = partial(island.advance, orders, best_of(self._kin(stint)), steps, horizon)
        return lambda: advance(Budget(chunk_s, self._budget))

    def _run_chunk(self, start: float, end: float) -> None:
        schedule = self._schedule
        left = schedule.until(end)
        chunk_s = math.inf
        if schedule.by_clock:
            chunk_s = min(self._chunk_seconds(left - schedule.until(start)), left)
            chunk_s /= len(self._stints) if len(self.ahead.seats) == 1 else 1
        work = [self._advancing(stint, left, chunk_s) for stint in self._stints]
        made, scored = zip(*self._pool.map(lambda advance: advance(), work))
        schedule.steps += max(made)
        for job, moves in zip(self.jobs, np.sum(scored, 0)):
            job.statistics.take_note_of_chunk([x.task.method for x in self._stints], int(moves))
            job.statistics.iterations = schedule.steps
            job.statistics.search_s = self._budget.elapsed()
            if job.statistics.search_from_s is None and max(made):
                job.statistics.search_from_s = job.budget.elapsed()

    def _review(self) -> None:
        """The host's turn."""
        began = time.perf_counter()
        with host_work(self.jobs):
            self._take_designs()
        self._host_s = time.perf_counter() - began
        self._schedule.reserve(self._host_s)

    def _take_designs(self) -> None:
        reviewed = set()
        # The cheapest comes first, which spares the host the designs that it would beat.
        for stint in sorted(self._stints, key=lambda stint: stint.island.reached.sum()):
            if isinstance(stint.island, HostIsland):
                for position, job in self._searched():
                    with surviving([job], "the search"):
                        stint.island.hand_in(position)
            elif id(stint.island.encodings) not in reviewed:
                from jaxnet.run.island import review

                reviewed.add(id(stint.island.encodings))
                alike = [x for x in self._kin(stint) if x.encodings is stint.island.encodings]
                review(alike, self.jobs, self._budget)
        for _, job in self._searched():
            with surviving([job], "the search"):
                job.catch_up()
