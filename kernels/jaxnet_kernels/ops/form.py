"""Which of its two forms a kernel is traced in.

A CPU wants loops over short rows, and tables that are worked out once and kept. On an accelerator
each operation is a launch, so it wants few and wide ones. The helpers in `ops` ask here and
choose, so that a method is written once. Both forms give the same scores.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

_wide = ContextVar("wide", default=False)


@contextmanager
def setting(variable: ContextVar[bool], value: bool) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def in_wide_form(wanted: bool = True) -> AbstractContextManager[None]:
    """For the time that a program for an accelerator is traced."""
    return setting(_wide, wanted)


def is_wide() -> bool:
    return _wide.get()
