"""Traffic that does not come at once, and the shares of a link that it may fill."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field, StrictInt

from jaxnet.errors import InputError, validated
from jaxnet.graph.failures import require_known
from jaxnet.graph.network import Network
from jaxnet.instance import Amount, ExtensibleRecord, StrictRecord
from jaxnet_kernels.shapes import Bool, Float

SCENARIO_LIMITS = {
    "scenarios times demands": 20_000_000,
    "scenarios times links": 20_000_000,
    "scenarios times failures times links": 50_000_000,
}
Ceiling = Annotated[float, Field(gt=0, le=10, allow_inf_nan=False, strict=True)]


class Scenario(ExtensibleRecord):
    name: str = ""
    links: list[StrictInt] = Field(default_factory=list)


class _Listed(ExtensibleRecord):
    scenarios: list[Scenario] | None = None


class _Values(ExtensibleRecord):
    values: list[Amount]


class CeilingParams(StrictRecord):
    max_utilisation: Ceiling = 1.0
    max_failure_utilisation: Ceiling = 1.0


class CeilingFields(ExtensibleRecord):
    max_utilisation: Ceiling | None = None
    max_failure_utilisation: Ceiling | None = None


class Ceilings:
    """For each link, with nothing down and in a failure."""

    def __init__(self, network: Network, params: CeilingParams) -> None:
        self.usual = np.full(network.links, params.max_utilisation)
        self.failed = np.full(network.links, params.max_failure_utilisation)
        given = [name in params.model_fields_set for name in CeilingFields.model_fields]
        self.stated: Bool[np.ndarray, "2 links"] = np.repeat(np.c_[given], network.links, 1)
        """Which of the two the user gave."""
        for position, link in enumerate(network.instance.links):
            if not CeilingFields.model_fields.keys().isdisjoint(link.model_extra or {}):
                own = validated(CeilingFields, link.model_extra, f"links[{position}]")
                self.usual[position] = own.max_utilisation or self.usual[position]
                self.failed[position] = own.max_failure_utilisation or self.failed[position]
                self.stated[0, position] |= own.max_utilisation is not None
                self.stated[1, position] |= own.max_failure_utilisation is not None

    def __bool__(self) -> bool:
        return bool((self.usual != 1).any() or (self.failed != 1).any())


class Scenarios:
    """An instance that lists none has one, with no name."""

    def __init__(self, network: Network, demand_scale: float) -> None:
        listed = (
            validated(_Listed, {"scenarios": network.instance.get("scenarios")}).scenarios or []
        )
        self.count = max(len(listed), 1)
        self.names = [own.name or f"scenario {at}" for at, own in enumerate(listed)] or [""]
        self.down: Bool[np.ndarray, "scenarios links"] = np.zeros((self.count, network.links), bool)
        for position, scenario in enumerate(listed):
            require_known(network, scenario.links, [], [f"scenarios[{position}].links"])
            self.down[position, scenario.links] = True
        self.volume: Float[np.ndarray, "scenarios demands"] = np.tile(
            network.volume, (self.count, 1)
        )
        for position, demand in enumerate(network.instance.demands):
            if demand.get("values") is not None:
                values = self._values(demand.model_extra, demand.value, len(listed), position)
                self.volume[:, position] = np.multiply(values, demand_scale)

    @staticmethod
    def _values(fields: object, value: float, scenarios: int, position: int) -> list[float]:
        place = f"demands[{position}]"
        values = validated(_Values, fields, place).values
        if len(values) != scenarios:
            fault = f"it has {len(values)} values for {scenarios} scenarios; give one for each"
            raise InputError(fault, f"{place}.values")
        if not math.isclose(max(values, default=value), value, rel_tol=1e-9):
            fault = f"it is {value:g}; give the greatest of its values, {max(values):g}"
            raise InputError(fault, f"{place}.value")
        return values or [value]

    def during(self, scenario: int | np.integer) -> str:
        """Words to end a phrase with."""
        return f" in {self.names[scenario]}" if self.names[scenario] else ""

    def binding(self, loads: Float[np.ndarray, "scenarios things"], most: int) -> np.ndarray:
        """Up to so many scenarios: those that load something most, then those that come nearest."""
        if self.count <= most:
            return np.arange(self.count)
        nearness = loads / np.maximum(loads.max(0), 1e-300)
        return np.sort(np.argsort(-(nearness**64 * loads.max(0)).sum(1), kind="stable")[:most])
