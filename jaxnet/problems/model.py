"""An instance read as one problem: its rules and its costs, in float64."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import wraps
from typing import Any, ClassVar, Protocol, TypeVar

import numpy as np
from pydantic import BaseModel, Field

from jaxnet.backend.memory import uncollected
from jaxnet.errors import InputError, Violation, validated
from jaxnet.graph.network import Network
from jaxnet.instance import Amount, Instance, NameList, StrictRecord

Design = dict[str, Any]
Result = TypeVar("Result")
Record = TypeVar("Record", bound=BaseModel)


class BaseParams(StrictRecord):
    """What every problem's parameters begin with."""

    LEFT_UNSAID: ClassVar[frozenset[str]] = frozenset({"search", "ignore"})
    """What a saved instance spells out only if it was given: options that are off by default."""
    FROM_THE_PAPER: ClassVar[frozenset[str]] = frozenset()
    """Those whose defaults are a paper's figures, which a user's network gets only if asked."""

    demand_scale: Amount = 1.0
    ignore: NameList = Field(default_factory=list)


def parsed_as(schema: type[Record], design: Design) -> Record:
    """Raises Violation if the design has another form."""
    try:
        return validated(schema, design, "design")
    except InputError as error:
        raise Violation(str(error)) from None


class Model(ABC):
    """One problem's rules for one instance. Building it raises InputError on bad data."""

    params_schema: ClassVar[type[BaseParams]] = BaseParams
    design_schema: ClassVar[type[BaseModel]]
    limits: ClassVar[dict[str, int]] = {}
    """The most nodes, links and demands that an instance may have."""
    cost_step = 0.0
    """Every design's cost is a multiple of this, if it is not 0."""
    costs_money = True
    """If not, as for a peak or a count of hops, a cost is shown without the input's currency."""
    MET_ANYWAY: ClassVar[frozenset[str]] = frozenset()
    """Requirements that no design can break, such as forbidden sites where none is chosen."""
    WAKING: ClassVar[dict[str, str]] = {}
    """For the fields that only some settings use, the setting that would make each count."""

    def __init__(self, instance: Instance, directed: bool = False) -> None:
        self.instance = instance
        for table in ("nodes", "links", "demands"):
            self.require_size(table, len(getattr(instance, table)))
        self.require_size("demands times links", len(instance.demands) * len(instance.links))
        listed = instance.get("scenarios")
        self.scenario_count = max(len(listed), 1) if isinstance(listed, list) else 1
        for table in ("demands", "links"):
            count = self.scenario_count * len(getattr(instance, table))
            self.require_size(f"scenarios times {table}", count)
        self.params: Any = validated(self.params_schema, instance.params, "params")
        self.network = Network(instance, self.params.demand_scale, directed)
        self.memo: dict[Any, Any] = {}
        self._fields_read: set[str] = set()

    def require_size(self, what: str, count: int) -> None:
        """Refuse an instance that has more of something than `limits` allows."""
        if count > (most := self.limits.get(what, count)):
            fault = f"{count:,} is past the limit of {most:,} for {self.instance.problem}"
            raise InputError(f"{fault}; split or merge parts of the network", what)

    def records(self, table: str, schema: type[Record]) -> list[Record]:
        """The fields that this problem adds to each node, link or demand."""
        self._fields_read |= {field.alias or name for name, field in schema.model_fields.items()}
        return [
            validated(schema, item.model_extra or {}, f"{table}[{position}]")
            for position, item in enumerate(getattr(self.instance, table))
        ]

    def parsed(self, design: Design) -> Any:
        """The design as a `design_schema`. Raises Violation if it has another form."""
        return parsed_as(self.design_schema, design)

    def cost_or_infinity(self, design: Design) -> float:
        try:
            return self.cost(design)
        except Violation:
            return np.inf

    @uncollected()
    def cost(self, design: Design) -> float:
        """The design's cost. Raises Violation at the first rule that it breaks."""
        return float(self.checked_cost(self.parsed(design)))

    @abstractmethod
    def checked_cost(self, design: Any) -> float:
        """The same for a parsed design."""

    def params_in_force(self) -> dict[str, Any]:
        return self.params.model_dump()

    def fields_in_use(self) -> set[str]:
        """What the problem models, of nodes, links and demands and at the top level. An instance
        that requires anything else is refused. By default, the fields that `records` has read."""
        return self._fields_read

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"memo": {}}  # what it has worked out can be worked out again

    def has_choices(self) -> bool:
        """Whether there is anything to search for. If not, the start design is optimal."""
        return True


class Incumbent(Protocol):
    """What is known of an instance so far. The search and the bound share it across threads."""

    design: Design | None
    cost: float
    """Of `design`; infinite while there is none."""
    bound: float

    @property
    def least_cost(self) -> float:
        """Of `design`, or of a cheaper one that waits to be checked."""

    @property
    def settled(self) -> bool:
        """Whether no more work is wanted."""

    @property
    def clock_steers(self) -> bool:
        """If not, steps end the search, and the seed must fix what the methods find."""

    def offer(self, design: Design, finder: str) -> bool:
        """Check a design, and keep it if it is the best yet. `finder` says what found it, and
        steers nothing. False if the design breaks a rule."""

    def offer_later(self, write: Callable[[], Design], cost: float, finder: str) -> None:
        """`offer`, for a design that is slow to write out and check. It may wait for the end of
        the search, and is dropped if a cheaper one comes first."""

    def count_rejection(self) -> None:
        """Take note that a method called a design feasible, and the model did not."""

    def suggest(self, warm_start: Design, finder: str) -> None:
        """Offer a design that is worth searching from, even if it is dear or breaks a limit."""

    def raise_bound(self, bound: float) -> None:
        """Take note of a lower bound that holds over the whole model."""

    def refute(self, reason: str | None) -> None:
        """Take note of a proof, if there is one, that the instance has no design."""


def magnitude(incumbent: Incumbent, otherwise: float) -> float:
    """About what the optimum costs, for scaling a program."""
    known = (
        x for x in (min(incumbent.cost, 100 * incumbent.bound), incumbent.cost) if 0 < x < np.inf
    )
    return next(known, otherwise)


def once_per_model(work: Callable[[Any], Result]) -> Callable[[Any], Result]:
    """Keep a function's result with the model that it was worked out from."""

    @wraps(work)
    def remembered(model: Model) -> Result:
        if work not in model.memo:
            model.memo[work] = work(model)
        return model.memo[work]

    return remembered


def once_per_design(work: Callable[[Any, Design], Result]) -> Callable[..., Result]:
    """Keep a function's result for the last design, which its caller must not change."""

    @wraps(work)
    def remembered(model: Model, design: Design) -> Result:
        known = model.memo.get(work)
        if known is None or known[0] is not design:
            known = model.memo[work] = design, work(model, design)
        return known[1]

    return remembered
