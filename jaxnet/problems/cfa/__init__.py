"""Routing and capacity assignment (Shen, Xu and Zheng, 2005)."""

from jaxnet.problems.cfa import (
    bound,
    catalogues,
    earlier,
    generate,
    live,
    picture,
    prepare,
    present,
    proofs,
    start,
    tidying,
)
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.encoding import Encoding
from jaxnet.problems.host import HostMethod
from jaxnet.problems.protocol import Problem, refuse_for_paper


class Cfa(Problem):
    name = "cfa"
    model = CfaModel
    recipe = generate.Recipe

    prepare = staticmethod(prepare.prepare)
    resolve = staticmethod(live.resolve)
    with_current = staticmethod(live.with_current)
    carried_over = staticmethod(earlier.carried_over)
    infeasibility_proof = staticmethod(proofs.infeasibility_proof)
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

    def encoding(self, model: CfaModel) -> type[Encoding]:
        return self._kernels(model)[0]

    def methods(self, model: CfaModel) -> list[type[Encoding]]:
        # The first is compiled first. With no delay to pay, few single moves change the cost.
        kernels = self._kernels(model)
        if model.params.delay_cost:
            return kernels
        # With few sizes of line too, hardly any does.
        return kernels[::-1] if catalogues.sizes(model)[1] else kernels[-1:]

    def _kernels(self, model: CfaModel) -> list[type[Encoding]]:
        from jaxnet.problems.cfa.ruin_and_recreate import RerouteEncoding
        from jaxnet.problems.cfa.single_moves import CfaEncoding

        # The table of single moves knows one path for a demand, and one flow for a link, which
        # may fill it.
        if model.protected.any() or model.ways > 1 or not model.is_plain:
            return [RerouteEncoding]
        return [CfaEncoding, RerouteEncoding]

    def host_method(self, model: CfaModel) -> type[HostMethod]:
        from jaxnet.problems.cfa.host.method import HostRerouting  # Numba is slow to import

        return HostRerouting

    def paper(self, model: CfaModel) -> type[Encoding]:
        from jaxnet.problems.cfa.paper import PaperEncoding

        uses = {
            "protection": model.params.protection != "none",
            "link_load": model.ways > 1,
            "installed_line": any(line is not None for line in model.line_types.installed),
            "circuits": model.circuits is not None,
            "scenarios and ceilings": not model.is_plain,
        }
        refuse_for_paper([name for name, used in uses.items() if used] + model.rules.in_use())
        return PaperEncoding


PROBLEM = Cfa()
