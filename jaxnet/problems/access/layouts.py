"""From switches and their counts to a design that names each one's subscribers."""

import numpy as np

from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.model import Design


def design_for(
    model: AccessModel,
    level: list[int],
    node: list[int],
    parent: list[int | None],
    count: list[int],
    channels: list[list[int]],
) -> Design:
    """From the deepest up, each lowest switch takes its count from the subscribers beneath it."""
    names = model.network.names
    waiting = model.subscribers.copy()
    rank = np.argsort(model.tree.order)
    switches: list[dict] = [
        {"level": at, "node": names[x], "parent": up} for at, x, up in zip(level, node, parent)
    ]
    for number in sorted(np.flatnonzero(np.equal(level, 0)), key=lambda x: -rank[node[x]]):
        available = waiting * model.tree.below[:, node[number]]
        taken = np.clip(count[number] - (available.cumsum() - available), 0, available)
        waiting -= taken
        switches[number]["subscribers"] = {names[x]: int(taken[x]) for x in np.flatnonzero(taken)}
    return {"switches": switches, "channels": channels}
