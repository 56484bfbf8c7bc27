"""One line that shows how far a long batch is, where somebody is looking."""

import contextlib
import math
import sys

from jaxnet.backend.budget import Budget

_QUIET_S = 3.0
"""A batch that ends sooner shows nothing."""
_REDRAW_S = 0.5


class ProgressLine:
    """A terminal and a notebook both redraw a line after a carriage return."""

    def __init__(self, total: int, budget: Budget) -> None:
        is_watched = "ipykernel" in sys.modules or (sys.stdout and sys.stdout.isatty())
        self._total = total
        self._budget = budget
        self._due_s = _QUIET_S if is_watched and total > 1 else math.inf
        self._is_shown = False

    def _write(self, text: str) -> None:
        with contextlib.suppress(OSError):
            print(text, end="", flush=True)

    def show(self, done: int) -> None:
        if self._budget.elapsed() >= self._due_s:
            self._due_s = self._budget.elapsed() + _REDRAW_S
            self._is_shown = True
            self._write(f"\r{done} of {self._total} solved in {self._budget.elapsed():.0f} s")

    def close(self, done: int) -> None:
        if self._is_shown:
            self._due_s = 0.0
            self.show(done)
            self._write("\n")
