"""Searching one group: instances of one size class, on one or more devices.

The search runs in chunks. After each, the host checks the new designs and lets each encoding
renew its data, and every island is shown the best state of the others.
"""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from itertools import chain
from typing import Any

import numpy as np

from jaxnet.backend import compiling
from jaxnet.backend.budget import Budget
from jaxnet.backend.devices import cores
from jaxnet.problems.encoding import Encoding, Sizes
from jaxnet.run.island import Island, at_position, shape_for, stack
from jaxnet.run.job import Job, surviving
from jaxnet.run.mixing import Mix, Task
from jaxnet.run.stopping import Schedule
from jaxnet_kernels.engine.records import Ranked

Kinds = dict[type[Encoding], Sizes]
"""The kinds of step, each with the sizes of its arrays."""

_CHUNK_S, _SHORTEST_LEG_S, _DRAFT_S = 0.08, 0.9, 0.7
_POLL_S = 0.04
_LEAST_TICK_S = 1e-4
"""A coarse clock may not move during a chunk."""
_CHUNKS_PER_LEG = 12
"""At least, so that the tunings follow the schedule."""
_WORK_PER_CHUNK = 4e7
"""Sizes a chunk when the clock must not steer the search."""


class Group:
    """All the state of a search. Copies of the last job fill the batch up to `width`, so that
    the groups of a class share their programs. `weight` is its claim on the time."""

    def __init__(self, jobs: list[Job], kinds: Kinds, width: int, weight: float) -> None:
        self.jobs, self.kinds, self.width, self.weight = jobs, kinds, width, weight
        self._searched: list[Job] = []
        self._islands: list[list[Island]] = []
        """For each kind of step, an island on each device."""
        self._active: list[Island] = []
        """For each device, the island that it runs in this leg."""
        self._steps_per_s: dict[Island, float] = {}
        self._compiled: list[list[Future[None]]] = []
        """For each kind of step, the work of compiling its programs."""
        self._compiling_since = self._host_s = 0.0

    def encode(self, devices: list[Any]) -> bool:
        """Put the jobs on the devices. One that fails is left out. False if all do."""
        rows, accelerated = [], devices[0].platform != "cpu"
        for job in self.jobs:
            with surviving([job], "the search"):
                began, start = time.perf_counter(), job.start or {}
                own = [
                    kind(job.model, start, sizes, job.rng, accelerated)
                    for kind, sizes in self.kinds.items()
                ]
                rows.append([(encoding, encoding.encode(start)) for encoding in own])
                self._searched.append(job)
                job.statistics.setup_s += time.perf_counter() - began
        for column in zip(*self._filled(rows)):
            encodings, states = map(list, zip(*column))
            shape = shape_for(encodings[0], self.width)
            used = devices[:1] if encodings[0].ONE_CHAIN else devices
            self._islands.append([Island(encodings, states, shape, device) for device in used])
        return bool(rows)

    def _filled(self, per_job: list[Any]) -> list[Any]:
        return per_job + per_job[-1:] * (self.width - len(per_job))

    def compile(self, patience: Budget) -> None:
        """Begin to compile every program. Return once a core is free, or patience has run out,
        so that other work does not hold up the search's start."""
        self._compiling_since = time.perf_counter()
        pool = ThreadPoolExecutor(2 * len(self._islands) * len(self._islands[0]))
        programs = []
        # Tracing holds the interpreter. Taken in order, it lets the first program compile soonest.
        for island, *_ in self._islands:
            for task in (island.compile_walk, island.compile_restart):
                programs.append(program := pool.submit(task))
                while wait([program], timeout=_POLL_S).not_done and compiling.is_tracing():
                    pass
        # The further devices only load what the first has compiled.
        for kind, (_, *further) in enumerate(self._islands):
            copies = [task for x in further for task in (x.compile_walk, x.compile_restart)]
            originals = programs[2 * kind : 2 * kind + 2]
            self._compiled.append([*originals, *map(pool.submit, copies)])
        pool.shutdown(wait=False)
        while len(wait(programs, timeout=_POLL_S).not_done) >= cores() and not patience.spent():
            pass

    def _compiled_kinds(self) -> list[int]:
        return [kind for kind, tasks in enumerate(self._compiled) if all(x.done() for x in tasks)]

    def _is_compiled(self) -> bool:
        return len(self._compiled_kinds()) == len(self._compiled)

    def wait_until_ready(self) -> None:
        """Until any kind of step is compiled; or all, if the clock may not steer."""
        wanted = len(self._compiled) if self._searched[0].repeatable else 1
        while len(self._compiled_kinds()) < wanted:
            wait(chain(*self._compiled), timeout=_POLL_S)
        for kind in self._compiled_kinds():
            for task in self._compiled[kind]:
                task.result()
        first = self._islands[0]
        for job in self._searched:
            statistics = job.statistics
            statistics.compile_s = time.perf_counter() - self._compiling_since
            statistics.search_from_s = job.budget.elapsed()
            statistics.device = first[0].device.platform
            statistics.device_kind = first[0].device.device_kind
            statistics.threads, statistics.chains = len(first), len(first) * first[0].shape.chains

    def search(self, budget: Budget) -> None:
        """Improve the jobs' designs until the schedule ends or all are settled."""
        kinds, devices, steps = len(self._islands), len(self._islands[0]), 0
        if wait(chain(*self._compiled), timeout=0.1).not_done:
            # The kind that is ready has the devices that compiling leaves, until that is done.
            meanwhile = Mix.of_one(self._compiled_kinds()[0], max(devices - 1, 1))
            steps = self._search(budget, meanwhile, 0, until=self._is_compiled)
        if self._is_compiled():
            for task in chain(*self._compiled):
                task.result()
            self._search(
                budget, Mix(kinds, devices, self._shortest_leg(budget)), steps, lambda: False
            )

    def _shortest_leg(self, budget: Budget) -> float:
        return 0.0 if self._searched[0].repeatable else _SHORTEST_LEG_S / max(budget.left(), 1e-9)

    def _search(self, budget: Budget, mix: Mix, steps: int, until: Callable[[], bool]) -> int:
        """Gives the steps made so far."""
        jobs, first = self._searched, self._islands[0][0].encodings[0]
        schedule = Schedule(
            budget, jobs[0].options.iterations, first.epoch_steps, first.epoch_growth
        )
        schedule.steps = steps
        with ThreadPoolExecutor(len(self._islands[0])) as pool:
            while schedule.goes_on([job.cost for job in jobs]):
                if until() or all(job.settled for job in jobs):
                    break
                if not mix.within_leg(progress := schedule.progress()):
                    self._begin_leg(mix.next_leg(progress, self._results()))
                    for job in jobs:
                        job.renew_draft()
                if any(job.draft for job in jobs) and self._is_compiled():
                    self._take_up_drafts(mix, schedule)
                self._run_chunk(pool, schedule, mix, budget)
                self._review(budget)
        return schedule.steps

    def _results(self) -> list[np.ndarray]:
        """The least that each device's states have cost in this leg, in the instances' money."""
        return [island.reached * [x.cost_unit for x in island.encodings] for island in self._active]

    def _begin_leg(self, tasks: list[Task]) -> None:
        """Give each device its kind of step, starting from the best designs."""
        first_leg = not self._active
        self._active = [self._islands[task.kind][device] for device, task in enumerate(tasks)]
        for island, task in zip(self._active, tasks):
            island.warmth = task.warmth
        if first_leg or len(self._islands) == 1:
            return
        for island in self._active:
            states = [at_position(island.leaders.state, at) for at in range(self.width)]
            for position, (job, encoding) in enumerate(zip(self._searched, island.encodings)):
                ahead = island.leaders.rank[position] * encoding.cost_unit < job.cost * (1 - 1e-4)
                if (design := job.design) and not ahead and encoding.holds(design):
                    states[position] = encoding.encode(design)
            island.begin(states)

    def _take_up_drafts(self, mix: Mix, schedule: Schedule) -> None:
        """Give a device to the drafts for the rest of the leg, if that is long enough."""
        takers = [at for at, own in enumerate(self._islands) if own[0].encodings[0].DRAFTS_JOIN_AT]
        if not takers or not schedule.by_clock or schedule.until(mix.leg_end) < _DRAFT_S:
            return
        device = mix.lend_device(takers[0])
        island, states = self._islands[takers[0]][device], []
        for job, encoding in zip(self._searched, island.encodings):
            states.append(encoding.encode(job.draft or job.design or job.start or {}))
            job.draft = None
        island.begin(self._filled(states))
        island.join(mix.through_leg(schedule.progress()), island.encodings[0].DRAFTS_JOIN_AT)
        # A poor draft must not count against this kind of step.
        costs = np.array(self._filled([job.cost for job in self._searched]))
        island.reached = costs / [encoding.cost_unit for encoding in island.encodings]
        self._active[device] = island

    def _leaders(self, island: Island) -> Ranked:
        """Each job's best state over the islands that take the same kind of step."""
        leaders = stack([x.leaders for x in self._active if x.encodings is island.encodings])
        return at_position(leaders, (leaders.rank.argmin(0), np.arange(self.width)))

    def _guests(self, island: Island) -> Ranked:
        """The leaders, or in their place better designs that the chains did not find."""
        leaders = self._leaders(island)
        guests = [at_position(leaders, position) for position in range(self.width)]
        for position, (job, encoding) in enumerate(zip(self._searched, island.encodings)):
            design, rank = job.design, job.cost / encoding.cost_unit
            from_host = job.statistics.found_by not in [kind.NAME for kind in self.kinds]
            better = rank < guests[position].rank * (1 - 1e-4) < math.inf
            if (
                design
                and from_host
                and better
                and not encoding.ONE_CHAIN
                and encoding.holds(design)
            ):
                guests[position] = Ranked(encoding.encode(design), np.float32(rank))
        return stack(guests)

    def _chunk_seconds(self, leg_s: float) -> float:
        """Short enough to follow the schedule, yet long beside the host's turn."""
        wanted_s = min(max(_CHUNK_S, 10 * self._host_s), leg_s / _CHUNKS_PER_LEG)
        return max(wanted_s, 4 * self._host_s)

    def _run_chunk(
        self, pool: ThreadPoolExecutor, schedule: Schedule, mix: Mix, budget: Budget
    ) -> None:
        left, progress = schedule.until(mix.leg_end), mix.through_leg(schedule.progress())
        if schedule.by_clock:
            leg_s = left - schedule.until(mix.leg_start)
            chunk = Budget(min(self._chunk_seconds(leg_s), left), budget)
        else:
            chunk = budget
        orders = []
        for island in self._active:
            encoding = island.encodings[0]
            most = min(
                encoding.steps_per_review, encoding.steps_to_first_review + schedule.steps / 2
            )
            if schedule.by_clock:
                steps = island.whole_walks(most)
                horizon = 0.8 * max(left, 1e-9) * self._steps_per_s.get(island, math.inf)
            else:
                lead = self._active[0]
                most = min(most, _WORK_PER_CHUNK / (lead.encodings[0].work * self.width))
                steps, horizon = min(lead.whole_walks(most), int(left)), left
            orders.append((island.orders(progress), self._guests(island), steps, horizon, chunk))
        began = time.perf_counter()
        runs = [pool.submit(island.advance, *own) for island, own in zip(self._active, orders)]
        made, scored = zip(*(run.result() for run in runs))
        for island, steps in zip(self._active, made):
            self._steps_per_s[island] = steps / max(time.perf_counter() - began, _LEAST_TICK_S)
        schedule.steps += max(made)
        for job, moves in zip(self._searched, np.sum(scored, 0)):
            job.statistics.moves_scored += int(moves)
            job.statistics.iterations, job.statistics.search_s = schedule.steps, budget.elapsed()

    def _review(self, budget: Budget) -> None:
        """The host's turn, for each kind of step that is running."""
        began = time.perf_counter()
        # The cheapest comes first, which spares the host the designs that it would beat.
        costs = dict(zip(self._active, (result.sum() for result in self._results())))
        running = [own for kind in self._islands if (own := [x for x in kind if x in costs])]
        for islands in sorted(running, key=lambda own: min(costs[x] for x in own)):
            leaders, stale = self._leaders(islands[0]), False
            for position, job in enumerate(self._searched):
                leader = at_position(leaders, position)
                states = [leader.state]
                for island in islands:
                    member = position, job.rng.integers(island.shape.elite)
                    states.append(at_position(island.leaders.state, position))
                    states.append(at_position(island.elite.state, member))
                if job.statistics.unfinished != "the search failed":
                    with surviving([job], "the search"):
                        stale |= islands[0].encodings[position].review(leader, states, job, budget)
            for island in islands if stale else []:
                island.forget_ranks()
        self._host_s = time.perf_counter() - began
