"""A bound from splittable flows and mixes of lines, tightened by cuts.

Paths and lines are added as their prices call for them, and cuts as the solution misses them.
Each round's bound is worked out from the prices in float64, and holds whatever they are.
"""

from collections.abc import Iterator

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.lp.cuts import Cut
from jaxnet.lp.flows import PathProgram
from jaxnet.problems.cfa.bounds.separation import Separation
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.cfa.start import typical_unit_costs
from jaxnet_kernels.shapes import Bool, Float, Int

_CUTS_PER_ROUND, _MOST_COEFFICIENTS = 80, 6_000_000
_MOST_NODES = 200
"""Beyond this, a round of looking for cuts takes longer than a short run."""
_PATIENCE, _LEAST_GAIN = 4, 1e-4


class Relaxation:
    def __init__(self, model: CfaModel) -> None:
        network, self.model, self._links = model.network, model, np.arange(model.network.links)
        self._demands = np.flatnonzero(
            (network.volume > 0) & (np.diff(network.demand_ends)[:, 0] != 0)
        )
        self._volume, self._usual = network.volume[self._demands], typical_unit_costs(model)
        self._doubled = model.protected[self._demands] & (not model.shared)
        self._room = model.capacity * (1 + 1e-9) * model.ways
        self._most = np.minimum(self._room, self._volume @ (1 + self._doubled))
        size = self._usual.mean() * self._volume.sum() + model.fixed_cost.min(1).sum()
        self._lp = PathProgram(network.arc_link, np.zeros(network.links), self._volume, size)
        self._chosen = self._lp.program.rows(network.links, lower=1, upper=1)
        # Overload at a high price keeps the program feasible while it has few paths.
        self._lp.program.variables(1e3 * self._usual, (self._lp.limits, self._links, -1.0))
        self._lines = np.zeros((3, 0), int)
        """The column, the link and the type of each line in the program."""
        self._flows = np.zeros(0)
        self._cut_rows = np.zeros(0, int)
        # A row for each link of each cut.
        self._owner, self._member = np.zeros(0, int), np.zeros(0, int)
        self._coefficients = np.zeros((0, model.capacity.shape[1]))
        self._cuts: list[Cut] = []
        self._paid, self._solution = np.zeros(0), np.zeros(0)
        self.cost = np.inf
        """Of the last solution."""
        self._credit = np.zeros(model.capacity.shape)
        """What the cuts pay each line at their present prices."""

        for kind in (
            model.fixed_cost.argmin(1),
            np.full(network.links, model.capacity.shape[1] - 1),
        ):
            self._add_lines(self._links, kind, np.zeros(network.links))

    def _line_costs(self, flow: np.ndarray, *where: np.ndarray) -> np.ndarray:
        """Where each direction has the whole capacity, even flows queue least."""
        model = self.model
        queued = (
            model.ways * flow / np.maximum(self._room[where] - flow, 1e-300)
            if model.params.delay_cost
            else 0
        )
        return (
            model.fixed_cost[where]
            + model.unit_cost[where] * flow
            + model.params.delay_cost * queued
        )

    def _add_lines(self, links: np.ndarray, kinds: np.ndarray, flows: np.ndarray) -> None:
        new, column_of = np.arange(len(links)), np.full(len(self._links), -1)
        column_of[links] = new
        entries = np.flatnonzero(column_of[self._member] >= 0)
        column = column_of[self._member[entries]]
        columns = self._lp.program.variables(
            self._line_costs(flows, links, kinds),
            (self._lp.limits[links], new, -flows),
            (self._chosen[links], new, 1.0),
            (
                self._cut_rows[self._owner[entries]],
                column,
                self._coefficients[entries, kinds[column]],
            ),
            upper=2,
        )
        self._lines = np.hstack([self._lines, [columns, links, kinds]])
        self._flows = np.append(self._flows, flows)

    def _add_cuts(self, cuts: list[Cut]) -> None:
        (columns, links, kinds), terms = self._lines, []
        for row, cut in enumerate(cuts):
            own = np.flatnonzero(np.isin(links, cut.links))
            terms.append(
                (
                    row,
                    columns[own],
                    cut.coefficients[np.searchsorted(cut.links, links[own]), kinds[own]],
                )
            )
        owners = len(self._cut_rows) + np.repeat(np.arange(len(cuts)), [len(x.links) for x in cuts])
        self._cut_rows = np.append(
            self._cut_rows, self._lp.program.rows(len(cuts), *terms, lower=1)
        )
        self._cuts += cuts
        self._owner = np.append(self._owner, owners)
        self._member = np.concatenate([self._member, *(cut.links for cut in cuts)])
        self._coefficients = np.vstack([self._coefficients, *(cut.coefficients for cut in cuts)])

    def _routes(self, price: np.ndarray) -> tuple[paths.Paths, Float[np.ndarray, "demands"]]:
        """Each demand's cheapest arcs, a dedicated backup's among them, and their least cost."""
        model, network, weight = (
            self.model,
            self.model.network,
            price[self.model.network.arc_link],
        )
        ends, rules = network.demand_ends[self._demands], model.rules
        if not self._doubled.any() and (rules.limited.any() or rules.change_cost.any()):
            return rules.priced(self._demands, np.outer(weight, self._volume))
        if not self._doubled.any():
            routes = paths.shortest(network, weight, ends)
        else:
            shareable: Bool[np.ndarray, "demands links"] = model.excused[
                self._demands, : network.links
            ]
            routes = paths.lightest_pairs(network, weight, ends, self._doubled, shareable)
        return routes, self._volume * paths.along(routes, weight)

    def _priced(
        self, price: np.ndarray, worth: np.ndarray, line_worth: np.ndarray
    ) -> tuple[float, int]:
        """Add the paths and the lines that pay. Gives the bound, and how many there were."""
        model = self.model
        routes, carrying = self._routes(price + 1e-12 * self._usual)
        margin = np.maximum(price[:, None] - model.unit_cost, 0)
        room = np.sqrt(
            model.params.delay_cost * model.ways * self._room / np.maximum(margin, 1e-100)
        )
        flow = np.clip(np.where(margin > 0, self._room - room, 0), 0, self._most)
        values = self._line_costs(flow) - price[:, None] * flow - self._credit
        kinds, least = values.argmin(1), values.min(1)
        bound = carrying.sum() + least.sum() + self._paid.sum()
        bound -= 1e-12 * self._usual.sum() * 2 * self._volume.sum() + 1e-12 * np.abs(least).sum()
        wanted = np.flatnonzero(carrying < worth - 1e-7 * np.abs(carrying))
        charges = model.rules.charges(self._demands[wanted], routes[wanted]) * (
            not self._doubled.any()
        )
        self._lp.add(wanted, routes[wanted], charges)
        links = np.flatnonzero(least < line_worth - 1e-7 * abs(bound) / len(least))
        if len(links):
            self._add_lines(links, kinds[links], flow[links, kinds[links]])
        return float(bound), len(wanted) + len(links)

    def mix(self) -> tuple[Float[np.ndarray, "links types"], Float[np.ndarray, "links"]]:
        """Each link's share of each type in the last solution, and its flow."""
        values, mix = self._solution, np.zeros(self._room.shape)
        columns, links, kinds = self._lines[:, self._lines[0] < len(values)]
        np.add.at(mix, (links, kinds), values[columns])
        return mix, np.bincount(
            links, values[columns] * self._flows[: len(links)], len(mix)
        ) / self.model.ways

    def tight_cuts(self) -> list[tuple[float, Cut]]:
        """Those that pay, with their prices, and then those that are only just met."""
        if not len(self._paid):
            return []
        mix = self.mix()[0]
        tight = [
            (x, cut) for x, cut in zip(self._paid.tolist(), self._cuts) if x or cut.met(mix) < 1.05
        ]
        return sorted(tight, key=lambda priced: -priced[0]) if self._paid.any() else []

    def reprice(self, budget: Budget) -> tuple[float, int] | None:
        """Solve, and add the paths and the lines that pay. Gives the bound and how many there
        were, or None if the time ran out."""
        if budget.spent() or not self._lp.program.relax(budget):
            return None
        duals, (price, worth) = self._lp.program.duals(), self._lp.duals()
        paid = self._paid = np.maximum(duals[self._cut_rows], 0)
        active = np.flatnonzero(paid[self._owner])
        self._credit = np.zeros(self._room.shape)
        np.add.at(
            self._credit,
            self._member[active],
            paid[self._owner[active], None] * self._coefficients[active],
        )
        self.cost, self._solution = self._lp.program.objective, self._lp.program.values()
        return self._priced(price, worth, duals[self._chosen])

    def bounds(self, budget: Budget) -> Iterator[float]:
        """A bound for each round, until cuts no longer raise it."""
        separation = Separation(self.model) if self.model.network.nodes <= _MOST_NODES else None
        worth, idle, best = np.full(len(self._demands), np.inf), 0, 0.0
        for scale in (1.0, 30.0):
            yield self._priced(scale * self._usual, worth, np.full(len(self._links), np.inf))[0]
        while idle < _PATIENCE and (priced := self.reprice(budget)):
            bound, added = priced
            yield bound
            # Cuts are worth looking for once the paths have nearly settled.
            if bound > 0.995 * self.cost or not added:
                room = separation and self._coefficients.size < _MOST_COEFFICIENTS
                cuts = (
                    separation.missed(*self.mix())[:_CUTS_PER_ROUND] if separation and room else []
                )
                self._add_cuts(cuts)
                idle = 0 if bound > best * (1 + _LEAST_GAIN) else idle + 1
                best = max(best, bound)

    def require(self, links: Int[np.ndarray, "some"], kinds: Int[np.ndarray, "some"]) -> None:
        """Hold these links to these types or larger ones. From then on, no value is a bound."""
        for flows in (np.zeros(len(links)), self._most[links, kinds]):
            self._add_lines(links, kinds, flows)
        allowed = 1.0 * (np.arange(self._room.shape[1]) >= kinds[:, None])
        self._add_cuts([Cut(*own) for own in zip(links[:, None], allowed[:, None])])

    def main_routes(self) -> list[list[int]]:
        """For each demand, the path that carries most of it."""
        network = self.model.network
        routes = paths.to_lists(paths.shortest(network, self._usual[network.arc_link]))
        demands, found, shares = self._lp.shares(self._solution)
        order = np.argsort(shares)
        for demand, arcs in zip(self._demands[demands[order]], paths.to_lists(found[order])):
            routes[demand] = arcs
        return routes
