"""A brisk batch: so many instances that each has only a moment.

Each seat's thread takes the next jobs from their plain starts to the end of one short search. So
one seat searches while another prepares, and only a few jobs have arrays at any time.
"""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Hardware, Seat
from jaxnet.backend.turns import in_turn
from jaxnet.run import sizing
from jaxnet.run.contest import Contest
from jaxnet.run.grouping import MOST_JOBS, Classes, Members, grouped
from jaxnet.run.job import Job, surviving
from jaxnet.run.portfolio import Methods, on_host
from jaxnet.run.proving import BOUND_SHARE_IN_A_BATCH, Prover
from jaxnet.run.shares import Shares, Station
from jaxnet.run.sprint import Sprint
from jaxnet.run.workshop import Workshop

_SIZED_TOGETHER = 8
"""A station's first jobs, so that few size classes are outgrown later."""
_STATIONS_AN_ACCELERATOR = 2
"""One prepares while the other searches."""
_LEAST_ROUNDS = 3
"""Of an accelerator's station, since the device is idle until the first is prepared."""


def _stations(seats: list[Seat], jobs: int) -> list[Station]:
    """A core takes one job at a time, with the same programs as a lone solve."""
    wide = [seat for seat in seats if seat.hardware != "cpu"] * _STATIONS_AN_ACCELERATOR
    width = min(math.ceil(jobs / _LEAST_ROUNDS / max(len(wide), 1)), MOST_JOBS["accelerator"])
    return [Station(x, width) for x in wide] + [Station(x, 1) for x in seats if x.hardware == "cpu"]


class Conveyor:
    """`prepare` gives a job its start, and `finish` hands it over."""

    def __init__(
        self,
        jobs: list[Job],
        seats: list[Seat],
        budget: Budget,
        prepare: Callable[[Job], None],
        finish: Callable[[Job], None],
    ) -> None:
        self._batch_size = len(jobs)
        self._unprepared = deque(jobs)
        self._seats = seats
        self._budget = budget
        self._prepare = prepare
        self._finish = finish
        self._stations = _stations(seats, len(jobs))
        self._shares = Shares(jobs, self._stations, budget)
        self._workshop = Workshop(seats, budget)
        self._waiting: dict[Hardware, deque[Members]] = defaultdict(deque)
        self._classes: dict[Hardware, Classes] = defaultdict(dict)
        self._contests: dict[tuple, Contest] = {}
        self._searching: set[Station] = set()
        self._preparing = 0
        self._changed = threading.Condition()

    @property
    def is_searching(self) -> bool:
        return bool(self._searching)

    def start(self) -> None:
        for station in self._stations:
            threading.Thread(target=self._work, args=(station,), name="jaxnet station").start()

    def _work(self, station: Station) -> None:
        waiting = self._waiting[station.seat.hardware]
        while True:
            with self._changed:
                self._changed.wait_for(lambda: waiting or self._unprepared or not self._preparing)
                members = waiting.popleft() if waiting else None
                count = 0 if members else min(self._lot_size(station), len(self._unprepared))
                lot = [self._unprepared.popleft() for _ in range(count)]
                self._preparing += count
            if lot:
                groups = self._prepared(lot, station)
                with self._changed:
                    waiting.extend(groups)
                    self._preparing -= count
                    self._changed.notify_all()
            elif members is None:
                return
            else:
                with surviving(members.jobs, "the search"):
                    self._search(members, station)
                for job in members.jobs:
                    self._finish(job)

    def _lot_size(self, station: Station) -> int:
        if station.overheads:  # it is under way
            return station.width
        even = math.ceil(len(self._unprepared) / len(self._stations))
        return max(station.width, min(_SIZED_TOGETHER, even))

    def _prepared(self, lot: list[Job], station: Station) -> list[Members]:
        """The groups of those jobs that are to be searched. The others are finished."""
        for job in lot:
            clock = Budget()
            with in_turn():
                self._prepare(job)
            self._shares.starts.append(clock.elapsed())
        wanting = [job for job in lot if job.wants_search and not self._budget.spent()]
        groups = []
        with self._changed, surviving(wanting, "planning the search"):
            groups = grouped(
                wanting, [station.seat], self._classes[station.seat.hardware], station.width
            )
        unsearched = [job for job in lot if not any(job in group.jobs for group in groups)]
        self._shares.waive(unsearched)
        for job in unsearched:
            self._finish(job)
        return groups

    def _methods(self, members: Members) -> Methods:
        """The most promising first."""
        jobs = members.jobs
        sized = (members.sizes or {}).items()
        kernels: Methods = [x for x, sizes in sized if sizing.fits(x, sizes, jobs, self._seats)]
        return [*kernels, *filter(None, [jobs[0].host_method])]

    def _search(self, members: Members, station: Station) -> None:
        if self._budget.spent():
            return
        jobs, seat, methods = members.jobs, station.seat, self._methods(members)
        if not any(seat.hardware in method.DEVICES for method in methods):
            seat = self._seats[-1]  # a core, unless the caller wants none
        suited = [method for method in methods if seat.hardware in method.DEVICES]
        contest = self._contests.setdefault(
            (seat.hardware, *suited), Contest(suited, self._batch_size)
        )
        # A host method that has lost still stands in while a new size class compiles.
        stand_in = filter(None, [jobs[0].host_method if seat.hardware == "cpu" else None])
        ready = self._workshop.ready(
            [*dict.fromkeys([*contest.entrants, *stand_in])], members, seat
        )
        if not (seconds := self._shares.claim(jobs, station)) or not ready:
            return
        clock = Budget()
        to_prove = [job for job in jobs if job.options.gap is not None]
        prover = Prover(to_prove, Budget(BOUND_SHARE_IN_A_BATCH * seconds, self._budget))
        if to_prove:
            prover.start()
        self._searching.add(station)
        try:
            self._sprints(jobs, seat, seconds, contest, ready)
        finally:
            self._searching.remove(station)
            prover.finish()
        station.overheads.append(max(clock.elapsed() - seconds, 0))

    def _sprints(
        self, jobs: list[Job], seat: Seat, seconds: float, contest: Contest, ready: dict[Any, Any]
    ) -> None:
        methods: list[Any] = contest.turn(list(ready))
        sprint = Sprint(jobs, seat, seconds / len(methods), self._budget)
        contest.take_note(
            {
                x: sprint.on_the_host(x) if on_host(x) else sprint.on_a_kernel(ready[x])
                for x in methods
            }
        )
        # The host is not bound by a kernel's arrays, and so may find what the kernel cannot.
        host = jobs[0].host_method
        lacking = [job for job in jobs if job.design is None]
        if lacking and host and host not in methods and not self._budget.spent():
            Sprint(lacking, seat, seconds, self._budget).on_the_host(host)
