"""How many chains a device holds."""

from typing import Any

from jaxnet.backend import devices
from jaxnet.problems.encoding import Encoding
from jaxnet_kernels.records import Shape

_MOST_CHAINS = 1024
_BUSY_WORK = 2**26
"""Array elements in a step, beyond which more chains only make it longer."""
_MEMORY_SHARE = 0.25
_ELITE = 16
_LONGEST_STEP_S = 0.005
"""A search needs its thousands of steps more than it needs further chains."""


def _power_of_two_below(count: float) -> int:
    return 1 << max(int(count).bit_length() - 1, 0)


def shape_for(encoding: Encoding, instances: int, device: Any = None) -> Shape:
    """A core does best with one long chain. An accelerator gets what keeps it busy and fits."""
    if not encoding.accelerated or encoding.ONE_CHAIN:
        return encoding.shape
    most: float = min(_MOST_CHAINS, _BUSY_WORK // encoding.work)
    if device is not None:
        fitting = _MEMORY_SHARE * devices.memory_of(device) / encoding.bytes_of(encoding.sizes)
        most = min(devices.stand_in_chains(device) or most, fitting)
    moves = encoding.ACCELERATOR_MOVES or encoding.shape.moves
    chains = _power_of_two_below(most / instances)
    return encoding.shape._replace(chains=chains, elite=_ELITE, moves=moves)


def for_step_time(shape: Shape, step_s: float) -> Shape:
    """Fewer chains, if the steps that were timed on the device are far too slow."""
    if step_s < 2 * _LONGEST_STEP_S:
        return shape
    return shape._replace(chains=_power_of_two_below(shape.chains * _LONGEST_STEP_S / step_s))
