"""ringmesh's parameters, and the form of its designs."""

from typing import Annotated, Literal

from pydantic import Field, StrictInt

from jaxnet.instance import Amount, Count, ExtensibleRecord, Positive, StrictRecord
from jaxnet.problems.method import SearchSettings, settings_for
from jaxnet.problems.model import BaseParams
from jaxnet_kernels.ringmesh import params as records

MESH = 0


class RingType(StrictRecord):
    name: str = "ring"
    capacity: Amount
    adm_cost: Amount
    count: Count | None = None
    max_nodes: Count | None = Field(default=None, exclude_if=lambda most: most is None)
    port_cost: Amount = Field(default=0.0, exclude_if=lambda cost: not cost)


class InstalledRing(StrictRecord):
    type: Count
    adms: list[str] = Field(default_factory=list)
    ports: list[str] = Field(default_factory=list)
    route: list[StrictInt] = Field(default_factory=list)


StarsSettings = settings_for(records.Stars)
BundlesSettings = settings_for(records.Bundles)
SwapsSettings = settings_for(records.Swaps)


class Search(SearchSettings):
    """Each method's parameters, and then the settings of `--preset paper`."""

    stars: StarsSettings | None = None  # type: ignore[valid-type]
    swaps: SwapsSettings | None = None  # type: ignore[valid-type]
    bundles: BundlesSettings | None = None  # type: ignore[valid-type]
    tabu_size: Literal["n/4", "n/2", "uniform"] | Amount = "n/4"
    nmax_per_node: Annotated[float, Field(gt=0, le=1e6)] = 2.0
    long_term: bool = True


class Params(BaseParams):
    LEFT_UNSAID = BaseParams.LEFT_UNSAID | {
        *("max_utilisation", "split_unit", "fibre_cost_per_km", "max_ring_km", "installed_rings")
    }

    dcs_cost: Amount | None = 80.0
    mesh_capacity: Amount | None = 960.0
    max_ring_nodes: Count = 16
    ring_types: Annotated[list[RingType], Field(max_length=64)]
    max_utilisation: Annotated[float, Field(gt=0, le=1, strict=True)] = 1.0
    split_unit: Positive | None = None
    fibre_cost_per_km: Amount | None = None
    max_ring_km: Amount | None = None
    installed_rings: list[InstalledRing] = Field(default_factory=list)
    search: Search = Field(default_factory=Search)


class Ring(ExtensibleRecord):
    type: StrictInt
    demands: list[StrictInt]
    adms: list[str]
    route: list[StrictInt] | None = None
    installed: StrictInt | None = None
    amounts: list[Amount] | None = None


class RingMeshDesign(ExtensibleRecord):
    rings: list[Ring]
    mesh_demands: list[StrictInt]
    dcs: list[str]
    mesh_amounts: list[Amount] | None = None
