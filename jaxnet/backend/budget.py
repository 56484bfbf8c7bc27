"""Time, and the wish to stop. The clock is `perf_counter`: on Windows, `monotonic` is coarse."""

import math
import time


class Budget:
    """Ends when its seconds have passed, when it is stopped, or when its parent ends."""

    def __init__(
        self,
        seconds: float | None = None,
        parent: "Budget | None" = None,
        began: float | None = None,
    ) -> None:
        self.began = time.perf_counter() if began is None else began
        self._deadline = self.began + (math.inf if seconds is None else seconds)
        self._parent = parent
        self._stopped = False

    def stop(self) -> None:
        self._stopped = True

    def shorten(self, seconds: float) -> None:
        self._deadline -= seconds

    def stopped(self) -> bool:
        """Whether it was ended by a wish, not by the clock."""
        return self._stopped or (self._parent is not None and self._parent.stopped())

    def elapsed(self) -> float:
        return time.perf_counter() - self.began

    def left(self) -> float:
        own = 0.0 if self._stopped else max(self._deadline - time.perf_counter(), 0.0)
        return own if self._parent is None else min(own, self._parent.left())

    def spent(self) -> bool:
        return self.left() <= 0

    def progress(self) -> float:
        """The share that has passed: exactly 1 once it is spent."""
        elapsed, left = self.elapsed(), self.left()
        return elapsed / (elapsed + left) if left else 1.0

    def share(self, fraction: float, at_most: float = math.inf) -> "Budget":
        """A part of what is left."""
        return Budget(min(self.left() * fraction, at_most), self)
