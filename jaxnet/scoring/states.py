"""Designs on the device, and the arrays and programs that go with them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import jax
import numpy as np

from jaxnet.backend import devices
from jaxnet.backend.chains import at_position, stack
from jaxnet.backend.jitting import device_named, on_device, placed
from jaxnet.backend.padding import padded, real
from jaxnet.errors import InputError
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet_kernels.engine import scoring

Position = int | tuple[int, int]
_WORK_AT_ONCE = {False: 2**21, True: 2**28}
"""On a core, and on an accelerator."""
_programs: dict[tuple, Callable[..., Any]] = {}


def _stacked_with_room(trees: list[Any]) -> Any:
    """What one instance has learnt may take more room than another's. Zeros stand for nothing."""

    def stacked(*leaves: Any) -> Any:
        shape = np.max([np.shape(leaf) for leaf in leaves], 0).astype(int)
        return np.stack([x if np.shape(x) == tuple(shape) else padded(x, *shape) for x in leaves])

    return jax.tree.map(stacked, *trees)


@dataclass(frozen=True, eq=False)
class Layout:
    """Each instance's arrays, all of one size. It never changes."""

    methods: list[KernelMethod]
    penalties: list[float]
    """In the kernels' units."""
    has_true_scores: bool
    is_many: bool
    device_name: str

    def __getstate__(self) -> dict[str, Any]:
        return {name: vars(self)[name] for name in self.__dataclass_fields__}

    @cached_property
    def _constants(self) -> Any:
        each = [
            scoring.Constants(method.data, real(method.cost_unit), real(penalty))
            for method, penalty in zip(self.methods, self.penalties)
        ]
        constants = _stacked_with_room(each) if self.is_many else each[0]
        return placed(constants, device_named(self.device_name))

    def run(self, function: Callable[..., Any], *batches: Any) -> Any:
        """One of the functions of `engine.scoring`, for every design."""
        method, device = self.methods[0], device_named(self.device_name)
        at_once = max(_WORK_AT_ONCE[devices.is_accelerator(device)] // method.work, 1)
        how = scoring.Scoring(method.kernel, self.has_true_scores, at_once, self.is_many)
        if (key := (function, how, device)) not in _programs:
            _programs[key] = on_device(partial(scoring.for_each, function, how), device, True)
        return _programs[key](self._constants, *batches)

    def options(self, method: KernelMethod, state: Any) -> int:
        """How many moves each group has."""
        return jax.eval_shape(method.kernel.score, method.data, state).shape[1]

    def scored(self, batches: list[Any]) -> "States":
        """From a batch of states for each instance."""
        arrays = stack(batches) if self.is_many else batches[0]
        arrays, table = self.run(scoring.scored, arrays)
        return States(arrays, table, self)


@dataclass(frozen=True)
class States:
    """Designs as arrays on the device. It is a JAX tree, whose leading axis is the batch; with
    several instances, one for those comes first. It can be pickled, and indexed as an array of that
    shape is, but one design stays a batch of one."""

    arrays: Any
    table: Any
    layout: Layout = field(metadata={"static": True}, repr=False)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        axes = "instances by " * self.layout.is_many + "designs by moves"
        return f"<States: {axes} {self.table.shape}>"

    def __getitem__(self, key: Any) -> "States":
        layout, parts = self.layout, (self.arrays, self.table)
        if layout.is_many:
            chosen, key = key if isinstance(key, tuple) else (key, slice(None))
            if not (isinstance(chosen, slice) and chosen == slice(None)):
                chosen = np.arange(len(self))[chosen]
                layout = replace(
                    layout,
                    methods=[layout.methods[at] for at in chosen.ravel()],
                    penalties=[layout.penalties[at] for at in chosen.ravel()],
                    is_many=chosen.ndim > 0,
                )
                parts = at_position(parts, chosen)
        if isinstance(key, int | np.integer):
            key = [range(self.table.shape[-2])[key]]
        key = key if isinstance(key, slice | jax.Array) else np.asarray(key)
        arrays, table = at_position(parts, (slice(None), key) if layout.is_many else key)
        return States(arrays, table, layout)


jax.tree_util.register_dataclass(States)


def by_instance(states: States, tree: Any) -> list[Any]:
    """Arrays with the leading axes of these states, on the host, as a batch for each instance."""
    tree = jax.device_get(tree)
    return [at_position(tree, at) for at in range(len(states))] if states.layout.is_many else [tree]


def only(states: States, position: Position) -> States:
    """One design, as a batch of one."""
    shape = states.table.shape[:-1]
    numbers = position if isinstance(position, tuple) else (position,)
    if len(numbers) != len(shape):
        cure = "the instance and the design, such as (0, 3)" if len(shape) > 1 else "one number"
        raise InputError(f"give {cure}", "position")
    if not all(-size <= number < size for number, size in zip(numbers, shape)):
        raise InputError(f"there are only {' by '.join(map(str, shape))}", f"design {position}")
    return states[position]


def first_state(states: States) -> Any:
    return at_position(jax.device_get(states.arrays), 0)
