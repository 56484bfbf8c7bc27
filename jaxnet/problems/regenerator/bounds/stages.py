"""The lower bound: the cheapest set of nodes that hits every proved cut.

Whenever that set fails to serve a pair, the failure gives a cut that it misses. If it serves
them all, the bound is the optimum.
"""

from jaxnet.backend.budget import Budget
from jaxnet.lp.program import Program
from jaxnet.problems.model import Incumbent, magnitude
from jaxnet.problems.regenerator.cuts import Cut, known_cuts
from jaxnet.problems.regenerator.model import RegeneratorModel

_FEW_NODES = 30


def quick_bound(model: RegeneratorModel) -> float:
    """Each cut in turn takes from its nodes' costs what the cheapest of them has left."""
    left, total = model.site_cost.astype(float), 0.0
    cuts = (list(cut.nodes) for cut in known_cuts(model) if cut.proved and cut.nodes)
    for nodes in sorted(cuts, key=len):
        total += (least := left[nodes].min())
        left[nodes] -= least
    return total


def settle(model: RegeneratorModel, incumbent: Incumbent, budget: Budget) -> None:
    if model.network.nodes <= _FEW_NODES:
        bound(model, incumbent, budget)


def bound(model: RegeneratorModel, incumbent: Incumbent, budget: Budget) -> None:
    from jaxnet.problems.regenerator.router import Router

    router = Router(model, seed=1)
    program = Program(magnitude(incumbent, model.site_cost.max()))
    chosen = program.variables(model.site_cost, upper=model.choosable, integer=True)
    added: set[Cut] = set()
    own: list[Cut] = []
    while not (incumbent.settled or budget.spent()):
        cuts = sorted({cut for cut in [*own, *known_cuts(model)] if cut.proved} - added)
        added.update(cuts)
        program.rows(
            len(cuts), *((row, chosen[list(cut.nodes)], 1) for row, cut in enumerate(cuts)), lower=1
        )
        if not program.prove(budget, incumbent.raise_bound) or incumbent.settled:
            return
        sites = program.values() > 0.5
        own, found = router.repair(sites.copy(), incumbent.least_cost, budget)
        if found is not None:
            incumbent.offer_later(found.design, found.cost, "the bound's program")
        if not own:
            return
        # A second look finds other cuts for less than solving the program again costs.
        own += router.repair(sites.copy(), 0.0, budget)[0]
        if not any(cut.proved for cut in own):
            return
