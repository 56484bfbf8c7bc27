"""Building millions of small lists."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def uncollected() -> Iterator[None]:
    """Pause the search for cycles, which would go through a large design again and again while it
    is built or copied. That is most of the time that it takes."""
    if not gc.isenabled():  # by the user, or by another thread, which will enable it again
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.enable()
