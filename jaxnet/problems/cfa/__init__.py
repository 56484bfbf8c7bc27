"""Routing and capacity assignment (Shen, Xu and Zheng, 2005)."""

from jaxnet.problems.cfa import bound, generate, picture, prepare, present, start
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.encoding import Encoding
from jaxnet.problems.protocol import Problem


class Cfa(Problem):
    name = "cfa"
    model = CfaModel
    recipe = generate.Recipe

    prepare = staticmethod(prepare.prepare)
    obstacle = staticmethod(start.obstacle)
    start = staticmethod(start.start)
    quick_bound = staticmethod(bound.quick_bound)
    bound = staticmethod(bound.bound)
    details = staticmethod(present.details)
    summary = staticmethod(present.summary)
    exhibit = staticmethod(picture.exhibit)
    generate = staticmethod(generate.generate)

    def encoding(self, model: CfaModel) -> type[Encoding]:
        from jaxnet.problems.cfa.encode import CfaEncoding

        return CfaEncoding

    def paper(self, model: CfaModel) -> type[Encoding]:
        from jaxnet.problems.cfa.paper import PaperEncoding

        return PaperEncoding


PROBLEM = Cfa()
