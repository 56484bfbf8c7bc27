"""MPLS layout under delay limits (Beker, Puech and Friderikos)."""

import math

from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.method import Method
from jaxnet.problems.mpls import generate, limits, live, prepare, start, tidying
from jaxnet.problems.mpls.bounds import stages
from jaxnet.problems.mpls.model import MplsModel
from jaxnet.problems.mpls.view import picture, tables
from jaxnet.problems.protocol import Bound, Generator, Live, Posing, Problem, View, refuse_for_paper


def _methods(model: MplsModel) -> list[type[Method]]:
    from jaxnet.problems.mpls.methods.ejection_chains.method import EjectionChains
    from jaxnet.problems.mpls.methods.rerouting import ReroutingMethod

    return [ReroutingMethod, EjectionChains]


def _paper(model: MplsModel) -> type[KernelMethod]:
    from jaxnet.problems.mpls.methods.paper import PaperMethod

    uses = {
        "peak_weight": model.params.peak_weight,
        "max_utilisation": (model.ceiling < 1 - model.params.headroom).any(),
        "max_lsps": min(model.most_lsps, default=math.inf) < math.inf,
    }
    refuse_for_paper([name for name, used in uses.items() if used] + model.rules.in_use())
    return PaperMethod


PROBLEM = Problem(
    name="mpls",
    model=MplsModel,
    start=start.start,
    methods=_methods,
    paper=_paper,
    tidy=tidying.tidy,
    bound=Bound(stages.quick_bound, limits.infeasibility_proof, stages.bound, stages.settle),
    live=Live(live.carried_over, start.repair, live.with_current),
    posing=Posing(prepare.prepare, one_way_demands=True),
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
