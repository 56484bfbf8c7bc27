"""The host's side of the search with sites, widths and backups, and of the scorer's moves."""

import itertools
from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.padding import filled, objects, padded, power_of_two, real, seed_from, single
from jaxnet.graph import paths
from jaxnet.problems.kernel_method import Sizes
from jaxnet.problems.model import Design
from jaxnet.problems.wavelength import routes
from jaxnet.problems.wavelength.methods.common import WavelengthMethod, by_position, top_of
from jaxnet.problems.wavelength.methods.stock import Stock
from jaxnet.problems.wavelength.model import Lightpath, Path, WavelengthModel
from jaxnet_kernels.engine.acceptance import Rounds, Tabu
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.records import Shape, Tuning
from jaxnet_kernels.wavelength import ejection, rerouting, stock
from jaxnet_kernels.wavelength.params import Ejection
from jaxnet_kernels.wavelength.waiting import RESERVED

_EJECTIONS = 32
"""In one step."""
_ROUTES_IN_ALL, _MOST_ROUTES = 2**15, 24
_WORK_ON_SITES = 2**22
"""In one step."""
_FIRST_DRAWS, _DRAWS = 4096, 512
_LEAST_WALKS = 4
"""Of a round."""
_ROUNDING = 1 + 5e-7
"""Lets float32 accept a stretch that is just as long as the reach."""


def _pair_of(lightpath: Lightpath) -> routes.Pair:
    return tuple(tuple(path.arcs) for path in lightpath.paths)


class EjectionMethod(WavelengthMethod):
    KEY = "ejection"
    ALGORITHM = "tabu search (Glover, 1989) on sites, and ejection (Glover, 1996) with weights"
    PARAMS: ClassVar[Any] = Ejection
    ALIKE = ("ways",)
    SMALL_CLASSES: ClassVar[tuple[Sizes, ...]] = (
        {"nodes": 8, "links": 12, "demands": 8, "lightpaths": 8, "slots": 12},
    )
    EXACT = ("widest", "toggles")
    epoch_steps = 600
    steps_per_review = 200

    @staticmethod
    def needs(model: WavelengthModel, start: Design) -> Sizes:
        network, widest = model.network, int(model.width.max())
        pairs = [own[0] for own in routes.first_routes(model).by_demand if own]
        pairs += map(_pair_of, filter(None, by_position(model, start)))
        hops = min(max((len(x) for own in pairs for x in own), default=1) + 2, network.nodes - 1)
        ways, sites = 1 + int(model.protected.any()), int((model.site_cost > 0).sum())
        count = int(np.clip(_ROUTES_IN_ALL // network.demands, 8, _MOST_ROUTES * ways))
        work = network.demands * count * (hops + count * (ways - 1))
        return {
            "nodes": network.nodes + 1,
            "links": network.links + 1,
            "demands": network.demands + 1,
            "lightpaths": int(model.count.sum()),
            "slots": min(top_of(model, start) + 2 * widest, model.max_slots),
            "widest": widest,
            "hops": hops,
            "routes": count,
            "ways": ways,
            "sites": sites,
            "toggles": min(sites, max(_WORK_ON_SITES // work, 4)),
        }

    @classmethod
    def scorer_needs(cls, model: WavelengthModel, design: Design) -> Sizes:
        needs = cls.needs(model, design)
        return needs | {"slots": max(needs["slots"], top_of(model, design))}

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return _EJECTIONS * sizes["slots"] * (sizes["routes"] * sizes["hops"] + 4 * sizes["links"])

    @classmethod
    def bytes_of(cls, sizes: Sizes) -> int:
        stocked = sizes["demands"] * sizes["routes"] * (sizes["hops"] + sizes["routes"])
        return 16 * (cls.work_of(sizes) // _EJECTIONS + stocked * (1 + sizes["toggles"]))

    @staticmethod
    def representable(model: WavelengthModel, design: Design) -> Design:
        """Its slots may clash, or be too many."""
        return model.design_of(sorted(model.lightpaths(design), key=lambda own: own.demand))

    def holds(self, design: Design) -> bool:
        hops = (len(x.arcs) for own in by_position(self.model, design) if own for x in own.paths)
        is_short = max(hops, default=0) <= self.sizes["hops"]
        return is_short and top_of(self.model, design) <= self.sizes["slots"]

    def _first_stock(self, start: Design) -> None:
        model, wanted = self.model, np.flatnonzero(self.model.count)
        used = [(x.demand, _pair_of(x)) for x in by_position(model, start) if x]
        first = [
            (x, pair) for x in wanted.tolist() for pair in routes.first_routes(model).by_demand[x]
        ]
        tries = min(
            int(_FIRST_DRAWS * min(self.seconds / 5, 1)) // len(wanted), 2 * self.sizes["routes"]
        )
        drawn = routes.drawn(model, np.repeat(wanted, tries), model.allowed, self.rng)
        self._stock = Stock(model, self.sizes)
        self._stock.renew({}, itertools.chain(used, first, drawn), self._sites_of(start))

    def _sites_of(self, design: Design) -> routes.Sites:
        """Those that it uses, and those that cost nothing."""
        model = self.model
        sites = model.allowed & (model.site_cost == 0)
        for lightpath in filter(None, by_position(model, design)):
            sites[[node for path in lightpath.paths for node in model.sites_of(path)]] = True
        return sites

    def build(self, start: Design) -> None:
        model, sizes, slot_cost = self.model, self.sizes, self.model.params.slot_cost
        demands, nodes, paid = (
            sizes["demands"],
            sizes["nodes"],
            model.site_cost[model.site_cost > 0],
        )
        card_cost = float(np.average(model.card_cost, weights=model.count)) * model.allowed.any()
        self.cost_unit = unit = power_of_two(slot_cost or card_cost or model.site_cost.max())
        self._noise = (
            max(slot_cost, self.params.site_noise * (paid.mean() if len(paid) else 0)) / unit
        )
        self._first_stock(start)
        self.data = stock.Data(
            stock=self._stock.arrays(),
            demand=padded(self.demands, sizes["lightpaths"], fill=demands - 1),
            lightpaths=padded(1.0 * model.count, demands),
            width=padded(np.where(model.count, model.width, 1), demands, fill=1),
            reach=padded(np.minimum(model.reach * _ROUNDING, 1e30), demands),
            card_cost=padded(model.card_cost / unit, demands),
            protected=padded(model.protected, demands),
            site_cost=padded(model.site_cost / unit, nodes),
            is_allowed=padded(model.allowed, nodes),
            choosable=padded(np.flatnonzero(model.site_cost), sizes["sites"], fill=nodes - 1),
            reserved=self.empty_grid() == RESERVED,
            free_slots=padded(np.minimum(model.free_slots, 2**24).astype(int), sizes["links"]),
            slot_cost=real(slot_cost / unit),
            card_unit=real(max(card_cost, slot_cost) / unit or 1),
            offsets=single(np.arange(sizes["widest"])),
            ways=single(np.arange(sizes["ways"])),
            toggles=single(np.arange(sizes["toggles"])),
            ejections=single(_EJECTIONS),
            overload_price=real(0),
            params=packed(self.params),
        )
        self.kernel = ejection.KERNEL
        self.shape = Shape(len(ejection.SHIFTS) + sizes["sites"], steps=4, moves=1)
        self.walks_per_round = _LEAST_WALKS + sizes["lightpaths"] // 16 + sizes["sites"] // 3

    def tuning(self, progress: float, warmth: float) -> Tuning:
        rounds = Rounds(self.round_steps, self.params.kick_rate, self._noise / 2, elite_rate=0.2)
        return Tabu(self.params.tenure, 2 * self.params.tenure, noise=self._noise).within(rounds)

    def prepare_for_scorer(self, penalty: float) -> bool:
        self.kernel, self.data = rerouting.KERNEL, self.data._replace(overload_price=real(penalty))
        return True

    def _paths(self, design: Design) -> stock.Lightpaths:
        model, shape = self.model, [self.sizes[x] for x in ("lightpaths", "ways", "hops")]
        link, stop = filled(self.sizes["links"] - 1, *shape), filled(stock.NO_STOP, *shape)
        slot = filled(0, *shape)
        for position, lightpath in enumerate(by_position(model, design)):
            for way, path in enumerate(lightpath.paths if lightpath else ()):
                at = position, way, slice(len(path.arcs))
                link[at] = model.network.arc_link[path.arcs]
                slot[at] = [first for arcs, first in path.stretches() for _ in arcs]
                stop[position, way, path.stops] = model.sites_of(path)
        return stock.Lightpaths(link, stop, slot)

    def encode(self, design: Design) -> Any:
        if self.kernel is rerouting.KERNEL:
            return self._paths(design)
        (owner, waiting), count = self.owners(design), self.sizes["lightpaths"]
        sites = self.model.allowed if waiting else self._sites_of(design)
        return ejection.State(
            paths=self._paths(design),
            owner=owner,
            is_waiting=single(np.isin(np.arange(count), waiting)),
            weight=real(filled(self.params.first_weight, count)),
            is_open=padded(sites, self.sizes["nodes"]),
            ceiling=single(self.sizes["slots"]),
            changes=filled(np.inf, self.shape.attributes),
            ejections=single(0),
            seed=seed_from(self.rng),
        )

    def _lightpath(self, table: stock.Lightpaths, position: int, demand: int) -> Lightpath:
        network, own = self.model.network, []
        source, target = network.demand_ends[demand].tolist()
        for link, stop, slot in zip(*(np.asarray(column[position]).tolist() for column in table)):
            if links := [x for x in link if x < network.links]:
                arcs = network.follow(links, source, target, "a path")
                stops = [hop for hop, node in enumerate(stop) if node != stock.NO_STOP]
                own.append(Path(arcs, stops, [slot[hop] for hop in (0, *stops)]))
        return Lightpath(demand, own)

    def _lightpaths(self, table: stock.Lightpaths) -> list[Lightpath]:
        return [self._lightpath(table, *own) for own in enumerate(self.demands.tolist())]

    def decode(self, state: Any) -> Design | None:
        if isinstance(state, ejection.State):
            return None if state.is_waiting.any() else self.decode(state.paths)
        return self.model.design_of(self._lightpaths(state))

    def refresh(self, states: list[Any]) -> None:
        """New routes, near the leader's sites or those of a kick, and shy of its fullest links."""
        model, state, wanted = self.model, states[0], np.flatnonzero(self.model.count)
        sites, in_use = state.is_open[: model.network.nodes], dict[int, list[routes.Pair]]()
        if (is_paid := model.site_cost > 0).any() and self.rng.random() < self.params.kick_rate:
            draw = self.rng.random(len(sites)) * model.site_cost
            is_drawn = draw < self.params.opening * model.site_cost[is_paid].min()
            sites = np.where(
                is_paid, is_drawn | (sites & (self.rng.random(len(sites)) < 0.5)), sites
            )
        used = (state.owner[: model.network.links] >= 0).sum(1)
        load = used / np.maximum(np.minimum(model.free_slots, state.ceiling), 1)
        # Most go to the demands that pay for cards.
        cards = (state.paths.stop != stock.NO_STOP).sum((1, 2))[: len(self.demands)]
        odds = 0.1 + (np.bincount(self.demands, cards, len(model.count))[wanted] > 0)
        demands = self.rng.choice(
            self.rng.choice(wanted, _DRAWS // 16, p=odds / odds.sum()), _DRAWS
        )
        for position in np.flatnonzero(np.isin(self.demands, demands)).tolist():
            if not state.is_waiting[position]:
                own = self._lightpath(state.paths, position, int(self.demands[position]))
                in_use.setdefault(own.demand, []).append(_pair_of(own))
        self._stock.renew(in_use, routes.drawn(model, demands, sites, self.rng, load), sites)
        self.data = self.data._replace(stock=self._stock.arrays())

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        demands = self.demands[groups]
        links = paths.as_links(self.model.network, self._stock.arcs[demands, options])
        return {"lightpath": groups, "demand": demands, "links": objects(paths.to_lists(links))}

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        demand, (route, *_) = self._lightpath(after, group, int(self.demands[group]))
        way = f"{self.model.network.via(route.arcs)}, in slot {route.slots[0]}"
        return f"lightpath {group} of {self.model.service(demand)} goes {way}"
