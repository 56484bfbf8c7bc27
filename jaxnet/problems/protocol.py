"""What a problem gives the rest of jaxnet: a few parts, each made of plain functions.

A function's `model` is an instance of the problem's `Model`. Nothing here imports JAX.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from pydantic import BaseModel

from jaxnet.backend.budget import Budget
from jaxnet.errors import InputError, Violation, require
from jaxnet.graph.lookup import Down
from jaxnet.graph.positions import Renumbering, renumbering
from jaxnet.instance import Instance
from jaxnet.problems.columns import SHARED, Kind, Rows
from jaxnet.problems.exhibit import Exhibit, Pair, plain_exhibit
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.method import Method
from jaxnet.problems.model import Design, Incumbent, Model
from jaxnet.solution import Solution
from jaxnet_kernels.shapes import Float

Random = np.random.Generator


def refuse_for_paper(unmodelled: list[str]) -> None:
    """Refuse the paper preset for an instance that uses these features."""
    if unmodelled:
        fault = f"the paper does not model {', '.join(unmodelled)}; leave out that, or --preset"
        raise InputError(fault, "preset")


def _nothing(*arguments: Any) -> None:
    return None


def _unchanged(instance: Instance) -> Instance:
    return instance


def _as_it_was(model: Any, earlier: Solution, renumbering: Renumbering) -> Design:
    require(not renumbering.moves_any, "its links or demands are in another order")
    return earlier.design or {}


def _cannot_mend(model: Any, design: Design, rng: Random) -> Design:
    raise Violation(f"{model.instance.problem} cannot mend designs")


def _line_for_each(details: dict[str, Any]) -> list[str]:
    return [f"{name}: {value}" for name, value in details.items()]


class Bound(NamedTuple):
    """What can be proved. A bound must hold over the whole model."""

    quick: Callable[[Any], float] = lambda model: -math.inf
    """A lower bound that takes no longer than the start, so that every design has one."""
    refute: Callable[[Any], str | None] = _nothing
    """A quickly found proof that there is no design, in the user's names."""
    prove: Callable[[Any, Incumbent, Budget], None] = _nothing
    """Gives the incumbent ever higher bounds, or a proof that there is no design, until the budget
    ends. It runs in a thread of its own, and offers any design that it comes upon."""
    settle: Callable[[Any, Incumbent, Budget], None] = _nothing
    """The same, for a moment before anything compiles. It returns at once unless the instance is
    so small that an exact program is likely to settle it."""


class Live(NamedTuple):
    """How an earlier design is used, as a start or as the live network."""

    carried_over: Callable[[Any, Solution, Renumbering], Design] = _as_it_was
    """The design in this instance's positions. Raises Violation for what cannot be matched."""
    repair: Callable[[Any, Design, Random], Design] = _cannot_mend
    """A start near a design that no longer fits. Raises Violation for another network's."""
    with_current: Callable[[Any, Design], Instance] | None = None
    """The instance with this design as its live network. Raises Violation for a misfit."""
    also_of: tuple[str, ...] = ()
    """Other problems whose designs `with_current` takes, as they are."""
    deduced: Callable[[Any, Instance], Instance] | None = None
    """The instance with the demands that explain the model's counters."""


class Flows(Protocol):
    """Where a design's traffic goes while some things are down."""

    @property
    def scenarios(self) -> Sequence[str]: ...

    def through(self, arc: int, down: Down, scenario: int) -> Float[np.ndarray, "demands"]:
        """Each demand's traffic on an arc."""

    def shares(self, demand: int, down: Down, scenario: int) -> Float[np.ndarray, "arcs"]:
        """The share of a demand's traffic on each arc."""


class View(NamedTuple):
    """How a checked design is shown."""

    details: Callable[[Any, Design], dict[str, Any]] = lambda model, design: {}
    """Figures for the solution file."""
    summary: Callable[[dict[str, Any]], list[str]] = _line_for_each
    """The details in a few lines."""
    tables: Callable[[Any, Design], dict[str, Rows]] = lambda model, design: {}
    """The design in the user's names, for the report and for `export`. On a map, `nodes` and
    `links` are the features' properties, so those two must have a row for each, in order."""
    exhibit: Callable[[Any, Design, Pair], Exhibit] = plain_exhibit
    """The report's picture and bill. The pair names two nodes whose paths to draw."""
    columns: Mapping[str, Kind] = {}
    """The kinds of the tables' columns, beside those of `columns.SHARED`."""
    flows: Callable[[Any, Design], Flows] | None = None
    """For `explain`."""

    def kinds(self) -> dict[str, Kind]:
        return SHARED | dict(self.columns)


class Generator(NamedTuple):
    """Random instances, for `generate`."""

    recipe: type[BaseModel]
    """The settings."""
    generate: Callable[[Any, Random], Instance]
    """An instance, from validated settings."""


class Posing(NamedTuple):
    """How a user's network becomes an instance."""

    prepare: Callable[[Instance], Instance] = _unchanged
    """Fills in what the model needs. A paper's figures need the network's `paper_defaults`."""
    resolve: Callable[[Instance], Instance] = _unchanged
    """Turns what a table says in a planner's terms into the model's own fields."""
    one_way_demands: bool = False
    """Whether traffic from A to B is apart from traffic from B to A, even on two-way links."""


@dataclass(frozen=True, eq=False)
class Problem:
    """A design problem, composed of parts."""

    name: str
    model: type[Model]
    start: Callable[[Any, Random, Budget], Design]
    """A first design, which may break limits. It is improved only while the budget lasts."""
    methods: Callable[[Any], Sequence[type[Method]]]
    """Those that suit an instance, the most promising first. Import the kernels in here: importing
    JAX takes a second, which `check` or a start design need not spend."""
    bound: Bound = field(default_factory=Bound)
    live: Live = field(default_factory=Live)
    view: View = field(default_factory=View)
    generator: Generator | None = None
    posing: Posing = field(default_factory=Posing)
    tidy: Callable[[Any, Design, Budget], Design | None] = _nothing
    """The last pass: a design that costs no more, and changes less or has shorter paths."""
    paper: Callable[[Any], type[KernelMethod]] | None = None
    """The method of `--preset paper`. Raises InputError for what the paper does not model."""
    scored: Callable[[Any], type[KernelMethod]] | None = None
    """The method whose moves the scorer lists, if that is not the first kernel."""

    def scored_method(self, model: Model) -> type[KernelMethod]:
        if self.scored is not None:
            return self.scored(model)
        return next(method for method in self.methods(model) if issubclass(method, KernelMethod))

    def design_of(self, model: Model, earlier: Solution) -> tuple[Design, list[str]]:
        """An earlier solution's design in this instance's positions, and what was assumed."""
        found = renumbering(earlier.positions, model.network)
        return self.live.carried_over(model, earlier, found), found.notes
