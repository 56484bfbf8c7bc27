"""The most subscribers that any design can give a switch, when the levels share a blocking limit.

A switch with many subscribers has a child with at least its ports' share of them, and a parent
with all of them. What those must block is taken from the limit that is left to the switch.
"""

import math
from bisect import bisect_left
from functools import partial

import numpy as np

from jaxnet.graph.network import TOLERANCE
from jaxnet.problems.access import plans
from jaxnet.problems.access.model import AccessModel, erlang_b
from jaxnet.problems.model import once_per_model
from jaxnet_kernels.shapes import Float


def _least_blocking(
    model: AccessModel, level: int, subscribers: int
) -> Float[np.ndarray, "services"]:
    """For each stream, if it has all the bandwidth that the other services can spare."""
    thinned = subscribers * plans.least_passed(model, level)
    fewest = plans.channels_for(model, thinned, [service.limit for service in model.services])
    spare = model.levels[level].capacity * (1 + 2 * TOLERANCE) - plans.bandwidth(model, fewest)
    least = np.zeros(len(fewest))
    for at, (service, erlangs) in enumerate(zip(model.services, thinned * model.erlangs)):
        if service.kind == "stream" and erlangs and spare >= 0:
            channels = fewest[at] + int(min(spare / service.rate, 1e15))
            least[at] = erlang_b(np.array([erlangs]), channels)[0]
    return least


def _is_too_many(model: AccessModel, level: int, subscribers: int) -> bool:
    chain = [subscribers] * len(model.levels)
    for below in reversed(range(level)):
        chain[below] = math.ceil(chain[below + 1] / model.levels[below + 1].ports)
    passed = np.ones(len(model.services))
    for other, count in enumerate(chain):
        if other != level:
            passed *= 1 - _least_blocking(model, other, count)
    limits = np.array([service.limit for service in model.services]) * (1 + 1e-6)
    shared = (passed < 1) & (limits < 1)
    left = np.where(shared, 1 - (1 - limits) / np.maximum(passed, 1e-300), limits)
    channels = plans.channels_for(model, subscribers * plans.least_passed(model, level), list(left))
    return plans.bandwidth(model, channels) > model.levels[level].capacity * (1 + TOLERANCE)


@once_per_model
def joint_caps(model: AccessModel) -> list[int]:
    """At least 1, so that the bound's program stays defined where there is no design."""
    return [
        max(bisect_left(range(1, cap + 1), True, key=partial(_is_too_many, model, level)), 1)
        for level, cap in enumerate(plans.outer_caps(model))
    ]
