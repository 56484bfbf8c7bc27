"""Switch placement in an access tree under Erlang limits (Lee, Yun, Lee and Park, 2008)."""

from jaxnet.problems.access import bound, generate, picture, prepare, present, start
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.encoding import Encoding
from jaxnet.problems.host import HostMethod
from jaxnet.problems.protocol import Problem


class Access(Problem):
    name = "access"
    model = AccessModel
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

    def encoding(self, model: AccessModel) -> type[Encoding]:
        from jaxnet.problems.access.encode import AccessEncoding

        return AccessEncoding

    def host_method(self, model: AccessModel) -> type[HostMethod]:
        from jaxnet.problems.access.exact_channels import ChannelAnnealing  # it imports Numba

        return ChannelAnnealing

    def paper(self, model: AccessModel) -> type[Encoding]:
        from jaxnet.problems.access.paper import PaperEncoding

        return PaperEncoding


PROBLEM = Access()
