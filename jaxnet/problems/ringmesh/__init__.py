"""ADM rings and a DCS mesh (Lee and Koh)."""

from jaxnet.problems.encoding import Encoding
from jaxnet.problems.protocol import Problem
from jaxnet.problems.ringmesh import bound, generate, picture, prepare, present, start
from jaxnet.problems.ringmesh.model import RingMeshModel


class RingMesh(Problem):
    name = "ringmesh"
    model = RingMeshModel
    recipe = generate.Recipe

    prepare = staticmethod(prepare.prepare)
    carried_over = staticmethod(start.carried_over)
    obstacle = staticmethod(start.obstacle)
    repair = staticmethod(start.repair)
    start = staticmethod(start.start)
    quick_bound = staticmethod(bound.quick_bound)
    bound = staticmethod(bound.bound)
    details = staticmethod(present.details)
    summary = staticmethod(present.summary)
    tables = staticmethod(present.tables)
    exhibit = staticmethod(picture.exhibit)
    generate = staticmethod(generate.generate)

    def encoding(self, model: RingMeshModel) -> type[Encoding]:
        from jaxnet.problems.ringmesh.encode import RingMeshEncoding

        return RingMeshEncoding

    def steps(self, model: RingMeshModel) -> list[type[Encoding]]:
        from jaxnet.problems.ringmesh.encode import RingMeshEncoding, SwapEncoding

        return [RingMeshEncoding, SwapEncoding]

    def paper(self, model: RingMeshModel) -> type[Encoding]:
        from jaxnet.problems.ringmesh.paper import PaperEncoding

        return PaperEncoding


PROBLEM = RingMesh()
