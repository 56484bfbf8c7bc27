"""One instance on its way to a solution."""

import math
import threading
import time
import traceback
import warnings
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.memory import uncollected
from jaxnet.errors import InputError, Violation, blaming
from jaxnet.formats.plain import plain
from jaxnet.graph.positions import positions_of
from jaxnet.instance import Instance
from jaxnet.problems import model_of, problem_named
from jaxnet.problems.details import details_of
from jaxnet.problems.encoding import Encoding
from jaxnet.problems.host import HostMethod
from jaxnet.problems.method import Method
from jaxnet.problems.model import Design
from jaxnet.run.bound_view import SeenFromTheBound
from jaxnet.run.options import Options, Statistics
from jaxnet.run.search_settings import checked_settings, params_in_force
from jaxnet.solution import Solution, Status

_MEETS = 1e-7
"""A bound this close to the cost, as a share, proves it optimal."""
_WRITING_SPACING = 15
"""Between two designs that can wait, this many times as long passes as checking one takes."""


class _Unwritten(NamedTuple):
    write: Callable[[], Design]
    cost: float
    finder: str


class Job:
    """All of one instance's state. It is the `Incumbent` that the search and the bound share, and
    the only way in for a design is `offer`, which checks it."""

    def __init__(
        self, instance: Instance, options: Options, budget: Budget, given: Solution | None = None
    ) -> None:
        worked_s = time.thread_time()
        self.instance = instance
        self.options = options
        self.given = given
        self.budget = budget
        self.model = model_of(instance)
        self.problem = problem_named(instance.problem)
        self.rng = np.random.default_rng(options.seed)
        sizes = len(instance.nodes), len(instance.links), len(instance.demands)
        self.statistics = Statistics(int(options.seed), options.preset, options.time_limit, *sizes)
        self.start: Design | None = None
        self.design: Design | None = None
        self.warm_start: Design | None = None
        """A design from the bound that the search has yet to take up."""
        self.cost = math.inf
        self.check_s = 0.0
        """What checking the last design took. Writing one out takes about as long."""
        self._checked_at = 0.0
        self._unwritten: _Unwritten | None = None
        self.bound = -math.inf
        self.infeasibility_proof: str | None = None
        self.violation = "the run ended before a first design was built"
        self.improvements: deque[tuple[Design, float]] | None = None
        """If it is set, every better design is queued here with its cost."""
        self.prepared = threading.Event()
        self._history: list[tuple[float, float]] = []
        self._notes: list[str] = []
        self.faults: list[str] = []
        self._lock = threading.Lock()
        self._closed = False
        with blaming(instance.origin or instance.name):
            self._notes += checked_settings(self.problem, self.model, options.preset)
            if given is not None:
                self._accept(given)
        self.statistics.host_s = time.thread_time() - worked_s

    def note(self, assumption: str) -> None:
        self._notes.append(assumption)

    def new_rng(self, *purpose: object) -> np.random.Generator:
        """A stream of its own for each purpose, so that threads need not take turns at one."""
        return np.random.default_rng([self.options.seed, zlib.crc32(repr(purpose).encode())])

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
        self.refute(self.problem.infeasibility_proof(self.model))
        if self.infeasibility_proof is None:
            self._notes.append(f"the start no longer fits, and is mended: {self.violation}")
            self.start = self.problem.repair(self.model, design, self.rng)
            self.offer(self.start, "the mended start")

    def _is_picked(self, method: type[Method]) -> bool:
        picked = getattr(getattr(self.model.params, "search", None), "methods", None)
        return picked is None or method.KEY in picked

    @property
    def kernel_methods(self) -> list[type[Encoding]]:
        """The most promising first. Asking for them imports JAX."""
        if self.options.preset == "paper":
            return [self.problem.paper(self.model)]
        return list(filter(self._is_picked, self.problem.methods(self.model)))

    @property
    def host_method(self) -> type[HostMethod] | None:
        if self.options.preset == "paper":
            return None
        method = self.problem.host_method(self.model)
        return method if method and self._is_picked(method) else None

    def prepare(self, budget: Budget | None = None) -> None:
        """Look for a quick proof that there is no design, or else build one and a bound. A plain
        design is always made, and is improved only within the budget."""
        began = time.perf_counter()
        model = self.model
        budget = budget or Budget()
        if self.design is None:
            self.refute(self.problem.infeasibility_proof(model))
        if self.infeasibility_proof is None and (self.start is None or not model.has_choices()):
            if self.options.preset == "paper":
                self.start = self.kernel_methods[0].start(model, self.rng)
            else:
                self.start = self.problem.start_within(model, self.rng, budget)
            self.offer(self.start, "the start")
        if self.cost == 0 or not model.has_choices():
            self.raise_bound(self.cost)
        elif self.infeasibility_proof is None:
            self.raise_bound(self.problem.quick_bound(model))
        self.statistics.setup_s += time.perf_counter() - began

    def start_again(self, budget: Budget) -> None:
        """With more time, if the plain start was no design."""
        if self.design is None and self.given is None and self.wants_search:
            with surviving([self], "building a start"):
                self.offer(self.problem.start_within(self.model, self.rng, budget), "the start")

    @property
    def wants_search(self) -> bool:
        return self.start is not None and self.model.has_choices() and not self.settled

    @property
    def has_failed(self) -> bool:
        return self.statistics.unfinished == "the search failed"

    def settle(self, budget: Budget) -> None:
        """Let an exact program try for a moment, if the instance is small enough for that."""
        if self.options.iterations is None and self.options.preset != "paper":
            with surviving([self], "the bound"):
                self.problem.settle(self.model, SeenFromTheBound(self), budget)

    def prove(self, budget: Budget) -> None:
        with surviving([self], "the bound"):
            self.problem.bound(self.model, SeenFromTheBound(self), budget)

    @property
    def clock_steers(self) -> bool:
        return self.options.clock_steers

    def count_rejection(self) -> None:
        self.statistics.rejected_states += 1

    def offer(self, design: Design, finder: str) -> bool:
        began = time.thread_time()
        try:
            cost = self.model.cost(design)
        except Violation as violation:
            self.violation = str(violation)
            return False
        self.check_s = time.thread_time() - began
        self._checked_at = time.perf_counter()
        with self._lock:
            if cost < self.cost * (1 - 1e-12) and not self._closed:
                self.design = design
                self.cost = cost
                self.statistics.found_by = finder
                self._history.append((round(self.budget.elapsed(), 3), cost))
                if self.improvements is not None:
                    self.improvements.append((design, cost))
        return True

    @property
    def least_cost(self) -> float:
        unwritten = self._unwritten
        return self.cost if unwritten is None else min(self.cost, unwritten.cost)

    def offer_later(self, write: Callable[[], Design], cost: float, finder: str) -> None:
        with self._lock:
            if cost < self.least_cost * (1 - 1e-12):
                self._unwritten = _Unwritten(write, cost, finder)
        self.catch_up()

    def catch_up(self, at_once: bool = False) -> None:
        """Write out and check the design that waits, if that is due."""
        is_due = time.perf_counter() > self._checked_at + _WRITING_SPACING * self.check_s
        unwritten = self._unwritten
        if unwritten is None or not (at_once or is_due or not self.clock_steers):
            return
        self._checked_at = math.inf  # so that no other thread does the same meanwhile
        if unwritten.cost < self.cost and not self.offer(unwritten.write(), unwritten.finder):
            self.count_rejection()
        self._checked_at = time.perf_counter()
        with self._lock:
            if self._unwritten is unwritten:
                self._unwritten = None

    def tidy(self, budget: Budget) -> None:
        """The last pass, after which no other design is taken."""
        with surviving([self], "writing a design out"):
            self.catch_up(at_once=True)
        with self._lock:
            self._closed = True
        # The pass reads a design and writes another, which must then be checked.
        budget = Budget(budget.left() - 2 * self.check_s, budget)
        is_wanted = self.options.preset != "paper" and self.options.time_limit != 0
        if self.design is None or not (is_wanted and self.model.has_choices()) or budget.spent():
            return
        with surviving([self], "the last pass"):
            design = self.problem.tidy(self.model, self.design, budget)
            cost = math.inf if design is None else self.model.cost_or_infinity(design)
            if design is None or cost > self.cost * (1 + 1e-13):
                return
            if cost >= self.cost * (1 - 1e-12):
                self.design = design
                return
            self._closed = False
            self.offer(design, "the last pass")
            self._closed = True

    def suggest(self, warm_start: Design, finder: str) -> None:
        self.offer(warm_start, finder)
        self.warm_start = warm_start

    def take_warm_start(self) -> Design | None:
        """Or else the best design."""
        design = self.warm_start
        self.warm_start = None
        return design or self.design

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
            self.infeasibility_proof = self.infeasibility_proof or reason

    @property
    def settled(self) -> bool:
        if self.design is None:
            return self.infeasibility_proof is not None
        return self.bound >= self.least_cost * (1 - max(self.options.gap or 0, _MEETS))

    def solution(self) -> Solution:
        """The final solution, with a warning for each fault of ours. Later offers are too late."""
        with self._lock:
            design = self.design
            cost = self.cost
            self._closed = True
        if self.bound > cost * (1 + 1e-6):
            self.faults.append(f"dropped the bound {self.bound}: it is above a checked design")
        for fault in self.faults:
            warnings.warn(f"{self.instance.name}: {fault}", RuntimeWarning, stacklevel=2)
        return self.solution_with(design, cost)

    @uncollected()
    def solution_with(self, design: Design | None, cost: float) -> Solution:
        """The solution as it stood when this design was the best."""
        bound, proof, reason = self.bound, self.infeasibility_proof, self.violation
        if allowed := self.instance.get("model_allows"):
            # What was proved holds for our model, and the user's is wider.
            reason = f"{proof or reason}; a design with {allowed} may exist"
            bound, proof = -math.inf, None
        if bound >= cost * (1 - _MEETS):
            bound = cost if bound <= cost * (1 + 1e-6) else -math.inf
        status: Status = "optimal" if bound == cost else "feasible"
        if design is None:
            status = "not_found" if proof is None else "infeasible"
        worked_s = time.thread_time()
        details = {} if design is None else self._details(design)
        written = plain(design)
        host_s = self.statistics.host_s + time.thread_time() - worked_s
        history = [entry for entry in list(self._history) if entry[1] >= cost]
        best_s = history[-1][0] if history else None
        run = replace(
            self.statistics, host_s=host_s, time_to_best_s=best_s, interrupted=self.budget.stopped()
        )
        return Solution(
            problem=str(self.instance.problem),
            instance=self.instance.name,
            status=status,
            objective=None if design is None else cost,
            lower_bound=bound if math.isfinite(bound) and status != "infeasible" else None,
            reason=(proof or reason) if design is None else None,
            design=written,
            positions=positions_of(self.model.network),
            details=details,
            params=params_in_force(self.model, self.statistics.methods),
            overrides=self.instance.overrides,
            companions=self.instance.companions,
            assumptions=[*self.instance.assumptions, *self._notes],
            history=history,
            run=run.to_dict(),
        )

    def _details(self, design: Design) -> dict:
        try:
            return details_of(self.problem, self.model, design)
        except Exception as error:  # the design is checked, and must not be lost with them
            fault = f"{self.instance.name}: the details failed, which is a bug: {error!r}"
            warnings.warn(fault, RuntimeWarning, stacklevel=2)
            return {}


@contextmanager
def host_work(jobs: list[Job]) -> Iterator[None]:
    """Charge this thread's time to the jobs, in equal parts."""
    worked_s = time.thread_time()
    yield
    for job in jobs:
        job.statistics.host_s += (time.thread_time() - worked_s) / len(jobs)


@contextmanager
def surviving(jobs: list[Job], task: str) -> Iterator[None]:
    """A fault of ours costs the user neither the designs in hand, nor any other instance."""
    try:
        yield
    except Exception:
        for job in jobs:
            job.faults.append(f"{task} failed, which is a bug:\n{traceback.format_exc()}")
            job.statistics.unfinished = f"{task} failed"
