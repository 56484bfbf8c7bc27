"""The clock of all time limits. It stands still while anything compiles, so that a first run gets
as much search as any later one. It reads `perf_counter`: on Windows, `monotonic` is coarse."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple


class _Stops(NamedTuple):
    """It is replaced whole, so that a reader needs no lock."""

    past_s: float = 0.0
    since: float | None = None


class Clock:
    def __init__(self, source: Callable[[], float] = time.perf_counter) -> None:
        self.source = source
        self._stops = _Stops()
        self._compilers = 0
        self._changed = threading.Condition()

    def now(self) -> float:
        past_s, since = self._stops
        return (self.source() if since is None else since) - past_s

    def compile_s(self) -> float:
        """How long it has stood still in all."""
        past_s, since = self._stops
        return past_s if since is None else past_s + self.source() - since

    @property
    def is_still(self) -> bool:
        return self._stops.since is not None

    def stop(self) -> None:
        with self._changed:
            self._compilers += 1
            if self._compilers == 1:
                self._stops = self._stops._replace(since=self.source())

    def resume(self) -> None:
        with self._changed:
            self._compilers -= 1
            if self._compilers == 0:
                self._stops = _Stops(self.compile_s())
                self._changed.notify_all()

    @contextmanager
    def compiling(self) -> Iterator[None]:
        self.stop()
        try:
            yield
        finally:
            self.resume()

    def wait(self, timeout_s: float) -> None:
        """Until it runs again."""
        with self._changed:
            self._changed.wait_for(lambda: not self.is_still, timeout_s)


CLOCK = Clock()


class WorkTimer:
    """The seconds that this thread has worked. Compiling is no part of them: a first check that
    waits for Numba says nothing of how long the next will take."""

    def __init__(self) -> None:
        self._worked_s, self._began = time.thread_time(), CLOCK.now()

    def elapsed(self) -> float:
        return min(time.thread_time() - self._worked_s, CLOCK.now() - self._began)
