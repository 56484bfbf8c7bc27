"""The kernels' rule for penalty weights, for the searches that run on the host."""

from jaxnet.backend.jit import inlined
from jaxnet_kernels.records import Penalty


@inlined
def updated_weight(weight: float, violated: bool, penalty: Penalty) -> float:
    factor = penalty.growth if violated else penalty.decay
    return min(max(weight * factor, penalty.least), penalty.most)
