"""Settings that say how to read a file, and that supply what it lacks."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from jaxnet.instance import Amount, Count, NameList, Positive, StrictRecord

KM_PER = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "ft": 0.0003048}
MBITS_PER = {"bit/s": 1e-6, "kbit/s": 1e-3, "Mbit/s": 1.0, "Gbit/s": 1e3, "Tbit/s": 1e6}


def _as_names(given: Any) -> list[str]:
    return [str(name) for name in (given if isinstance(given, list) else [given])]


Names = Annotated[list[str], BeforeValidator(_as_names)]
"""One name, or a list of them."""


class ReadSettings(StrictRecord):
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    length_unit: Literal["km", "m", "mi", "ft"] | None = None
    traffic_unit: Literal["bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s"] | None = None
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
    use_column: Names = Field(default_factory=list)


def ignored_in(params: dict[str, Any]) -> list[str]:
    """`ignore` is a parameter too, so that a saved instance and its solutions record it."""
    return ReadSettings(ignore=params["ignore"]).ignore if params.get("ignore") else []
