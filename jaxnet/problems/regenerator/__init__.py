"""3R regenerator sites in a translucent network (Pan and others)."""

from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.method import Method
from jaxnet.problems.protocol import Bound, Generator, Live, Posing, Problem, View, refuse_for_paper
from jaxnet.problems.regenerator import generate, prepare, start
from jaxnet.problems.regenerator.bounds import connectivity, stages
from jaxnet.problems.regenerator.methods import tidying
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.problems.regenerator.view import picture, tables


def _methods(model: RegeneratorModel) -> list[type[Method]]:
    from jaxnet.problems.regenerator.methods.exchanges import ExchangesMethod
    from jaxnet.problems.regenerator.methods.host_weighting import HostWeighting

    return [ExchangesMethod, HostWeighting]


def _paper(model: RegeneratorModel) -> type[KernelMethod]:
    from jaxnet.problems.regenerator.methods.paper import PaperMethod

    refuse_for_paper(["risks"] * bool(model.risks.count))
    return PaperMethod


PROBLEM = Problem(
    name="regenerator",
    model=RegeneratorModel,
    start=start.start,
    methods=_methods,
    paper=_paper,
    tidy=tidying.tidy,
    bound=Bound(stages.quick_bound, connectivity.infeasibility_proof, stages.bound, stages.settle),
    live=Live(start.carried_over, start.repair),
    posing=Posing(prepare.prepare),
    view=View(tables.details, tables.summary, tables.tables, picture.exhibit),
    generator=Generator(generate.Recipe, generate.generate),
)
