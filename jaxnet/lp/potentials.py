"""Training node potentials for a Lagrangean bound in which flow conservation is relaxed.

The device only trains. Each problem works its bound out from the potentials in float64, and it is
valid whatever they are.
"""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.devices import spare_core
from jaxnet.backend.jax_programs import Program
from jaxnet.backend.padding import padded, round_up
from jaxnet_kernels.ops import lagrangean
from jaxnet_kernels.shapes import Float, Int

_CALLS, _FEWEST_CALLS, _HOPELESS_CALLS = 300, 20, 8


def incidence(ends: Int[np.ndarray, "pairs 2"], nodes: int) -> Float[Any, "pairs nodes"]:
    """1 at each pair's second node and -1 at its first, padded."""
    table = padded(np.zeros((0, 0)), round_up(len(ends)), round_up(nodes))
    table[np.arange(len(ends)), ends[:, 1]] += 1
    table[np.arange(len(ends)), ends[:, 0]] -= 1
    return table


def trained(
    data: lagrangean.Data,
    at: lagrangean.Multipliers,
    link_cost: float,
    budget: Budget,
    last_step: float = 0.03,
) -> Iterator[Any]:
    """Ever better multipliers, as a rule, from training that is paced to fit the budget.

    Prices should be near 1. `link_cost` is about what one link costs in the same unit. The last
    step is `last_step` times the first.
    """
    moments = jax.tree.map(
        lambda x: np.zeros(x.shape, x.dtype), jax.eval_shape(lagrangean.begin, at)
    )
    device = spare_core()
    train = Program(lagrangean.train, device, (data, at, moments, *np.ones(3, np.float32)))
    data, clock, overtime = jax.device_put(data, device), budget.share(0.3), budget.share(0.8)
    progress, calls, checked = 0.0, 0, 0.0
    while progress < 1 and not budget.stopped():
        # The step, the blur of a demand's choice, and the softness of a link's choice of type.
        settings = np.array([0.05, 0.1, 0.2 * link_cost], np.float32) * np.float32(
            last_step**progress
        )
        at, moments = jax.block_until_ready(train(data, at, moments, *settings))
        calls += 1
        if calls == 1 and overtime.elapsed() > max(overtime.left() / _HOPELESS_CALLS, 1.0):
            return
        # Training cut too short proves less than none, so it may then overrun its share.
        by_share = min(clock.progress(), calls / _FEWEST_CALLS)
        progress = max(calls / _CALLS, by_share, overtime.progress())
        if progress >= min(checked + 0.34, 1):
            checked = progress
            yield jax.tree.map(lambda x: np.array(x, float), at)
