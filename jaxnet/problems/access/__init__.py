"""Switch placement in an access tree under Erlang limits (Lee, Yun, Lee and Park, 2008)."""

from jaxnet.problems.access import generate, prepare, start
from jaxnet.problems.access.bounds import stages
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.access.view import picture, tables
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.method import Method
from jaxnet.problems.protocol import Bound, Generator, Live, Posing, Problem, View, refuse_for_paper


def _methods(model: AccessModel) -> list[type[Method]]:
    from jaxnet.problems.access.methods.free_channels.method import FreeChannelsMethod
    from jaxnet.problems.access.methods.handovers import HandoversMethod
    from jaxnet.problems.access.methods.siting import SitingMethod

    if model.plant_in_use():
        return [SitingMethod]
    return [HandoversMethod, FreeChannelsMethod]


def _paper(model: AccessModel) -> type[KernelMethod]:
    from jaxnet.problems.access.methods.paper import PaperMethod

    uses = {
        "loops of ducts": model.network.links >= model.network.nodes,
        "max_utilisation": model.params.max_utilisation < 1,
        "subscriber_scale": model.params.subscriber_scale != 1,
        "forbidden sites": model.is_forbidden.any(),
    }
    refuse_for_paper(model.plant_in_use() + [name for name, used in uses.items() if used])
    return PaperMethod


PROBLEM = Problem(
    name="access",
    model=AccessModel,
    start=start.start,
    methods=_methods,
    paper=_paper,
    bound=Bound(stages.quick_bound, start.infeasibility_proof, stages.bound, stages.settle),
    live=Live(start.carried_over, start.repair, start.with_current),
    posing=Posing(prepare.prepare),
    view=View(tables.details, tables.summary, tables.tables, picture.exhibit),
    generator=Generator(generate.Recipe, generate.generate),
)
