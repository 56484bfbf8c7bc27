"""The routes that the kernels choose among, and their renewal."""

from collections.abc import Iterable

import numpy as np

from jaxnet.backend.padding import single
from jaxnet.graph import paths
from jaxnet.problems.kernel_method import Sizes
from jaxnet.problems.wavelength import routes
from jaxnet.problems.wavelength.model import WavelengthModel
from jaxnet.problems.wavelength.routes import Pair
from jaxnet_kernels.wavelength import stock
from jaxnet_kernels.wavelength.waiting import CLOSED


class Stock:
    def __init__(self, model: WavelengthModel, sizes: Sizes) -> None:
        self.model, self.sizes = model, sizes
        self.pairs: list[list[Pair]] = [[] for _ in model.count]
        self.arcs = np.full((sizes["demands"], sizes["routes"], sizes["hops"]), paths.END)
        backups = sizes["routes"] if sizes["ways"] > 1 else 1
        self._pair_price = np.full((*self.arcs.shape[:2], backups), CLOSED, np.float32)

    def _merit(self, demand: int, pair: Pair, sites: routes.Sites) -> tuple[float, int]:
        stops = [routes.stops_on(self.model, demand, list(arcs), sites) for arcs in pair]
        return sum(np.inf if own is None else len(own) for own in stops), sum(map(len, pair))

    def _fill(self, demand: int, pairs: list[Pair]) -> None:
        """With the first of these that there is room for."""
        kept: dict[tuple[int, ...], None] = {}
        self.pairs[demand] = []
        for pair in dict.fromkeys(pairs):
            has_room = len(kept) + sum(arcs not in kept for arcs in pair) <= self.sizes["routes"]
            if has_room and max(map(len, pair)) <= self.sizes["hops"]:
                kept |= dict.fromkeys(pair)
                self.pairs[demand].append(pair)
        self.arcs[demand], self._pair_price[demand] = paths.END, CLOSED
        for at, arcs in enumerate(kept):
            self.arcs[demand, at, : len(arcs)] = arcs
        if self.sizes["ways"] == 1:
            self._pair_price[demand, : len(kept)] = 0
        elif kept:
            is_fine = routes.compatible(self.model, demand, list(kept))
            self._pair_price[demand, : len(kept), : len(kept)] = np.where(is_fine, 0, CLOSED)

    def renew(
        self, in_use: dict[int, list[Pair]], new: Iterable[tuple[int, Pair]], sites: routes.Sites
    ) -> None:
        """Those in use stay, and those with the fewest cards at these sites. The newest follow."""
        offered: dict[int, list[Pair]] = {}
        for demand, pair in new:
            offered.setdefault(demand, []).append(pair)
        for demand, own in offered.items():
            known = list(dict.fromkeys(own + self.pairs[demand]))[: 4 * self.sizes["routes"]]
            best = sorted(known, key=lambda pair: self._merit(demand, pair, sites))
            best = best[: self.sizes["routes"] // 2 // self.sizes["ways"]]
            used = in_use.get(demand, [])
            self._fill(demand, best[:1] + used[: self.sizes["routes"] // 4] + best + known + used)

    def arrays(self) -> stock.Stock:
        model, network, sizes = self.model, self.model.network, self.sizes
        arcs = np.ascontiguousarray(np.moveaxis(self.arcs, 2, 0))
        node = np.append(network.tail, sizes["nodes"] - 1).astype(np.int32)[arcs]
        node[0] = sizes["nodes"] - 1
        return stock.Stock(
            link=np.append(network.arc_link, sizes["links"] - 1).astype(np.int32)[arcs],
            node=node,
            km=np.append(model.km, 0).astype(np.float32)[arcs],
            pair_price=single(self._pair_price),
        )
