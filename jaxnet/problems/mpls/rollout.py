"""An order in which to move from the live LSPs to a design's, with no link over its capacity."""

import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from jaxnet.graph import paths
from jaxnet.graph.network import within
from jaxnet.problems.columns import Rows
from jaxnet.problems.model import Design, once_per_design
from jaxnet.problems.mpls.model import MplsModel

Lsps = dict[tuple[int, ...], float]
"""A demand's flows, by their arcs."""


def kbit_per_s(flow: float) -> int:
    """As routers take a reservation: a whole number, and no less than the flow."""
    return math.ceil(1000 * flow * (1 - 1e-9))


class _Move(NamedTuple):
    demand: int
    old: Lsps
    new: Lsps


def _moves(model: MplsModel, design: Design) -> tuple[list[_Move], np.ndarray]:
    """The demands that change, the largest first, and today's loads."""
    demands, routes, flows = model.arrays(design["lsps"])
    new: dict[int, Lsps] = defaultdict(dict)
    for demand, arcs, flow in zip(demands.tolist(), paths.to_lists(routes), flows.tolist()):
        new[demand][tuple(arcs)] = flow
    moves, load = [], np.zeros(model.network.arcs)
    for demand in np.argsort(-model.network.volume, kind="stable").tolist():
        today, sizes = model.rules.current.get(demand, []), model.current_flows[demand]
        if sizes is None or len(sizes) != len(today):
            sizes = [model.network.volume[demand] / len(today) for _ in today]
        old = dict(zip(map(tuple, today), sizes))
        for way, flow in old.items():
            load[list(way)] += flow
        if {x: kbit_per_s(y) for x, y in old.items()} != {
            x: kbit_per_s(y) for x, y in new[demand].items()
        }:
            moves.append(_Move(demand, old, new[demand]))
    return moves, load


class _Rollout:
    def __init__(self, model: MplsModel, load: np.ndarray) -> None:
        self._model, self._load = model, load
        self.rows: Rows = []

    def loads(self, lsps: Lsps) -> np.ndarray:
        load = np.zeros_like(self._load)
        for arcs, flow in lsps.items():
            load[list(arcs)] += flow
        return load

    def lack(self, move: _Move, shares: bool) -> np.ndarray:
        """What each arc lacks while both the old and the new LSPs are up. An LSP that stays is only
        resized. With a shared reservation, an arc that both use counts the greater."""
        added = self.loads({x: max(flow - move.old.get(x, 0), 0) for x, flow in move.new.items()})
        if shares:
            added = np.maximum(self.loads(move.new) - self.loads(move.old), 0)
        after, capacity = self._load + added, self._model.capacity
        return np.where((added > 0) & ~within(after, capacity), after - capacity, 0)

    def make(self, move: _Move, note: str | None = None) -> None:
        network, changes = self._model.network, []
        for arcs in {**move.new, **move.old}:
            old, new = move.old.get(arcs, 0), move.new.get(arcs, 0)
            action = "resize" if old and new else "set up" if new else "tear down"
            if kbit_per_s(old) != kbit_per_s(new):
                changes.append((new < old, action, list(arcs), new or old))
        for _, action, path, flow in sorted(changes):
            row: dict[str, Any] = {"step": len(self.rows) + 1, "action": action}
            row |= network.demand_columns(move.demand) | {"class": self._model.classes[move.demand]}
            row |= {"kbit/s": kbit_per_s(flow), **network.path_columns("path", path)}
            self.rows.append(row | {"note": note, "demand": move.demand})
        self._load += self.loads(move.new) - self.loads(move.old)

    def make_those_that_fit(self, waiting: list[_Move]) -> list[_Move]:
        """Gives the others."""
        for shares in (False, True):
            left = []
            for move in waiting:
                if self.lack(move, shares).any():
                    left.append(move)
                else:
                    self.make(move, "shares its reservation with the old LSP" if shares else None)
            if len(left) < len(waiting):
                return left
        return waiting


@once_per_design
def steps(model: MplsModel, design: Design) -> tuple[Rows, list[str]]:
    """The rows, and the demands whose traffic has a break. Those that have none today come last."""
    moves, load = _moves(model, design)
    rollout, waiting = _Rollout(model, load), [move for move in moves if move.old]
    broken = []
    while waiting:
        count, waiting = len(waiting), rollout.make_those_that_fit(waiting)
        if len(waiting) == count:
            lack = np.max([rollout.lack(move, True) for move in waiting], 0)
            frees = [np.minimum(rollout.loads(move.old), lack).sum() for move in waiting]
            broken.append(waiting.pop(int(np.argmax(frees))))
            rollout.make(broken[-1]._replace(new={}), "a break begins")
    for move in broken:
        rollout.make(move._replace(old={}), "the break ends")
    for move in (move for move in moves if not move.old):
        rollout.make(move)
    return rollout.rows, [model.network.demand_name(move.demand) for move in broken]
