"""The last pass. A search leaves routes wherever they cost the same, so each demand is given its
current route, or else a shorter one, wherever that costs no more."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.graph.limits import Arcs
from jaxnet.graph.network import within
from jaxnet.problems.cfa.model import CfaModel, Loads, Routing
from jaxnet.problems.model import Design
from jaxnet_kernels.shapes import Bool, Float

Pair = tuple[Arcs, Arcs | None]
_MOST_LOADS = 5_000_000


class _Tidying:
    """A state is nothing down or, with shared spare, a failure."""

    def __init__(self, model: CfaModel, routing: Routing) -> None:
        self.model, self.routing = model, routing
        network, volume = model.network, model.scenarios.volume
        flow = model.flows(routing, volume)
        states = [
            flow,
            *(flow + x for x in (model.shifts(routing, volume) if model.shared else ())),
        ]
        self._loads = np.stack(states, 2).reshape(len(volume), model.ways, len(states), -1)
        self._ceilings = np.vstack(
            [model.ceilings.usual, *[model.ceilings.failed] * (len(states) - 1)]
        )
        self._cost, self._capacity = self._lines(self._loads, np.arange(network.links))

    def _lines(self, loads: np.ndarray, links: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cost and the capacity of these links' cheapest lines."""
        model = self.model
        loads = np.where(loads > 1e-12 * model.network.volume.max(), loads, 0)
        need = (loads / self._ceilings[:, links]).max((0, 1, 2))
        tables = model.capacity[links], model.fixed_cost[links], model.unit_cost[links]
        *parts, fits = model.priced(Loads(loads[:, :, 0], need), *tables)
        costs = np.where(fits, sum(parts), np.inf)
        return costs.min(1), tables[0][np.arange(len(links)), costs.argmin(1)]

    def _cutting(self, arcs: Arcs) -> Bool[np.ndarray, "failures"]:
        return np.asarray(self.model.failures.links[:, self.model.network.arc_link[arcs]].any(1))

    def _uses(self, route: Arcs, backup: Arcs | None) -> Float[np.ndarray, "ways states links"]:
        model, links = self.model, self.model.network.links
        uses = np.zeros(self._loads.shape[1:])
        carries: list[np.ndarray | float] = [1.0, 1.0]
        if model.shared:
            cut = np.append(False, self._cutting(route))
            carries = [~cut, cut & ~np.append(False, self._cutting(backup or []))]
        for arcs, states in zip((route, backup or []), carries):
            for side in model.arc_side[arcs]:
                uses[side // links, :, side % links] += states
        return uses

    def _shortest(
        self, demand: int, room: np.ndarray, beside: Arcs | None, is_backup: bool
    ) -> Arcs | None:
        """Over the sides that have room, and safe from what would cut the path `beside` it."""
        model, network = self.model, self.model.network
        is_open = room.ravel()[model.arc_side]
        if beside is not None:
            cutting = self._cutting(beside) & ~model.excused[demand]
            is_open = is_open & ~model.failures.links[cutting].any(0)[network.arc_link]
        rules = model.backup_rules if is_backup else model.rules
        return rules.lightest(demand, np.where(is_open, network.distance, np.inf))

    def _candidates(self, demand: int, present: np.ndarray) -> Iterator[Pair]:
        model = self.model
        route, backup = self.routing.routes[demand], self.routing.backups[demand]
        volume = model.scenarios.volume[:, demand, None, None, None]
        fits: Any = within(
            self._loads + volume * (1 - present), self._capacity * self._ceilings
        ).all(0)
        routes = [x for x in model.rules.still_allowed(demand) if x != route]
        if route not in model.rules.current.get(demand, []):
            besides = [None] if backup is None else [None, backup]
            found = (self._shortest(demand, fits.all(1), beside, False) for beside in besides)
            routes += [arcs for arcs in found if arcs is not None]
        if backup is None:
            yield from ((arcs, None) for arcs in routes)
            return
        for arcs in [*routes, backup, route]:
            states = np.append(False, self._cutting(arcs)) if model.shared else slice(None)
            yield arcs, route if arcs == backup else backup
            if other := self._shortest(demand, fits[:, states].all(1), arcs, True):
                yield arcs, other

    def _untidiness(
        self, demand: int, route: Arcs, backup: Arcs | None
    ) -> tuple[bool, float, float]:
        distance = self.model.network.distance
        has_moved = route not in self.model.rules.current.get(demand, [route])
        return has_moved, distance[route].sum(), distance[backup or []].sum()

    def _is_allowed(self, demand: int, route: Arcs, backup: Arcs | None) -> bool:
        model = self.model
        if backup is None or model.rules.broken(demand, route):
            return not model.rules.broken(demand, route)
        exposed = self._cutting(route) & self._cutting(backup) & ~model.excused[demand]
        return not (exposed.any() or model.backup_rules.broken(demand, backup))

    def improve(self, demand: int) -> bool:
        model = self.model
        now = self.routing.routes[demand], self.routing.backups[demand]
        present = self._uses(*now)
        volume = model.scenarios.volume[:, demand, None, None, None]
        for pair in self._candidates(demand, present):
            is_tidier = self._untidiness(demand, *pair) < self._untidiness(demand, *now)
            if not (is_tidier and self._is_allowed(demand, *pair)):
                continue
            change = self._uses(*pair) - present
            links = np.flatnonzero(change.any((0, 1)))
            loads = self._loads[..., links] + volume * change[..., links]
            cost, capacity = self._lines(loads, links)
            charge = model.rules.charge(demand, pair[0]) - model.rules.charge(demand, now[0])
            if cost.sum() + charge <= self._cost[links].sum() * (1 + 1e-15):
                self._loads[..., links], self._cost[links], self._capacity[links] = (
                    loads,
                    cost,
                    capacity,
                )
                self.routing.routes[demand], self.routing.backups[demand] = pair
                return True
        return False


def tidy(model: CfaModel, design: Design, budget: Budget) -> Design | None:
    network, rules = model.network, model.rules
    states = model.scenarios.count * (1 + (model.failures.count if model.shared else 0))
    # Where every unit of flow has its price, hardly two routes cost the same.
    has_ties = not model.params.delay_cost or rules.current or model.protected.any()
    if not has_ties or states * network.links > _MOST_LOADS:
        return None
    routing = model.routing(design)
    tidying = _Tidying(model, routing)
    shortest = paths.distances(network, network.distance)
    changed = 1
    while changed and not budget.spent():
        excess = paths.along(paths.from_lists(routing.routes), network.distance) / np.maximum(
            shortest, 1e-300
        )
        has_moved = [x not in rules.current.get(at, [x]) for at, x in enumerate(routing.routes)]
        is_settled = np.isin(np.arange(network.demands), list(rules.current)) | (excess < 1 + 1e-9)
        wanted = np.flatnonzero(has_moved | ~is_settled | model.protected)
        # Those that have moved or strayed furthest come first, in case the time runs out.
        order = wanted[np.argsort(-(excess + 1e6 * np.array(has_moved))[wanted], kind="stable")]
        changed = sum(not budget.spent() and tidying.improve(demand) for demand in order.tolist())
    return model.design_for(routing)
