"""A method in JAX, on one device: some chains for each instance of a group."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from jaxnet.backend import devices
from jaxnet.backend.budget import Budget
from jaxnet.backend.chains import Engine, at_position, stack
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.model import Design
from jaxnet.run.job import Job, surviving
from jaxnet.run.searchers.protocol import WORK_PER_TURN, DeviceLostError, Turn
from jaxnet.run.trace import Step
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


@contextmanager
def watching(device: Any) -> Iterator[None]:
    """An accelerator's failure becomes one that the scheduler can go on from."""
    try:
        yield
    except jax.errors.JaxRuntimeError as error:
        if not devices.is_accelerator(device):
            raise
        raise DeviceLostError(device, str(error).split("\n")[0][:200]) from error


class Encoded:
    """A group as one method's arrays, which its searchers share. Copies of the last instance fill
    it up to `width`, so that the groups of a size class share their programs."""

    def __init__(self, jobs: list[Job], methods: list[KernelMethod], width: int) -> None:
        self.jobs, self.methods, self._width = jobs, methods, width
        self.starts = [own.encode(own.first_design) for own in methods]
        self.unreported: list[KernelSearcher] = []

    def filled(self, per_instance: list[Any]) -> list[Any]:
        return per_instance + per_instance[-1:] * (self._width - len(per_instance))

    def orders(self, stage: float, warmth: float, chains: int) -> tuple[Any, loop.Tuning]:
        """The instances' data, and their tunings at this share of the schedule."""
        tunings = [own.tuning(stage, warmth) for own in self.methods]
        if chains > 1:
            many = {"resampling": self.methods[0].RESAMPLING}
            tunings = [x._replace(temperature_spread=_TEMPERATURE_SPREAD, **many) for x in tunings]
        tuning = loop.Tuning(*np.array(self.filled(tunings), np.float32).T)
        return stack(self.filled([own.data for own in self.methods])), tuning

    def review(self, budget: Budget, is_last: bool) -> None:
        """One look at the best states of all searchers, which then pass to each of them."""
        searchers, self.unreported = sorted(self.unreported, key=lambda x: x.rank), []
        each = stack([searcher.best for searcher in searchers])
        best = at_position(each, (each.rank.argmin(0), np.arange(each.rank.shape[1])))
        is_stale = False
        for position, (job, method) in enumerate(zip(self.jobs, self.methods)):
            if job.statistics.unfinished == "the search failed":
                continue
            leader = at_position(best, position)
            states = [leader.state]
            for searcher in searchers:
                states += searcher.good_states(position, job.rng)
            # New data would come too late, but a state may still have to be mended or examined.
            is_idle = is_last and method.DECIDES_FEASIBILITY and job.best.design is not None
            with surviving([job], "the search"):
                is_stale |= method.review(
                    leader, states, job.best, Budget(0) if is_idle else budget
                )
        for searcher in searchers:
            searcher.migrants = best
            if is_stale:
                searcher.forget_ranks()


class KernelSearcher:
    """`rank` is its place among those that share the arrays."""

    def __init__(
        self, encoded: Encoded, engine: Engine, rank: int, rng: np.random.Generator
    ) -> None:
        self._encoded, self._engine, self.rank, self._rng = encoded, engine, rank, rng
        self._method, self._shape = encoded.methods[0], engine.shape
        self.chains, self.is_accelerated = engine.shape.chains, engine.is_accelerated
        self.platform, self.device_kind = engine.device.platform, devices.name_of(engine.device)
        self.epochs = self._method.epoch_steps, self._method.epoch_growth
        self._begin(encoded.starts)

    def _begin(self, states: list[Any]) -> None:
        searches = [
            loop.begin(self._shape, state, self._rng.integers(2**32, size=self.chains))
            for state in self._encoded.filled(states)
        ]
        self._search = stack(searches)
        self.best = self.migrants = at_position(self._search.elite, (slice(None), 0))
        self._least_ranks = self.best.rank
        self._walks = 0

    def start_from(self, designs: list[Design | None]) -> None:
        if self._method.ONE_CHAIN:  # a paper's method is one unbroken chain
            return
        states = []
        for position, (method, design) in enumerate(zip(self._encoded.methods, designs)):
            if design is not None and method.holds(design):
                states.append(method.encode(design))
            else:
                states.append(at_position(self.best.state, position))
        self._begin(states)

    @property
    def reached(self) -> Float[np.ndarray, "instances"]:
        ranks = self._least_ranks[: len(self._encoded.jobs)].astype(float)
        costs = ranks * [method.cost_unit for method in self._encoded.methods]
        if not self._method.DECIDES_FEASIBILITY:
            costs = np.maximum(costs, [job.best.least_cost for job in self._encoded.jobs])
        return np.where(ranks < INFEASIBLE, costs, np.inf)

    def _whole_walks(self, steps: float) -> int:
        """About that many steps. A part of a walk takes as long as a whole one."""
        return max(int(steps) // self._shape.steps, 1) * self._shape.steps

    def steps_to_report(self, made: int, left: float) -> float:
        most = min(self._method.steps_per_review, self._method.steps_to_first_review + made / 2)
        affordable = WORK_PER_TURN / self._method.work if left < math.inf else math.inf
        return self._whole_walks(min(most, affordable))

    def _stretch(self, turn: Turn, made: int, horizon: float) -> loop.Stretch:
        affordable = self._engine.steps_per_s * min(turn.budget.left(), _CALL_S)
        is_brief = self.is_accelerated or self._shape.traces
        steps = min(self._whole_walks(0 if is_brief else affordable), turn.steps - made)
        walks = self._method.walks_per_round
        figures = steps, self._walks % walks, walks, min(horizon - made, _FAR)
        return loop.Stretch(*np.array(figures, np.int32))

    def advance(self, turn: Turn) -> tuple[int, Float[np.ndarray, "instances"]]:
        engine, watch = self._engine, Budget()
        data, tuning = self._encoded.orders(turn.stage, turn.warmth, self.chains)
        by_clock = _HORIZON_SHARE * max(turn.seconds_left, 1e-9) * (engine.steps_per_s or math.inf)
        horizon = turn.steps_left if turn.steps_left < math.inf else by_clock
        made, scored, migrants = 0, [], self.migrants
        with watching(engine.device):
            if self.platform != "cpu":
                data, migrants = jax.device_put((data, migrants), engine.device)
            while not made or (made < turn.steps and not turn.budget.spent()):
                turn.budget.yield_to_compiler()
                stretch = self._stretch(turn, made, horizon)
                self._search, best = engine.walked(data, tuning, self._search, migrants, stretch)
                scored.append(self._search.chains.scored)
                self._walks += math.ceil(stretch.steps / self._shape.steps)
                if self._shape.traces:
                    self._note_steps(turn.first_step + made, int(stretch.steps), turn.chain)
                made += int(stretch.steps)
                # An accelerator is kept one walk ahead; a core gains nothing from running ahead.
                scored[-1 if self.platform == "cpu" else -2 % len(scored)].block_until_ready()
                engine.steps_per_s = made / max(watch.elapsed(), _LEAST_TICK_S)
            self.best = jax.tree.map(np.asarray, best)
        aspirations = np.asarray(self._search.chains.aspiration)
        self._least_ranks = np.minimum(self._least_ranks, aspirations.min(1))
        if self not in self._encoded.unreported:
            self._encoded.unreported.append(self)
        return made, np.sum(scored, (0, 2), float)[: len(self._encoded.jobs)]

    def _note_steps(self, before: int, count: int, chain: int) -> None:
        traces = np.asarray(self._search.trace)[:, :count].tolist()
        for job, method, own in zip(self._encoded.jobs, self._encoded.methods, traces):
            seconds, known = round(job.budget.elapsed(), 4), job.best.least_cost
            for step, (cost, violation) in enumerate(own, before + 1):
                cost *= method.cost_unit
                is_feasible = violation == 0 and method.DECIDES_FEASIBILITY
                best = min(cost, known) if is_feasible else known
                job.steps.append(Step(step, seconds, cost, violation, best, method.KEY, chain))

    def report(self, budget: Budget, is_last: bool) -> None:
        if self._encoded.unreported:
            self._encoded.review(budget, is_last)

    def good_states(self, position: int, rng: np.random.Generator) -> list[Any]:
        """An instance's best state, and a member of its elite."""
        elite = jax.tree.map(np.asarray, self._search.elite.state)
        member = position, rng.integers(self._shape.elite)
        return [at_position(self.best.state, position), at_position(elite, member)]

    def forget_ranks(self) -> None:
        """Start a new round in which no state seen so far counts as good."""
        self._search = loop.forgotten(self._search)
        self.best = self.migrants = loop.unranked(self.best)
        self._walks = 0
