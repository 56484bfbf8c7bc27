"""Making a group's islands ready while it already searches: the host method first, and then each
kernel, the most promising first."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

from jaxnet.backend import machine
from jaxnet.backend.budget import Budget
from jaxnet.backend.machine import Hardware, Seat
from jaxnet.problems.encoding import Encoding, Sizes
from jaxnet.problems.method import Method
from jaxnet.run import sizing
from jaxnet.run.host_island import HostIsland
from jaxnet.run.job import Job, surviving
from jaxnet.run.portfolio import Methods, on_host

if TYPE_CHECKING:
    from jaxnet.run.island import Island

_HOST_HEAD_START_S = 1.5
"""Loading Numba's code and importing JAX both hold the interpreter, so JAX waits this long."""
_SETTLING_S = 0.5
"""For an exact program, before anything compiles."""
_POLL_S = 0.02


class Ahead:
    """Its threads fill `islands`. `sizes` and `seats` may be left for it to find out, which takes
    JAX: then the host method searches meanwhile."""

    def __init__(
        self,
        jobs: list[Job],
        seats: list[Seat],
        sizes: dict[type[Encoding], Sizes] | None = None,
        width: int = 1,
    ) -> None:
        self.jobs = jobs
        self.seats = seats
        self.islands: dict[tuple[type[Method], Seat], Island | HostIsland] = {}
        self.kernels: Methods = []
        """Those that are ready or will be, in order. It is filled before any is ready."""
        # A batch's kernels are soon ready, and serve it far better.
        is_needed = len(jobs) == 1 or any(job.design is None for job in jobs)
        self.host = jobs[0].host_method if is_needed or not sizes else None
        self.is_encoded = False
        """Whether the first kernel has its arrays, and so no longer shares work with the bound."""
        self._sizes = sizes
        self._width = width
        self._threads: list[threading.Thread] = []
        self._progress = threading.Event()
        self._unfinished: set[str] = set()

    def start(self, budget: Budget) -> None:
        tasks = {"the host's search": self._prepare_host, "the search": self._prepare_kernels}
        for task, work in tasks.items():
            self._threads.append(threading.Thread(target=self._run, args=(task, work, budget)))
        self._unfinished = set(tasks)
        for job in self.jobs:
            job.statistics.still_compiling = True
        for thread in self._threads:
            thread.start()

    def _run(self, task: str, work: Callable[[Budget], None], budget: Budget) -> None:
        with surviving(self.jobs, task):
            work(budget)
        if not budget.spent():
            self._unfinished.remove(task)
        for job in [] if self._unfinished else self.jobs:
            job.statistics.still_compiling = False

    @property
    def is_done(self) -> bool:
        return not any(thread.is_alive() for thread in self._threads)

    @property
    def has_a_kernel(self) -> bool:
        return any(not on_host(method) for method, _ in list(self.islands))

    def wait(self, until: Callable[[], bool], budget: Budget) -> None:
        while not (until() or self.is_done or budget.spent() or self._are_settled()):
            self._progress.wait(_POLL_S)
            self._progress.clear()

    def _are_settled(self) -> bool:
        return all(job.settled for job in self.jobs)

    def _prepare_host(self, budget: Budget) -> None:
        if self.host is None:
            return
        for seat in self.seats:
            if seat.hardware == "cpu" and not budget.spent():
                self.islands[self.host, seat] = HostIsland(self.host, self.jobs, seat)

    def _prepare_kernels(self, budget: Budget) -> None:
        job = self.jobs[0]
        if self._sizes is None:
            job.settle(budget.share(0.2, _SETTLING_S))
            if job.options.clock_steers:
                self._threads[0].join(_HOST_HEAD_START_S)
            if job.settled or budget.spent():
                return
            from jaxnet.backend import devices

            self._sizes = sizing.sizes_for(job)
            if accelerators := devices.accelerator_seats(job.options.device):
                self.seats = accelerators + self.seats * (job.options.device != "gpu")
        self.kernels = [
            x for x in self._sizes if sizing.fits(x, self._sizes[x], self.jobs, self.seats)
        ]
        began = time.perf_counter()
        for method in self._sizes:
            for hardware in ("cpu", "accelerator"):
                wanted = method in self.kernels and hardware in method.DEVICES
                if wanted and not (budget.spent() or self._are_settled()):
                    self._prepare_kernel(method, hardware)
            for job in self.jobs:
                job.statistics.compile_s = time.perf_counter() - began

    def _prepare_kernel(self, method: type[Encoding], hardware: Hardware) -> None:
        from jaxnet.backend import devices

        seats = [seat for seat in self.seats if seat.hardware == hardware]
        if method.ONE_CHAIN:
            seats = [seat for seat in seats if seat == self.seats[0]]
        sizes = (self._sizes or {})[method]
        encoded = sizing.encoded_together(self.jobs, method, sizes, hardware) if seats else []
        if not encoded:
            return
        self.is_encoded = True
        for seat, island in compiled(self.jobs, encoded, seats, self._width):
            self.islands[method, seat] = island
            self._progress.set()
        for job in self.jobs:
            job.statistics.take_note_of(method, island, len(seats), devices.name_of(island.device))


def compiled(
    jobs: list[Job], encoded: list[tuple[Encoding, Any]], seats: list[Seat], width: int
) -> Iterator[tuple[Seat, "Island"]]:
    """An island for each of these like seats, as soon as it has its programs."""
    from jaxnet.backend import compiling, devices
    from jaxnet.run.island import Island
    from jaxnet.run.width import for_step_time, shape_for

    encodings = [encoding for encoding, _ in encoded]
    states = [state for _, state in encoded]
    device = devices.device_at(seats[0])
    shape = shape_for(encodings[0], width, device)

    def island_at(seat: Seat) -> Island:
        rng = jobs[0].new_rng(encodings[0].KEY, *seat)
        island = Island(encodings, states, shape, devices.device_at(seat), width, rng)
        island.compile()
        return island

    with compiling.urgently():
        first = island_at(seats[0])
        if device.platform != "cpu" and jobs[0].clock_steers:
            shape = for_step_time(shape, first.step_seconds())
            first = first if shape == first.shape else island_at(seats[0])
    yield seats[0], first
    # The other seats load what the first has compiled, side by side.
    if seats[1:]:
        with ThreadPoolExecutor(machine.cores()) as pool:
            yield from zip(seats[1:], pool.map(island_at, seats[1:]))
