"""Routing by IGP weights and segments (Fortz and Thorup, 2000; Filsfils and others, 2015)."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.problems.encoding import Encoding
from jaxnet.problems.host import HostMethod
from jaxnet.problems.igp import bound, generate, picture, prepare, present, start
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.model import Design
from jaxnet.problems.protocol import Problem


class Igp(Problem):
    name = "igp"
    model = IgpModel
    recipe = generate.Recipe
    one_way_demands = True

    resolve = staticmethod(prepare.resolve)
    prepare = staticmethod(prepare.prepare)
    with_current = staticmethod(start.with_current)
    carried_over = staticmethod(start.carried_over)
    infeasibility_proof = staticmethod(start.infeasibility_proof)
    repair = staticmethod(start.repair)
    start = staticmethod(start.start)
    quick_bound = staticmethod(bound.quick_bound)
    bound = staticmethod(bound.bound)
    details = staticmethod(present.details)
    summary = staticmethod(present.summary)
    tables = staticmethod(present.tables)
    exhibit = staticmethod(picture.exhibit)
    generate = staticmethod(generate.generate)

    def encoding(self, model: IgpModel) -> type[Encoding]:
        from jaxnet.problems.igp.encode import WaypointsEncoding, WeightsEncoding

        return WaypointsEncoding if model.params.tune == "waypoints" else WeightsEncoding

    def methods(self, model: IgpModel) -> list[type[Encoding]]:
        from jaxnet.problems.igp.encode import WaypointsEncoding, WeightsEncoding

        suited = {WaypointsEncoding: model.tunes_waypoints, WeightsEncoding: model.tunes_weights}
        return [method for method, is_suited in suited.items() if is_suited]

    def host_method(self, model: IgpModel) -> type[HostMethod] | None:
        from jaxnet.problems.igp.host.method import HostTuning

        return HostTuning if model.can_reroute else None

    def tidy(self, model: IgpModel, design: Design, budget: Budget) -> Design | None:
        from jaxnet.problems.igp.host.method import tidy

        return tidy(model, design, budget)

    def compile_host_code(self, model: IgpModel, rng: np.random.Generator) -> None:
        for tune in ("weights", "waypoints"):
            own = IgpModel(model.instance.changed(params={"tune": tune}))
            super().compile_host_code(own, rng)
            self.tables(own, self.start(own, rng))


PROBLEM = Igp()
