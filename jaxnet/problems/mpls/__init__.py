"""MPLS layout under delay limits (Beker, Puech and Friderikos)."""

from jaxnet.problems.encoding import Encoding
from jaxnet.problems.mpls import bound, generate, picture, prepare, present, start
from jaxnet.problems.mpls.model import MplsModel
from jaxnet.problems.protocol import Problem


class Mpls(Problem):
    name = "mpls"
    model = MplsModel
    recipe = generate.Recipe
    one_way_demands = True

    prepare = staticmethod(prepare.prepare)
    obstacle = staticmethod(start.obstacle)
    start = staticmethod(start.start)
    quick_bound = staticmethod(bound.quick_bound)
    bound = staticmethod(bound.bound)
    details = staticmethod(present.details)
    summary = staticmethod(present.summary)
    exhibit = staticmethod(picture.exhibit)
    generate = staticmethod(generate.generate)

    def encoding(self, model: MplsModel) -> type[Encoding]:
        from jaxnet.problems.mpls.encode import MplsEncoding

        return MplsEncoding

    def paper(self, model: MplsModel) -> type[Encoding]:
        from jaxnet.problems.mpls.paper import PaperEncoding

        return PaperEncoding


PROBLEM = Mpls()
