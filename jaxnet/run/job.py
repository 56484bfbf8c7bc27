"""One instance on its way to a solution."""

import math
import threading
import time
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from jaxnet.budget import Budget
from jaxnet.errors import InputError, Violation, suggestion
from jaxnet.instance import Instance
from jaxnet.problems import model_of, problem_named
from jaxnet.problems.base import Design, Preset
from jaxnet.problems.incumbent import Incumbent
from jaxnet.solution import Solution, Status

if TYPE_CHECKING:
    from jaxnet.problems.encoding import Encoding

Device = Literal["auto", "cpu", "gpu"]


@dataclass(frozen=True)
class Options:
    time_limit: float | None = None
    iterations: int | None = None
    seed: int = 0
    preset: Preset = "default"
    device: Device = "auto"

    def __post_init__(self) -> None:
        if self.time_limit is not None and not 0 <= self.time_limit < math.inf:
            raise InputError(f"give seconds from 0 up, not {self.time_limit}", "time limit")
        for name, count in (("iterations", self.iterations or 0), ("seed", self.seed)):
            if not isinstance(count, int | np.integer) or count < 0:
                raise InputError(f"give a whole number from 0 up, not {count}", name)
        for name, known in (("preset", ("default", "paper")), ("device", ("auto", "cpu", "gpu"))):
            if (value := getattr(self, name)) not in known:
                raise InputError(f"unknown {name} {value!r}; {suggestion(value, known)}", name)
        if self.device == "gpu":
            from jaxnet import devices

            devices.workers(self.device)


class Job:
    def __init__(
        self, instance: Instance, options: Options, budget: Budget, start: Solution | None = None
    ) -> None:
        self.instance, self.options = instance, options
        self.model = model_of(instance)
        self.problem = problem_named(instance.problem)
        self.incumbent = Incumbent(self.model, budget.elapsed)
        self.rng = np.random.default_rng(options.seed)
        self.start: Design | None = None if start is None else self._accept(start)
        self.given = start
        self.prepared = threading.Event()
        self.faults: list[str] = []
        self._budget = budget
        self.run: dict[str, Any] = {
            "seed": int(options.seed),
            "preset": options.preset,
            "time_limit": options.time_limit,
            "device": "cpu",
            "chains": 0,
            "iterations": 0,
            "moves_scored": 0,
            "setup_s": 0.0,
            "compile_s": 0.0,
            "search_s": 0.0,
        }

    @property
    def encoding(self) -> "type[Encoding]":
        return self.problem.encoding(self.options.preset)

    def _accept(self, start: Solution) -> Design:
        try:
            if start.problem != self.instance.problem or start.design is None:
                raise Violation(f"it holds no {self.instance.problem} design")
            self.model.cost(start.design)
        except Violation as violation:
            fault = f"{violation}; start from a design that `jaxnet check` accepts for it"
            source = self.instance.origin or self.instance.name
            raise InputError(fault, "the start solution", source) from None
        self.incumbent.offer(start.design)
        return start.design

    def prepare(self) -> None:
        """Look for a quick proof that there is no design, or else build one and a bound."""
        began = time.monotonic()
        if self.start is None or not self.model.has_choices():
            self.incumbent.obstacle = self.problem.obstacle(self.model)
            if self.incumbent.obstacle is None:
                self.start = self.problem.first_design(self.model, self.options.preset, self.rng)
                self.incumbent.offer(self.start)
        if self.incumbent.cost == 0 or not self.model.has_choices():
            self.incumbent.raise_bound(self.incumbent.cost)
        elif self.incumbent.obstacle is None:
            self.incumbent.raise_bound(self.problem.quick_bound(self.model))
        self.run["setup_s"] += time.monotonic() - began

    def solution(self) -> Solution:
        """The best that is known now."""
        known = self.incumbent
        with known.lock:
            design, cost, history = known.design, known.cost, list(known.history)
            bound = known.cost if known.optimal else known.bound
        if known.bound > cost * (1 + 1e-6) + 1e-9:
            self.faults.append(f"dropped the bound {known.bound}: it is above a checked design")
            bound = -math.inf
        for fault in self.faults:
            warnings.warn(f"{self.instance.name}: {fault}", RuntimeWarning, stacklevel=2)
        status: Status = "optimal" if bound == cost else "feasible"
        if design is None:
            status = "not_found" if known.obstacle is None else "infeasible"
        run = self.run | {
            "time_to_best_s": history[-1][0] if history else None,
            "interrupted": self._budget.stopped(),
        }
        return Solution(
            problem=str(self.instance.problem),
            instance=self.instance.name,
            status=status,
            objective=None if design is None else cost,
            lower_bound=bound if math.isfinite(bound) and status != "infeasible" else None,
            reason=(known.obstacle or known.violation) if design is None else None,
            design=design,
            details={} if design is None else self.problem.details(self.model, design),
            params=self.model.params.model_dump(),
            overrides=self.instance.overrides,
            assumptions=self.instance.assumptions,
            history=history,
            run={key: round(x, 3) if isinstance(x, float) else x for key, x in run.items()},
        )
