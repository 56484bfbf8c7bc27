"""Which of its two forms a kernel is traced in.

A CPU wants loops over short rows, and tables that are worked out once and kept. On an accelerator
each operation is a launch, so it wants few and wide ones. The helpers in `ops` ask here and
choose, so that a method is written once. Both forms give the same scores.
"""

from contextlib import AbstractContextManager

import jax

# JAX keys its caches of traces by such a context, so that one form's never serves the other.
_wide = jax.make_user_context(default_value=False)


def in_wide_form(wanted: bool = True) -> AbstractContextManager[None]:
    """For the time that a program for an accelerator is traced."""
    return _wide(wanted)


def is_wide() -> bool:
    return _wide.value
