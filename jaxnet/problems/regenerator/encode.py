"""regenerator as arrays, and the cuts that the host learns from the kernel's site sets."""

from typing import Any

import numpy as np

from jaxnet.budget import Budget
from jaxnet.problems.base import Design, Preset
from jaxnet.problems.encoding import (
    Encoding,
    Pace,
    Sizes,
    filled,
    pack,
    padded,
    power_of_two,
    real,
    single,
)
from jaxnet.problems.regenerator import listed
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.problems.regenerator.router import Cut, Router, Sites, distances, known_cuts
from jaxnet_kernels import regenerator, regenerator_listed
from jaxnet_kernels.tabu import Shape, Tuning


def _sites(model: RegeneratorModel, design: Design) -> Sites:
    return model.installed | np.isin(model.network.names, design["sites"])


class RegeneratorEncoding(Encoding):
    WORD_SIZED = ("nodes", "slots")
    model: RegeneratorModel
    _found: Design | None = None

    @staticmethod
    def needs(model: RegeneratorModel, start: Design, preset: Preset) -> Sizes:
        nodes = model.network.nodes + 1
        if preset == "paper":
            own = listed.candidates(model)
            longest = max((len(long) for choices in own for _, long in choices), default=0)
            widest = max(map(len, own), default=0)
            return {"nodes": nodes, "pairs": len(own), "choices": widest, "stretches": longest}
        cuts = min(nodes * (3 if model.path_count == 1 else 8), 4096)
        return {"nodes": nodes, "slots": int(_sites(model, start).sum()) + 2, "cuts": cuts}

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        if "pairs" in sizes:
            return sizes["nodes"] * sizes["pairs"] * sizes["choices"] * sizes["stretches"]
        return sizes["nodes"] * sizes["slots"] * (sizes["slots"] + sizes["cuts"] // 16)

    def build(self, start: Design) -> None:
        model, nodes = self.model, self.sizes["nodes"]
        priced = model.site_cost[model.site_cost > 0]
        self.cost_unit = power_of_two(priced.mean() if len(priced) else 1)
        cost, choosable = (
            padded(model.site_cost / self.cost_unit, nodes),
            padded(model.choosable, nodes),
        )
        if self.preset == "paper":
            self.kernel, self.moves = regenerator_listed.KERNEL, model.network.nodes
            self.shape = Shape(nodes, steps=4, moves=1, elite=1)
            self.pace = Pace(walks_per_round=64, epoch=4 * nodes, growth=1)
            self.data = regenerator_listed.Data(cost, choosable, *self._listed())
            return
        self.kernel, self._router = regenerator.KERNEL, Router(model, int(self.rng.integers(2**31)))
        self.moves = (len(start["sites"]) + 1) * model.network.nodes
        self.shape = Shape(nodes, steps=int(np.clip(2**24 // self.work, 2, 40)), moves=1)
        self.pace = Pace(1000, epoch=50 * nodes, steps_per_refresh=120, ranks_expire=True)
        self._best = model.site_cost[_sites(model, start)].sum() if start["connections"] else np.inf
        self.data = regenerator.Data(
            cost=cost,
            choosable=choosable,
            cuts=filled(0.0, nodes, self.sizes["cuts"]),
            in_use=filled(False, self.sizes["cuts"]),
            in_reach=padded(distances(model) <= model.reach, nodes, nodes),
            linked=real(model.params.pairs == "all"),
            ceiling=real(0),
            least_gain=real(max(model.cost_step / self.cost_unit, 1e-3)),
        )
        self._learn(list(known_cuts(model)), _sites(model, start))

    def _listed(self) -> tuple[Any, Any, Any]:
        shape = [self.sizes[name] for name in ("pairs", "choices", "stretches", "nodes")]
        inner, offered = np.zeros(shape, bool), np.zeros(shape[:2], bool)
        for pair, choices in enumerate(listed.candidates(self.model)):
            offered[pair, : len(choices)] = True
            for choice, (_, long) in enumerate(choices):
                for stretch, nodes in enumerate(long):
                    inner[pair, choice, stretch, nodes] = True
        return pack(inner), offered, np.arange(shape[0]) < len(self.model.pairs)

    def _learn(self, cuts: list[Cut], sites: Sites) -> None:
        """Put cuts on the device. When it is full, those that `sites` hit most often give way."""
        table, in_use = self.data.cuts.copy(), self.data.in_use.copy()
        slack = table[: len(sites)][sites].sum(0) + self.rng.random(len(in_use))
        order = np.argsort(-np.where(in_use, slack, np.inf), kind="stable")
        for column, cut in zip(order, dict.fromkeys(cut for cut in cuts if cut.nodes)):
            table[:, column], in_use[column] = 0, True
            table[cut.nodes, column] = 1
        ceiling = real(min(self._best, self.model.site_cost.sum() + 1) / self.cost_unit)
        self.data = self.data._replace(cuts=table, in_use=in_use, ceiling=ceiling)

    def tuning(self, progress: float) -> Tuning:
        if self.preset == "paper":
            return Tuning(tenure=self.model.params.search.tenure, temperature=1e-3, carry_on=1)
        return Tuning(
            tenure=1.0, tenure_spread=2.0, frequency_cost=1.0, temperature=0.1, kick=0.5, carry_on=1
        )

    def encode(self, design: Design) -> Any:
        sites, nodes = _sites(self.model, design), self.sizes["nodes"]
        if self.preset == "paper":
            return regenerator_listed.State(padded(sites, nodes))
        return regenerator.State(
            slots=padded(np.flatnonzero(sites), self.sizes["slots"], fill=nodes - 1),
            groups=single(1),
            weight=filled(1.0, self.sizes["cuts"]),
            group_weight=real(1),
            ceiling=self.data.ceiling,
        )

    def _sites_in(self, state: Any) -> Sites:
        nodes = self.model.network.nodes
        return (
            state.sites[:nodes]
            if self.preset == "paper"
            else np.isin(np.arange(nodes), state.slots)
        )

    def _examine(self, sites: Sites, budget: Budget) -> None:
        """Find paths for sites that meet all cuts on the device, or else more cuts."""
        missed = self.data.in_use & ~self.data.cuts[: len(sites)][sites].any(0)
        if missed.any() or self.model.site_cost[sites].sum() >= self._best or budget.spent():
            return
        cuts = [cut for cut in known_cuts(self.model) if not sites[list(cut.nodes)].any()]
        if not cuts:
            cuts, design = self._router.repair(sites, self._best, budget)
            known_cuts(self.model).extend(cuts)
            if design is not None:
                self._found = design
                self._best = self.model.site_cost[_sites(self.model, design)].sum()
        self._learn(cuts, sites)

    def decode(self, state: Any, budget: Budget) -> Design | None:
        if self.preset == "paper":
            return listed.design(self.model, self._sites_in(state))
        self._examine(self._sites_in(state), budget)
        return self.by_product()

    def by_product(self) -> Design | None:
        design, self._found = self._found, None
        return design

    def refresh(self, states: list[Any], budget: Budget) -> None:
        for state in states if self.preset == "default" else []:
            self._examine(self._sites_in(state), budget)

    def exactly(self, state: Any, whole: bool) -> Design | None:
        sites, router = self._sites_in(state), self._router
        if next(router.failures(sites, keep=whole), None):
            return None
        chosen = [
            name
            for name, site in zip(self.model.network.names, sites & self.model.choosable)
            if site
        ]
        return (router.design(sites, router.routes) if whole else {}) | {"sites": chosen}

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        names = dict(enumerate(self.model.network.names))
        dropped, added = names.get(int(before.slots[group])), names.get(option)
        if dropped is None or added is None:
            return f"add a site at {added}" if dropped is None else f"drop the site at {dropped}"
        return f"move the site at {dropped} to {added}"
