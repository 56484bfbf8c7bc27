"""Settings that say how to read a file, and that supply what it lacks."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr

from jaxnet.errors import validated
from jaxnet.formats.units import rate_named
from jaxnet.instance import Amount, Count, NameList, Positive, StrictRecord


def _as_names(given: Any) -> list[str]:
    return [str(name) for name in (given if isinstance(given, list) else [given])]


def _as_rate(name: str) -> str:
    if (unit := rate_named(name)) is None:
        raise ValueError(f"{name!r} is no unit of traffic; give Mbit/s, Gbit/s or E1, say")
    return unit.name


Names = Annotated[list[str], BeforeValidator(_as_names)]
"""One name, or a list of them."""


class Purpose(NamedTuple):
    """What a file is read for. Only what could change that answer is refused."""

    problem: str | None = None
    limits: Mapping[str, int] = {}
    """The problem's, on its nodes, links and demands."""
    given: frozenset[str] = frozenset()
    """The parameters and tables that come from elsewhere."""
    is_buying: bool = True


class ReadSettings(StrictRecord):
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    length_unit: Literal["km", "m", "mi", "ft"] | None = None
    traffic_unit: Annotated[str, AfterValidator(_as_rate)] | None = None
    currency: str | None = None
    term_months: Positive | None = None
    km_per_pixel: Positive | None = None
    default_length_km: Amount | None = None
    default_capacity: Positive | None = None
    default_subscribers: Count | None = None
    traffic: Literal["gravity", "uniform"] | None = None
    total_traffic: Positive | None = None
    directed: bool | None = None
    duplex: bool | None = None
    defaults: Literal["paper"] | None = None
    ignore: NameList = Field(default_factory=list)
    demand_table: Names = Field(default_factory=list)
    link_table: Names = Field(default_factory=list)
    down: Names = Field(default_factory=list)
    scale: Names = Field(default_factory=list)
    column: dict[str, Names] = Field(default_factory=dict)
    """The headings for each TABLE.FIELD."""
    _purpose: Purpose = PrivateAttr(Purpose())

    @property
    def purpose(self) -> Purpose:
        return self._purpose

    def for_purpose(self, **changes: Any) -> Self:
        copy = self.model_copy()
        copy._purpose = self._purpose._replace(**changes)
        return copy

    def over(self, given: Mapping[str, Any]) -> Self:
        """With those of `given` that are reading settings, and that are not set here."""
        columns = {
            x.removeprefix("column."): y for x, y in given.items() if x.startswith("column.")
        }
        plain = {key: x for key, x in given.items() if key in type(self).model_fields}
        below = validated(type(self), plain | ({"column": columns} if columns else {}))
        joined = {"ignore": below.ignore + self.ignore, "column": below.column | self.column}
        own = {name: getattr(self, name) for name in self.model_fields_set}
        merged = below.model_copy(update=own | joined)
        problem = self.purpose.problem or given.get("problem")
        return merged.for_purpose(**self.purpose._replace(problem=problem)._asdict())


def is_reading_setting(key: str) -> bool:
    return key in ReadSettings.model_fields or key.startswith("column.")


def reading_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in given.items() if is_reading_setting(key)}


def ignored_in(params: Mapping[str, Any]) -> list[str]:
    """`ignore` is a parameter too, so that a saved instance and its solutions record it."""
    return ReadSettings(ignore=params["ignore"]).ignore if params.get("ignore") else []
