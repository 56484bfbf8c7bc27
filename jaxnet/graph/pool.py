"""Candidate routes, a fixed number per demand. The longest unused gives way to a new one."""

from typing import Any

import numpy as np

from jaxnet.backend.padding import pack
from jaxnet.graph import paths
from jaxnet_kernels.shapes import Bool, Int


class RoutePool:
    def __init__(self, demands: int, bits: int, size: int) -> None:
        self._bits = bits
        self._routes = np.zeros((demands, bits // 32, size), np.int32)
        self._last_wanted = np.zeros((demands, size), np.int64)
        self._clock = 0

    def packed(self, routes: paths.Paths) -> Int[np.ndarray, "routes words"]:
        return pack(paths.incidence(routes, self._bits))

    def want(
        self, routes: Int[np.ndarray, "routes words"], demands: np.ndarray | None = None
    ) -> None:
        """Keep or add one packed route for each of these demands: by default, the first ones."""
        demands = np.arange(len(routes)) if demands is None else demands
        real = routes.any(1)
        routes, demands = routes[real], demands[real]
        is_other = np.zeros((len(demands), self._last_wanted.shape[1]), bool)
        for word in range(routes.shape[1]):
            is_other |= self._routes[demands, word] != routes[:, word, None]
        # The slot that has the route already, or else the longest unused.
        slot = np.where(is_other, self._last_wanted[demands], -1).argmin(1)
        self._clock += 1
        self._routes[demands, :, slot] = routes
        self._last_wanted[demands, slot] = self._clock

    def candidates(self) -> Int[Any, "demands words size"]:
        return self._routes.copy()

    def offered(self) -> Bool[Any, "demands size"]:
        return self._last_wanted > 0
