"""One live line that shows how far a run is, where somebody is looking."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator

from jaxnet.backend.budget import Budget
from jaxnet.backend.clock import CLOCK

_QUIET_S = 3.0
"""A call from Python that ends sooner shows nothing."""


def is_watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stdout and sys.stdout.isatty())


def with_time(state: str, budget: Budget) -> str:
    if CLOCK.is_still:
        return f"compiling for {budget.compile_s():.0f} s, which the time limit does not count"
    left = f"{budget.left():.0f} s left" if math.isfinite(budget.left()) else "no time limit"
    return f"{state}, {left}" if state else left


@contextlib.contextmanager
def shown(
    budget: Budget, state: Callable[[], str], quiet_s: float | None = None
) -> Iterator[Callable[[], None]]:
    """Gives a function to call often."""
    if not is_watched():
        yield lambda: None
        return
    from rich.console import Console
    from rich.status import Status

    # A notebook redraws a terminal's line too, and needs no widgets for that.
    live = Status("", console=Console(force_terminal=True, force_jupyter=False))

    def show() -> None:
        if budget.elapsed() + budget.compile_s() >= (_QUIET_S if quiet_s is None else quiet_s):
            live.update(with_time(state(), budget))
            live.start()

    try:
        yield show
    finally:
        with contextlib.suppress(OSError):  # after SIGHUP, the terminal is gone
            live.stop()
