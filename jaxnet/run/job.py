"""One instance on its way to a solution."""

import math
import threading
import time
import traceback
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.errors import InputError, Violation, blaming
from jaxnet.formats.plain import plain
from jaxnet.graph.positions import positions_of
from jaxnet.instance import Instance
from jaxnet.problems import model_of, problem_named
from jaxnet.problems.encoding import Encoding
from jaxnet.problems.model import Design
from jaxnet.run.options import Options, Statistics
from jaxnet.solution import Solution, Status

_MEETS = 1e-7
"""A bound this close to the cost, as a share, proves it optimal."""
_WORTH_ANOTHER_TRY = 0.04
"""The share of the best cost that a draft must promise to save."""
_BOUND_THREAD = threading.local()


class Job:
    """All of one instance's state. It is the `Incumbent` that the search and the bound share, and
    the only way in for a design is `offer`, which checks it."""

    def __init__(
        self, instance: Instance, options: Options, budget: Budget, given: Solution | None = None
    ) -> None:
        self.instance, self.options, self.given, self.budget = instance, options, given, budget
        self.model, self.problem = model_of(instance), problem_named(instance.problem)
        self.rng = np.random.default_rng(options.seed)
        self.statistics = Statistics(int(options.seed), options.preset, options.time_limit)
        self.start: Design | None = None
        self.design: Design | None = None
        self.draft: Design | None = None
        """A suggestion that the search has yet to take up."""
        self._suggested: tuple[Design | None, float] = None, math.inf
        self.cost, self.bound = math.inf, -math.inf
        self.obstacle: str | None = None
        """The proof that there is no design."""
        self.violation = "the run ended before a first design was built"
        self.improvements: deque[tuple[Design, float]] | None = None
        """If it is set, every better design is queued here with its cost."""
        self.prepared = threading.Event()
        self._history: list[tuple[float, float]] = []
        self._notes: list[str] = []
        self.faults: list[str] = []
        self._lock, self._closed = threading.Lock(), False
        with blaming(instance.origin or instance.name):
            self._check_preset()
            if given is not None:
                self._accept(given)

    def _check_preset(self) -> None:
        search = getattr(self.model.params, "search", None)
        if self.options.preset == "paper":
            self.problem.paper(self.model)
        elif search is not None and (changed := search.model_dump(exclude_defaults=True)):
            names = ", ".join(f"search.{name}" for name in changed)
            self._notes.append(f"{names}: no effect, as `search.*` is for --preset paper alone")

    def _accept(self, given: Solution) -> None:
        """Start from the user's design, mended if it no longer fits."""
        if given.problem != self.instance.problem or given.design is None:
            fault = f"it holds no {self.instance.problem} design; give one that does"
            raise InputError(fault, "the start solution")
        try:
            self._start_from(given)
        except Violation as violation:
            fault = f"{violation}; start from a design for this network"
            raise InputError(fault, "the start solution") from None

    def _start_from(self, given: Solution) -> None:
        design, notes = self.problem.design_of(self.model, given)
        self._notes += notes
        self.offer(design, "the given start")
        if self.design is not None:
            self.start = design
            return
        # Where no design exists, none can be mended, and that is not the start's fault.
        self.refute(self.problem.obstacle(self.model))
        if self.obstacle is None:
            self._notes.append(f"the start no longer fits, and is mended: {self.violation}")
            self.start = self.problem.repair(self.model, design, self.rng)
            self.offer(self.start, "the mended start")

    @property
    def steps(self) -> list[type[Encoding]]:
        """The kinds of step to search with."""
        if self.options.preset == "paper":
            return [self.problem.paper(self.model)]
        return self.problem.steps(self.model)

    def prepare(self) -> None:
        """Look for a quick proof that there is no design, or else build one and a bound."""
        began, model = time.perf_counter(), self.model
        if self.design is None:
            self.refute(self.problem.obstacle(model))
        if self.obstacle is None and (self.start is None or not model.has_choices()):
            maker = self.steps[0] if self.options.preset == "paper" else self.problem
            self.start = maker.start(model, self.rng)
            self.offer(self.start, "the start")
        if self.cost == 0 or not model.has_choices():
            self.raise_bound(self.cost)
        elif self.obstacle is None:
            self.raise_bound(self.problem.quick_bound(model))
        self.statistics.setup_s += time.perf_counter() - began

    @property
    def wants_search(self) -> bool:
        return self.start is not None and self.model.has_choices() and not self.settled

    def prove(self, budget: Budget) -> None:
        """Work on the bound. The calling thread should do nothing else."""
        _BOUND_THREAD.is_mine = True
        with surviving([self], "the bound"):
            self.problem.bound(self.model, self, budget)

    @property
    def repeatable(self) -> bool:
        return self.options.iterations is not None or self.options.time_limit is None

    def count_rejection(self) -> None:
        self.statistics.rejected_states += 1

    def offer(self, design: Design, finder: str) -> bool:
        # What the bound has reached depends on the clock, and iterations must fix the design.
        if self.options.iterations is not None and hasattr(_BOUND_THREAD, "is_mine"):
            return True
        try:
            cost = self.model.cost(design)
        except Violation as violation:
            self.violation = str(violation)
            return False
        with self._lock:
            if cost < self.cost * (1 - 1e-12) and not self._closed:
                self.design, self.cost, self.statistics.found_by = design, cost, finder
                self._history.append((round(self.budget.elapsed(), 3), cost))
                if self.improvements is not None:
                    self.improvements.append((design, cost))
        return True

    def suggest(self, draft: Design, finder: str, promise: float) -> None:
        self.offer(draft, finder)
        if self.options.iterations is None:
            self.draft, self._suggested = draft, (draft, promise)

    def renew_draft(self) -> None:
        """A search from a draft is partly luck, so it is tried again while much is promised."""
        draft, promise = self._suggested
        if promise < self.cost * (1 - _WORTH_ANOTHER_TRY):
            self.draft = draft

    def raise_bound(self, bound: float) -> None:
        if not math.isfinite(bound):
            return
        if step := self.model.cost_step:
            # The slack keeps rounding from lifting the bound by a whole step.
            steps = math.ceil(bound / step * (1 - 1e-8) - 1e-6)
            bound = float(f"{steps * step:.13g}")
        self.bound = max(self.bound, float(bound), 0.0)

    def refute(self, reason: str | None) -> None:
        if self.design is None:
            self.obstacle = self.obstacle or reason

    @property
    def settled(self) -> bool:
        if self.design is None:
            return self.obstacle is not None
        return self.bound >= self.cost * (1 - max(self.options.gap or 0, _MEETS))

    def solution(self) -> Solution:
        """The final solution, with a warning for each fault of ours. Later offers are too late."""
        with self._lock:
            design, cost, self._closed = self.design, self.cost, True
        if self.bound > cost * (1 + 1e-6):
            self.faults.append(f"dropped the bound {self.bound}: it is above a checked design")
        for fault in self.faults:
            warnings.warn(f"{self.instance.name}: {fault}", RuntimeWarning, stacklevel=2)
        return self.solution_with(design, cost)

    def solution_with(self, design: Design | None, cost: float) -> Solution:
        """The solution as it stood when this design was the best."""
        bound = self.bound
        if bound >= cost * (1 - _MEETS):
            bound = cost if bound <= cost * (1 + 1e-6) else -math.inf
        status: Status = "optimal" if bound == cost else "feasible"
        if design is None:
            status = "not_found" if self.obstacle is None else "infeasible"
        history = [entry for entry in list(self._history) if entry[1] >= cost]
        best_s = history[-1][0] if history else None
        run = replace(self.statistics, time_to_best_s=best_s, interrupted=self.budget.stopped())
        return Solution(
            problem=str(self.instance.problem),
            instance=self.instance.name,
            status=status,
            objective=None if design is None else cost,
            lower_bound=bound if math.isfinite(bound) and status != "infeasible" else None,
            reason=(self.obstacle or self.violation) if design is None else None,
            design=plain(design),
            positions=positions_of(self.model.network),
            details={} if design is None else self._details(design),
            params=self.model.params.model_dump(),
            overrides=self.instance.overrides,
            assumptions=[*self.instance.assumptions, *self._notes],
            history=history,
            run=run.to_dict(),
        )

    def _details(self, design: Design) -> dict:
        try:
            return plain(self.problem.details(self.model, design))
        except Exception as error:  # the design is checked, and must not be lost with them
            fault = f"{self.instance.name}: the details failed, which is a bug: {error!r}"
            warnings.warn(fault, RuntimeWarning, stacklevel=2)
            return {}


@contextmanager
def surviving(jobs: list[Job], task: str) -> Iterator[None]:
    """A fault of ours costs the user neither the designs in hand, nor any other instance."""
    try:
        yield
    except Exception:
        for job in jobs:
            job.faults.append(f"{task} failed, which is a bug:\n{traceback.format_exc()}")
            job.statistics.unfinished = f"{task} failed"
