"""3R regenerator sites in a translucent network (Pan and others)."""

import numpy as np

from jaxnet.problems.encoding import Encoding
from jaxnet.problems.host import HostMethod
from jaxnet.problems.protocol import Problem, refuse_for_paper
from jaxnet.problems.regenerator import (
    bound,
    connectivity,
    generate,
    picture,
    prepare,
    present,
    start,
    tidying,
)
from jaxnet.problems.regenerator.model import RegeneratorModel


class Regenerator(Problem):
    name = "regenerator"
    model = RegeneratorModel
    recipe = generate.Recipe

    prepare = staticmethod(prepare.prepare)
    carried_over = staticmethod(start.carried_over)
    infeasibility_proof = staticmethod(connectivity.infeasibility_proof)
    repair = staticmethod(start.repair)
    start = start_within = staticmethod(start.start)
    quick_bound = staticmethod(bound.quick_bound)
    tidy = staticmethod(tidying.tidy)
    settle = staticmethod(bound.settle)
    bound = staticmethod(bound.bound)
    details = staticmethod(present.details)
    summary = staticmethod(present.summary)
    tables = staticmethod(present.tables)
    exhibit = staticmethod(picture.exhibit)
    generate = staticmethod(generate.generate)

    def encoding(self, model: RegeneratorModel) -> type[Encoding]:
        from jaxnet.problems.regenerator.encode import RegeneratorEncoding

        return RegeneratorEncoding

    def methods(self, model: RegeneratorModel) -> list[type[Encoding]]:
        from jaxnet.problems.regenerator.encode import FlipEncoding, RegeneratorEncoding

        return [RegeneratorEncoding, FlipEncoding]

    def host_method(self, model: RegeneratorModel) -> type[HostMethod]:
        from jaxnet.problems.regenerator.host import HostWeighting

        return HostWeighting

    def compile_host_code(self, model: RegeneratorModel, rng: np.random.Generator) -> None:
        from jaxnet.problems.regenerator.router import Router

        super().compile_host_code(model, rng)
        Router(model).cut_in_one_failure(model.installed, 0, np.arange(0))

    def paper(self, model: RegeneratorModel) -> type[Encoding]:
        from jaxnet.problems.regenerator.paper import PaperEncoding

        refuse_for_paper(["risks"] * bool(model.risks.count))
        return PaperEncoding


PROBLEM = Regenerator()
