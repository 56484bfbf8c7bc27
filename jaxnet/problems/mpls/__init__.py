"""MPLS layout under delay limits (Beker, Puech and Friderikos)."""

import math

from jaxnet.problems.encoding import Encoding
from jaxnet.problems.host import HostMethod
from jaxnet.problems.mpls import (
    bound,
    generate,
    limits,
    live,
    picture,
    prepare,
    present,
    start,
    tidying,
)
from jaxnet.problems.mpls.model import MplsModel
from jaxnet.problems.protocol import Problem, refuse_for_paper


class Mpls(Problem):
    name = "mpls"
    model = MplsModel
    recipe = generate.Recipe
    one_way_demands = True

    prepare = staticmethod(prepare.prepare)
    with_current = staticmethod(live.with_current)
    carried_over = staticmethod(live.carried_over)
    infeasibility_proof = staticmethod(limits.infeasibility_proof)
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

    def encoding(self, model: MplsModel) -> type[Encoding]:
        from jaxnet.problems.mpls.encode import MplsEncoding

        return MplsEncoding

    def host_method(self, model: MplsModel) -> type[HostMethod]:
        from jaxnet.problems.mpls.chains import EjectionChains  # Numba is slow to import

        return EjectionChains

    def paper(self, model: MplsModel) -> type[Encoding]:
        from jaxnet.problems.mpls.paper import PaperEncoding

        uses = {
            "peak_weight": model.params.peak_weight,
            "max_lsps": min(model.most_lsps, default=math.inf) < math.inf,
        }
        refuse_for_paper([name for name, used in uses.items() if used] + model.rules.in_use())
        return PaperEncoding


PROBLEM = Mpls()
