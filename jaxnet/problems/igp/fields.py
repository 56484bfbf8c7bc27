"""What an igp instance and its design may hold."""

from typing import Annotated, Literal

from pydantic import Field, StrictInt

from jaxnet.graph.circuits import CircuitParams
from jaxnet.instance import Amount, Count, ExtensibleRecord
from jaxnet.problems.method import SearchSettings, settings_for
from jaxnet.problems.model import BaseParams
from jaxnet_kernels.igp import params as records

MOST_WEIGHT = 2**24 - 1
"""The widest metric of IS-IS, which takes a link out of the routing."""
Weight = Annotated[int, Field(ge=1, le=MOST_WEIGHT)]

WeightsSettings = settings_for(records.Weights)
WaypointsSettings = settings_for(records.Waypoints)


class Search(SearchSettings):
    weights: WeightsSettings | None = None  # type: ignore[valid-type]
    waypoints: WaypointsSettings | None = None  # type: ignore[valid-type]


class Params(CircuitParams, BaseParams):
    LEFT_UNSAID = BaseParams.LEFT_UNSAID | {
        *CircuitParams.model_fields,
        "peak_weight",
        "failure_weight",
        "max_km",
        "latency_limits",
    }

    tune: Literal["nothing", "weights", "waypoints", "both"] = "weights"
    max_weight: Weight = 65535
    max_waypoints: Count = 1
    max_changes: Count | None = None
    change_cost: Amount = 0.0
    protection: Literal["none", "link", "node"] = "none"
    peak_weight: Amount | None = None
    """By default 100, or 0 with circuits."""
    failure_weight: Amount | None = None
    """By default `peak_weight` if there are failures."""
    max_km: Amount | None = None
    latency_limits: Literal["kept", "reported"] = "kept"
    search: Search = Field(default_factory=Search)


class LinkFields(ExtensibleRecord):
    weight: Weight = 1
    capacity: Amount | None = None


class DemandFields(ExtensibleRecord):
    current_waypoints: list[str] | None = None
    max_km: Amount | None = None


class IgpDesign(ExtensibleRecord):
    weights: list[StrictInt]
    waypoints: list[list[str]] | None = None
    added: list[list[StrictInt]] | None = None
