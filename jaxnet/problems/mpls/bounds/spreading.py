"""The peak, for instances that are too large for the LP. Arcs are priced by how near they are to
it, and a share of the demands moves to cheaper paths, as in flow deviation (Fratta, Gerla and
Kleinrock, 1973). The same prices bound the peak: at any prices, the traffic pays at least for its
cheapest paths, and the arcs take no more than their capacity times the peak."""

from collections.abc import Iterator

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.problems.mpls.model import Lsps, MplsModel
from jaxnet_kernels.shapes import Float

_FIRST_STEEPNESS, _STEEPENING, _MOST_STEEPNESS = 8.0, 1.06, 300.0
_SHARES = (0.5, 0.2, 0.08, 0.03, 0.01, 0.003)
_STEADINESS = 0.85
_LEAST_PRICE = 1e-4
"""Beside the fullest arc's, so that no path is long for nothing."""
_MOST_IDLE_ROUNDS = 25


def _least_peak(model: MplsModel, price: Float[np.ndarray, "arcs"]) -> float:
    weight = np.where(model.most_load > 0, price + 1e-12 * price.max(), np.inf)
    paid = paths.distances(model.network, weight)[model.routed] @ model.network.volume[model.routed]
    return paid / (np.where(model.most_load > 0, weight, 0) @ model.capacity) * (1 - 1e-12)


def _crowding(model: MplsModel, load: np.ndarray, peak: float, steepness: float) -> np.ndarray:
    return np.exp(np.minimum(steepness * (model.utilisation(load) / peak - 1), 100))


def rounds(model: MplsModel, lsps: Lsps, budget: Budget) -> Iterator[tuple[float, Lsps]]:
    """After each round, a lower bound on the peak, and the LSPs with the least peak so far."""
    network = model.network
    demands, routes, flows = best = lsps
    is_whole = np.bincount(demands)[demands] == 1
    per_unit = 1 / np.where(model.most_load > 0, model.capacity, np.inf)
    rng = np.random.default_rng(0)
    load = paths.loads(network, routes, flows)
    least_peak = peak = model.utilisation(load).max()
    steepness = _FIRST_STEEPNESS
    steady_price = np.zeros(network.arcs)
    idle = 0
    while idle < _MOST_IDLE_ROUNDS and not budget.spent():
        crowding = _crowding(model, load, peak, steepness)
        steady_price = _STEADINESS * steady_price + crowding * per_unit / crowding.sum()
        price = (crowding + _LEAST_PRICE) * per_unit
        movers = np.flatnonzero(is_whole & (paths.along(routes, crowding) > 0.05))
        found = model.rules.cheapest(np.where(per_unit > 0, price, np.inf), demands[movers])
        gains = paths.along(found, price) < 0.9 * paths.along(routes[movers], price)
        gains &= found[:, 0] != paths.END
        draw = np.where(gains, rng.random(len(movers)), np.inf)
        least, chosen, before = crowding.sum(), draw < 0, load
        for some in (draw < share for share in _SHARES):
            flow = flows[movers[some]]
            after = before + paths.loads(network, found[some], flow)
            after -= paths.loads(network, routes[movers[some]], flow)
            if (crowd := _crowding(model, after, peak, steepness).sum()) < least:
                least, chosen, load = crowd, some, after
        wider = max(found.shape[1] - routes.shape[1], 0)
        routes = np.pad(routes, ((0, 0), (0, wider)), constant_values=paths.END)
        routes[movers[chosen]] = paths.END
        routes[movers[chosen], : found.shape[1]] = found[chosen]
        peak = model.utilisation(load).max()
        idle = 0 if peak < least_peak * (1 - 1e-5) else idle + 1
        if peak < least_peak:
            least_peak, best = peak, (demands, routes, flows)
        steepness = min(steepness * _STEEPENING, _MOST_STEEPNESS)
        yield _least_peak(model, steady_price), best
