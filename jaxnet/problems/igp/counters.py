"""Traffic as it was measured: on the links, and in all at the nodes."""

from typing import NamedTuple

import numpy as np

from jaxnet.errors import InputError
from jaxnet.instance import Amount, LaterFields
from jaxnet.problems.igp.routing import RoutedNetwork
from jaxnet_kernels.shapes import Float

Counter = Amount | list[Amount | None] | None
"""A list has a value for each scenario."""


class LinkCounters(LaterFields):
    load: Counter = None
    reverse_load: Counter = None


class NodeCounters(LaterFields):
    sent: Counter = None
    received: Counter = None


class Counters(NamedTuple):
    """NaN where nothing was measured."""

    load: Float[np.ndarray, "scenarios ways links"]
    totals: Float[np.ndarray, "scenarios 2 nodes"]
    """Sent, and received."""


def _table(model: RoutedNetwork, table: str, schema: type[LaterFields]) -> np.ndarray:
    records, count = model.records(table, schema), model.scenarios.count
    values = np.full((count, 2, len(records)), np.nan)
    for position, record in enumerate(records):
        for side, name in enumerate(schema.model_fields):
            if isinstance(given := getattr(record, name), list) and len(given) != count:
                fault = f"it has {len(given)} values for {count} scenarios; give one for each"
                raise InputError(fault, f"{table}[{position}].{name}")
            values[:, side, position] = np.array(given, float)
    return values


def counters_of(model: RoutedNetwork) -> Counters:
    load = _table(model, "links", LinkCounters)
    if model.network.directed:  # an arc's way back is its opposite
        is_paired = model.opposite != np.arange(model.network.links)
        load = np.where(np.isnan(load[:, :1]) & is_paired, load[:, 1:, model.opposite], load[:, :1])
    return Counters(load, _table(model, "nodes", NodeCounters))
