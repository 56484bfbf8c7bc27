"""How full the links are, usually and in each failure, and the verdict on that."""

from typing import Any, NamedTuple

import numpy as np

from jaxnet.graph.network import within
from jaxnet.problems.columns import Rows
from jaxnet.problems.igp.counters import counters_of
from jaxnet.problems.igp.model import IgpModel
from jaxnet.problems.igp.routing import Loads
from jaxnet.wording import counted

_WAYS = "there", "back"


class Case(NamedTuple):
    """A link's load in one scenario and state."""

    scenario: int
    state: int
    load: float


def _first_of_the_greatest(table: np.ndarray) -> tuple[int, int]:
    """Of loads that differ only in rounding, the first counts."""
    return divmod(int((table >= table.max() * (1 - 1e-12)).argmax()), table.shape[1])


def worst_cases(loads: Loads, ceilings: np.ndarray | None = None) -> list[Case]:
    """For each link, where it is fullest, or else nearest to its ceiling."""
    most = loads.load.max(2)
    tables = np.moveaxis(most if ceilings is None else most / ceilings, 2, 0)
    places = map(_first_of_the_greatest, tables)
    return [Case(*at, float(most[at][link])) for link, at in enumerate(places)]


def links(model: IgpModel, loads: Loads, capacity: np.ndarray) -> Rows:
    usual, worst = loads.load[:, 0].max(0), loads.load.max((0, 1))
    measured = np.fmax.reduce(counters_of(model).load)
    is_over, has_counters = ~within(model.needs(loads), capacity), np.isfinite(measured).any()
    rows = []
    for link, (size, case) in enumerate(zip(capacity.tolist(), worst_cases(loads))):
        load = usual[:, link].max()
        row = {"link": model.network.link_label(link), "capacity": size}
        row |= {"load": load, "utilisation": load / (size or 1)}
        row |= {"worst load": case.load, "worst utilisation": case.load / (size or 1)}
        if model.scenarios.names[0]:
            row["in scenario"] = model.scenarios.names[case.scenario]
        row["in the failure of"] = model.failures.name(case.state - 1) if case.state else "none"
        row["over its ceiling"] = bool(is_over[link])
        for way, name in enumerate(_WAYS[: model.ways]):
            if model.ways > 1:
                row |= {f"load {name}": usual[way, link], f"worst load {name}": worst[way, link]}
            if has_counters:
                own = None if np.isnan(measured[way, link]) else measured[way, link]
                row[f"measured {name}" if model.ways > 1 else "measured"] = own
        rows.append(row)
    return rows


def misfit(model: IgpModel, loads: Loads) -> float | None:
    """By what share the simulated loads differ from the measured ones."""
    measured = counters_of(model).load
    total = np.nansum(measured)
    return float(np.nansum(np.abs(measured - loads.load[:, 0])) / total) if total else None


def _own_traffic(model: IgpModel, state: int) -> np.ndarray:
    """In each scenario, that of the nodes that are down and have no standby that is up."""
    is_down = model.failures.nodes[state - 1][model.state_homes[state]]
    if not is_down.any():
        return np.zeros(model.scenarios.count)
    return model.scenarios.volume @ is_down[model.network.demand_ends].any(1)


def avoidable(row: dict[str, Any]) -> float:
    """The traffic that a failure cuts off, and that a design could have saved."""
    lost, own = row["traffic lost"], row.get("of that, at the failed nodes", 0.0)
    return 0.0 if within(lost, own) else float(f"{lost - own:.12g}")


def failures(model: IgpModel, loads: Loads, capacity: np.ndarray) -> Rows:
    """Those that cut most traffic off first, and then those that leave the fullest link."""
    rows, divisor = [], np.where(capacity > 0, capacity, np.inf)
    for state in (1 + np.flatnonzero(model.failures.links[:, capacity > 0].any(1))).tolist():
        load, lost, own = loads.load[:, state], loads.lost[:, state], _own_traffic(model, state)
        scenario, link = np.unravel_index((usage := load.max(1) / divisor).argmax(), usage.shape)
        worst = np.lexsort((lost, lost - own))[-1]
        row = {"failure": model.failures.name(state - 1), "traffic lost": lost[worst]}
        if model.failures.nodes.any():
            row["of that, at the failed nodes"] = min(own[worst], lost[worst])
        excess = np.where(within(load, capacity), 0, load - capacity)
        row["traffic over capacity"] = excess.sum((1, 2)).max()
        row |= {"fullest link": model.network.link_label(link), "its utilisation": usage.max()}
        if model.scenarios.names[0]:
            row["scenario"] = model.scenarios.names[scenario]
        rows.append(row)
    return sorted(rows, key=lambda row: (-avoidable(row), -row["its utilisation"]))


def breach(model: IgpModel, loads: Loads, capacity: np.ndarray) -> str | None:
    """The load that is furthest over a ceiling that the user stated. Circuits allow none."""
    usage = loads.load.max((0, 2), initial=0) / np.where(capacity > 0, capacity, np.inf)
    usual, failed = model.ceilings.stated
    is_stated = np.vstack([usual, *[failed] * model.failures.count])
    ceilings = model.state_ceilings()
    is_over = is_stated & ~within(usage, ceilings)
    if not is_over.any():
        return None
    state, link = np.unravel_index((usage / ceilings * is_over).argmax(), usage.shape)
    scenario = loads.load[:, state, :, link].max(1).argmax()
    return (
        f"{counted(int(is_over.any(0).sum()), 'link')} over the ceiling: "
        f"{model.network.link_label(link)} is at {usage[state, link]:.1%}"
        f"{model.state_name(scenario, state)}, and may be at {ceilings[state, link]:.0%}"
    )


def _span(shares: np.ndarray) -> str:
    return " to ".join(dict.fromkeys(f"{100 * x:g}%" for x in (shares.min(), shares.max())))


def verdict(model: IgpModel, figures: dict[str, Any]) -> dict[str, str]:
    """What an audit opens with."""
    over = sum(row["over its ceiling"] for row in figures["links"])
    ceilings = _span(model.ceilings.usual) if figures["links"] else "none"
    if model.failures.count:
        ceilings += f", and {_span(model.ceilings.failed)} in a failure"
    found = {"verdict": "fail" if over else "pass", "ceilings": ceilings}
    found["usual peak"] = f"{figures['peak_utilisation']:.1%}"
    if model.failures.count:
        found["worst peak"] = (
            f"{max(figures['peak_utilisation'], figures['failure_utilisation']):.1%}"
        )
    found["links over"] = f"{over} of {len(figures['links'])}"
    if cutting := sum(avoidable(row) > 0 for row in figures["failures"]):
        found["failures that cut traffic off"] = str(cutting)
    return found
