"""ADM rings and a DCS mesh (Lee and Koh)."""

from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.method import Method
from jaxnet.problems.protocol import Bound, Generator, Live, Posing, Problem, View
from jaxnet.problems.ringmesh import generate, prepare, start
from jaxnet.problems.ringmesh.bounds import stages
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.problems.ringmesh.view import picture, tables


def _methods(model: RingMeshModel) -> list[type[Method]]:
    from jaxnet.problems.ringmesh.methods.stars import StarsMethod
    from jaxnet.problems.ringmesh.methods.swaps import SwapsMethod

    return [StarsMethod, SwapsMethod]


def _paper(model: RingMeshModel) -> type[KernelMethod]:
    from jaxnet.problems.ringmesh.methods.paper import PaperMethod

    return PaperMethod


PROBLEM = Problem(
    name="ringmesh",
    model=RingMeshModel,
    start=start.start,
    methods=_methods,
    paper=_paper,
    bound=Bound(stages.quick_bound, start.infeasibility_proof, stages.bound, stages.settle),
    live=Live(start.carried_over, start.repair),
    posing=Posing(prepare.prepare),
    view=View(tables.details, tables.summary, tables.tables, picture.exhibit),
    generator=Generator(generate.Recipe, generate.generate),
)
