"""Splittable routing as a linear program over paths, which are added as their prices call."""

import numpy as np
from jaxtyping import Float, Int

from jaxnet import paths
from jaxnet.budget import Budget
from jaxnet.highs import Program
from jaxnet.network import Network


def least_load(
    network: Network,
    resource: Int[np.ndarray, "arcs"],
    capacity: Float[np.ndarray, "resources"],
    budget: Budget,
    enough: float = 0.0,
) -> tuple[float, Float[np.ndarray, "resources"]]:
    """The share to which every routing fills some resource, and the prices that prove it.

    The share is exact unless the budget ends, or a routing stays below `enough`, first.
    """
    unit = float(capacity.max(initial=0)) or 1.0
    room, volume, count = np.maximum(capacity / unit, 1e-9), network.volume / unit, len(capacity)
    program = Program()
    fullest = program.variables(1.0)
    limits = program.rows(count, (np.arange(count), fullest, -room), upper=0)
    whole = program.rows(network.demands, lower=1, upper=1)
    price, worth = 1 / room, np.full(network.demands, np.inf)
    proved, proof = 0.0, price
    while True:
        # The tiny term prefers short paths among the many that cost nothing.
        routes = paths.shortest(network, price[resource] + 1e-9 * price.max())
        cost = volume * paths.along(routes, price[resource])
        exact = volume @ paths.distances(network, price[resource]) / (price @ room)
        if exact > proved:
            proved, proof = float(exact), price
        wanted = np.flatnonzero(cost < worth - 1e-9)
        if not len(wanted):
            break
        column, hop = np.nonzero(routes[wanted] != paths.END)
        program.variables(
            np.zeros(len(wanted)),
            (whole[wanted], np.arange(len(wanted)), 1.0),
            (limits[resource[routes[wanted][column, hop]]], column, volume[wanted][column]),
        )
        if not program.relax(budget) or program.objective < max(
            enough * (1 - 1e-7), proved * (1 + 1e-7), 1e-12
        ):
            break
        duals = program.duals()
        price, worth = np.maximum(-duals[limits], 0), duals[whole]
    return proved, proof
