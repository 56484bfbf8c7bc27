"""What both searches share: lightpaths wait for a place, and take it from others."""

from collections.abc import Callable
from typing import Any, TypeVar

from jax import lax

from jaxnet_kernels.ops.arrays import Flag, select
from jaxnet_kernels.ops.form import is_wide

Tree = TypeVar("Tree")
FREE, RESERVED = -1, -2
"""The owners of slots that no lightpath has."""
CLOSED = 1e20
"""The price of what may not be taken."""


def as_long_as(
    goes_on: Callable[[Tree], Flag], body: Callable[[Tree], Tree], first: Tree, most: int = 1
) -> Any:
    """A loop that an accelerator goes through just `most` times, so as not to wait for the host."""
    if not is_wide():
        return lax.while_loop(goes_on, body, first)
    for _ in range(most):
        first = select(goes_on(first), body(first), first)
    return first


def only_if(is_wanted: Flag, work: Callable[[], Tree], otherwise: Tree) -> Tree:
    """A branch. An accelerator does the work in any case, so as not to wait for the host."""
    if is_wide():
        return select(is_wanted, work(), otherwise)
    return lax.cond(is_wanted, work, lambda: otherwise)
