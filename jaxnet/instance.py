"""The instance document: a network, and the problem to solve on it."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from jaxnet.errors import InputError, suggestion, validated
from jaxnet.wording import counted

LARGEST_NUMBER = 1e18
MOST_ITEMS = {"nodes": 100_000, "links": 500_000, "demands": 2_000_000}
Amount = Annotated[float, Field(ge=0, le=LARGEST_NUMBER, allow_inf_nan=False, strict=True)]
Positive = Annotated[float, Field(gt=0, le=LARGEST_NUMBER, allow_inf_nan=False, strict=True)]
Count = Annotated[int, Field(ge=0, le=10**9)]
FiniteFloat = Annotated[float, Field(allow_inf_nan=False, strict=True)]


def _parted_by_commas(given: Any) -> Any:
    items = given if isinstance(given, list) else str(given).split(",")
    return [name for item in items if (name := str(item).strip())]


NameList = Annotated[list[str], BeforeValidator(_parted_by_commas)]
"""A list of names, or one text with commas between them."""


class StrictRecord(BaseModel):
    """A record in which an unknown field is a mistake."""

    model_config = ConfigDict(extra="forbid", defer_build=True)


class ExtensibleRecord(BaseModel):
    """A record that keeps the fields it does not know."""

    model_config = ConfigDict(extra="allow", defer_build=True)

    def get(self, field: str, default: Any = None) -> Any:
        """One of the fields that only some problems use."""
        return (self.__pydantic_extra__ or {}).get(field, default)

    def to_dict(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True)


class LaterFields(ExtensibleRecord):
    """Fields that a problem came to use after files with such names had been stored. A value that
    does not fit is the user's own, and counts as absent."""

    @model_validator(mode="wrap")
    @classmethod
    def _without_misfits(cls, given: Any, validate: Callable[[Any], Self]) -> Self:
        try:
            return validate(given)
        except ValidationError as error:
            misfits = {fault["loc"][0] for fault in error.errors()}
            return validate({name: x for name, x in given.items() if name not in misfits})


class SiteFields(LaterFields):
    site: Literal["forbidden", "installed"] | None = None
    site_cost: Amount | None = None


class FibreFields(LaterFields):
    spare_fibres: Count | None = None


class Node(ExtensibleRecord):
    name: str
    lon: FiniteFloat | None = None
    lat: FiniteFloat | None = None


class Link(ExtensibleRecord):
    source: str
    target: str
    length_km: Amount | None = None


class Demand(ExtensibleRecord):
    source: str
    target: str
    value: Amount


class Instance(ExtensibleRecord):
    """A `jaxnet-instance/1` document. With no `problem` it is a bare network."""

    format: Literal["jaxnet-instance/1"] = "jaxnet-instance/1"
    problem: str | None = None
    name: str = "network"
    directed: bool = False
    params: dict[str, Any] = Field(default_factory=dict)
    nodes: list[Node]
    links: list[Link] = Field(default_factory=list)
    demands: list[Demand] = Field(default_factory=list)
    assumptions: list[str] = Field(default_factory=list)
    """What was assumed or ignored on the way from the user's file."""
    overrides: dict[str, Any] = Field(default_factory=dict, exclude=True)
    """The settings that were applied on top of that file."""
    origin: str = Field(default="", exclude=True)
    """Where it was read from, for messages."""
    companions: dict[str, list[str]] = Field(default_factory=dict, exclude=True)
    """The names of the files that came with that one, by option: demands, model or current."""
    paper_defaults: bool = Field(default=False, exclude=True)
    """Whether the paper may supply the figures that the network lacks."""

    @classmethod
    def from_dict(cls, document: Any) -> Self:
        """The instance in a parsed `jaxnet-instance/1` document. Raises InputError.

        Args:
            document: a dictionary, as `json.load` gives it.
        """
        for table, most in MOST_ITEMS.items():
            items = document.get(table) if isinstance(document, dict) else None
            if isinstance(items, list) and len(items) > most:
                raise InputError(f"past the limit of {most:,} {table}; split the network", table)
        instance = validated(cls, document)
        names: set[str] = set()
        for position, node in enumerate(instance.nodes):
            if node.name in names:
                fault = f"{node.name!r} is the name of an earlier node; rename one"
                raise InputError(fault, f"nodes[{position}].name")
            names.add(node.name)
        if not names:
            raise InputError("the network has no nodes; list at least one", "nodes")
        for table in ("links", "demands"):
            for position, pair in enumerate(getattr(instance, table)):
                for end in ("source", "target"):
                    if (name := getattr(pair, end)) not in names:
                        fault = f"unknown node {name!r}; {suggestion(name, sorted(names))}"
                        raise InputError(fault, f"{table}[{position}].{end}")
        return instance

    def to_dict(self) -> dict[str, Any]:
        """The document, ready for `json.dump`."""
        head = {"format": self.format, "problem": self.problem, "name": self.name}
        whole = {"directed": self.directed, "params": {}, "nodes": [], "links": [], "demands": []}
        document = head | whole | super().to_dict()
        return {key: x for key, x in document.items() if x is not None or key != "problem"}

    def __repr__(self) -> str:
        tables = {"node": len(self.nodes), "link": len(self.links), "demand": len(self.demands)}
        sizes = ", ".join(counted(count, noun) for noun, count in tables.items())
        return f"<Instance {self.name!r}: {self.problem or 'no problem'}, {sizes}>"

    __str__ = __repr__

    def changed(self, *assumptions: str, **fields: Any) -> Self:
        """A copy with other fields, and the assumptions that led to them. It is not checked.

        Args:
            assumptions: notes to add.
            fields: the new values, such as `params=...`.
        """
        if assumptions:
            fields["assumptions"] = list(dict.fromkeys([*self.assumptions, *assumptions]))
        return self.model_copy(update=fields)
