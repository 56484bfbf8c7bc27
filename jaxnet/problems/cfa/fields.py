"""What a cfa instance and its design may hold."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, StrictInt

from jaxnet.graph.circuits import CircuitParams
from jaxnet.graph.failures import Protection
from jaxnet.graph.limits import PathParams
from jaxnet.instance import Amount, Count, ExtensibleRecord, Positive
from jaxnet.problems.method import SearchSettings, settings_for
from jaxnet.problems.model import BaseParams
from jaxnet_kernels.cfa import params as records

MOST_LINE_TYPES = 5_000


class LineType(ExtensibleRecord):
    capacity: Amount
    setup_cost: Amount = 0.0
    cost_per_km: Amount = 0.0
    cost_per_unit: Amount = 0.0


PAPER_LINE_TYPES = [
    dict(zip(LineType.model_fields, row))
    for row in (
        (4800, 650, 0.248548, 0.36),
        (9600, 750, 0.310686, 0.252),
        (19200, 850, 1.30488, 0.126),
        (50000, 850, 2.609759, 0.03),
        (108000, 2400, 2.609759, 0.024),
        (230000, 1300, 13.048795, 0.02),
        (460000, 1300, 37.282272, 0.017),
    )
]
"""The paper's Table 1 in bit/s and dollars a month, with its miles turned into km."""


SingleMovesSettings = settings_for(records.SingleMoves)
RuinAndRecreateSettings = settings_for(records.RuinAndRecreate)


class Search(SearchSettings):
    """Each method's parameters, and then the settings of `--preset paper`."""

    single_moves: SingleMovesSettings | None = None  # type: ignore[valid-type]
    ruin_and_recreate: RuinAndRecreateSettings | None = None  # type: ignore[valid-type]
    start: Literal["RRM", "SRM", "MHM", "LRM"] = "MHM"
    pick: Literal["best", "first", "sample"] = "sample"
    sample_share: Annotated[float, Field(gt=0, le=1)] = 0.05
    tenure: Count = 7
    routes: Annotated[int, Field(ge=1, le=64)] = 5


class Params(CircuitParams, PathParams, BaseParams):
    LEFT_UNSAID = BaseParams.LEFT_UNSAID | {
        *PathParams.model_fields,
        *CircuitParams.model_fields,
        "backup_stretch",
        "protection",
        "spare",
        "link_load",
    }
    FROM_THE_PAPER = frozenset({"line_types"})

    delay_cost: Amount = 2000.0
    fixed_cost_factor: Amount = 1.0
    variable_cost_factor: Amount = 1.0
    allow_unused_links: bool = False
    packet_bits: Positive | None = None
    line_types: list[LineType] = Field(default=PAPER_LINE_TYPES, validate_default=True)
    protection: Protection = "none"
    spare: Literal["dedicated", "shared"] = "dedicated"
    link_load: Literal["sum", "greater"] = "sum"
    backup_stretch: Positive | None = 1.0
    search: Search = Field(default_factory=Search)


CIRCUIT_DEFAULTS: dict[str, Any] = {"delay_cost": 0.0, "link_load": "greater", "line_types": []}


class LinkFields(ExtensibleRecord):
    line_types: Annotated[list[LineType], Field(max_length=MOST_LINE_TYPES)] | None = None
    installed_line: StrictInt | None = None


class DemandFields(ExtensibleRecord):
    protected: StrictBool | None = None


class CfaDesign(ExtensibleRecord):
    routes: list[list[StrictInt]]
    line_types: list[StrictInt | None] | None = None
    added: list[list[StrictInt]] | None = None
    backups: list[list[StrictInt] | None] | None = None
