"""The solution document."""

import operator
from typing import Any, Literal

from pydantic import Field

from jaxnet.instance import ExtensibleRecord, FiniteFloat
from jaxnet.wording import amount

Status = Literal["optimal", "feasible", "infeasible", "not_found"]


Stood = tuple[str, str, float | None, str | None]
"""A link or demand: its source, its target, its length or traffic, and its id."""


class Positions(ExtensibleRecord):
    """What stood at each position of the instance that was solved."""

    links: list[Stood]
    demands: list[Stood]
    marks: dict[str, dict[int, str]] = Field(default_factory=dict, exclude_if=operator.not_)
    """For the links and demands that share their ends, a digest of each one's other fields."""
    digests: dict[str, str] = Field(default_factory=dict, exclude_if=operator.not_)
    """Of the traffic in the `scenarios` and of the `live` network, in whatever order they are."""


class Solution(ExtensibleRecord):
    """A `jaxnet-solution/1` document. One made elsewhere needs only the first few fields."""

    format: Literal["jaxnet-solution/1"] = "jaxnet-solution/1"
    problem: str
    instance: str = ""
    status: Status = "feasible"
    objective: FiniteFloat | None = None
    lower_bound: FiniteFloat | None = None
    reason: str | None = None
    """Why there is no design."""
    design: dict[str, Any] | None = None
    details: dict[str, Any] = Field(default_factory=dict)
    """Figures that follow from the design, such as the parts of its cost."""
    params: dict[str, Any] = Field(default_factory=dict)
    """Every parameter in force, defaults included."""
    overrides: dict[str, Any] = Field(default_factory=dict)
    """The settings that were applied on top of the instance's file."""
    companions: dict[str, list[str]] = Field(default_factory=dict)
    """The names of the files that were given as `demands`, `model` and `current`."""
    assumptions: list[str] = Field(default_factory=list)
    history: list[tuple[float, float]] = Field(default_factory=list)
    """Seconds and cost of each improvement."""
    trace: list[dict[str, Any]] = Field(default_factory=list, exclude_if=operator.not_)
    """If it was asked for: `step`, `seconds`, `cost`, `violation`, `best`, `method` and `chain`."""
    run: dict[str, Any] = Field(default_factory=dict)
    positions: Positions | None = Field(default=None, repr=False)

    @property
    def gap(self) -> float | None:
        """The share of the cost that a better design could save at most."""
        if self.objective is None or self.lower_bound is None:
            return None
        return max(1 - self.lower_bound / self.objective, 0.0) if self.objective else 0.0

    @property
    def breach(self) -> str | None:
        """How the design passes a ceiling that the user stated. That can be only where nothing
        may be bought: for igp without circuits."""
        return self.details.get("breach")

    def __repr__(self) -> str:
        figures = {"cost": self.objective, "lower bound": self.lower_bound}
        known = [f"{name} {amount(x)}" for name, x in figures.items() if x is not None]
        known += [self.breach] if self.breach else []
        return f"<Solution of {self.instance!r}: {', '.join([self.problem, self.status, *known])}>"

    __str__ = __repr__

    def to_dict(self) -> dict[str, Any]:
        """The document, ready for `json.dump`."""
        return self.model_dump(mode="json")
