"""The links' catalogues as the reroute kernel takes them."""

from typing import Any

import numpy as np

from jaxnet.backend.padding import padded, real, round_up, single
from jaxnet.problems.cfa.methods.line_steps import are_rising, useful_lines
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.cfa.start import typical_unit_costs
from jaxnet.problems.kernel_method import Sizes

_SHORT = 6
"""Up to this many types, trying them all is quicker than searching for the first that fits."""
_AHEAD = (-1, 0, 1, 2, 4, 8, 16)
_ESTIMATED_OVER = 8


def sizes(model: CfaModel) -> tuple[int, int]:
    """How many types there are, and how many from the first that fits may be the cheapest; 0 if
    all are to be tried."""
    types = useful_lines(model).shape[2]
    ahead = 2 if are_rising(model) else len(_AHEAD)
    return (types, 0) if types < _SHORT + ahead - 1 else (round_up(types), ahead)


def encoded(model: CfaModel, sizes: Sizes, flow_unit: float, cost_unit: float) -> Any:
    """A `line_costs.Catalogue`."""
    from jaxnet_kernels.cfa.ruin_and_recreate import line_costs  # it imports JAX

    table, types = useful_lines(model), sizes["types"]
    capacity, fixed_cost, unit_cost = table[:, :, np.minimum(np.arange(types), table.shape[2] - 1)]
    wider = np.diff(capacity, append=0)
    further = np.minimum(np.arange(types) + _ESTIMATED_OVER, types - 1)
    jump = np.maximum(np.diff(fixed_cost, append=0), 0)
    gained = capacity[:, further] - capacity
    slope = np.maximum(fixed_cost[:, further] - fixed_cost, 0) / np.where(gained > 0, gained, 1)
    ramp = jump / np.where(wider > 0, wider, np.inf) + 1e-3 * typical_unit_costs(model)[:, None]
    typical = float(np.median(typical_unit_costs(model)))
    # What overloading the largest type costs, at a penalty weight of 1.
    jump[:, -1], slope[:, -1] = 0.5 * typical * model.network.volume.mean(), 5 * typical
    jump += line_costs.SATURATED * model.params.delay_cost
    per_unit = flow_unit / cost_unit
    parts = (
        capacity / flow_unit,
        fixed_cost / cost_unit,
        unit_cost * per_unit,
        jump / cost_unit,
        slope * per_unit,
        ramp * per_unit,
    )
    tables = np.stack([padded(np.minimum(x.T, 1e15), types, sizes["links"]) for x in parts])
    return line_costs.Catalogue(
        lines=line_costs.Lines(*tables[:-1]),
        delay_cost=real(model.params.delay_cost / cost_unit) if sizes["delay"] else None,
        ahead=single(_AHEAD[: sizes["ahead"]]) if sizes["ahead"] else None,
        ramp=tables[-1],
        flat=single(tables.ravel()),
    )
