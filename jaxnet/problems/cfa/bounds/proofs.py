"""Why an instance has no design."""

import copy
from collections.abc import Iterator

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.graph import pairs
from jaxnet.graph.network import within
from jaxnet.lp.bottlenecks import Capacities
from jaxnet.problems.cfa.model import CfaModel

_MOST_SCENARIOS = 8
_MOST_WORK = 5e7
"""States times demands times nodes, for the proofs that must be quick."""


def _capacities(model: CfaModel, volume: np.ndarray, share: np.ndarray) -> Capacities:
    """What the largest lines carry, if they are filled to this share."""
    network = copy.copy(model.network)
    network.volume = volume
    is_strict = model.params.delay_cost > 0 and bool((share >= 1).all())
    most = np.tile(model.capacity[:, -1] * share, model.ways)
    return Capacities(network, model.arc_side, most, is_strict)


def _states(model: CfaModel) -> Iterator[tuple[Capacities, str]]:
    """The heaviest scenarios, with nothing down and then in each failure; each with the words that
    end a proof about it."""
    volumes, ceilings = model.scenarios.volume, model.ceilings
    if model.is_plain and model.circuits is None:
        yield _capacities(model, volumes[0], ceilings.usual), ""
        return
    cure = "offer larger line types" if model.circuits is None else "offer circuits there"
    heaviest = np.argsort(-volumes.sum(1))[:_MOST_SCENARIOS]

    def words(scenario: int, when: str, name: str, ceiling: np.ndarray) -> str:
        shares = " to ".join(dict.fromkeys(f"{x:.0%}" for x in (ceiling.min(), ceiling.max())))
        during = model.scenarios.during(scenario)
        return f"{during}{when}, under a ceiling of {shares}; {cure}, add a link, or raise {name}"

    for at in heaviest:
        ending = words(at, "", "max_utilisation", ceilings.usual)
        yield _capacities(model, volumes[at], ceilings.usual), ending
    name = "max_failure_utilisation" if model.shared else "max_utilisation"
    ceiling = ceilings.failed if model.shared else ceilings.usual
    if (
        not model.protected.any()
        or within(volumes.sum(1).max(), model.capacity[:, -1] * ceiling).all()
    ):
        return
    for at in heaviest:
        for failure, down in enumerate(model.failures.links):
            volume = volumes[at] * (model.protected & ~model.excused[:, failure])
            ending = words(
                at, f" after the failure of {model.failures.name(failure)}", name, ceiling
            )
            yield _capacities(model, volume, ceiling * ~down), ending


def infeasibility_proof(model: CfaModel) -> str | None:
    network = model.network
    if not network.links:
        return _capacities(model, network.volume, model.ceilings.usual).unreachable()
    if reason := (
        _capacities(model, network.volume, model.ceilings.usual).unreachable()
        or model.rules.infeasibility_proof(np.arange(network.demands))
        or pairs.infeasibility_proof(model)
    ):
        return reason
    affordable = max(int(_MOST_WORK / (network.demands * network.nodes + 1e4)), 1)
    for _, (room, ending) in zip(range(affordable), _states(model)):
        if reason := room.too_large() or room.crowded_node():
            return reason + ending
    return None


def crowded_cut(model: CfaModel, budget: Budget) -> str | None:
    for room, ending in _states(model):
        if budget.spent():
            break
        if room.network.volume.any() and (reason := room.crowded_cut(budget)):
            return reason + ending
    return None
