"""Added circuits as an order with reasons, and as the next period's network."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxnet.errors import require
from jaxnet.graph.circuits import Added, Circuit, Circuits
from jaxnet.graph.network import Network
from jaxnet.graph.positions import Renumbering
from jaxnet.instance import Link
from jaxnet.problems import exhibit as show
from jaxnet.problems.model import Design
from jaxnet.solution import Solution
from jaxnet.wording import listed, money
from jaxnet_kernels.shapes import Float

_DEMANDS_NAMED = 3


class Reason(NamedTuple):
    """The state in which a link comes nearest to its ceiling."""

    scenario: str
    failure: str
    load: float
    ceiling: float
    by_demand: Float[np.ndarray, "demands"]


def _reason_columns(network: Network, reason: Reason, installed: float) -> dict[str, Any]:
    largest = np.argsort(-reason.by_demand, kind="stable")[:_DEMANDS_NAMED]
    shares = [(x, reason.by_demand[x] / reason.load) for x in largest if reason.by_demand[x] > 0]
    return {
        "scenario": reason.scenario or None,
        "failure": reason.failure or "none",
        "utilisation without it": reason.load / installed if installed else None,
        "ceiling": reason.ceiling,
        "largest demands": ", ".join(f"{network.demand_name(x)} ({y:.0%})" for x, y in shares),
    }


def order(
    network: Network, circuits: Circuits, added: Added, reason_for: Callable[[int], Reason]
) -> show.Rows:
    """A row for each product on each link. A link's setup cost is in its first row."""
    rows = []
    for link, other in enumerate(circuits.opposite.tolist()):
        if other < link or not any(added[link]):
            continue
        halves = 1 + (other != link)
        reason = _reason_columns(network, reason_for(link), circuits.installed[link])
        setup_cost = circuits.setup_cost[link]
        where = network.link_ids[link] or network.link_name(link)
        for circuit in np.flatnonzero(added[link])[::-1].tolist():
            count, product = added[link][circuit], circuits.name(link, circuit)
            row = {"add": f"{count} × {product} on {where}", **network.link_id_column(link)}
            row |= {"link": network.link_name(link), "product": product, "quantity": count}
            cost = halves * (count * circuits.prices[link][circuit] + setup_cost)
            rows.append(row | {"cost": cost} | reason)
            setup_cost = 0.0
    return rows


def bill(rows: show.Rows) -> show.Rows:
    return [show.item(row["add"], row["quantity"], row["cost"]) for row in rows]


def summary(details: dict[str, Any]) -> list[str]:
    if not (rows := details.get("order")):
        return [] if rows is None else ["nothing needs to be added"]
    dearest = sorted(rows, key=lambda row: -row["cost"])
    total = money(sum(row["cost"] for row in rows), details)
    return [f"to add, for {total}: {listed([row['add'] for row in dearest], 4)}"]


def _in_todays_order(counts: Any, before: Any, offered: list[Circuit]) -> Any:
    """A count for each circuit of an earlier price list, as one for each of today's. Where the
    lists cannot be matched, the counts stay as they are."""
    places = {(circuit.capacity, circuit.name): at for at, circuit in enumerate(offered)}
    if len(places) < len(offered):
        return counts
    ordered = [0] * len(offered)
    try:
        for count, circuit in zip(counts, before, strict=True):
            if count:
                ordered[places[circuit["capacity"], circuit["name"]]] = count
    except (LookupError, TypeError, ValueError):
        return counts
    return ordered


def carried_over(
    network: Network, circuits: Circuits, earlier: Solution, renumbering: Renumbering
) -> Design:
    """An earlier design's `added` in the present positions. Where the solution says, `built` has
    each link's whole capacity, which holds whatever has become of the price list."""
    added = (earlier.design or {}).get("added")
    if not isinstance(added, list):
        return {}
    kept = [link for link in range(len(added)) if link not in renumbering.gone_links]
    now = {renumbering.link(link): link for link in kept}
    width = max((len(x) for x in added if isinstance(x, list)), default=0)
    design: Design = {
        "added": [added[now[x]] if x in now else [0] * width for x in range(network.links)]
    }
    for link, offered in enumerate(circuits.offered):
        if network.instance.links[link].get("circuits") is None:
            before = earlier.params.get("circuits")
            design["added"][link] = _in_todays_order(design["added"][link], before, offered)
    figures = earlier.details.get("links")
    if isinstance(figures, list) and len(figures) == len(added):
        design["built"] = [
            figures[now[x]].get("capacity") if x in now else 0 for x in range(network.links)
        ]
    return design


def links_with(network: Network, circuits: Circuits, design: Design) -> list[Link]:
    """The links with a design's circuits in the ground."""
    built = design.get("built") or circuits.lines(design.get("added"))[0].tolist()
    require(all(isinstance(x, int | float) for x in built), "its links have no capacities")
    links = []
    for link, installed, capacity in zip(network.instance.links, circuits.installed, built):
        paid = {"setup_cost": 0.0} if link.get("setup_cost") else {}
        grown = link.model_copy(update={"capacity": capacity} | paid)
        links.append(grown if capacity > installed else link)
    return links


def marks(circuits: Circuits | None, design: Design, others: dict[int, str]) -> dict[int, str]:
    """What to add to each link, after any other change to it."""
    found = dict(others)
    for link, counts in enumerate(design["added"] if circuits else []):
        added = [
            f"add {x} × {circuits.name(link, at)}" for at, x in enumerate(counts) if x and circuits
        ]
        if added:
            found[link] = "; ".join([*filter(None, [found.get(link)]), *added])
    return found
