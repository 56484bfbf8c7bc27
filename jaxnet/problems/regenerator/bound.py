"""The lower bound: the cheapest set of nodes that hits every proved cut.

Whenever that set fails to serve a pair, the failure gives a cut that it misses. If it serves
them all, the bound is the optimum.
"""

from jaxnet.backend.budget import Budget
from jaxnet.lp.program import Program
from jaxnet.problems.model import Incumbent, magnitude
from jaxnet.problems.regenerator.deferred_paths import pending
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.problems.regenerator.router import Cut, Router, known_cuts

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
    program, router = Program(magnitude(incumbent, model.site_cost.max())), Router(model, seed=1)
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
        # Where paths are dear to write, a repair that the kernels will soon beat is not wanted.
        as_they_are = model.site_cost[sites].sum() * (1 + 1e-9) + 1e-300
        own, design = router.repair(
            sites, as_they_are if pending(model).is_worthwhile else incumbent.cost, budget
        )
        if design is not None:
            incumbent.offer(design, "the bound's program")
        if not own:
            return
        # A second look finds other cuts for less than solving the program again costs.
        own += router.repair(sites, 0.0, budget)[0]
        if not any(cut.proved for cut in own):
            return
