"""Letting one thread at a time do the host's work."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE_S = 0.2
_turn = threading.Lock()


@contextmanager
def in_turn() -> Iterator[None]:
    """NumPy and Numba let go of the interpreter in each small call, and two such threads then
    spend longer handing it over than working. Only speed is at stake, so none waits for long."""
    has_turn = _turn.acquire(timeout=_PATIENCE_S)
    try:
        yield
    finally:
        if has_turn:
            _turn.release()
