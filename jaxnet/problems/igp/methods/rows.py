"""What every search of igp works on. A row is a scenario with nothing down, or in one failure."""

from typing import NamedTuple

import numpy as np

from jaxnet.problems.igp.model import IgpModel, Routing
from jaxnet.problems.model import once_per_model
from jaxnet_kernels.shapes import Bool, Float, Int

MOST_WAYPOINTS = 8
"""That a search gives one demand."""
NO_CEILING = 1e12


class Rows(NamedTuple):
    """Those of one failure stand together."""

    scenario: Int[np.ndarray, "rows"]
    state: Int[np.ndarray, "rows"]
    down: Bool[np.ndarray, "rows links"]
    ceiling: Float[np.ndarray, "rows links"]


def _matter(model: IgpModel) -> int:
    """How many states, the first having nothing down."""
    return 1 + model.failures.count * bool(model.circuits or model.failure_weight)


def count_of(model: IgpModel) -> int:
    return model.scenarios.count * _matter(model)


def rows_for(model: IgpModel, routing: Routing, most: int) -> Rows:
    """All, or else those that bind under this routing. Designs are checked against all."""
    states, scenarios = _matter(model), model.scenarios.count
    chosen = np.arange(states * scenarios)
    ceilings = (
        model.state_ceilings()
        if model.circuits
        else np.full((states, model.network.links), NO_CEILING)
    )
    if len(chosen) > most:
        load = model.loads(routing).load[:, :states].max(2).swapaxes(0, 1) / ceilings[:states, None]
        scale = load.max((0, 1)) if model.circuits else model.installed
        usage = load.reshape(len(chosen), -1) / np.where(scale > 0, scale, np.inf)
        merit = ((usage / max(usage.max(), 1e-300)) ** 32).sum(1)
        merit[merit[:scenarios].argmax()] = np.inf
        chosen = np.sort(np.argsort(-merit, kind="stable")[: max(most, 2)])
    state, scenario = np.divmod(chosen, scenarios)
    down = np.vstack([np.zeros(model.network.links, bool), model.failures.links])[state]
    return Rows(scenario, state, down | model.scenarios.down[scenario], ceilings[state])


@once_per_model
def mixes(model: IgpModel) -> Float[np.ndarray, "2 links mixes"]:
    """Each link's capacities and what they cost, rising, the last repeated."""
    if model.circuits is None:
        return np.stack([model.installed, 0 * model.installed])[..., None]
    lowest = np.minimum(model.ceilings.usual, model.ceilings.failed)
    most = model.scenarios.volume.sum(1).max() / lowest
    each = [model.circuits.mixes(link, need) for link, need in enumerate(most)]
    width = max(len(own.cost) for own in each)
    tables = [
        np.pad([own.capacity, own.cost], ((0, 0), (0, width - len(own.cost))), "edge")
        for own in each
    ]
    return np.stack(tables, 1)


def waypoint_room(model: IgpModel, routing: Routing) -> int:
    wanted = min(model.params.max_waypoints, MOST_WAYPOINTS) * model.tunes_waypoints
    return max(
        [1, wanted, *map(len, routing.waypoints.values()), *map(len, model.current.values())]
    )


def waypoints_in(model: IgpModel, stops: Int[np.ndarray, "demands stops"]) -> dict[int, list[int]]:
    """`model.stops` the other way."""
    given = model.stops(model.current, stops.shape[1] - 2)
    waypoints = dict(model.current)
    for demand in np.flatnonzero((stops != given).any(1)).tolist():
        count = np.flatnonzero(stops[demand] != stops[demand, -1]).max(initial=0)
        waypoints[demand] = stops[demand, 1 : count + 1].tolist()
    return {demand: nodes for demand, nodes in sorted(waypoints.items()) if nodes}


def legs_in(model: IgpModel, stops: np.ndarray, distance: np.ndarray, scenario: int) -> np.ndarray:
    """What sets out from each node for each target, the targets first."""
    from jaxnet.problems.igp import ecmp  # Numba is slow to import

    volume = model.scenarios.volume[scenario]
    steered = volume * (distance[stops[:, 1:], stops[:, :-1]] < ecmp.FAR).all(1)
    cells = stops[:, 1:] * len(distance) + stops[:, :-1]
    legs = np.bincount(cells.ravel(), np.repeat(steered, cells.shape[1]), distance.size)
    return legs.reshape(distance.shape) + model.matrix(volume - steered)
