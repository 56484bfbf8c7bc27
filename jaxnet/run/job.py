"""One instance on its way to a solution."""

import math
import traceback
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.clock import WorkTimer
from jaxnet.backend.memory import uncollected
from jaxnet.errors import InputError, Violation, blaming
from jaxnet.formats.plain import plain
from jaxnet.graph.positions import positions_of
from jaxnet.instance import Instance
from jaxnet.problems import model_of, problem_named, search_settings
from jaxnet.problems.details import details_of
from jaxnet.problems.method import Method
from jaxnet.problems.model import Design
from jaxnet.run import trace
from jaxnet.run.incumbent import GAIN, MEETS, Best
from jaxnet.run.options import Options, Statistics
from jaxnet.solution import Solution, Status


class Job:
    def __init__(
        self,
        instance: Instance,
        options: Options,
        budget: Budget,
        given: Solution | None = None,
        swept: dict[str, Any] | None = None,
    ) -> None:
        self.instance, self.options, self.budget, self.given = instance, options, budget, given
        sizes = len(instance.nodes), len(instance.links), len(instance.demands)
        self.statistics = Statistics(int(options.seed), options.preset, options.time_limit, *sizes)
        self.statistics.swept = swept or {}
        self.rng = np.random.default_rng(options.seed)
        self.start: Design | None = None
        self.is_prepared = False
        self.faults: list[str] = []
        self.notes: list[str] = []
        self.steps: list[trace.Step] = []
        self._is_papers = options.preset == "paper"
        with host_work([self]), blaming(instance.origin or instance.name):
            self.model = model_of(instance)
            self.problem = problem_named(instance.problem)
            self.best = Best(self.model, options, budget)
            search_settings.require_effect(self.problem, self.model, self._is_papers)
            if given is not None:
                self._start_from(given)

    def new_rng(self, *purpose: object) -> np.random.Generator:
        """A stream of its own for each purpose, so that threads need not take turns at one."""
        return np.random.default_rng([self.options.seed, zlib.crc32(repr(purpose).encode())])

    def _start_from(self, given: Solution) -> None:
        """The user's design, mended if it no longer fits."""
        if given.problem != self.instance.problem or given.design is None:
            fault = f"it holds no {self.instance.problem} design; give one that does"
            raise InputError(fault, "the start solution")
        try:
            design, notes = self.problem.design_of(self.model, given)
            self.notes += notes
            if self.best.offer(design, "the given start"):
                self.start = design
                return
            # Where no design exists, none can be mended, and that is not the start's fault.
            self.best.refute(self.problem.bound.refute(self.model))
            if self.best.infeasibility_proof is None:
                self.notes.append(f"the start no longer fits, and is mended: {self.best.violation}")
                self.start = self.problem.live.repair(self.model, design, self.rng)
                self.best.offer(self.start, "the mended start")
        except Violation as violation:
            fault = f"{violation}; start from a design for this network"
            raise InputError(fault, "the start solution") from None

    @cached_property
    def methods(self) -> list[type[Method]]:
        """The most promising first. Asking for them imports JAX."""
        return search_settings.methods(self.problem, self.model, self._is_papers)

    def prepare(self, budget: Budget | None = None) -> None:
        """Look for a quick proof that there is no design, or else build one and a bound. A plain
        design is always made, and is improved only within the budget."""
        model, best, watch = self.model, self.best, Budget()
        if best.design is None:
            best.refute(self.problem.bound.refute(model))
        if best.infeasibility_proof is None and (self.start is None or not model.has_choices()):
            if self._is_papers and self.problem.paper:
                self.start = self.problem.paper(model).start(model, self.rng)
            else:
                self.start = self.problem.start(model, self.rng, budget or Budget())
            best.offer(self.start, "the start")
        if best.cost == 0 or not model.has_choices():
            best.raise_bound(best.cost)
        elif best.infeasibility_proof is None:
            best.raise_bound(self.problem.bound.quick(model))
        self.statistics.setup_s += watch.elapsed()

    @property
    def wants_search(self) -> bool:
        is_open = self.start is not None and self.model.has_choices() and not self.best.settled
        return is_open and self.statistics.unfinished != "the search failed"

    def is_like(self, other: "Job") -> bool:
        """Whether one program can search both, given the same sizes."""
        settings = [getattr(job.model.params, "search", None) for job in (self, other)]
        return self.methods == other.methods and (settings[0] == settings[1] or not self._is_papers)

    def tidy(self, budget: Budget) -> None:
        """The last pass, after which no other design is taken."""
        best = self.best
        with surviving([self], "writing a design out"):
            best.catch_up(at_once=True)
        best.close()
        # The pass reads a design and writes another, which must then be checked.
        budget = Budget(budget.left() - 2 * best.check_s, budget)
        is_wanted = self.options.time_limit != 0 and self.model.has_choices()
        if best.design is None or self._is_papers or not is_wanted or budget.spent():
            return
        with surviving([self], "the last pass"):
            if (design := self.problem.tidy(self.model, best.design, budget)) is None:
                return
            cost = self.model.cost_or_infinity(design)
            if cost < best.cost * GAIN:
                best.keep(design, cost, "the last pass")
            elif cost <= best.cost * (1 + 1e-13):
                best.design = design

    def solution(self) -> Solution:
        """The final solution, with a warning for each fault of ours."""
        best = self.best
        best.close()
        if best.bound > best.cost * (1 + 1e-6):
            self.faults.append(f"dropped the bound {best.bound}: it is above a checked design")
        for fault in self.faults:
            warnings.warn(f"{self.instance.name}: {fault}", RuntimeWarning, stacklevel=2)
        return self.solution_with(best.design, best.cost)

    @uncollected()
    def solution_with(self, design: Design | None, cost: float) -> Solution:
        """The solution as it stood when this design was the best."""
        best = self.best
        bound, proof, reason = best.bound, best.infeasibility_proof, best.violation
        if allowed := self.instance.get("model_allows"):
            # What was proved holds for our model, and the user's is wider.
            reason = f"{proof or reason}; a design with {allowed} may exist"
            bound, proof = -math.inf, None
        if bound >= cost * (1 - MEETS):
            bound = cost if bound <= cost * (1 + 1e-6) else -math.inf
        status: Status = "optimal" if bound == cost else "feasible"
        if design is None:
            status = "not_found" if proof is None else "infeasible"
        with host_work([self]):
            details, written = self._details(design), plain(design)
        history = [entry for entry in list(best.history) if entry[1] >= cost]
        run = replace(
            self.statistics,
            compile_s=self.budget.compile_s(),
            time_to_best_s=history[-1][0] if history else None,
            found_by=best.found_by,
            rejected_states=best.rejections,
            interrupted=self.budget.stopped(),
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
            params=search_settings.params_in_force(self.model, self.statistics.methods),
            overrides=self.instance.overrides,
            companions=self.instance.companions,
            assumptions=[*self.instance.assumptions, *dict.fromkeys(self.notes)],
            history=history,
            trace=trace.rows_of(self.steps, history, best.found_by or "")
            if self.options.trace
            else [],
            run=run.to_dict(),
        )

    def _details(self, design: Design | None) -> dict:
        try:
            return {} if design is None else details_of(self.problem, self.model, design)
        except Exception as error:  # the design is checked, and must not be lost with them
            fault = f"{self.instance.name}: the details failed, which is a bug: {error!r}"
            warnings.warn(fault, RuntimeWarning, stacklevel=2)
            return {}


@contextmanager
def host_work(jobs: list[Job]) -> Iterator[None]:
    """Charge this thread's time to the jobs, in equal parts."""
    timer = WorkTimer()
    yield
    for job in jobs:
        job.statistics.host_s += timer.elapsed() / len(jobs)


@contextmanager
def surviving(jobs: list[Job], task: str) -> Iterator[None]:
    """A fault of ours costs the user neither the designs in hand, nor any other instance."""
    try:
        yield
    except InputError as error:  # past a size limit that only the work itself shows
        for job in jobs:
            job.best.violation = job.statistics.unfinished = str(error)
    except Exception:
        for job in jobs:
            job.faults.append(f"{task} failed, which is a bug:\n{traceback.format_exc()}")
            job.statistics.unfinished = f"{task} failed"
