"""The least that load adds to the cost of delay, for the bound.

An arc's load takes some least number of LSPs to make up, and each of them suffers its delay.
"""

import numpy as np

from jaxnet.problems.mpls.model import MplsModel
from jaxnet_kernels.shapes import Float

_STEPS = 512
_CHORDS = 16
_LEAST_ROOM = 1e-4
"""Past this share of the capacity, slopes are too steep for HiGHS, so the cost stays level."""


class Crowding:
    """That cost on a grid of loads for each arc, which is finer where the arc is nearly full."""

    def __init__(self, model: MplsModel) -> None:
        self.arcs = np.flatnonzero(model.most_load > 0)
        capacity = model.capacity[self.arcs]
        least_room = np.maximum(capacity - model.most_load[self.arcs], _LEAST_ROOM * capacity)
        room = np.geomspace(capacity, least_room, _STEPS + 1, axis=1)
        self._load = capacity[:, None] - room
        self._load[:, -1] = model.most_load[self.arcs]
        volume = model.network.volume[model.routed]
        size = np.minimum(volume, model.most_flow[model.routed])
        largest = np.argsort(-size)
        carried, lsps = (np.cumsum(np.append(0, x[largest])) for x in (volume, volume / size))
        self._lsps = np.interp(self._load, carried, lsps)
        slowing = model.packet_bits * (1 / room - 1 / capacity[:, None])
        self._cost_each = model.params.delay_weight * slowing

    def chords(self) -> tuple[Float[np.ndarray, "arcs chords"], Float[np.ndarray, "arcs chords"]]:
        """The widths and slopes of a convex outline of the cost."""
        load, cost = (
            np.diff(x[:, :: _STEPS // _CHORDS]) for x in (self._load, self._lsps * self._cost_each)
        )
        return load, cost / np.maximum(load, 1e-300)

    def most_gain(self, price: Float[np.ndarray, "all_arcs"]) -> float:
        """No loads earn more than this at a price per Mbit/s, after the cost of crowding."""
        # The cost rises with the load, so a step's start undercharges and its end overpays.
        cost = (np.ceil(self._lsps - 1e-6) * self._cost_each)[:, :-1]
        return float((price[self.arcs, None] * self._load[:, 1:] - cost).max(1).sum())
