"""Routing by IGP weights and segments (Fortz and Thorup, 2000; Filsfils and others, 2015)."""

from jaxnet.problems.igp import deducing, generate, prepare, start, tidying
from jaxnet.problems.igp.bounds import stages
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.view import flows, picture, summary, tables
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.protocol import Bound, Generator, Live, Posing, Problem, View


def _methods(model: IgpModel) -> list[type[KernelMethod]]:
    from jaxnet.problems.igp.methods.waypoints import WaypointsMethod
    from jaxnet.problems.igp.methods.weights import WeightsMethod

    suited: dict[type[KernelMethod], bool] = {
        WeightsMethod: model.tunes_weights or bool(model.candidates.any()),
        WaypointsMethod: model.tunes_waypoints,
    }
    return [method for method, is_suited in suited.items() if is_suited]


def _scored(model: IgpModel) -> type[KernelMethod]:
    from jaxnet.problems.igp.methods.waypoints import WaypointsMethod
    from jaxnet.problems.igp.methods.weights import WeightsMethod

    return WaypointsMethod if model.params.tune == "waypoints" else WeightsMethod


PROBLEM = Problem(
    name="igp",
    model=IgpModel,
    start=start.start,
    methods=_methods,
    scored=_scored,
    tidy=tidying.tidy,
    bound=Bound(stages.quick_bound, start.infeasibility_proof, stages.bound),
    live=Live(start.carried_over, start.repair, start.with_current, deduced=deducing.deduced),
    posing=Posing(prepare.prepare, prepare.resolve, one_way_demands=True),
    view=View(
        tables.details,
        summary.summary,
        tables.tables,
        picture.exhibit,
        tables.COLUMNS,
        flows.EcmpFlows,
    ),
    generator=Generator(generate.Recipe, generate.generate),
)
