"""Whether a routing's paths keep to their limits, and protect their demands."""

from typing import Any

import numpy as np

from jaxnet.errors import Violation, require
from jaxnet.graph import paths
from jaxnet_kernels.shapes import Bool


def _exposed(model: Any, routing: Any) -> Bool[np.ndarray, "demands failures"]:
    """The failures that cut both paths of a protected demand, and may not."""
    both = [paths.from_lists([arcs or [] for arcs in own]) for own in routing]
    route_cut, backup_cut = (
        model.failures.cutting(paths.as_links(model.network, arcs)) for arcs in both
    )
    return route_cut & backup_cut & ~model.excused


def misrouted(model: Any, routing: Any) -> Bool[np.ndarray, "demands"]:
    """The demands whose paths break a limit, or do not protect them."""
    demands = np.arange(model.network.demands)
    wrong = ~model.rules.keep_to(demands, paths.from_lists(routing.routes))
    if model.protected.any():
        backups = paths.from_lists([arcs or [] for arcs in routing.backups])
        missing = np.array([arcs is None for arcs in routing.backups])
        exposed = _exposed(model, routing).any(1) | ~model.backup_rules.keep_to(demands, backups)
        wrong |= model.protected & (missing | exposed)
    return wrong


def check_paths(model: Any, routing: Any) -> None:
    for demand in np.flatnonzero(model.rules.limited).tolist():
        for role, rules, arcs in (
            ("route", model.rules, routing.routes[demand]),
            ("backup", model.backup_rules, routing.backups[demand]),
        ):
            fault = None if arcs is None else rules.broken(demand, arcs)
            require(fault is None, f"demand {demand}: its {role} {fault}")
    has_backup = np.array([backup is not None for backup in routing.backups], bool)
    for demand in np.flatnonzero(has_backup != model.protected).tolist():
        fault = "has a backup, but is not protected" if has_backup[demand] else "has no backup"
        raise Violation(f"demand {demand} {fault}")
    if has_backup.any():
        for demand, failure in np.argwhere(_exposed(model, routing)):
            name = model.failures.name(failure)
            raise Violation(f"the failure of {name} cuts both paths of demand {demand}")
