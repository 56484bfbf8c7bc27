"""The engine's loop, compiled for one device: how many chains that holds, and how to call it."""

import time
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxnet.backend import devices
from jaxnet.backend.jax_programs import Program
from jaxnet_kernels.engine import loop
from jaxnet_kernels.records import Kernel, Shape

_MOST_CHAINS = 1024
_BUSY_WORK = 2**26
"""Array elements in a step, beyond which more chains only make it longer."""
_MEMORY_SHARE = 0.25
_ELITE = 16
_LONGEST_STEP_S = 0.005
"""A search needs its thousands of steps more than it needs further chains."""


def stack(trees: list[Any]) -> Any:
    if len(trees) == 1:
        return jax.tree.map(lambda leaf: np.asarray(leaf)[None], trees[0])
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def at_position(tree: Any, position: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[position], tree)


def _with_chains(shape: Shape, most: float) -> Shape:
    return shape._replace(chains=1 << max(int(most).bit_length() - 1, 0))


def widened(shape: Shape, work: int, instances: int, device: Any = None) -> Shape:
    """With as many chains as keep an accelerator busy, if one takes this much work a step."""
    most = (device and devices.stand_in_chains(device)) or min(_MOST_CHAINS, _BUSY_WORK // work)
    return _with_chains(shape._replace(elite=_ELITE), most / instances)


def for_step_time(shape: Shape, step_s: float) -> Shape:
    """Fewer chains, if the steps that were timed on the device are far too slow."""
    if step_s < 2 * _LONGEST_STEP_S:
        return shape
    return _with_chains(shape, shape.chains * _LONGEST_STEP_S / step_s)


def example_search(shape: Shape, state: Any, instances: int) -> tuple[loop.Search, loop.Ranked]:
    """Chains at this state, with their best states, to compile for."""
    search = stack([loop.begin(shape, state, np.zeros(shape.chains))] * instances)
    return search, at_position(search.elite, (slice(None), 0))


class Engine:
    """The programs that advance chains of this shape. `data`, `tuning` and `state` are examples,
    each with a leading axis for the instances."""

    def __init__(
        self, kernel: Kernel, shape: Shape, device: Any, data: Any, tuning: loop.Tuning, state: Any
    ) -> None:
        self.shape, self.device = shape, device
        self.is_accelerated = devices.is_accelerator(device)
        self.steps_per_s = 0.0
        """The pace of the last turn."""
        search, best = example_search(shape, at_position(state, 0), np.size(tuning.tenure))
        if not self.is_accelerated:
            stretch = loop.Stretch(*np.zeros(4, np.int32))
            both = partial(loop.advance_each, kernel, shape)
            self._advance = Program(both, device, (data, tuning, search, best, stretch))
            return
        self._example = data, tuning, search, np.int32(shape.steps)
        self._walk = Program(partial(loop.walk_each, kernel, shape), device, self._example)
        restart = partial(loop.restart_each, kernel, shape)
        self._restart = Program(restart, device, (data, tuning, search, best))

    def narrowed(self, by_time: bool) -> Shape:
        """The shape that fits the device's memory and, if asked for, steps quickly enough."""
        if not self.is_accelerated:
            return self.shape
        room = _MEMORY_SHARE * devices.memory_of(self.device) / max(self._walk.memory(), 1)
        if room < 1:
            return _with_chains(self.shape, self.shape.chains * room)
        if not by_time or self.device.platform == "cpu":
            return self.shape
        arguments = jax.device_put(self._example, self.device)
        for _ in range(2):  # the first walk loads the program
            began = time.perf_counter()
            jax.block_until_ready(self._walk(*arguments))
        return for_step_time(self.shape, (time.perf_counter() - began) / self.shape.steps)

    def walked(
        self,
        data: Any,
        tuning: loop.Tuning,
        search: loop.Search,
        migrants: loop.Ranked,
        stretch: loop.Stretch,
    ) -> tuple[loop.Search, loop.Ranked]:
        """The search after this stretch, and its best states. On an accelerator, it is one walk."""
        if not self.is_accelerated:
            return self._advance(data, tuning, search, migrants, stretch)
        tuning = loop.shortened(tuning, self.shape, stretch, np)
        if stretch.walked == 0:
            search = self._restart(data, tuning, search, migrants)
        return self._walk(data, tuning, search, stretch.steps)
