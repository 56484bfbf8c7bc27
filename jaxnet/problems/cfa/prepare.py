"""A bare network as a cfa instance: with the user's prices, its modules, or the paper's lines."""

import heapq
from typing import Any

import numpy as np
from pydantic import Field

from jaxnet.errors import InputError, validated
from jaxnet.formats.completing import require_alike_both_ways, require_demands, undirected, without
from jaxnet.graph import paths
from jaxnet.graph.network import Network
from jaxnet.instance import Amount, ExtensibleRecord, Instance, Link
from jaxnet.problems.cfa.fields import MOST_LINE_TYPES, PAPER_LINE_TYPES, LineType, Params

_SUITABLE_MEAN_FLOW = 30_000


class Module(ExtensibleRecord):
    capacity: Amount
    cost: Amount


class Prices(ExtensibleRecord):
    capacity: Amount = 0.0
    capacity_cost: Amount = 0.0
    routing_cost: Amount = 0.0
    setup_cost: Amount = 0.0
    modules: list[Module] = Field(default_factory=list)


def module_mixes(modules: list[Module], needed: float, place: str) -> list[tuple[float, float]]:
    """Capacity and cost of every undominated mix, from none to the first that has `needed`."""
    useful = {
        (module.cost, -module.capacity)
        for module in modules
        if module.capacity > 0
        and not any(m.capacity > module.capacity and m.cost <= module.cost for m in modules)
    }
    mixes: list[tuple[float, float]] = []
    cheapest = [(0.0, 0.0)]
    while cheapest and not (mixes and mixes[-1][0] >= needed):
        cost, negative = heapq.heappop(cheapest)
        if mixes and -negative <= mixes[-1][0]:
            continue
        if len(mixes) == MOST_LINE_TYPES:
            fault = f"its modules make more than the limit of {MOST_LINE_TYPES:,} line types"
            raise InputError(f"{fault}; remove the smallest module", place)
        mixes.append((-negative, cost))
        for extra_cost, extra in useful:
            heapq.heappush(cheapest, (round(cost + extra_cost, 9), round(negative + extra, 9)))
    return [mix for mix, larger in zip(mixes, [*mixes[1:], (0, np.inf)]) if larger[1] > mix[1]]


def _priced(link: Link, prices: Prices, traffic: float, one_module: bool, place: str) -> Link:
    if one_module:
        added = [(0.0, 0.0), *sorted((module.capacity, module.cost) for module in prices.modules)]
    else:
        added = module_mixes(prices.modules, traffic - prices.capacity, place)
    catalogue = [
        {
            "capacity": prices.capacity + capacity,
            "setup_cost": prices.setup_cost + cost,
            "cost_per_km": 0.0,
            "cost_per_unit": prices.routing_cost,
        }
        for capacity, cost in added
        if prices.capacity + capacity > 0
    ]
    fields: dict[str, Any] = {"line_types": catalogue}
    if link.length_km is None:
        fields |= {"length_km": 0.0, "length_unknown": True}
    return link.model_copy(update=fields)


def _from_modules(network: Instance, params: Params) -> Instance:
    traffic = params.demand_scale * sum(demand.value for demand in network.demands)
    if params.protection == "link-where-possible" and params.spare == "dedicated":
        traffic *= 2  # both paths of a demand may cross a bridge
    traffic = max([traffic, *(link.get("installed_line_capacity") or 0 for link in network.links)])
    one_module = bool(network.get("one_module"))
    if network.params.get("delay_cost"):
        traffic = np.nextafter(traffic, np.inf)
    places = [f"links[{position}]" for position in range(len(network.links))]
    prices = [validated(Prices, x.model_extra, place) for x, place in zip(network.links, places)]
    links = [
        _priced(link, own, traffic, one_module, at)
        for link, own, at in zip(network.links, prices, places)
    ]
    defaults = {"delay_cost": 0.0, "allow_unused_links": True}
    kinds = "its modules, one at most" if one_module else "the mixes of its modules"
    notes = [f"each link's line types are {kinds}, on top of its installed capacity"]
    notes += [
        note
        for key, note in zip(defaults, ("delay costs nothing", "a link may be left unused"))
        if key not in network.params
    ]
    if any(link.capacity_cost for link in prices):
        notes.append("the cost of installed capacity is sunk, and is left out")
    return network.changed(
        *notes, links=links, params=defaults | {"line_types": []} | network.params
    )


def suitable_scale(network: Instance) -> float:
    """The factor that puts the traffic in the range of the paper's lines, to two digits."""
    arrays = Network(network, 1.0, network.directed)
    arc_flow = paths.loads(arrays, paths.shortest(arrays, np.ones(arrays.arcs)), arrays.volume)
    flow = np.bincount(arrays.arc_link, arc_flow, 1)
    if not flow.any():
        return 1.0
    largest = PAPER_LINE_TYPES[-1]["capacity"]
    return float(f"{min(_SUITABLE_MEAN_FLOW / flow.mean(), 0.7 * largest / flow.max()):.2g}")


def _as_two_way_links(network: Instance) -> Instance:
    """What the user buys is duplex, so a link's two arcs must not pay for it twice."""
    pairs = {(link.source, link.target) for link in network.links}
    is_told = network.overrides.get("directed") or network.overrides.get("duplex") is False
    if is_told or not network.directed or not any(pair[::-1] in pairs for pair in pairs):
        return network
    fields = "capacity", "installed_line_capacity", "setup_cost", "circuits", "max_utilisation"
    require_alike_both_ways(network, fields, "--set directed=true buys each arc its own")
    return undirected(network)


def _in_the_ground(link: Link, offered: list[LineType], place: str) -> Link:
    """Its capacity is its installed line, and its own costs join those of each line type."""
    if link.get("modules") and link.get("line_types"):  # they are in its catalogue already
        return link
    fields: dict[str, Any] = {}
    installed = link.get("installed_line_capacity") or link.get("capacity")
    if installed and link.get("installed_line") is None:
        fields["installed_line_capacity"] = installed
    own = {x: link.get(x) for x in ("setup_cost", "routing_cost") if link.get(x)}
    if own and not link.get("modules") and link.get("line_types") is None:
        prices = validated(Prices, own, place)
        fields["line_types"] = [
            line.to_dict()
            | {"setup_cost": line.setup_cost + prices.setup_cost}
            | {"cost_per_unit": line.cost_per_unit + prices.routing_cost}
            for line in offered
        ]
    return link.model_copy(update=fields)


def _with_own_lines(network: Instance, params: Params) -> Instance:
    defaults: dict[str, Any] = {"delay_cost": 0.0}
    bare = [at for at, link in enumerate(network.links) if link.get("line_types") is None]
    if "line_types" in network.params:
        network = _as_two_way_links(network)
    elif not bare:
        defaults["line_types"] = []
    elif network.paper_defaults:
        network = without(network, ["currency"])
    else:
        fault = "it has no line_types, and other links have"
        cure = "give it some, or --set line_types=@FILE for all such links"
        raise InputError(f"{fault}; {cure}", f"links[{bare[0]}]")
    # SNDlib's modules hold both directions together, unless a model file says otherwise.
    is_sndlibs = "line_types" not in network.params and network.links[0].get("modules")
    if network.overrides.get("duplex") is not False and not is_sndlibs:
        defaults["link_load"] = "greater"
    links = [
        _in_the_ground(link, params.line_types, f"links[{position}]")
        for position, link in enumerate(network.links)
    ]
    if "delay_cost" not in network.params:
        network = network.changed("delay costs nothing, as no delay_cost came with the line types")
    return network.changed(links=links, params=defaults | network.params)


def _with_the_papers_lines(network: Instance) -> Instance:
    if not network.paper_defaults:
        cure = "add a price list, --set circuits=@FILE or line_types=@FILE, or --set defaults=paper"
        raise InputError(f"the network has no prices; {cure}", "params.line_types")
    note = "the network has no prices, so it gets the paper's lines (bit/s, dollars a month)"
    network = without(network, ["currency"]).changed(note)
    if network.params.get("demand_scale", 1) != 1 or "demand_scale" in network.overrides:
        return network
    scale = suitable_scale(network)
    note = f"its traffic is scaled by {scale:g} to suit them; --set line_types=@FILE for yours"
    return network.changed(note, params=network.params | {"demand_scale": scale})


def prepare(network: Instance) -> Instance:
    require_demands(network)
    params = validated(Params, network.params, "params")
    if params.circuits is not None or any(x.get("circuits") is not None for x in network.links):
        return _as_two_way_links(network)
    if "line_types" in network.params or any(link.get("line_types") for link in network.links):
        return _with_own_lines(network, params)
    if not network.directed and "link_load" not in network.params:
        network = network.changed(
            "a link's capacity is shared by its two directions; "
            "--set link_load=greater gives each direction the whole line"
        )
    if any(link.get("modules") for link in network.links):
        return _from_modules(network, params)
    return _with_the_papers_lines(network)
