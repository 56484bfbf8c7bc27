"""What cfa's two kernels have in common on the host."""

from jaxnet.errors import require
from jaxnet.problems.cfa.model import CfaModel
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.model import Design


class RoutingMethod(KernelMethod):
    """A state is the demands' paths. The lines follow from those."""

    model: CfaModel

    @staticmethod
    def representable(model: CfaModel, design: Design) -> Design:
        require(isinstance(design, dict), "it is neither a solution nor a design")
        parsed = model.parsed(design).model_dump()
        model.routing(parsed)
        return parsed

    @staticmethod
    def covering(model: CfaModel, designs: list[Design]) -> list[Design]:
        """Only the length of the longest path matters, and that only to an accelerator."""
        if not model.is_plain:  # the scenarios that bind depend on a real design
            return designs[:1]
        held = (path for x in designs for path in x["routes"] + (x.get("backups") or []) if path)
        return [{"routes": [[0] * max(map(len, held), default=0)]}]

    def holds(self, design: Design) -> bool:
        return True
