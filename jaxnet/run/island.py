"""The chains that one device holds: one method, for each instance of a group."""

import math
import time
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.compiling import Program
from jaxnet.problems.encoding import Encoding
from jaxnet.problems.model import Design
from jaxnet_kernels.engine import loop
from jaxnet_kernels.engine.records import INFEASIBLE
from jaxnet_kernels.shapes import Float

_LEAST_TICK_S = 1e-4
"""A coarse clock may not move during a call."""
_TEMPERATURE_SPREAD = 2.0


def stack(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def at_position(tree: Any, position: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[position], tree)


class Island:
    """Chains that begin at `states`, and the programs that advance them. Copies of the last
    instance fill the batch up to `width`, so that the groups of a class share their programs."""

    def __init__(
        self,
        encodings: list[Encoding],
        states: list[Any],
        shape: loop.Shape,
        device: Any,
        width: int = 0,
        rng: np.random.Generator | None = None,
    ) -> None:
        self.encodings = encodings
        self.shape = shape
        self.device = device
        self.walk = partial(loop.walk_each, encodings[0].kernel, shape)
        self.restart = partial(loop.restart_each, encodings[0].kernel, shape)
        self._width = width
        self._rng = rng or encodings[0].rng
        self._steps_per_s = math.inf
        self._begin(states)

    def filled(self, per_instance: list[Any]) -> list[Any]:
        return per_instance + per_instance[-1:] * (self._width - len(per_instance))

    def _begin(self, states: list[Any]) -> None:
        searches = [
            loop.begin(self.shape, state, self._rng.integers(2**32, size=self.shape.chains))
            for state in self.filled(states)
        ]
        self.search = jax.device_put(stack(searches), self.device)
        self.best = stack([at_position(search.elite, 0) for search in searches])
        self.elite = stack([search.elite for search in searches])
        self._least_ranks = self.best.rank
        self._walks = 0

    def start_from(self, designs: list[Design | None]) -> None:
        """The one way for a design into the chains: they forget all, and begin there. For None,
        or a design that the arrays cannot hold, they begin at their own best state."""
        states = []
        for position, (encoding, design) in enumerate(zip(self.encodings, designs)):
            if design is not None and encoding.holds(design):
                states.append(encoding.encode(design))
            else:
                states.append(at_position(self.best.state, position))
        self._begin(states)

    @property
    def reached(self) -> Float[np.ndarray, "instances"]:
        """The least that its own feasible states have cost since they began, in money."""
        ranks = self._least_ranks[: len(self.encodings)].astype(float)
        costs = ranks * [encoding.cost_unit for encoding in self.encodings]
        return np.where(ranks < INFEASIBLE, costs, np.inf)

    def orders(self, stage: float, temperature_offset: float = 0.0) -> tuple[Any, loop.Tuning]:
        """The instances' data, and their tunings at this share of the schedule."""
        tunings = [own.offset_tuning(stage, temperature_offset) for own in self.encodings]
        if self.shape.chains > 1:
            tunings = [
                tuning._replace(resampling=own.RESAMPLING, temperature_spread=_TEMPERATURE_SPREAD)
                for own, tuning in zip(self.encodings, tunings)
            ]
        tuning = loop.Tuning(*np.array(self.filled(tunings), np.float32).T)
        return stack(self.filled([encoding.data for encoding in self.encodings])), tuning

    def steps_within(self, seconds: float) -> float:
        """At the pace of the last call of `advance`."""
        return max(seconds, 1e-9) * self._steps_per_s

    def whole_walks(self, steps: float) -> int:
        """About that many steps. A part of a walk takes as long as a whole one."""
        return max(int(steps) // self.shape.steps, 1) * self.shape.steps

    def compile(self) -> None:
        """Compile or load its programs."""
        chains = *self.orders(0), self.search
        if self.encodings[0].accelerated:
            self._walk = Program(self.walk, self.device, (*chains, np.int32(0)))
            self._restart = Program(self.restart, self.device, (*chains, self.best))
        else:
            both = partial(loop.advance_each, self.encodings[0].kernel, self.shape)
            self._advance = Program(both, self.device, (*chains, self.best, np.False_, np.int32(0)))

    def step_seconds(self) -> float:
        """As timed on the device, after a first walk that loads the program. Nothing is kept."""
        data, tuning = jax.device_put(self.orders(0), self.device)
        for _ in range(2):
            began = time.perf_counter()
            jax.block_until_ready(self._walked(data, tuning, None, False, self.shape.steps))
        return (time.perf_counter() - began) / self.shape.steps

    def _walked(self, data: Any, tuning: Any, migrants: Any, restarts: bool, steps: int) -> Any:
        """The search after one more walk, and its best states."""
        if not self.encodings[0].accelerated:
            return self._advance(
                data, tuning, self.search, migrants, np.bool_(restarts), np.int32(steps)
            )
        search = self._restart(data, tuning, self.search, migrants) if restarts else self.search
        return self._walk(data, tuning, search, np.int32(steps))

    def advance(
        self, orders: Any, migrants: loop.Ranked, steps: float, horizon: float, budget: Budget
    ) -> tuple[int, np.ndarray]:
        """Search for `steps` steps, or until the budget ends, but at least once.

        Limits bite only as a round ends, so the last is shortened to end within `horizon` steps.
        Returns the steps made, and the moves scored for each instance.
        """
        round_steps = orders[1].round_steps
        walks_per_round = self.encodings[0].walks_per_round
        data, tuning, migrants = jax.device_put((*orders, migrants), self.device)
        made = 0
        scored = []
        began = time.perf_counter()
        while not made or (made < steps and not budget.spent()):
            walked = self._walks % walks_per_round
            room = max(walked * self.shape.steps + horizon - made, 1)
            if room < round_steps.max():
                shortened = np.minimum(round_steps, np.float32(room))
                tuning = tuning._replace(round_steps=jax.device_put(shortened, self.device))
            count = int(min(self.shape.steps, steps - made))
            self.search, best = self._walked(data, tuning, migrants, walked == 0, count)
            scored.append(self.search.chains.scored)
            self._walks = self._walks + 1
            made = made + count
            # An accelerator is kept one walk ahead; a core gains nothing from running ahead.
            scored[-1 if self.device.platform == "cpu" else -2 % len(scored)].block_until_ready()
        wanted = best, self.search.elite, self.search.chains.aspiration
        self.best, self.elite, aspirations = jax.device_get(wanted)
        self._least_ranks = np.minimum(self._least_ranks, aspirations.min(1))
        self._steps_per_s = made / max(time.perf_counter() - began, _LEAST_TICK_S)
        return made, np.sum(scored, (0, 2), float)[: len(self.encodings)]

    def forget_ranks(self) -> None:
        """Start a new round in which no state seen so far counts as good."""
        search = jax.device_get(self.search)

        def unranked(members: Any) -> Any:
            return members._replace(rank=np.full_like(members.rank, np.inf))

        chains = search.chains._replace(
            round_best=unranked(search.chains.round_best),
            restart_point=unranked(search.chains.restart_point),
            aspiration=np.full_like(search.chains.aspiration, np.inf),
        )
        self.search = jax.device_put(loop.Search(chains, unranked(search.elite)), self.device)
        self.best = unranked(self.best)
        self._walks = 0


def best_of(islands: list[Island]) -> loop.Ranked:
    """Each instance's best state, over islands that take the same method."""
    each = stack([island.best for island in islands])
    return at_position(each, (each.rank.argmin(0), np.arange(each.rank.shape[1])))


def good_states(islands: list[Island], position: int, rng: np.random.Generator) -> list[Any]:
    """An instance's best state on each island, and a member of each elite."""
    states = []
    for island in islands:
        member = position, rng.integers(island.shape.elite)
        states.append(at_position(island.best.state, position))
        states.append(at_position(island.elite.state, member))
    return states
