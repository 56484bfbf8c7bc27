"""Where each demand's traffic goes: for `explain`, for the page, and for its latency."""

from itertools import pairwise
from typing import Any

import numpy as np

from jaxnet.graph.lookup import Down
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Routing, at_home, summed
from jaxnet.problems.model import Design
from jaxnet_kernels.shapes import Float, Int

_MOST_ON_A_PAGE = 300_000
"""Scenarios times demands."""


class EcmpFlows:
    def __init__(self, model: IgpModel, design: Design) -> None:
        self._model, self._routing = model, model.routing(design)
        self.scenarios = model.scenarios.names

    def _during(self, down: Down, scenario: int) -> tuple[np.ndarray, np.ndarray]:
        """The arcs' weights, and the demands' stops."""
        model = self._model
        links = down.links | down.links[model.opposite] | model.scenarios.down[scenario]
        home = np.where(down.nodes, model.standby, np.arange(model.network.nodes))
        stops = at_home(model.stops(self._routing.waypoints), home)
        return model.arc_weights(self._routing, links), stops

    def through(self, arc: int, down: Down, scenario: int) -> Float[np.ndarray, "demands"]:
        model, (weight, stops) = self._model, self._during(down, scenario)
        tables = model.tables(weight, np.arange(model.network.arcs) == arc, longest=False)
        return summed(stops, *tables) * model.scenarios.volume[scenario]

    def shares(self, demand: int, down: Down, scenario: int) -> Float[np.ndarray, "arcs"]:
        from jaxnet.problems.igp import ecmp

        graph, (weight, stops) = self._model.graph, self._during(down, scenario)
        distance, order = ecmp.trees(graph, weight)
        legs = list(pairwise(stops[demand].tolist()))
        if any(distance[end, start] == ecmp.FAR for start, end in legs):
            legs = [(legs[0][0], legs[-1][1])]
        traffic = np.zeros(distance.shape)
        for start, end in legs:
            traffic[end, start] += 1
        return ecmp.flows(graph, weight, distance, order, traffic).sum(0)


def worst_branches(
    model: IgpModel, routing: Routing, per_arc: np.ndarray
) -> tuple[Float[np.ndarray, "demands"], Float[np.ndarray, "demands"], Int[np.ndarray, "demands"]]:
    """Each demand's longest branch with nothing down and at its worst, and that state. A failure
    changes only the ways to the targets whose shortest paths it cuts."""
    from jaxnet.problems.igp import ecmp

    network, stops = model.network, model.stops(routing.waypoints)
    usual, worst, cause = np.zeros(len(stops)), np.zeros(len(stops)), np.zeros(len(stops), int)
    for down in (model.scenarios.down[some[0]] for some in model.alike_scenarios):
        weight = model.arc_weights(routing, down)
        distance, first = ecmp.trees(model.graph, weight)[0], model.tables(weight, per_arc, True)
        is_tight = distance[:, network.tail] == distance[:, network.head] + weight
        for state, (failed, home) in enumerate(zip(model.state_down, model.state_homes)):
            targets = np.flatnonzero(is_tight[:, failed[network.arc_link]].any(1))
            total, has_way = (table.copy() for table in first)
            own = model.arc_weights(routing, down | failed)
            total[targets], has_way[targets] = model.tables(own, per_arc, True, targets)
            is_moved = (home != np.arange(len(home))).any()
            length = summed(at_home(stops, home) if is_moved else stops, total, has_way)
            usual = usual if state else np.maximum(usual, length)
            is_worse = length > worst * (1 + 1e-12)
            worst[is_worse], cause[is_worse] = length[is_worse], state
    return usual, worst, cause


def for_the_page(
    model: IgpModel, routing: Routing, views: dict[str, tuple], worst: list[int]
) -> dict[str, Any] | None:
    """All that the page's script needs to route the demands by itself. `views` has the scenario and
    the state of each view, with None for the worst; and `worst` each link's state."""
    network = model.network
    if model.scenarios.volume.size > _MOST_ON_A_PAGE:
        return None
    states = {0, *worst, *(state for _, state in views.values() if state is not None)}
    is_up = routing.is_open & ~model.costed_out
    ids = [f"{own} " if own else "" for own in network.demand_ids]
    return {
        "nodes": network.names,
        "ends": network.link_ends.tolist(),
        "links": list(map(network.link_label, range(network.links))),
        "ways": model.ways,
        "weights": np.where(is_up, routing.weights, 0).tolist(),
        "demands": [own + network.demand_name(at) for at, own in enumerate(ids)],
        "stops": model.stops(routing.waypoints).tolist(),
        "scenarios": [
            {"name": name, "down": np.flatnonzero(down).tolist(), "traffic": volume.tolist()}
            for name, down, volume in zip(
                model.scenarios.names, model.scenarios.down, model.scenarios.volume
            )
        ],
        "states": {
            state: {
                "name": f"without {model.failures.name(state - 1)}"
                if state
                else "with nothing down",
                "down": np.flatnonzero(model.state_down[state]).tolist(),
                "homes": {
                    node: int(home)
                    for node, home in enumerate(model.state_homes[state])
                    if home != node
                },
            }
            for state in states
        },
        "views": views,
        "worst": worst,
    }
