"""Routing and capacity assignment (Shen, Xu and Zheng, 2005)."""

from jaxnet.problems.cfa import earlier, generate, live, prepare, start, tidying
from jaxnet.problems.cfa.bounds import proofs, stages
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.cfa.view import picture, tables
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.method import Method
from jaxnet.problems.protocol import Bound, Generator, Live, Posing, Problem, View, refuse_for_paper


def _kernels(model: CfaModel) -> list[type[KernelMethod]]:
    from jaxnet.problems.cfa.methods.ruin_and_recreate import RuinAndRecreateMethod
    from jaxnet.problems.cfa.methods.single_moves import SingleMovesMethod

    # The table of single moves knows one path for a demand, and one flow for a link, which may
    # fill it.
    if model.protected.any() or model.ways > 1 or not model.is_plain:
        return [RuinAndRecreateMethod]
    return [SingleMovesMethod, RuinAndRecreateMethod]


def _methods(model: CfaModel) -> list[type[Method]]:
    from jaxnet.problems.cfa.methods import catalogues

    kernels = _kernels(model)
    if not model.params.delay_cost:
        # Then few single moves change the cost, and with few sizes of line hardly any.
        kernels = kernels[::-1] if catalogues.sizes(model)[1] else kernels[-1:]
    return [*kernels]


def _paper(model: CfaModel) -> type[KernelMethod]:
    from jaxnet.problems.cfa.methods.paper import PaperMethod

    uses = {
        "protection": model.params.protection != "none",
        "link_load": model.ways > 1,
        "installed_line": any(line is not None for line in model.line_types.installed),
        "circuits": model.circuits is not None,
        "scenarios and ceilings": not model.is_plain,
    }
    refuse_for_paper([name for name, used in uses.items() if used] + model.rules.in_use())
    return PaperMethod


PROBLEM = Problem(
    name="cfa",
    model=CfaModel,
    start=start.start,
    methods=_methods,
    paper=_paper,
    scored=lambda model: _kernels(model)[0],
    tidy=tidying.tidy,
    bound=Bound(stages.quick_bound, proofs.infeasibility_proof, stages.bound, stages.settle),
    live=Live(earlier.carried_over, start.repair, live.with_current),
    posing=Posing(prepare.prepare, live.resolve),
    view=View(
        tables.details,
        tables.summary,
        tables.tables,
        picture.exhibit,
        tables.COLUMNS,
        tables.outages_of,
    ),
    generator=Generator(generate.Recipe, generate.generate),
)
