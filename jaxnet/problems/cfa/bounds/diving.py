"""A warm start for the search, from the bound's linear program.

Some savings take several new lines and the closing of several others, all at once, which no trial
of the search spans. The LP sees them. Its lines are rounded up a few at a time, the nearest to
whole first, and it routes again after each rounding.
"""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.problems.cfa.bounds.lp import Relaxation
from jaxnet.problems.cfa.model import CfaModel, Routing
from jaxnet.problems.model import Incumbent
from jaxnet_kernels.shapes import Float, Int

_NEARLY_WHOLE, _ROUNDED_AT_ONCE = 0.9, 1 / 8
_REPRICINGS = 3
_WORTH_A_TRY = 1.1
"""The search takes about a tenth off what the rounded lines cost."""


def is_promising(model: CfaModel) -> bool:
    """The LP knows no backups and no path limits, and splits up to one demand for each link."""
    plain = not model.protected.any() and not model.rules.in_use()
    return plain and model.network.demands > model.network.links


def _rounded_up(flows: Relaxation) -> tuple[Int[np.ndarray, "links"], Float[np.ndarray, "links"]]:
    """The first type that costs what each link pays, and how much of the last step it pays."""
    prices = np.maximum.accumulate(flows.model.fixed_cost, axis=1)
    paid, links = (flows.mix()[0] * prices).sum(1), np.arange(len(prices))
    kind = np.minimum((prices < paid[:, None] * (1 - 1e-6)).sum(1), prices.shape[1] - 1)
    below, above = prices[links, np.maximum(kind - 1, 0)], prices[links, kind]
    return kind, (paid - below) / np.where(above > below, above - below, np.inf)


def dive(flows: Relaxation, incumbent: Incumbent, budget: Budget) -> None:
    """Suggest the routes that the rounding ends with. `flows` gives no bounds after this."""
    model, least_kind = flows.model, np.zeros(flows.model.network.links, int)
    while flows.cost < np.inf and not (budget.spent() or incumbent.settled):
        kind, share = _rounded_up(flows)
        undecided = np.flatnonzero((kind > least_kind) & (share > 1e-4))
        if not len(undecided):
            break
        sure = np.count_nonzero(share[undecided] > _NEARLY_WHOLE)
        count = sure + max(int(_ROUNDED_AT_ONCE * (len(undecided) - sure)), 1)
        links = undecided[np.argsort(-share[undecided])[:count]]
        least_kind[links] = kind[links]
        flows.require(links, kind[links])
        for _ in range(_REPRICINGS):
            priced = flows.reprice(budget)
            if priced is None or priced[0] > 0.99 * flows.cost:
                break
    if flows.cost < _WORTH_A_TRY * incumbent.cost:
        routing = Routing(flows.main_routes(), [None] * model.network.demands)
        incumbent.suggest(model.design_for(routing), "the bound's program")
