"""regenerator as arrays, and the cuts that the host learns from the kernel's site sets."""

from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.padding import filled, objects, padded, power_of_two, real, single
from jaxnet.errors import Violation, require
from jaxnet.problems.kernel_method import REPAIRED, KernelMethod, Sizes
from jaxnet.problems.model import Design, Incumbent
from jaxnet.problems.regenerator.cuts import Cut, Sites, distances, known_cuts, sites_of
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.problems.regenerator.router import Router
from jaxnet_kernels.engine.acceptance import Rounds, Tabu
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.records import Ranked, Shape, Tuning
from jaxnet_kernels.regenerator import exchanges
from jaxnet_kernels.regenerator.params import Exchanges

_MOST_REVIEW_S = 0.1


class ExchangesMethod(KernelMethod):
    KEY = "exchanges"
    NAME = "tabu search"
    ALGORITHM = "tabu search (Glover, 1989) with weighted cuts"
    PARAMS: ClassVar[Any] = Exchanges
    DECIDES_FEASIBILITY = False
    WORD_SIZED: ClassVar[tuple[str, ...]] = ("nodes", "slots")
    model: RegeneratorModel

    @staticmethod
    def needs(model: RegeneratorModel, start: Design) -> Sizes:
        nodes = 32 * (model.network.nodes // 32 + 1)
        cuts = min(nodes * (3 if model.path_count == 1 else 8), 4096)
        return {"nodes": nodes, "slots": int(sites_of(model, start).sum()) + 2, "cuts": cuts}

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return sizes["nodes"] * sizes["slots"] * (sizes["slots"] + sizes["cuts"] // 16)

    @staticmethod
    def representable(model: RegeneratorModel, design: Design) -> Design:
        """Only the sites count. Paths are found for them when a solution is asked for."""
        require(isinstance(design, dict), "it is neither a solution nor a design")
        sites = model.parsed({"sites": design.get("sites"), "connections": []}).sites
        for name in sites:
            require(name in model.network.index, f"there is no node {name!r}")
            node = model.network.index[name]
            require(model.choosable[node] or model.installed[node], f"{name} may not be a site")
        return {"sites": sites, "connections": []}

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        names = objects([*self.model.network.names, *[None] * self.sizes["nodes"]])
        return {"drop": names[state.slots[groups]], "add": names[options]}

    def _prices(self) -> tuple[Any, Any]:
        """Set `cost_unit`, and give each node's cost and whether it may be chosen."""
        cost, nodes = self.model.site_cost, self.sizes["nodes"]
        self.cost_unit = power_of_two(cost[cost > 0].mean() if cost.any() else 1)
        return padded(cost / self.cost_unit, nodes), padded(self.model.choosable, nodes)

    def build(self, start: Design) -> None:
        model, nodes = self.model, self.sizes["nodes"]
        cost, choosable = self._prices()
        self.kernel, self._router = exchanges.KERNEL, Router(model, int(self.rng.integers(2**31)))
        self.shape = Shape(nodes, steps=int(np.clip(2**24 // self.work, 2, 40)), moves=1)
        self.walks_per_round, self.epoch_steps, self.steps_per_review = 1000, 50 * nodes, 120
        self._best = (
            model.site_cost[sites_of(model, start)].sum() if start["connections"] else np.inf
        )
        self.data = exchanges.Data(
            cost=cost,
            choosable=choosable,
            cuts=filled(0.0, nodes, self.sizes["cuts"]),
            in_use=filled(False, self.sizes["cuts"]),
            in_reach=padded(distances(model) <= model.reach, nodes, nodes),
            linked=real(model.params.pairs == "all"),
            ceiling=real(0),
            least_gain=real(max(model.cost_step / self.cost_unit, 1e-3)),
            params=packed(self.params),
        )
        self._learn(list(known_cuts(model)), sites_of(model, start))

    def _learn(self, cuts: list[Cut], sites: Sites) -> None:
        """Put cuts on the device. When it is full, those that `sites` hit most often give way."""
        table, in_use = self.data.cuts.copy(), self.data.in_use.copy()
        slack = table[: len(sites)][sites].sum(0) + self.rng.random(len(in_use))
        order = np.argsort(-np.where(in_use, slack, np.inf), kind="stable")
        for column, cut in zip(order, dict.fromkeys(cut for cut in cuts if cut.nodes)):
            table[:, column], in_use[column] = 0, True
            table[cut.nodes, column] = 1
        ceiling = real(
            min(self._best, self.model.site_cost.sum() + self.cost_unit) / self.cost_unit
        )
        self.data = self.data._replace(cuts=table, in_use=in_use, ceiling=ceiling)

    def tuning(self, progress: float, warmth: float) -> Tuning:
        params = self.params
        rule = Tabu(params.tenure, params.tenure_spread, params.frequency_cost, params.noise)
        return rule.within(Rounds(kick=params.dropped_sites, carry_on=True))

    def encode(self, design: Design) -> Any:
        sites, nodes = sites_of(self.model, design), self.sizes["nodes"]
        return exchanges.State(
            slots=padded(np.flatnonzero(sites), self.sizes["slots"], fill=nodes - 1),
            groups=single(1),
            weight=filled(1.0, self.sizes["cuts"]),
            group_weight=real(1),
            ceiling=self.data.ceiling,
        )

    def _sites_in(self, state: Any) -> Sites:
        return np.isin(np.arange(self.model.network.nodes), state.slots)

    def _examine(self, sites: Sites, incumbent: Incumbent, budget: Budget) -> None:
        """Find paths for sites that meet all cuts on the device, or else more cuts."""
        missed = self.data.in_use & ~self.data.cuts[: len(sites)][sites].any(0)
        if missed.any() or self.model.site_cost[sites].sum() >= self._best or budget.spent():
            return
        cuts = [cut for cut in known_cuts(self.model) if not sites[list(cut.nodes)].any()]
        if not cuts:
            cuts, found = self._router.repair(sites.copy(), self._best, budget, is_brief=True)
            known_cuts(self.model).extend(cuts)
            if found is not None:
                # Sites that miss a cut were repaired here, and are not the kernel's find.
                incumbent.offer_later(found.design, found.cost, REPAIRED if cuts else self.NAME)
                self._best = found.cost
        self._learn(cuts, sites)

    def review(
        self, leader: Ranked, states: list[Any], incumbent: Incumbent, budget: Budget
    ) -> bool:
        """New cuts change what is feasible, so no rank outlasts the host's turn."""
        if incumbent.least_cost < self._best:
            self._best = incumbent.least_cost
            self._learn([], self._sites_in(leader.state))
        # On a large network, the host's turn must not keep the other methods waiting.
        turn = budget.share(1, _MOST_REVIEW_S) if incumbent.clock_steers else budget
        for state in states:
            if not turn.spent():
                self._examine(self._sites_in(state), incumbent, budget)
        return True

    def _are_enough(self, sites: Sites) -> bool:
        return next(self._router.failures(sites), None) is None

    def prepare_for_scorer(self, penalty: float) -> bool:
        self.kernel, self.data = exchanges.STEADY, self.data._replace(penalty=real(penalty))
        return True

    def refined(self, states: Any, violations: np.ndarray) -> Any:
        """A cut for each set of sites that meets all the others, and yet leaves a pair unserved.
        None gives way, since a set that was rejected must stay so."""
        nodes = np.arange(self.model.network.nodes)
        passed = (states.slots[violations == 0][..., None] == nodes).any(1)
        cuts = list(self.data.cuts.T[self.data.in_use])
        known = len(cuts)
        for sites in np.unique(passed, axis=0):
            is_missed = any(not cut[nodes[sites]].any() for cut in cuts[known:])
            if not is_missed and (failure := next(self._router.failures(sites), None)):
                members = self._router.cut(sites, *failure).nodes
                cuts.append(1.0 * np.isin(np.arange(self.sizes["nodes"]), members))
        room = max(len(self.data.in_use), 2 ** len(cuts).bit_length())
        table = np.reshape(cuts, (-1, self.sizes["nodes"])).T
        self.data = self.data._replace(
            cuts=padded(table, len(table), room), in_use=np.arange(room) < len(cuts)
        )
        return states

    def unchecked(self, state: Any) -> Design:
        """Where a pair has no paths, the design has only its sites."""
        names = objects(self.model.network.names)[self._sites_in(state)]
        return self.decode(state) or {"sites": names.tolist(), "connections": []}

    def checked_cost(self, state: Any, design: Design) -> float:
        for pair, _ in self._router.failures(self._sites_in(state)):
            source, target = (self.model.network.names[end] for end in self.model.pairs[pair])
            raise Violation(f"with these sites, {source} and {target} lack paths within reach")
        return self.model.cost(design)

    def feasible_after(self, state: Any, groups: np.ndarray, options: np.ndarray) -> list[bool]:
        """A further site harms no pair. Moves that drop the same site come in a row, so most of
        the paths that the router has from one serve the next."""
        sites = self._sites_in(state)
        nodes = np.arange(len(sites))
        return [
            dropped >= len(sites) or self._are_enough(sites & (nodes != dropped) | (nodes == added))
            for dropped, added in zip(state.slots[groups].tolist(), options.tolist())
        ]

    def decode(self, state: Any) -> Design | None:
        sites = self._sites_in(state)
        if not self._are_enough(sites) or not (found := self._router.routed(sites)):
            return None
        return found._replace(sites=sites).design()

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        names = dict(enumerate(self.model.network.names))
        dropped, added = names.get(int(before.slots[group])), names.get(option)
        if dropped is None or added is None:
            return f"add a site at {added}" if dropped is None else f"drop the site at {dropped}"
        return f"move the site at {dropped} to {added}"
