"""A route and a backup that no failure cuts both of, or the proof that a demand has none."""

from functools import cache
from typing import Protocol

import numpy as np

from jaxnet.graph import paths
from jaxnet.graph.failures import Failures
from jaxnet.graph.limits import Arcs, PathRules
from jaxnet.graph.network import Network
from jaxnet_kernels.shapes import Bool, Float

_MOST_BRANCHES = 2_000


class Protected(Protocol):
    """A model whose demands may need a backup."""

    network: Network
    rules: PathRules
    backup_rules: PathRules
    protected: Bool[np.ndarray, "demands"]

    @property
    def failures(self) -> Failures: ...

    @property
    def excused(self) -> Bool[np.ndarray, "demands failures"]: ...


class Undecided(Exception):
    """The search for a pair was given up, which proves nothing."""


def _cutting(model: Protected, demand: int, arcs: Arcs) -> Bool[np.ndarray, "failures"]:
    """The failures that cut this path, and that the demand must survive."""
    return model.failures.links[:, model.network.arc_link[arcs]].any(1) & ~model.excused[demand]


def _avoiding(
    model: Protected, demand: int, weight: np.ndarray, failures: list[int], is_backup: bool = True
) -> Arcs | None:
    down = np.asarray(model.failures.links[failures].any(0))[model.network.arc_link]
    rules = model.backup_rules if is_backup else model.rules
    return rules.lightest(demand, np.where(down, np.inf, weight))


def pair(
    model: Protected, demand: int, weight: Float[np.ndarray, "arcs"], route: Arcs | None = None
) -> tuple[Arcs, Arcs] | None:
    """Two paths for a demand, with `route` as the first if that leaves it a backup.

    A failure that cuts both paths must be avoided by one or the other, so trying each in turn
    covers every pair. None is a proof that there is no pair. Raises Undecided.
    """
    has_own_rules = model.backup_rules is not model.rules

    @cache
    def avoiding(failures: tuple[int, ...], by_backup_rules: bool) -> Arcs | None:
        return _avoiding(model, demand, weight, list(failures), by_backup_rules)

    branches: list[tuple[list[int], list[int]]] = [([], [])]
    for _ in range(_MOST_BRANCHES):
        if not branches:
            return None
        barred = branches.pop()
        first = avoiding(tuple(barred[0]), False)
        second = avoiding(tuple(barred[1]), has_own_rules)
        if first is None or second is None:
            continue
        for kept in (first, second) if route is None else (route, first):
            cutting = np.flatnonzero(_cutting(model, demand, kept)).tolist()
            backup = avoiding(tuple(cutting), has_own_rules)
            if backup is not None and not model.rules.broken(demand, kept):
                return kept, backup
        route = None
        both = np.flatnonzero(_cutting(model, demand, first) & _cutting(model, demand, second))
        failure = int(both[len(both) // 2])
        if barred[0] or barred[1] or has_own_rules:  # else they are alike
            branches.append((barred[0], [*barred[1], failure]))
        branches.append(([*barred[0], failure], barred[1]))
    raise Undecided


def quick_backups(
    model: Protected, owners: np.ndarray, routes: list[Arcs], weight: np.ndarray
) -> list[Arcs | None]:
    """Each route's lightest backup, all at once. None where that finds no allowed one."""
    network, backups = model.network, []
    for first in range(0, len(owners), 1024):
        demands = owners[first : first + 1024]
        links = paths.as_links(network, paths.from_lists(routes[first : first + 1024]))
        down = model.failures.taken_by(model.failures.cutting(links) & ~model.excused[demands])
        own = np.where(down.T[network.arc_link], np.inf, weight[:, None])
        found, total = paths.each_by_own_weights(network, own, network.demand_ends[demands])
        fine = np.isfinite(total) & model.backup_rules.keep_to(demands, found)
        backups += [arcs if good else None for arcs, good in zip(paths.to_lists(found), fine)]
    return backups


def _no_pair(model: Protected, demand: int, route: Arcs, weight: np.ndarray) -> str | None:
    """Why a demand cannot be protected, if that can be proved."""
    is_undecided = False
    try:
        if pair(model, demand, weight) is not None:
            return None
    except Undecided:
        is_undecided = True
    network, rules = model.network, model.rules
    who = f"demand {demand} ({network.demand_name(demand)})"
    opt_out = 'or give it "protected": false'
    for failure in np.flatnonzero(_cutting(model, demand, route)).tolist():
        if any(_avoiding(model, demand, weight, [failure], x) is not None for x in (True, False)):
            continue
        fault = f"the failure of {model.failures.name(failure)} leaves {who} no path"
        down = model.failures.links[failure, network.arc_link]
        ends = network.demand_ends[[demand]]
        if paths.shortest(network, np.where(down, np.inf, 1.0), ends).max() == paths.END:
            return f"{fault}; add a link, --set protection=link-where-possible, {opt_out}"
        cure = f"relax one, --set backup_stretch=2, {opt_out}"
        return f"{fault} within its limits ({rules.described(demand)}); {cure}"
    if is_undecided:
        return None
    limits = f" within its limits ({rules.described(demand)})" if rules.limited[demand] else ""
    shared = np.flatnonzero(_cutting(model, demand, route))
    return (
        f"any two paths of {who}{limits} are both cut by some failure, such as that of "
        f"{model.failures.name(shared[-1])}; add a link, relax a limit or a risk, {opt_out}"
    )


def infeasibility_proof(model: Protected) -> str | None:
    """The first demand that is proved to have no pair of paths."""
    if not model.protected.any():
        return None
    weight = np.ones(model.network.arcs)
    demands = np.flatnonzero(model.protected)
    routes = paths.to_lists(model.rules.cheapest(weight, demands))
    for demand, route, backup in zip(
        demands, routes, quick_backups(model, demands, routes, weight)
    ):
        if backup is None and (reason := _no_pair(model, int(demand), route, weight)):
            return reason
    return None
