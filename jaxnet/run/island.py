"""The chains that one device holds: one method, for each instance of a group."""

import copy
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
from jaxnet.run.job import Job, surviving
from jaxnet_kernels.engine import loop
from jaxnet_kernels.records import INFEASIBLE
from jaxnet_kernels.shapes import Float

_LEAST_TICK_S = 1e-4
"""A coarse clock may not move during a call."""
_TEMPERATURE_SPREAD = 2.0
_CALL_S = 0.02
"""How long a core's call should take at most, so that the search soon hears of a stop."""
_HORIZON_SHARE = 0.8
"""Of the time that is left, in which the last round should end."""
_FAR = 2**30
"""More steps than any round has."""


def stack(trees: list[Any]) -> Any:
    if len(trees) == 1:
        return jax.tree.map(lambda leaf: np.asarray(leaf)[None], trees[0])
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
        self.steps_per_s = 0.0
        """The pace of the last call of `advance`."""
        self.review_s = 0.0
        """What a turn of the host takes, for a caller that keeps count."""
        self._begin(states)

    def for_others(self, encoded: list[tuple[Encoding, Any]], rng: np.random.Generator) -> "Island":
        """An island with the same programs, for other instances of the size class."""
        other = copy.copy(self)
        other.encodings = [encoding for encoding, _ in encoded]
        other._rng = rng
        other._begin([state for _, state in encoded])
        return other

    def filled(self, per_instance: list[Any]) -> list[Any]:
        return per_instance + per_instance[-1:] * (self._width - len(per_instance))

    def _begin(self, states: list[Any]) -> None:
        searches = [
            loop.begin(self.shape, state, self._rng.integers(2**32, size=self.shape.chains))
            for state in self.filled(states)
        ]
        self.search = stack(searches)
        self.best = at_position(self.search.elite, (slice(None), 0))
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

    @property
    def elite(self) -> loop.Ranked:
        return jax.tree.map(np.asarray, self.search.elite)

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

    def horizon_within(self, seconds: float) -> float:
        """In steps, for `advance`."""
        return _HORIZON_SHARE * max(seconds, 1e-9) * (self.steps_per_s or math.inf)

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
            self._advance = Program(both, self.device, (*chains, self.best, self._stretch(0, 0)))

    def step_seconds(self) -> float:
        """As timed on the device, after a first walk that loads the program. Nothing is kept."""
        data, tuning = jax.device_put(self.orders(0), self.device)
        for _ in range(2):
            began = time.perf_counter()
            jax.block_until_ready(self._walk(data, tuning, self.search, np.int32(self.shape.steps)))
        return (time.perf_counter() - began) / self.shape.steps

    def _stretch(self, steps: float, horizon: float) -> loop.Stretch:
        walks_per_round = self.encodings[0].walks_per_round
        figures = steps, self._walks % walks_per_round, walks_per_round, min(horizon, _FAR)
        return loop.Stretch(*np.array(figures, np.int32))

    def _steps_in_a_call(self, budget: Budget) -> int:
        if self.encodings[0].accelerated:
            return self.shape.steps
        return self.whole_walks(self.steps_per_s * min(budget.left(), _CALL_S))

    def _walked(
        self, data: Any, tuning: loop.Tuning, migrants: loop.Ranked, stretch: loop.Stretch
    ) -> tuple[loop.Search, loop.Ranked]:
        """The search after this stretch, and its best states."""
        if not self.encodings[0].accelerated:
            return self._advance(data, tuning, self.search, migrants, stretch)
        tuning = loop.shortened(tuning, self.shape, stretch, np)
        search = self.search
        if stretch.walked == 0:
            search = self._restart(data, tuning, search, migrants)
        return self._walk(data, tuning, search, stretch.steps)

    def advance(
        self, orders: Any, migrants: loop.Ranked, steps: float, horizon: float, budget: Budget
    ) -> tuple[int, np.ndarray]:
        """Search for `steps` steps, or until the budget ends, but at least once. The last round
        ends within `horizon` steps. Returns the steps made, and each instance's moves scored."""
        data, tuning = orders
        if self.device.platform != "cpu":
            data, migrants = jax.device_put((data, migrants), self.device)
        made = 0
        scored = []
        began = time.perf_counter()
        while not made or (made < steps and not budget.spent()):
            count = int(min(self._steps_in_a_call(budget), steps - made))
            stretch = self._stretch(count, horizon - made)
            self.search, best = self._walked(data, tuning, migrants, stretch)
            scored.append(self.search.chains.scored)
            self._walks += math.ceil(count / self.shape.steps)
            made += count
            # An accelerator is kept one walk ahead; a core gains nothing from running ahead.
            scored[-1 if self.device.platform == "cpu" else -2 % len(scored)].block_until_ready()
            self.steps_per_s = made / max(time.perf_counter() - began, _LEAST_TICK_S)
        self.best = jax.tree.map(np.asarray, best)
        aspirations = np.asarray(self.search.chains.aspiration)
        self._least_ranks = np.minimum(self._least_ranks, aspirations.min(1))
        return made, np.sum(scored, (0, 2), float)[: len(self.encodings)]

    def forget_ranks(self) -> None:
        """Start a new round in which no state seen so far counts as good."""
        search = self.search

        def unranked(members: Any) -> Any:
            return members._replace(rank=np.full(members.rank.shape, np.inf, np.float32))

        chains = search.chains._replace(
            round_best=unranked(search.chains.round_best),
            restart_point=unranked(search.chains.restart_point),
            aspiration=np.full(search.chains.aspiration.shape, np.inf, np.float32),
        )
        self.search = loop.Search(chains, unranked(search.elite))
        self.best = unranked(self.best)
        self._walks = 0


def best_of(islands: list[Island]) -> loop.Ranked:
    """Each instance's best state, over islands that take the same method."""
    if len(islands) == 1:
        return islands[0].best
    each = stack([island.best for island in islands])
    return at_position(each, (each.rank.argmin(0), np.arange(each.rank.shape[1])))


def _good_states(islands: list[Island], position: int, rng: np.random.Generator) -> list[Any]:
    """An instance's best state on each island, and a member of each elite."""
    states = []
    for island in islands:
        member = position, rng.integers(island.shape.elite)
        states.append(at_position(island.best.state, position))
        states.append(at_position(island.elite.state, member))
    return states


def review(islands: list[Island], jobs: list[Job], budget: Budget) -> None:
    """The host's turn, for islands that share their encodings."""
    best = best_of(islands)
    stale = False
    for position, job in enumerate(jobs):
        if not job.has_failed:
            own = at_position(best, position)
            states = [own.state, *_good_states(islands, position, job.rng)]
            with surviving([job], "the search"):
                stale |= islands[0].encodings[position].review(own, states, job, budget)
    for island in islands if stale else []:
        island.forget_ranks()
