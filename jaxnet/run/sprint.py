"""One method's whole search of a few jobs, in the moment that a brisk batch has for them."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from jaxnet.backend import devices
from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Seat
from jaxnet.backend.turns import in_turn
from jaxnet.problems.host import HostMethod
from jaxnet.run import sizing
from jaxnet.run.host_island import HostIsland
from jaxnet.run.island import Island, review
from jaxnet.run.job import Job, host_work, surviving
from jaxnet_kernels.shapes import Float

_SHORTEST_CHUNK_S, _MOST_CHUNKS = 0.008, 12
_HOST_CHUNKS = 8
_REVIEW_SPACING = 25
"""How many times as long as a turn of the host the search is between two."""


class Sprint:
    """So many seconds of search, within the budget. The arrays and the checks come on top."""

    def __init__(self, jobs: list[Job], seat: Seat, seconds: float, budget: Budget) -> None:
        self._jobs = jobs
        self._seat = seat
        self._seconds = seconds
        self._budget = budget

    def _chunks(self, count: int) -> Iterator[tuple[float, Budget, Budget]]:
        """The share of the schedule behind each, its budget, and that of the whole."""
        whole = Budget(self._seconds, self._budget)
        for job in self._jobs:
            if job.statistics.search_from_s is None:
                job.statistics.search_from_s = job.budget.elapsed()
        for done in range(count):
            is_over = whole.spent() or all(job.settled for job in self._jobs)
            if done and is_over:
                break
            yield whole.progress() if done else 0.0, whole.share(1 / (count - done)), whole
        for job in self._jobs:
            job.statistics.search_s += whole.elapsed()

    def _take_note(self, method: Any, steps: int, moves: np.ndarray) -> None:
        for job, own in zip(self._jobs, moves):
            job.statistics.take_note_of_chunk([method], int(own))
            job.statistics.iterations += steps

    @contextmanager
    def _as_host_work(self) -> Iterator[None]:
        with in_turn(), host_work(self._jobs):
            yield

    def _reached(self, island: Any) -> Float[np.ndarray, "instances"]:
        """No less than a checked design, since a kernel's test may be only a necessary one."""
        for job in self._jobs:
            with surviving([job], "the search"):
                job.catch_up(at_once=True)
        return np.maximum(island.reached, [job.cost for job in self._jobs])

    def on_the_host(self, method: type[HostMethod]) -> Float[np.ndarray, "instances"]:
        """Gives the cost that the method has reached for each job."""
        with self._as_host_work():
            island = HostIsland(method, self._jobs, self._seat)
        for stage, chunk, whole in self._chunks(_HOST_CHUNKS):
            began = time.thread_time()
            self._take_note(method, 0, island.advance(stage, math.inf, chunk))
            # Time spent waiting for a turn is given back.
            whole.shorten(min(time.thread_time() - began - chunk.elapsed(), 0))
        with self._as_host_work():
            for position, job in enumerate(self._jobs):
                with surviving([job], "the search"):
                    island.hand_in(position)
            return self._reached(island)

    def on_a_kernel(self, ready: Island) -> Float[np.ndarray, "instances"]:
        """The same with the programs of an island that is ready, which learns the pace."""
        jobs, like = self._jobs, ready.encodings[0]
        method = type(like)
        with in_turn():
            encoded = sizing.encoded_together(jobs, method, like.sizes, self._seat.hardware)
            if not encoded:
                return np.full(len(jobs), np.inf)
            island = ready.for_others(encoded, jobs[0].new_rng(method.KEY, *self._seat))
        for job in jobs:
            job.statistics.take_note_of(method, island, 1, devices.name_of(island.device))
        self._advance(island)
        # New data would come too late, but a state may still have to be mended or examined.
        has_work = not method.DECIDES_FEASIBILITY or any(job.design is None for job in jobs)
        with self._as_host_work():
            clock = Budget(self._seconds * has_work, self._budget)
            review([island], jobs, clock)
            ready.steps_per_s = island.steps_per_s
            ready.review_s = island.review_s or clock.elapsed()
            return self._reached(island)

    def _advance(self, island: Island) -> None:
        count = int(np.clip(self._seconds / _SHORTEST_CHUNK_S, 2, _MOST_CHUNKS))
        since_review = Budget()
        for stage, chunk, whole in self._chunks(count):
            spacing_s = _REVIEW_SPACING * island.review_s
            if stage and since_review.elapsed() > spacing_s and whole.left() > spacing_s / 3:
                with self._as_host_work():
                    clock = Budget()
                    review([island], self._jobs, whole)
                    island.review_s = clock.elapsed()
                since_review = Budget()
            horizon = island.horizon_within(whole.left())
            made = island.advance(island.orders(stage), island.best, math.inf, horizon, chunk)
            self._take_note(type(island.encodings[0]), *made)
