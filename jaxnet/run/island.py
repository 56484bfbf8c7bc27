"""The chains that one device holds: one kind of step, for each instance of a group."""

from functools import partial
from typing import Any

import jax
import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.compiling import Program
from jaxnet.problems.encoding import Encoding
from jaxnet_kernels.engine import loop

_ACCELERATOR_CHAINS = 4096
_ACCELERATOR_MOVES = 2**26


def stack(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def at_position(tree: Any, position: Any) -> Any:
    return jax.tree.map(lambda leaf: leaf[position], tree)


def shape_for(encoding: Encoding, instances: int) -> loop.Shape:
    """A CPU core does best with few, long chains; an accelerator needs thousands to be busy."""
    if not encoding.accelerated or encoding.ONE_CHAIN:
        return encoding.shape
    chains = min(_ACCELERATOR_CHAINS, _ACCELERATOR_MOVES // encoding.work) // instances
    power_of_two = 1 << max(chains.bit_length() - 1, 0)
    return encoding.shape._replace(chains=power_of_two, elite=16)


class Island:
    """Chains that begin at `states`, and the programs that advance them."""

    def __init__(
        self, encodings: list[Encoding], states: list[Any], shape: loop.Shape, device: Any
    ) -> None:
        self.encodings, self.shape, self.device = encodings, shape, device
        self.walk = partial(loop.walk_each, encodings[0].kernel, shape)
        self.restart = partial(loop.restart_each, encodings[0].kernel, shape)
        self.warmth = 0.0
        self.begin(states)

    def begin(self, states: list[Any]) -> None:
        """Forget everything, and start afresh from these states."""
        searches = [
            loop.begin(self.shape, state, encoding.rng.integers(2**32, size=self.shape.chains))
            for encoding, state in zip(self.encodings, states)
        ]
        self.search = jax.device_put(stack(searches), self.device)
        self.leaders = stack([at_position(search.elite, 0) for search in searches])
        self.elite = stack([search.elite for search in searches])
        self.reached = self.leaders.rank
        """The best ranks of its own chains since then, even if they have been forgotten."""
        self._walks, self._joined = 0, (0.0, 0.0)

    def join(self, now: float, stage: float) -> None:
        """Let the rest of the leg, from `now` on, run through the schedule from `stage` on."""
        self._joined, self.warmth = (now, stage), 0.0

    def orders(self, progress: float) -> tuple[Any, loop.Tuning]:
        """The instances' data, and their tunings when this share of the search has passed."""
        since, stage = self._joined
        progress = stage + (1 - stage) * (progress - since) / (1 - since)
        tunings = [own.offset_tuning(progress, self.warmth) for own in self.encodings]
        tuning = loop.Tuning(*np.array(tunings, np.float32).T)
        return stack([encoding.data for encoding in self.encodings]), tuning

    def whole_walks(self, steps: float) -> int:
        """About that many steps. A part of a walk takes as long as a whole one."""
        return max(int(steps) // self.shape.steps, 1) * self.shape.steps

    def compile_walk(self) -> None:
        self._walk = Program(self.walk, self.device, (*self.orders(0), self.search, np.int32(0)))

    def compile_restart(self) -> None:
        """It runs seldom, so it is compiled in a hurry."""
        arguments = *self.orders(0), self.search, self.leaders
        self._restart = Program(self.restart, self.device, arguments, effort=0)

    def advance(
        self, orders: Any, guests: loop.Ranked, steps: float, horizon: float, budget: Budget
    ) -> tuple[int, np.ndarray]:
        """Search for `steps` steps, or until the budget ends, but at least once.

        Limits bite only as a round ends, so the last is shortened to end within `horizon` steps.
        Returns the steps made, and the moves scored for each instance.
        """
        round_steps, walks_per_round = orders[1].round_steps, self.encodings[0].walks_per_round
        data, tuning, guests = jax.device_put((*orders, guests), self.device)
        made, scored = 0, []
        while not made or (made < steps and not budget.spent()):
            walked = self._walks % walks_per_round
            if walked == 0:
                self.search = self._restart(data, tuning, self.search, guests)
            room = max(walked * self.shape.steps + horizon - made, 1)
            if room < round_steps.max():
                shortened = np.minimum(round_steps, np.float32(room))
                tuning = tuning._replace(round_steps=jax.device_put(shortened, self.device))
            count = int(min(self.shape.steps, steps - made))
            self.search, leaders = self._walk(data, tuning, self.search, np.int32(count))
            scored.append(self.search.chains.scored)
            self._walks, made = self._walks + 1, made + count
            # An accelerator is kept one walk ahead; a core gains nothing from running ahead.
            scored[-1 if self.device.platform == "cpu" else -2 % len(scored)].block_until_ready()
        wanted = leaders, self.search.elite, self.search.chains.aspiration
        self.leaders, self.elite, records = jax.device_get(wanted)
        self.reached = np.minimum(self.reached, records.min(1))
        return made, np.sum(scored, (0, 2), float)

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
        self.leaders, self._walks = unranked(self.leaders), 0
