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
        known = (self._routes[demands] == routes[..., None]).all(1)
        slot = np.where(known.any(1), known.argmax(1), self._last_wanted[demands].argmin(1))
        self._clock += 1
        self._routes[demands, :, slot] = routes
        self._last_wanted[demands, slot] = self._clock

    def candidates(self) -> Int[Any, "demands words size"]:
        return self._routes.copy()

    def offered(self) -> Bool[Any, "demands size"]:
        return self._last_wanted > 0
