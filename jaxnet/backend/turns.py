"""Letting one thread at a time do the host's work."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE_S = 0.2
_queue: deque[object] = deque()
_moved = threading.Condition()


@contextmanager
def in_turn() -> Iterator[None]:
    """NumPy and Numba let go of the interpreter in each small call, and two such threads then
    spend longer handing it over than working. A plain lock would go back to the thread that had
    it last. Only speed is at stake, so none waits for long."""
    ticket = object()
    try:
        with _moved:
            _queue.append(ticket)
            _moved.wait_for(lambda: _queue[0] is ticket, _PATIENCE_S)
        yield
    finally:
        with _moved:
            if ticket in _queue:
                _queue.remove(ticket)
            _moved.notify_all()
