"""Prices on the links that prove how full they must be. Any prices are valid, so the program that
looks for them may be loose. It mixes trees of shortest paths, one mixture for each source."""

from collections.abc import Iterator

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import paths
from jaxnet.lp.program import Program
from jaxnet.problems.wavelength.model import WavelengthModel
from jaxnet_kernels.shapes import Float

Prices = Float[np.ndarray, "links"]
_WARMING_ROUNDS = 30
_MOST_FOR_PAIRS = 500_000
"""Demands times arcs."""
_STEADINESS = 0.7
"""The share of the best prices so far in the next ones. The program's own swing widely."""


def loads_under(model: WavelengthModel, price: Prices) -> Float[np.ndarray, "sources links"]:
    """The slots that each source's lightpaths take on their cheapest paths. A route and its backup
    share no link that they need not, unless that would take too long to work out."""
    network, wanted = model.network, np.flatnonzero(model.count)
    ends, weight = network.demand_ends[wanted], price[network.arc_link]
    source = np.unique(ends[:, 0], return_inverse=True)[1]
    if model.protected.any() and len(wanted) * network.arcs <= _MOST_FOR_PAIRS:
        shareable, slots = model.excused[wanted, : network.links], model.count * model.width
        found = paths.lightest_pairs(network, weight, ends, model.protected[wanted], shareable)
    else:
        found, slots = paths.shortest(network, weight, ends), model.slots_needed
    row, hop = np.nonzero(found != paths.END)
    cells = source[row] * network.links + network.arc_link[found[row, hop]]
    loads = np.bincount(cells, slots[wanted[row]], (source.max() + 1) * network.links)
    return loads.reshape(-1, network.links)


def proofs(
    model: WavelengthModel, room: Float[np.ndarray, "links"], budget: Budget
) -> Iterator[tuple[Prices, float, float]]:
    """Prices; the least that all lightpaths cost at them; and a share of its room beyond which no
    link need be filled, if lightpaths could be split."""
    loads = loads_under(model, 1 / room)
    program, average = Program((loads.sum(0) / room).max()), loads.sum(0)
    limits = program.rows(len(room), upper=0)
    whole = program.rows(len(loads), lower=1, upper=1)
    program.variables([1.0], (limits, 0, -room))
    best, best_share, enough = 1 / room, 0.0, np.inf
    for turn in range(10**6):
        if turn < _WARMING_ROUNDS:
            fill = average / room
            price = np.exp((3 + turn) * (fill / fill.max() - 1)) / room
        elif program.relax(budget):
            enough, price = program.objective, np.maximum(-program.duals()[limits], 0)
            # Now and then the program's own prices, so that it is sure to come to an end.
            steadiness = _STEADINESS * (turn % 4 > 0)
            price = steadiness * best / (best @ room) + (1 - steadiness) * price / (price @ room)
        else:
            return
        price = price + 1e-7 * price.max()
        loads = loads_under(model, price)
        average += (loads.sum(0) - average) / (turn / 2 + 2)
        least = float(loads.sum(0) @ price)
        if least / (price @ room) > best_share:
            best, best_share = price, least / (price @ room)
        yield price, least, enough
        if budget.spent() or enough < best_share * (1 + 1e-4):
            return
        source, link = np.nonzero(loads)
        entries = (limits[link], source, loads[source, link]), (whole, np.arange(len(loads)), 1.0)
        program.variables(np.zeros(len(loads)), *entries, upper=2)
