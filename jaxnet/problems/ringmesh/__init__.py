"""ADM rings and a DCS mesh (Lee and Koh)."""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.problems.encoding import Encoding
from jaxnet.problems.host import HostMethod
from jaxnet.problems.protocol import Problem
from jaxnet.problems.ringmesh import bound, generate, picture, prepare, present, start
from jaxnet.problems.ringmesh.columns import Columns
from jaxnet.problems.ringmesh.model import RingMeshModel


class RingMesh(Problem):
    name = "ringmesh"
    model = RingMeshModel
    recipe = generate.Recipe

    prepare = staticmethod(prepare.prepare)
    carried_over = staticmethod(start.carried_over)
    infeasibility_proof = staticmethod(start.infeasibility_proof)
    repair = staticmethod(start.repair)
    start = staticmethod(start.start)
    quick_bound = staticmethod(bound.quick_bound)
    settle = staticmethod(bound.settle)
    bound = staticmethod(bound.bound)
    details = staticmethod(present.details)
    summary = staticmethod(present.summary)
    tables = staticmethod(present.tables)
    exhibit = staticmethod(picture.exhibit)
    generate = staticmethod(generate.generate)

    def encoding(self, model: RingMeshModel) -> type[Encoding]:
        from jaxnet.problems.ringmesh.encode import RingMeshEncoding

        return RingMeshEncoding

    def methods(self, model: RingMeshModel) -> list[type[Encoding]]:
        from jaxnet.problems.ringmesh.encode import RingMeshEncoding, SwapEncoding

        return [RingMeshEncoding, SwapEncoding]

    def host_method(self, model: RingMeshModel) -> type[HostMethod]:
        from jaxnet.problems.ringmesh.host import HostAnnealing  # Numba is slow to import

        return HostAnnealing

    def compile_host_code(self, model: RingMeshModel, rng: np.random.Generator) -> None:
        super().compile_host_code(model, rng)
        next(Columns(model, bound.quick_bound(model)).bounds(Budget()))

    def paper(self, model: RingMeshModel) -> type[Encoding]:
        from jaxnet.problems.ringmesh.paper import PaperEncoding

        return PaperEncoding


PROBLEM = RingMesh()
