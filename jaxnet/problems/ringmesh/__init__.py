"""ADM rings and a DCS mesh (Lee and Koh)."""

from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.method import Method
from jaxnet.problems.protocol import Bound, Generator, Live, Posing, Problem, View, refuse_for_paper
from jaxnet.problems.ringmesh import generate, live, prepare, start
from jaxnet.problems.ringmesh.bounds import stages
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.problems.ringmesh.view import picture, tables


def _methods(model: RingMeshModel) -> list[type[Method]]:
    from jaxnet.problems.ringmesh.methods.bundles import BundlesMethod
    from jaxnet.problems.ringmesh.methods.stars import StarsMethod
    from jaxnet.problems.ringmesh.methods.swaps import SwapsMethod

    if model.plant_in_use():
        return [BundlesMethod]
    return [StarsMethod, SwapsMethod]


def _paper(model: RingMeshModel) -> type[KernelMethod]:
    from jaxnet.problems.ringmesh.methods.paper import PaperMethod

    refuse_for_paper(
        model.plant_in_use() + ["max_utilisation"] * (model.params.max_utilisation < 1)
    )
    return PaperMethod


PROBLEM = Problem(
    name="ringmesh",
    model=RingMeshModel,
    start=start.start,
    methods=_methods,
    paper=_paper,
    bound=Bound(stages.quick_bound, start.infeasibility_proof, stages.bound, stages.settle),
    live=Live(live.carried_over, start.repair, live.with_current),
    posing=Posing(prepare.prepare),
    view=View(tables.details, tables.summary, tables.tables, picture.exhibit, tables.COLUMNS),
    generator=Generator(generate.Recipe, generate.generate),
)
