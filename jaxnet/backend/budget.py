"""Time, and the wish to stop."""

import math

from jaxnet.backend.clock import CLOCK

_HEARING_S = 0.05
"""How soon a thread that waits hears of a stop."""


class Budget:
    """Ends when its seconds have passed, when it is stopped, or when its parent ends."""

    def __init__(
        self,
        seconds: float | None = None,
        parent: "Budget | None" = None,
        began: float | None = None,
    ) -> None:
        self.began = CLOCK.now() if began is None else began
        self._deadline = self.began + (math.inf if seconds is None else seconds)
        self._parent = parent
        self._stopped = False
        self._compiled_before_s = CLOCK.compile_s()

    def stop(self) -> None:
        self._stopped = True

    def shorten(self, seconds: float) -> None:
        self._deadline -= seconds

    def stopped(self) -> bool:
        """Whether it was ended by a wish, not by the clock."""
        return self._stopped or (self._parent is not None and self._parent.stopped())

    def elapsed(self) -> float:
        return CLOCK.now() - self.began

    def compile_s(self) -> float:
        """The seconds of compiling since it began, which are not part of `elapsed`."""
        return CLOCK.compile_s() - self._compiled_before_s

    def yield_to_compiler(self) -> None:
        """Wait while another thread compiles, which then has all the cores."""
        while CLOCK.is_still and not self.stopped():
            CLOCK.wait(_HEARING_S)

    def left(self) -> float:
        own = 0.0 if self._stopped else max(self._deadline - CLOCK.now(), 0.0)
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
