"""wavelength's parameters, the fields that it adds, and the form of its designs."""

from typing import Annotated

from pydantic import Field, StrictInt

from jaxnet.graph.failures import Protection
from jaxnet.graph.limits import PathParams
from jaxnet.instance import Amount, Count, ExtensibleRecord, Positive, StrictRecord
from jaxnet.problems.method import SearchSettings, settings_for
from jaxnet.problems.model import BaseParams
from jaxnet_kernels.wavelength import params as records

MOST_SLOTS = 100_000
Slot = Annotated[StrictInt, Field(ge=0, lt=MOST_SLOTS)]
Width = Annotated[Count, Field(ge=1, le=64)]

LayersSettings = settings_for(records.Layers)
EjectionSettings = settings_for(records.Ejection)


class Search(SearchSettings):
    layers: LayersSettings | None = None  # type: ignore[valid-type]
    ejection: EjectionSettings | None = None  # type: ignore[valid-type]


class Params(BaseParams):
    lightpath_capacity: Positive = 1.0
    width: Width = 1
    reach_km: Positive | None = None
    regenerator_cost: Amount = 1.0
    slot_cost: Amount = 1.0
    max_slots: Annotated[Count, Field(ge=1)] | None = None
    protection: Protection = "none"
    max_hops: Count | None = None
    max_km: Amount | None = None
    backup_stretch: Positive | None = 1.0
    search: Search = Field(default_factory=Search)

    def for_paths(self) -> PathParams:
        return PathParams(max_hops=self.max_hops, max_km=self.max_km)


class DemandFields(ExtensibleRecord):
    width: Width | None = None
    reach_km: Positive | None = None
    regenerator_cost: Amount | None = None
    protected: bool | None = None


class LinkFields(ExtensibleRecord):
    reserved_slots: list[Slot] | None = None
    free_slots: Count | None = None


class Transponder(StrictRecord):
    name: str = ""
    capacity: Positive | None = None
    reach_km: Positive
    regenerator_cost: Amount | None = None
    width: Width | None = None


class Way(ExtensibleRecord):
    links: list[StrictInt]
    regenerators: list[str] = Field(default_factory=list)
    slots: list[Slot]


class Lightpath(Way):
    demand: StrictInt
    backup: Way | None = None


class WavelengthDesign(ExtensibleRecord):
    lightpaths: list[Lightpath]
