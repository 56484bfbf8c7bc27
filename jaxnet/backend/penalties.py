"""The kernels' rule for penalty weights, for the searches that run on the host."""

from jaxnet.backend.numba_cache import inlined
from jaxnet_kernels.engine.params import Penalised


@inlined
def updated_weight(weight: float, violated: bool, params: Penalised) -> float:
    factor = params.penalty_growth if violated else params.penalty_decay
    return min(max(weight * factor, params.least_penalty), params.most_penalty)
