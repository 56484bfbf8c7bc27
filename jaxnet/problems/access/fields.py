"""access's parameters, its nodes' fields, and the form of its designs."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictInt

from jaxnet.instance import Amount, Count, ExtensibleRecord, Positive, SiteFields, StrictRecord
from jaxnet.problems.method import SearchSettings, settings_for
from jaxnet.problems.model import BaseParams
from jaxnet_kernels.access import params as records


class Size(StrictRecord):
    name: str = "switch"
    ports: Count
    cost: Amount


class Level(StrictRecord):
    name: str = "switch"
    capacity: Amount
    ports: Count
    cost: Amount
    cable_cost_per_km: Amount
    max_per_node: Count | None = None
    sizes: list[Size] = Field(default_factory=list, max_length=16, exclude_if=lambda own: not own)
    max_km: Amount | None = Field(default=None, exclude_if=lambda most: most is None)


class Service(StrictRecord):
    name: str = "service"
    kind: Literal["stream", "elastic"]
    rate: Positive
    erlangs: Amount
    limit: Amount


def _rows(schema: type[StrictRecord], *rows: tuple) -> Any:
    return Field(
        default=[dict(zip(schema.model_fields, row)) for row in rows],
        validate_default=True,
        min_length=1,
        max_length=32,
    )


HandoversSettings = settings_for(records.Handovers)
SitingSettings = settings_for(records.Siting)
FreeChannelsSettings = settings_for(records.FreeChannels)


class Search(SearchSettings):
    """Each method's parameters, and then the settings of `--preset paper`."""

    handovers: HandoversSettings | None = None  # type: ignore[valid-type]
    free_channels: FreeChannelsSettings | None = None  # type: ignore[valid-type]
    siting: SitingSettings | None = None  # type: ignore[valid-type]
    tenure: Count = 20
    phase_steps: Annotated[int, Field(ge=4, le=10**6)] = 100


class Params(BaseParams):
    LEFT_UNSAID = BaseParams.LEFT_UNSAID | {"max_utilisation", "subscriber_scale"}
    FROM_THE_PAPER = frozenset({"levels", "services"})

    root: Annotated[str, Field(coerce_numbers_to_str=True)]
    levels: list[Level] = _rows(
        Level, ("S-L2", 80, 24, 100, 100), ("P-L2", 280, 8, 300, 500), ("A-ESN", 500, 4, 500, 1000)
    )
    services: list[Service] = _rows(
        Service,
        ("speech", "stream", 0.064, 0.20016, 0.01),
        ("interactive multimedia", "stream", 6, 0.10008, 0.01),
        ("multimedia", "stream", 10, 0.0756, 0.02),
        ("messaging", "elastic", 0.01, 1.0, 1.01),
        ("switched data", "elastic", 1, 0.1, 1.1),
    )
    max_utilisation: Annotated[float, Field(gt=0, le=1, strict=True)] = 1.0
    subscriber_scale: Amount = 1.0
    search: Search = Field(default_factory=Search)


class NodeFields(ExtensibleRecord):
    subscribers: Count = 0
    switch_costs: list[Amount] | None = None
    max_switches: list[Count | None] | Count | None = None
    """One number holds for each level."""


class InstalledSwitch(ExtensibleRecord):
    level: Count
    size: Count | None = None


class PlantFields(SiteFields):
    installed_switches: list[InstalledSwitch] = Field(default_factory=list)


Whole = Annotated[StrictInt, Field(ge=0, le=10**15)]


class Switch(ExtensibleRecord):
    level: StrictInt
    node: str
    parent: StrictInt | None = None
    size: StrictInt | None = None
    subscribers: dict[str, Whole] = Field(default_factory=dict)


class AccessDesign(ExtensibleRecord):
    switches: list[Switch]
    channels: list[list[Whole]]
