"""One path per demand and one line type per link, at the least cost of delay and lines."""

from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, StrictInt

from jaxnet.errors import InputError, require
from jaxnet.graph.network import within
from jaxnet.instance import Amount, Count, ExtensibleRecord, Instance, Positive, StrictRecord
from jaxnet.problems.model import BaseParams, Design, Model
from jaxnet_kernels.shapes import Float

NO_LINE = -1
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


class Search(StrictRecord):
    """The settings of `--preset paper`."""

    start: Literal["RRM", "SRM", "MHM", "LRM"] = "MHM"
    pick: Literal["best", "first", "sample"] = "sample"
    sample_share: Annotated[float, Field(gt=0, le=1)] = 0.05
    tenure: Count = 7
    routes: Annotated[int, Field(ge=1, le=64)] = 5


class Params(BaseParams):
    delay_cost: Amount = 2000.0
    fixed_cost_factor: Amount = 1.0
    variable_cost_factor: Amount = 1.0
    allow_unused_links: bool = False
    packet_bits: Positive | None = None
    line_types: list[LineType] = Field(default=PAPER_LINE_TYPES, validate_default=True)
    search: Search = Field(default_factory=Search)


class LinkFields(ExtensibleRecord):
    line_types: Annotated[list[LineType], Field(max_length=MOST_LINE_TYPES)] | None = None


class CfaDesign(ExtensibleRecord):
    routes: list[list[StrictInt]]
    line_types: list[StrictInt | None]


class CfaModel(Model):
    """The tables have a row per link: its choices by rising capacity, the last one repeated."""

    params_schema = Params
    design_schema = CfaDesign
    limits: ClassVar = {
        "nodes": 5_000,
        "links": 10_000,
        "demands": 200_000,
        "demands times links": 200_000_000,
    }
    params: Params

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance, instance.directed)
        self.catalogues = [
            self.params.line_types if link.line_types is None else link.line_types
            for link in self.records("links", LinkFields)
        ]
        rows = [self._choices(link) for link in range(self.network.links)]
        width = max(map(len, rows), default=1)
        table = np.array([row + row[-1:] * (width - len(row)) for row in rows], dtype=float)
        self.capacity, self.fixed_cost, self.unit_cost, position = np.moveaxis(
            table.reshape(len(rows), width, 4), 2, 0
        )
        self.position = position.astype(int)
        """Each choice's place in the link's catalogue, or NO_LINE."""

    def _prices(self, link: int, line: LineType) -> tuple[float, float]:
        """A line's fixed cost on this link, and its cost per unit of flow."""
        distance = line.cost_per_km * self.network.length_km[link] if line.cost_per_km else 0.0
        fixed = self.params.fixed_cost_factor * (line.setup_cost + distance)
        return fixed, self.params.variable_cost_factor * line.cost_per_unit

    def _choices(self, link: int) -> list[tuple[float, float, float, int]]:
        choices = [
            (line.capacity, *self._prices(link, line), position)
            for position, line in enumerate(self.catalogues[link])
            if line.capacity > 0 or not self.params.delay_cost
        ]
        if self.params.allow_unused_links:
            choices.append((0.0, 0.0, 0.0, NO_LINE))
        if not choices:
            fault = "no line type with any capacity; add one, or --set allow_unused_links=true"
            raise InputError(fault, f"links[{link}].line_types")
        return sorted(choices)

    def fits(self, flow: np.ndarray, capacity: np.ndarray) -> np.ndarray:
        return (flow < capacity) | (flow == 0) if self.params.delay_cost else within(flow, capacity)

    def line_costs(self, flow: Float[np.ndarray, "links"]) -> Float[np.ndarray, "links choices"]:
        """What each choice costs at these flows; infinite where the flow does not fit."""
        flow = flow[:, None]
        room = np.where(flow < self.capacity, self.capacity - flow, np.inf)
        cost = self.params.delay_cost * flow / room + self.fixed_cost + self.unit_cost * flow
        return np.where(self.fits(flow, self.capacity), cost, np.inf)

    def flows(self, routes: list[list[int]]) -> Float[np.ndarray, "links"]:
        links = np.array([link for route in routes for link in route], dtype=int)
        volumes = np.repeat(self.network.volume, [len(route) for route in routes])
        return np.bincount(links, volumes, self.network.links).astype(float)

    def design_for(self, routes: list[list[int]]) -> Design:
        """These routes on their cheapest lines. An overloaded link gets its largest."""
        costs = self.line_costs(self.flows(routes))
        choice = np.where(np.isfinite(costs.min(1)), costs.argmin(1), -1)
        chosen = self.position[np.arange(len(choice)), choice].tolist()
        return {"routes": routes, "line_types": [None if at == NO_LINE else at for at in chosen]}

    def cost_parts(
        self, routes: list[list[int]], line_types: list[int | None]
    ) -> Float[np.ndarray, "links 3"]:
        """Each link's delay, fixed and variable cost."""
        parts = np.zeros((self.network.links, 3))
        for link, (flow, choice) in enumerate(zip(self.flows(routes), line_types)):
            name = f"link {link} ({self.network.link_name(link)})"
            if choice is None:
                require(flow == 0, f"{name} carries {flow:g} but has no line")
                require(self.params.allow_unused_links, f"{name} has no line")
                continue
            require(0 <= choice < len(self.catalogues[link]), f"{name} has no line type {choice}")
            line, delay_cost = self.catalogues[link][choice], self.params.delay_cost
            fits = flow < line.capacity if delay_cost else within(flow, line.capacity)
            require(fits, f"{name} carries {flow:g} on a line of {line.capacity:g}")
            fixed, per_unit = self._prices(link, line)
            delay = delay_cost * flow / (line.capacity - flow) if delay_cost else 0.0
            parts[link] = delay, fixed, per_unit * flow
        return parts

    def has_choices(self) -> bool:
        return bool(self.network.volume.any() and self.network.links)

    def checked_cost(self, design: CfaDesign) -> float:
        network = self.network
        for have, count, what in (
            (design.routes, network.demands, "routes for {} demands"),
            (design.line_types, network.links, "line types for {} links"),
        ):
            require(len(have) == count, f"{len(have)} {what.format(count)}")
        for demand, (route, ends) in enumerate(zip(design.routes, network.demand_ends.tolist())):
            network.follow(route, ends[0], ends[1], f"demand {demand}")
        return self.cost_parts(design.routes, design.line_types).sum()
