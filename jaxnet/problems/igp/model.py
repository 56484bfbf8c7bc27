"""Weights and waypoints for a network that routes on shortest paths, and circuits to hold that."""

import numpy as np

from jaxnet.errors import Violation, require
from jaxnet.graph.network import within
from jaxnet.problems.igp.fields import MOST_WEIGHT, IgpDesign
from jaxnet.problems.igp.routing import Loads, RoutedNetwork, Routing
from jaxnet.problems.model import Design
from jaxnet_kernels.shapes import Float


class IgpModel(RoutedNetwork):
    def lines(
        self, design: Design
    ) -> tuple[Float[np.ndarray, "links"], Float[np.ndarray, "links"]]:
        """Each link's capacity, and what is paid for it."""
        if self.circuits is not None:
            return self.circuits.lines(design.get("added"))
        require(
            not any(map(any, design.get("added") or [])), "it adds circuits, and none are on offer"
        )
        return self.installed, np.zeros(self.network.links)

    def routing(self, design: Design) -> Routing:
        """Raises Violation if the design is for another network."""
        network, weights = self.network, design["weights"]
        listed = design.get("waypoints") or [[]] * network.demands
        require(len(weights) == network.links, f"{len(weights)} weights for {network.links} links")
        require(
            len(listed) == network.demands,
            f"{len(listed)} lists of waypoints for {network.demands} demands",
        )
        require(
            all(1 <= x <= MOST_WEIGHT for x in weights), f"a weight is not from 1 to {MOST_WEIGHT}"
        )
        for name in {name for names in listed for name in names} - network.index.keys():
            raise Violation(f"there is no node {name!r}")
        waypoints = {
            at: [network.index[x] for x in names] for at, names in enumerate(listed) if names
        }
        return Routing(np.array(weights, np.int64), self.lines(design)[0] > 0, waypoints)

    def changes(self, routing: Routing) -> tuple[list[int], list[int]]:
        """The links that have new weights, and the demands that have new waypoints."""
        demands = sorted({*routing.waypoints, *self.current})
        steered = [x for x in demands if routing.waypoints.get(x) != self.current.get(x)]
        return np.flatnonzero(routing.weights != self.weights).tolist(), steered

    def peaks(self, loads: Loads, capacity: Float[np.ndarray, "links"]) -> tuple[float, float]:
        """The greatest utilisation with nothing down, and in the failures."""
        usage = loads.load.max((0, 2), initial=0) / np.where(capacity > 0, capacity, np.inf)
        return float(usage[0].max(initial=0)), float(usage[1:].max(initial=0))

    def _check_changes(self, routing: Routing) -> int:
        params, (links, demands) = self.params, self.changes(routing)
        for link in links:
            name = f"link {link} ({self.network.link_name(link)})"
            require(
                params.tune in ("weights", "both"),
                f"{name} has a new weight, but tune={params.tune}",
            )
            require(routing.weights[link] <= self.max_weight, f"{name} is past max_weight")
            require(not self.costed_out[link], f"{name} is costed out, and must stay so")
        for demand in demands:
            require(
                params.tune in ("waypoints", "both"),
                f"demand {demand} has new waypoints, but tune={params.tune}",
            )
            count = len(routing.waypoints.get(demand, []))
            require(count <= params.max_waypoints, f"demand {demand} is past max_waypoints")
        count = len(links) + len(demands)
        require(
            params.max_changes is None or count <= params.max_changes,
            f"{count} changes are past max_changes",
        )
        return count

    def _check_capacity(self, routing: Routing, loads: Loads, capacity: np.ndarray) -> None:
        for link in np.flatnonzero(~within(self.needs(loads), capacity)):
            own, ceilings = loads.load[..., link].max(2), self.state_ceilings()[:, link]
            scenario, state = np.unravel_index((own / ceilings).argmax(), own.shape)
            raise Violation(
                f"link {link} ({self.network.link_name(link)}) carries {own[scenario, state]:g}"
                f"{self.state_name(scenario, state)},"
                f" past {ceilings[state]:.0%} of {capacity[link]:g}"
            )
        if (self.candidates & ~routing.is_open).any():
            least = self.demands_lost(routing.is_open | self.candidates)
            for scenario, state in np.argwhere(self.demands_lost(routing.is_open) > least + 0.5):
                when = self.state_name(scenario, state)
                raise Violation(f"a demand is lost{when}, which opening a link would prevent")

    def _check_latency(self, routing: Routing) -> None:
        if self.most_km is None:
            return
        km = self.lengths(routing)
        for scenario, demand in np.argwhere(~within(km, self.most_km)):
            raise Violation(
                f"demand {demand} ({self.network.demand_name(demand)}) has a branch of"
                f" {km[scenario, demand]:g} km{self.scenarios.during(scenario)},"
                f" past its limit of {self.max_km[demand]:g}"
            )

    def checked_cost(self, design: IgpDesign) -> float:
        return self.cost_of(self.routing(vars(design)), *self.lines(vars(design)))

    def cost_of(self, routing: Routing, capacity: np.ndarray, paid: np.ndarray) -> float:
        """Raises Violation."""
        changes = self._check_changes(routing)
        for demand in self.unreached(routing.is_open):
            raise Violation(f"demand {demand} ({self.network.demand_name(demand)}) has no path")
        loads = self.loads(routing)
        if self.circuits is not None:
            self._check_capacity(routing, loads, capacity)
        self._check_latency(routing)
        usual, failed = self.peaks(loads, capacity)
        cost = self.peak_weight * usual + self.failure_weight * failed
        return cost + paid.sum() + self.params.change_cost * changes

    @property
    def is_audit(self) -> bool:
        return self.circuits is None and self.params.tune == "nothing"

    @property
    def can_reroute(self) -> bool:
        return bool(self.tunes_weights or self.tunes_waypoints or self.candidates.any())

    def has_choices(self) -> bool:
        trades = self.circuits is not None and (self.peak_weight or self.failure_weight)
        return bool((self.can_reroute or trades) and self.network.links and self.network.demands)
