"""The searches that one thread runs on one device: a lane for each instance of a piece."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxnet.budget import Budget
from jaxnet.compiling import compiled
from jaxnet.problems.encoding import Encoding
from jaxnet_kernels import tabu
from jaxnet_kernels.arrays import batched

_ACCELERATOR_CHAINS = 4096
_ACCELERATOR_MOVES = 2**26


def stack(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def at_position(tree: Any, position: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[position], tree)


def tunings(encodings: list[Encoding], progress: float) -> tabu.Tuning:
    table = np.array([encoding.tuning(progress) for encoding in encodings], np.float32)
    return tabu.Tuning(*table.T)


def shape_for(encoding: Encoding, platform: str, lanes: int) -> tabu.Shape:
    """A CPU core does best with few, long chains; an accelerator needs thousands to be busy."""
    if platform == "cpu" or encoding.ONE_CHAIN:
        return encoding.shape
    chains = min(_ACCELERATOR_CHAINS, _ACCELERATOR_MOVES // encoding.work) // lanes
    return encoding.shape._replace(chains=max(1 << max(chains.bit_length() - 1, 0), 1), elite=16)


def programs(kernel: tabu.Kernel, shape: tabu.Shape) -> tuple[Callable, Callable]:
    """`walk`, which also gives each lane's leader, and `restart`, over a batch of lanes."""

    def walk(data: Any, tuning: Any, search: Any, steps: Any) -> tuple[Any, Any]:
        search = batched(partial(tabu.walk, kernel, shape, steps=steps))(data, tuning, search)
        return search, batched(tabu.leader)(search)

    def restart(data: Any, tuning: Any, search: Any, guest: Any) -> Any:
        return tabu.restart(kernel, shape, data, tuning, search, guest)

    return walk, batched(restart)


class Island:
    def __init__(
        self, encodings: list[Encoding], states: list[Any], shape: tabu.Shape, device: Any
    ) -> None:
        self.kernel, self.pace = encodings[0].kernel, encodings[0].pace
        self.shape, self.device = shape, device
        searches = [
            tabu.begin(shape, state, encoding.rng.integers(2**32, size=shape.chains))
            for encoding, state in zip(encodings, states)
        ]
        self.search = jax.device_put(stack(searches), device)
        self.leaders = stack([at_position(search.elite, 0) for search in searches])
        self.elite = stack([search.elite for search in searches])
        self._walks = 0
        self._programs: dict[int, Any] = {}

    def compile(self, which: int, data: Any, tuning: Any) -> None:
        """Program 0 walks, and program 1 restarts."""
        last = (np.int32(0), self.leaders)[which]
        function = programs(self.kernel, self.shape)[which]
        name = which, self.kernel.score.__module__, self.kernel.score.__name__, self.shape
        arguments = data, tuning, self.search, last
        self._programs[which] = compiled(
            repr(name), function, self.device, arguments, hot=which == 0
        )

    def advance(
        self, data: Any, tuning: Any, guests: Any, steps: int, horizon: float, budget: Budget
    ) -> tuple[int, float]:
        """Search for `steps` steps, or until the budget ends. Returns the steps and seconds.

        Limits bite only as a round ends, so the last is shortened to end within `horizon` steps.
        """
        walk, restart = self._programs[0], self._programs[1]
        began, round_steps = time.monotonic(), tuning.round_steps
        data, tuning, guests = jax.device_put((data, tuning, guests), self.device)
        made, leaders = 0, self.leaders
        while made < steps and not budget.spent():
            if (walked := self._walks % self.pace.walks_per_round) == 0:
                self.search = restart(data, tuning, self.search, guests)
            if (room := max(walked * self.shape.steps + horizon - made, 1)) < round_steps.max():
                shortened = np.minimum(round_steps, np.float32(room))
                tuning = tuning._replace(round_steps=jax.device_put(shortened, self.device))
            count = min(self.shape.steps, steps - made)
            self.search, leaders = walk(data, tuning, self.search, np.int32(count))
            self._walks, made = self._walks + 1, made + count
            if self.device.platform == "cpu":
                # An accelerator's queue is kept full; a core gains nothing from running ahead.
                leaders.rank.block_until_ready()
        self.leaders, self.elite = jax.device_get((leaders, self.search.elite))
        return made, time.monotonic() - began

    def forget_ranks(self) -> None:
        """Start a new round in which no state seen so far counts as good."""
        search = jax.device_get(self.search)

        def unranked(members: Any) -> Any:
            return members._replace(rank=np.full_like(members.rank, np.inf))

        chains = search.chains._replace(
            peak=unranked(search.chains.peak),
            anchor=unranked(search.chains.anchor),
            record=np.full_like(search.chains.record, np.inf),
        )
        self.search = jax.device_put(tabu.Search(chains, unranked(search.elite)), self.device)
        self.leaders, self._walks = unranked(self.leaders), 0
