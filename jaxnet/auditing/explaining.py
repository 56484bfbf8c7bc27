"""Whose traffic is on a link, and where a demand's goes."""

from collections.abc import Sequence

import numpy as np

from jaxnet.auditing.auditing import audited
from jaxnet.checking import checked, require_design
from jaxnet.errors import InputError, blaming, suggestion
from jaxnet.formats.plain import plain
from jaxnet.graph import lookup
from jaxnet.graph.lookup import Down, Name
from jaxnet.graph.network import Network, within
from jaxnet.instance import Instance
from jaxnet.problems import model_of, problem_named
from jaxnet.problems.columns import Rows, own_fields
from jaxnet.problems.protocol import Flows
from jaxnet.solution import Solution


def require_igp_routing(problem: str | None) -> None:
    """Without a design, traffic can only follow the IGP's weights."""
    if problem not in (None, "igp"):
        raise InputError(f"{problem} has no routes without a design; give a solution")


def _flows(instance: Instance, solution: Solution | None) -> tuple[Network, Flows]:
    if solution is None:
        require_igp_routing(instance.problem)
        model = model_of(audited(instance))
        design = {"weights": [link.get("weight") for link in model.instance.links]}
        design["waypoints"] = [x.get("current_waypoints") or [] for x in model.instance.demands]
    else:
        require_design(solution)
        is_audit = "verdict" in solution.details
        model, solution = checked(audited(instance) if is_audit else instance, solution)
        design = solution.design or {}
    if (flows := problem_named(model.instance.problem).view.flows) is None:
        raise InputError(
            f"{model.instance.problem} routes no traffic over links; export its design"
        )
    return model.network, flows(model, design)


def _scenarios(flows: Flows, name: str | None) -> list[int]:
    names = [own.casefold() for own in flows.scenarios]
    if name is None:
        return list(range(len(names)))
    if name.casefold() not in names:
        known = list(filter(None, flows.scenarios))
        cure = suggestion(name, known) if known else "the instance has none"
        raise InputError(f"there is no scenario {name!r}; {cure}")
    return [names.index(name.casefold())]


def _on_link(network: Network, flows: Flows, link: Name, down: Down, scenarios: list[int]) -> Rows:
    arcs = np.flatnonzero(np.isin(network.arc_link, lookup.links_called(network, link))).tolist()
    carried = {own: [flows.through(arc, down, own) for arc in arcs] for own in scenarios}
    scenario = max(scenarios, key=lambda own: max(traffic.sum() for traffic in carried[own]))
    nothing, fields = lookup.down_by_name(network, []), own_fields(network.instance.demands)
    rows = []
    for arc, traffic in sorted(zip(arcs, carried[scenario]), key=lambda own: -own[1].sum()):
        usual = flows.through(arc, nothing, scenario)
        for demand in np.argsort(-traffic, kind="stable")[: np.count_nonzero(traffic)].tolist():
            row = {"demand": demand, **network.demand_columns(demand), "traffic": traffic[demand]}
            row["direction"] = network.spelt_out([arc])
            if down.links.any():
                row["traffic with nothing down"] = usual[demand]
                row["moved here"] = not within(traffic[demand], usual[demand])
            if flows.scenarios[scenario]:
                row["scenario"] = flows.scenarios[scenario]
            rows.append(
                row | {f"{x} (own)" if x in row else x: y for x, y in fields[demand].items()}
            )
    return rows


def _of_demand(network: Network, flows: Flows, name: Name, down: Down, scenario: int) -> Rows:
    """From the source on."""
    demand = lookup.demand_called(network, name)
    shares = flows.shares(demand, down, scenario)
    waiting, rows = np.flatnonzero(shares).tolist(), []
    while waiting:
        heads = set(network.head[waiting])
        waiting.remove(
            arc := next((x for x in waiting if network.tail[x] not in heads), waiting[0])
        )
        link = int(network.arc_link[arc])
        ends = network.ends_named(np.array([network.tail[arc], network.head[arc]]))
        rows.append({"link": link, **network.link_id_column(link), **ends, "share": shares[arc]})
    return rows


def explain(
    instance: Instance,
    solution: Solution | None = None,
    *,
    link: Name | None = None,
    demand: Name | None = None,
    fail: Sequence[Name] | Name = (),
    scenario: str | None = None,
) -> Rows:
    """A link's demands, or a demand's links, as rows for `pandas.DataFrame`. Raises InputError.

    Args:
        instance: an instance of igp, cfa or mpls, or a bare network.
        solution: its design. Without one, traffic follows today's IGP weights.
        link: an id, two ends as in `"A-B"`, or a position. Each row has a `demand`, as a position,
            and its `traffic` there. The fuller direction comes first, and the largest demands.
        demand: named likewise. Each row has a `link`, as a position, and the `share` that takes it.
        fail: the links, nodes and risks that are down.
        scenario: by default, the one that loads the link most.
    """
    if (link is None) == (demand is None):
        raise InputError("name a link or a demand, and not both")
    with blaming(instance.origin or instance.name):
        network, flows = _flows(instance, solution)
        down = lookup.down_by_name(network, [fail] if isinstance(fail, str | int) else fail)
        scenarios = _scenarios(flows, scenario)
        if demand is not None:
            return plain(_of_demand(network, flows, demand, down, scenarios[0]))
        return plain(_on_link(network, flows, link or 0, down, scenarios))
