"""What each link may have: a line of its catalogue, or a mix of circuits."""

import numpy as np

from jaxnet.errors import InputError, Violation, require
from jaxnet.graph.circuits import Circuits
from jaxnet.graph.network import Network
from jaxnet.problems.cfa.fields import LinkFields, Params
from jaxnet.problems.model import Design
from jaxnet_kernels.shapes import Bool, Float

NO_LINE = -1
Choices = Float[np.ndarray, "choices 4"]
"""By rising capacity: that, the fixed cost, the cost per unit of flow, and the position."""
Chosen = tuple[Float[np.ndarray, "links 3"], Bool[np.ndarray, "links"]]
"""Each link's capacity, fixed cost and unit cost, and whether it is rightly without a line."""


class LineTypes:
    def __init__(self, network: Network, params: Params, links: list[LinkFields]) -> None:
        self._network = network
        self._params = params
        self.catalogues = [
            params.line_types if x.line_types is None else x.line_types for x in links
        ]
        self.installed = [link.installed_line for link in links]

    def prices(self, link: int, position: int) -> tuple[float, float]:
        """A line's fixed cost on this link, and its cost per unit of flow."""
        line, fixed = self.catalogues[link][position], 0.0
        if position != self.installed[link]:
            distance = line.cost_per_km * self._network.length_km[link] if line.cost_per_km else 0.0
            fixed = self._params.fixed_cost_factor * (line.setup_cost + distance)
        return fixed, self._params.variable_cost_factor * line.cost_per_unit

    def capacity_of(self, link: int, position: int | None) -> float:
        return 0.0 if position is None else self.catalogues[link][position].capacity

    def choices(self, link: int) -> Choices:
        catalogue, installed = self.catalogues[link], self.installed[link]
        if installed is not None and not 0 <= installed < len(catalogue):
            fault = f"there is no line type {installed}; give a position below {len(catalogue)}"
            raise InputError(fault, f"links[{link}].installed_line")
        choices = [
            (line.capacity, *self.prices(link, position), position)
            for position, line in enumerate(catalogue)
            if line.capacity > 0 or not self._params.delay_cost
        ]
        if self._params.allow_unused_links:
            choices.append((0.0, 0.0, 0.0, NO_LINE))
        if not choices:
            fault = "no line type with any capacity; add one, or --set allow_unused_links=true"
            raise InputError(fault, f"links[{link}].line_types")
        return np.array(sorted(choices))

    def written(self, positions: list[int]) -> Design:
        return {"line_types": [None if at == NO_LINE else at for at in positions]}

    def chosen(self, design: Design) -> Chosen:
        network, positions = self._network, design.get("line_types")
        if positions is None:
            raise Violation("it has no `line_types`")
        count = len(positions)
        require(count == network.links, f"{count} line types for {network.links} links")
        lines = np.zeros((network.links, 3))
        for link, position in enumerate(positions):
            if position is not None and 0 <= position < len(self.catalogues[link]):
                lines[link] = self.capacity_of(link, position), *self.prices(link, position)
            elif position is not None or not self._params.allow_unused_links:
                lacks = "line" if position is None else f"line type {position}"
                raise Violation(f"link {link} ({network.link_name(link)}) has no {lacks}")
        return lines, np.array([position is None for position in positions], bool)


class CircuitMixes:
    """`most` is all that each link could ever need."""

    def __init__(self, circuits: Circuits, most: Float[np.ndarray, "links"]) -> None:
        self.circuits = circuits
        self._mixes = [circuits.mixes(link, need) for link, need in enumerate(most)]

    def choices(self, link: int) -> Choices:
        capacity, cost, _ = self._mixes[link]
        return np.column_stack([capacity, cost, np.zeros(len(cost)), np.arange(len(cost))])

    def written(self, positions: list[int]) -> Design:
        return {"added": [own.counts[at].tolist() for own, at in zip(self._mixes, positions)]}

    def chosen(self, design: Design) -> Chosen:
        capacity, cost = self.circuits.lines(design.get("added"))
        return np.column_stack([capacity, cost, np.zeros(len(cost))]), capacity == 0
