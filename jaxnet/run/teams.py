"""Which devices each worker has, and which methods they take for a group of jobs."""

import math
from typing import Any

from jaxnet.backend import devices, machine
from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Device, Hardware
from jaxnet.run import programs
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.run.portfolio import Methods, Ranking, deal
from jaxnet.run.search import Search, has_a_long_race
from jaxnet.run.searchers.protocol import DeviceLostError
from jaxnet.run.shares import Worker
from jaxnet.run.size_classes import Classes
from jaxnet.run.stopping import Schedule

_WORKERS_AN_ACCELERATOR = 2
"""One prepares while the other searches."""
_LEAST_GROUPS = 3
"""For each of those, since the device is idle until the first is prepared."""
_MOST_WIDTH, _MOST_WORK = 1024, 2**25
"""The instances in an accelerator's group, and their array elements in a step."""
_PLACES_BY_STEPS: dict[Hardware, int] = {"accelerator": 1, "cpu": 2}
"""Where steps end a search, it has these on any machine, so that its design is the same."""


class Teams:
    """`searching` is kept to the workers whose searches are under way."""

    def __init__(self, options: Options, batch_size: int, searching: set[Worker]) -> None:
        self._options, self._batch_size, self._searching = options, batch_size, searching
        self._accelerators = devices.accelerators_for(options.device)
        self._cores = machine.core_devices(options.threads)
        self._programs = programs.Programs()
        self._rankings: dict[tuple, Ranking] = {}
        self._lost: dict[Any, str] = {}

    def workers(self, jobs: int) -> list[Worker]:
        accelerators, cores = self._accelerators, self._cores * (self._options.device != "gpu")
        if accelerators and self._options.clock_steers and jobs > len(accelerators + cores):
            wide = accelerators * _WORKERS_AN_ACCELERATOR
            width = min(math.ceil(jobs / _LEAST_GROUPS / len(wide)), _MOST_WIDTH)
            return [Worker([x], width) for x in wide] + [Worker([x]) for x in cores]
        count = min(len(accelerators or cores), jobs)
        return [
            Worker(accelerators[x::count] + (cores[x::count] or cores[:1])) for x in range(count)
        ]

    def width_for(self, worker: Worker, classes: Classes) -> int:
        work = max((method.work_of(sizes) for method, sizes in classes.items()), default=_MOST_WORK)
        return max(min(worker.width, _MOST_WORK // work), 1)

    def _places(self, worker: Worker, jobs: list[Job], methods: Methods) -> dict[Device, Device]:
        """Each place that is searched, and the device that it runs on."""
        suited = {hardware for method in methods for hardware in method.DEVICES}
        usable = [x for x in worker.devices if x.hardware in suited]
        usable = [x for x in usable if x.hardware == "cpu" or devices.in_jax(x) not in self._lost]
        notes = list(self._lost.values())
        if not usable:
            usable = self._cores if self._batch_size == 1 else self._cores[-1:]
            if "accelerator" not in suited and self._options.device == "gpu":
                notes.append("no method for this instance runs on a GPU, so the cores searched")
        elif self._options.device == "auto" and (why := devices.why_none()):
            notes.append(f"{why}; the cores searched")
        for job in jobs:
            job.notes += notes
        if self._options.preset == "paper":  # a paper's method is one chain
            return {Device(usable[0].hardware, 0): usable[0]}
        places: dict[Device, Device] = {}
        for hardware, count in _PLACES_BY_STEPS.items():
            if own := [device for device in usable if device.hardware == hardware]:
                count = len(own) if self._options.iterations is None else count
                places |= {Device(hardware, at): own[at % len(own)] for at in range(count)}
        return places

    def search(
        self,
        worker: Worker,
        jobs: list[Job],
        classes: Classes,
        width: int,
        seconds: float,
        budget: Budget,
    ) -> None:
        """For so many seconds once the programs are loaded, but within the budget."""
        methods, *_ = (programs.affordable(job, classes, len(self._cores)) for job in jobs)
        watch, is_first = Budget(seconds), True
        while methods and not budget.spent():
            places = self._places(worker, jobs, methods)
            try:
                used = self._search(worker, jobs, classes, width, methods, places, seconds, budget)
            except DeviceLostError as lost:
                name = devices.name_of(lost.args[0])
                self._lost[lost.args[0]] = f"{name} failed, and is no longer used: {lost.args[1]}"
                seconds = watch.left()
                continue
            # A method that has lost in this batch may yet find a design where the winner does not.
            is_lacking = any(job.best.design is None and job.wants_search for job in jobs)
            methods = [x for x in methods if x not in used] if is_lacking and is_first else []
            is_first = False

    def _search(
        self,
        worker: Worker,
        jobs: list[Job],
        classes: Classes,
        width: int,
        methods: Methods,
        places: dict[Device, Device],
        seconds: float,
        budget: Budget,
    ) -> Methods:
        """Gives the methods that searched."""
        is_ranked = self._options.clock_steers and not has_a_long_race(seconds)
        rankings: dict[Hardware, tuple[Ranking, Methods]] = {}
        wanted: dict[tuple[Any, Device], Device] = {}
        for place, device in places.items():
            suited = [method for method in methods if place.hardware in method.DEVICES]
            ranking = Ranking(suited, self._batch_size)
            if is_ranked:
                ranking = self._rankings.setdefault((place.hardware, *suited), ranking)
            rankings.setdefault(place.hardware, (ranking, list(ranking.contenders)))
            wanted |= {(method, place): device for method in rankings[place.hardware][1]}
        searchers = self._programs.searchers(jobs, classes, width, wanted, seconds)
        racing = []
        for hardware, (_, contenders) in rankings.items():
            own = [place for place in places if place.hardware == hardware]
            racing += deal([method for method in contenders if (method, own[0]) in searchers], own)
        if racing and not (budget.spent() and budget.stopped()):
            schedule = Schedule(seconds, budget, self._options, searchers[racing[0][:2]].epochs)
            self._searching.add(worker)
            try:
                results = Search(jobs, searchers, places, schedule).run(racing)
            finally:
                self._searching.discard(worker)
            for hardware, own_results in results.items():
                rankings[hardware][0].take_note(own_results)
        return [method for method, _ in wanted]
