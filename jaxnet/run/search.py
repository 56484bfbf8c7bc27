"""The one loop: deal the methods to the devices, advance each searcher by a turn, and report.

A search is cut into legs, each of which begins at the best designs and cools on its own. The first
is a race, and its winners share the rest.
"""

import itertools
import math
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Device, Hardware
from jaxnet.backend.turns import in_turn
from jaxnet.run import portfolio
from jaxnet.run.job import Job, host_work, surviving
from jaxnet.run.portfolio import Results, Task
from jaxnet.run.searchers.protocol import Searcher, Turn
from jaxnet.run.stopping import Schedule

_RACE_SHARE = 0.22
_SHORTEST_RACE_S = 0.6
"""A shorter one would misjudge, and runs to the end instead."""
_TURN_ENDS = 0.35, 0.6, 0.7, 1.0
"""Of the legs of methods that take turns."""
_SHORTEST_TURN_S, _LONGEST_TURN_S = 0.008, 0.08
_TURNS_A_LEG = 12
"""So that the tunings follow the schedule."""
_FIRST_REPORT_S = 0.002
"""What a report is taken to cost until one has been timed."""
_BRIEF_S = 1.0
_SPACING, _BRIEF_SPACING = 4, 25
"""How many times as long as a report the search is between two. A brief search is one of many, and
their reports all wait for the one interpreter."""
_SHORTEST_WARM_START_S = 0.7
_WARM_STAGE = 0.45
"""Where in its schedule a warm start begins: late enough to keep the design's outline."""


@dataclass
class _Active:
    """A searcher whose schedule runs from `first_stage` to 1, from `start` to the leg's end."""

    task: Task
    searcher: Searcher
    start: float
    first_stage: float = 0.0


def has_a_long_race(seconds: float) -> bool:
    return _RACE_SHARE * seconds >= _SHORTEST_RACE_S


class Search:
    """Of one group of jobs. Tasks name places, and `devices` says where each place runs."""

    def __init__(
        self,
        jobs: list[Job],
        searchers: dict[tuple[Any, Device], Searcher],
        devices: dict[Device, Device],
        schedule: Schedule,
    ) -> None:
        self._jobs, self._searchers, self._devices = jobs, searchers, devices
        self._schedule, self._budget = schedule, schedule.budget
        self._is_brief = schedule.by_clock and self._budget.left() < _BRIEF_S
        self._active: list[_Active] = []
        self._report_s = _FIRST_REPORT_S
        self._since_report = Budget()

    def _is_over(self) -> bool:
        return not any(job.wants_search for job in self._jobs)

    def run(self, racing: list[Task]) -> dict[Hardware, Results]:
        """Until the schedule ends or all jobs are settled. Gives the results of the last race."""
        schedule, results = self._schedule, dict[Hardware, Results]()
        is_race = len({task.method for task in racing}) > 1
        has_final = is_race and (not schedule.by_clock or has_a_long_race(self._budget.left()))
        with ThreadPoolExecutor(len(self._devices)) as self._pool:
            while not self._is_over() and schedule.goes_on([job.best.cost for job in self._jobs]):
                start = schedule.progress()
                if is_race and all(task.method.TAKES_TURNS for task in racing):
                    if any(racing[0].method.races_first(job.model) for job in self._jobs):
                        self._leg(racing, start + _RACE_SHARE * (1 - start))
                    self._alternate(list(dict.fromkeys(task.method for task in racing)))
                    continue
                first_costs = np.array([job.best.cost for job in self._jobs])
                self._leg(racing, start + _RACE_SHARE * (1 - start) if has_final else 1.0)
                results = self._results(first_costs)
                if has_final:
                    self._leg(self._winners(results), 1.0)
        return results

    def _alternate(self, methods: portfolio.Methods) -> None:
        start = self._schedule.progress()
        for end, method in zip(_TURN_ENDS, itertools.cycle(methods)):
            if not (self._is_over() or self._budget.stopped()):
                self._leg(
                    portfolio.deal([method], list(self._devices)), 1 - (1 - end) * (1 - start)
                )

    def _results(self, first_costs: np.ndarray) -> dict[Hardware, Results]:
        """The cores and the accelerators each have a race of their own."""
        reached = defaultdict(list)
        for active in self._active:
            task = active.task
            reached[task.device.hardware].append((task.method, active.searcher.reached))
        return {kind: portfolio.results_of(own, first_costs) for kind, own in reached.items()}

    def _winners(self, results: dict[Hardware, Results]) -> list[Task]:
        tasks = []
        for hardware, own in results.items():
            places = [place for place in self._devices if place.hardware == hardware]
            tasks += portfolio.deal(portfolio.winners(own, len(places)), places)
        return tasks

    def _leg(self, tasks: list[Task], end: float) -> None:
        schedule = self._schedule
        start = schedule.progress()
        leg_s = schedule.until(end) if schedule.by_clock else math.inf
        self._active = [_Active(task, self._searchers[task[:2]], start) for task in tasks]
        is_at_start = all(job.best.design in (job.start, None) for job in self._jobs)
        if schedule.steps or not is_at_start:
            for active in self._active:
                active.searcher.start_from([job.best.design for job in self._jobs])
        # By the clock there is always one turn, however late it is.
        is_over = not schedule.by_clock and schedule.until(end) <= 0
        while not is_over:
            if end == 1:
                self._take_up_warm_starts()
            is_due = self._turn(end, leg_s)
            is_over = schedule.until(end) <= 0 or self._budget.spent() or self._is_over()
            if is_due or is_over:
                self._report(is_last=is_over and end == 1 and schedule.by_clock)
                is_over |= schedule.until(end) <= 0 or self._is_over()

    def _take_up_warm_starts(self) -> None:
        """The last searcher goes on from the bound's designs, if the leg is still long enough."""
        bests, schedule = [job.best for job in self._jobs], self._schedule
        is_late = schedule.by_clock and schedule.until(1) < _SHORTEST_WARM_START_S
        if is_late or all(best.warm_start is None for best in bests):
            return
        last = self._active[-1]
        last.searcher.start_from([best.warm_start or best.design for best in bests])
        last.start, last.first_stage = schedule.progress(), _WARM_STAGE
        for best in bests:
            best.warm_start = None

    def _turn(self, end: float, leg_s: float) -> bool:
        """Each device advances its searchers, one after another. Gives whether to report now."""
        schedule = self._schedule
        left, progress = schedule.until(end), schedule.progress()
        steps_left = math.inf if schedule.by_clock else left
        seconds = min(max(min(leg_s / _TURNS_A_LEG, _LONGEST_TURN_S), _SHORTEST_TURN_S), left)
        wishes = {
            x.task: x.searcher.steps_to_report(schedule.steps, steps_left) for x in self._active
        }
        if not schedule.by_clock:  # then all make the same steps, so that they can be counted
            wishes, seconds = dict.fromkeys(wishes, min(*wishes.values(), left)), math.inf
        elif self._is_brief:
            wishes = dict.fromkeys(wishes, math.inf)
        by_device: dict[Device, list[_Active]] = defaultdict(list)
        for active in self._active:
            by_device[self._devices[active.task.device]].append(active)

        def advance(actives: list[_Active]) -> list[tuple[Task, int, np.ndarray]]:
            made = []
            for active in actives:
                passed = min((progress - active.start) / max(end - active.start, 1e-12), 1.0)
                stage = active.first_stage + (1 - active.first_stage) * passed
                budget = Budget(seconds / len(actives), self._budget)
                task, share = active.task, left / len(actives)
                numbers = schedule.steps, self._active.index(active)
                turn = Turn(stage, task.warmth, wishes[task], budget, steps_left, share, *numbers)
                made.append((task, *active.searcher.advance(turn)))
            return made

        each = map if len(by_device) == 1 else self._pool.map
        made = [own for owns in each(advance, by_device.values()) for own in owns]
        schedule.steps += max(steps for _, steps, _ in made)
        self._take_note(np.sum([moves for *_, moves in made], 0))
        spacing = _BRIEF_SPACING if self._is_brief else _SPACING
        is_wanted = any(steps >= wishes[task] for task, steps, _ in made)
        return is_wanted or self._since_report.elapsed() > spacing * self._report_s

    def _take_note(self, moves: np.ndarray) -> None:
        working = {active.task: active.searcher for active in self._active}
        devices = len({self._devices[task.device] for task in working})
        for job, own in zip(self._jobs, moves):
            if job.best.is_closed:  # this turn ended too late for it
                continue
            job.statistics.take_note(working, devices, int(own), self._schedule.steps)
            job.statistics.search_s = self._budget.elapsed()
            if job.statistics.search_from_s is None:
                job.statistics.search_from_s = job.budget.elapsed() - self._budget.elapsed()

    def _report(self, is_last: bool) -> None:
        with in_turn(), host_work(self._jobs):
            watch = Budget()
            # The cheapest comes first, which spares the host the designs that it would beat.
            for active in sorted(self._active, key=lambda active: active.searcher.reached.sum()):
                active.searcher.report(self._schedule.overtime, is_last)
            for job in self._jobs:
                with surviving([job], "the search"):
                    job.best.catch_up()
            self._report_s = watch.elapsed()
        self._since_report = Budget()
        self._schedule.reserve(self._report_s)
