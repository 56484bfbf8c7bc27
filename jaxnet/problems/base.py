"""What a problem gives the rest of jaxnet. Nothing here imports JAX."""

import importlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from typing import TYPE_CHECKING, Any, ClassVar, Literal, TypeVar

import numpy as np
from pydantic import BaseModel

from jaxnet.budget import Budget
from jaxnet.errors import InputError, Violation, validated
from jaxnet.instance import Amount, Closed, Instance
from jaxnet.network import Network
from jaxnet.problems.exhibit import Exhibit, Pair

if TYPE_CHECKING:
    from jaxnet.problems.encoding import Encoding
    from jaxnet.problems.incumbent import Incumbent

Design = dict[str, Any]
Preset = Literal["default", "paper"]
Result = TypeVar("Result")
Record = TypeVar("Record", bound=BaseModel)


class BaseParams(Closed):
    demand_scale: Amount = 1.0


class Model(ABC):
    """An instance read as one problem, in float64. Building it raises InputError on bad data."""

    params_schema: ClassVar[type[BaseParams]]
    design_schema: ClassVar[type[BaseModel]]
    limits: ClassVar[dict[str, int]]
    """The most nodes, links and demands that an instance may have."""
    cost_step = 0.0
    """Every design's cost is a multiple of this, if it is not 0."""

    def __init__(self, instance: Instance, directed: bool = False) -> None:
        counts = {table: len(getattr(instance, table)) for table in ("nodes", "links", "demands")}
        counts["demands times links"] = counts["demands"] * counts["links"]
        for table, most in self.limits.items():
            if (count := counts[table]) > most:
                fault = f"{count:,} is past the limit of {most:,} for {instance.problem}"
                raise InputError(f"{fault}; split or merge parts of the network", table)
        self.instance = instance
        self.params: Any = validated(self.params_schema, instance.params, "params")
        self.network = Network(instance, self.params.demand_scale, directed)
        self.memo: dict[Any, Any] = {}

    def records(self, table: str, schema: type[Record]) -> list[Record]:
        """The fields that this problem adds to each node, link or demand."""
        return [
            validated(schema, item.model_extra or {}, f"{table}[{position}]")
            for position, item in enumerate(getattr(self.instance, table))
        ]

    def cost(self, design: Design) -> float:
        """The design's cost. Raises Violation at the first rule that it breaks."""
        try:
            parsed = validated(self.design_schema, design, "design")
        except InputError as error:
            raise Violation(str(error)) from None
        return float(self._cost(parsed))

    @abstractmethod
    def has_choices(self) -> bool:
        """Whether there is anything to search for. If not, the start design is optimal."""

    @abstractmethod
    def _cost(self, design: Any) -> float: ...


def once_per_model(work: Callable[[Any], Result]) -> Callable[[Any], Result]:
    """Keep a function's result with the model that it was worked out from."""

    @wraps(work)
    def remembered(model: Model) -> Result:
        if work not in model.memo:
            model.memo[work] = work(model)
        return model.memo[work]

    return remembered


def common_step(costs: Any) -> float:
    """The largest number of at most three decimals that divides every cost, or else 0."""
    thousandths = np.ravel(costs) * 1000.0
    whole = np.round(thousandths)
    if not np.allclose(thousandths, whole, rtol=1e-13, atol=0) or (whole > 2**52).any():
        return 0.0
    return float(np.gcd.reduce(whole.astype(np.int64))) / 1000


@dataclass(frozen=True)
class Problem:
    """The parts of a problem's folder. Its `encode` and `paper` import JAX, so are loaded late."""

    model: type[Model]
    prepare: Callable[[Instance], Instance]
    """Fill in, from a bare network's data, what the model needs."""
    obstacle: Callable[[Any], str | None]
    """A quickly found reason why there can be no design."""
    start: Callable[[Any, np.random.Generator], Design]
    """A design built on the host. It may break limits; the search then repairs it."""
    quick_bound: Callable[[Any], float]
    """A lower bound that takes no longer than the start, so that every design has one."""
    bound: Callable[[Any, "Incumbent", Budget], None]
    """Give the incumbent ever higher lower bounds, or a proof that there is no design."""
    details: Callable[[Any, Design], dict[str, Any]]
    summary: Callable[[dict[str, Any]], list[str]]
    """The details in a few lines."""
    exhibit: Callable[[Any, Design, Pair], Exhibit]
    recipe: type[BaseModel]
    generate: Callable[[Any, np.random.Generator], Instance]
    bound_compiles: bool = False
    """Whether the bound has a program of its own to compile, and so needs a head start."""
    one_way_demands: bool = False
    """Whether traffic from A to B is apart from traffic from B to A, even on two-way links."""

    def _module(self, name: str) -> Any:
        return importlib.import_module(f"..{name}", self.model.__module__)

    def first_design(self, model: Model, preset: Preset, rng: np.random.Generator) -> Design:
        return (self._module("paper").start if preset == "paper" else self.start)(model, rng)

    def encoding(self, preset: Preset) -> "type[Encoding]":
        return self._module("paper" if preset == "paper" else "encode").ENCODING
