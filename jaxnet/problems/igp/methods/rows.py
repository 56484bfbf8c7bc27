"""The rows that a kernel routes. A row is a scenario with nothing down, or in one failure.

Where they are many, it has those that have lately been binding. Designs are checked against all.
"""

import numpy as np

from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Routing
from jaxnet_kernels.shapes import Bool, Float, Int

_MOST_FLOWS = 2**16
"""Rows times nodes times arcs."""
_FEWEST_ROWS = 4
_MEMORY = 0.8
"""The share of a row's merit that outlasts another design."""
_TIGHTNESS, _NEARNESS = 6, 60
"""Powers: of a link's load beside its limit, and of a row's beside the link's greatest."""


def _states(model: IgpModel) -> int:
    """How many matter, the first having nothing down."""
    return 1 + model.failures.count * bool(model.circuits or model.failure_weight)


def count_of_all(model: IgpModel) -> int:
    return model.scenarios.count * _states(model)


def count_for(model: IgpModel) -> int:
    most = max(_MOST_FLOWS // (model.network.nodes * model.network.arcs), _FEWEST_ROWS)
    return min(count_of_all(model), most)


class Rows:
    def __init__(self, model: IgpModel, count: int, routing: Routing) -> None:
        self._model, self._count = model, count
        self._merit = np.zeros(count_of_all(model))
        self._chosen = np.resize(np.arange(len(self._merit)), count)
        self.are_all = count >= len(self._merit)
        if not self.are_all:
            self.learn_from(routing)

    @property
    def scenario(self) -> Int[np.ndarray, "rows"]:
        return self._chosen % self._model.scenarios.count

    @property
    def state(self) -> Int[np.ndarray, "rows"]:
        return self._chosen // self._model.scenarios.count

    @property
    def down(self) -> Bool[np.ndarray, "rows links"]:
        return self._model.state_down[self.state] | self._model.scenarios.down[self.scenario]

    def _merits(self, routing: Routing) -> Float[np.ndarray, "states scenarios"]:
        """Each link gives to the rows in which it is fullest, and more the tighter it is."""
        model, states = self._model, _states(self._model)
        load = model.loads(routing).load[:, :states].max(2).swapaxes(0, 1)
        if model.circuits is None:
            usage = load / np.where(model.installed > 0, model.installed, np.inf)
            kinds = [usage[:1], usage[1:]]
            tightness = [(x.max((0, 1)) / (x.max() or 1)) ** 3 for x in kinds if x.size]
        else:
            kinds = [load / model.state_ceilings()[:, None]]
            most = kinds[0].max((0, 1))
            tightness = [most / np.maximum(np.maximum(most, model.installed), 1e-300)]
        merits = []
        for own, tight in zip(kinds, tightness):
            near = (own / np.maximum(own.max((0, 1)), 1e-300)) ** _NEARNESS
            is_worst = own.reshape(-1, len(tight)).argmax(0) == np.arange(own[..., 0].size)[:, None]
            near = near / np.maximum(near.sum((0, 1)), 1) + is_worst.reshape(own.shape)
            merits.append(near @ tight**_TIGHTNESS)
        merit = np.vstack(merits)
        if model.most_km is not None:
            merit[0, [some[0] for some in model.alike_scenarios]] += merit.max()
        if (model.candidates & ~routing.is_open).any():
            least = model.demands_lost(routing.is_open | model.candidates)
            merit += merit.max() * (model.demands_lost(routing.is_open) > least).T
        return merit

    def learn_from(self, routing: Routing) -> bool:
        """Gives whether the rows have changed."""
        self._merit = _MEMORY * self._merit + self._merits(routing).ravel()
        before = self._chosen
        self._chosen = np.sort(np.argsort(-self._merit, kind="stable")[: self._count])
        return not np.array_equal(before, self._chosen)
