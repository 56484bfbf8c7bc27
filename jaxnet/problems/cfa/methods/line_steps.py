"""The line types that a search need look at, and what a step between them costs."""

import numpy as np

from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.cfa.start import typical_unit_costs
from jaxnet.problems.model import once_per_model
from jaxnet_kernels.shapes import Float


@once_per_model
def useful_lines(model: CfaModel) -> Float[np.ndarray, "3 links types"]:
    """Capacity, fixed cost and unit cost, without types that are dearer than a larger one."""
    table = np.stack([model.capacity, model.fixed_cost, model.unit_cost])
    links, types = model.capacity.shape
    useful, best = np.ones((links, types), bool), table[:, :, -1].copy()
    for kind in range(types - 2, -1, -1):
        own = table[:, :, kind]
        useful[:, kind] = (own[1] < best[1]) | (own[2] < best[2]) | (own[0] == 0) & (best[0] > 0)
        best = np.where(useful[:, kind] & (own[1] <= best[1]), own, best)
    count = useful.sum(1, keepdims=True)
    order = np.argsort(~useful, 1, kind="stable")
    chosen = np.take_along_axis(order, np.minimum(np.arange(count.max()), count - 1), 1)
    return np.take_along_axis(table, chosen[None], 2)


def are_rising(model: CfaModel) -> bool:
    """Whether the first type that fits is always the cheapest."""
    _, fixed_cost, unit_cost = useful_lines(model)
    rising = (np.diff(unit_cost) >= 0).all() and (np.diff(fixed_cost) >= 0).all()
    return bool(rising) and not model.params.delay_cost


def usual_step(model: CfaModel) -> float:
    """What a link saves by carrying less: a size of line, or else a usual demand. Never 0."""
    _, fixed_cost, _ = useful_lines(model)
    steps = np.diff(fixed_cost[:, :3])
    volume = model.network.volume
    per_demand = float(np.median(typical_unit_costs(model))) * (volume.mean() or 1.0)
    return max(float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0, 0.1 * per_demand)
