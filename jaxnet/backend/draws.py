"""Random choices for compiled searches. Each call of a search seeds its own thread's stream."""

import numpy as np

from jaxnet.backend.numba_cache import inner


@inner
def chance() -> float:
    return np.random.random()


@inner
def below(count: int) -> int:
    return int(chance() * count)


@inner
def allowance(temperature: float) -> float:
    """The most that a move may cost, by Metropolis's rule."""
    return -temperature * np.log(1.0 - chance())
