"""The live network of a cfa instance: where it comes from, and what a design changes in it."""

import math
from typing import Any

from jaxnet.errors import InputError, require
from jaxnet.formats.completing import with_capacities_in_the_ground
from jaxnet.graph import paths
from jaxnet.instance import Instance
from jaxnet.problems import orders
from jaxnet.problems.cfa.earlier import EarlierDesign, require_listed
from jaxnet.problems.cfa.model import CfaModel, Routing
from jaxnet.problems.cfa.start import protect, typical_unit_costs
from jaxnet.problems.columns import Rows
from jaxnet.problems.model import Design, parsed_as

_FROM_TABLES = "installed_line_capacity"


def resolve(instance: Instance) -> Instance:
    """A table names a link's installed line by its capacity. If no line type has that, it is
    one more, of that link alone."""
    if all(link.get(_FROM_TABLES) is None for link in instance.links):
        return instance
    if (model := CfaModel(instance)).circuits is not None:
        return with_capacities_in_the_ground(instance)
    links = []
    for position, (link, lines) in enumerate(zip(instance.links, model.line_types.catalogues)):
        fields = link.to_dict()
        if capacity := fields.pop(_FROM_TABLES, None):
            if not isinstance(capacity, int | float):
                raise InputError(f"should be a number, not {capacity!r}", f"links[{position}]")
            alike = [at for at, x in enumerate(lines) if math.isclose(x.capacity, capacity)]
            if not alike:
                installed = {"name": "installed", "capacity": capacity}
                fields["line_types"] = [*(line.to_dict() for line in lines), installed]
            fields["installed_line"] = alike[0] if alike else len(lines)
        links.append(type(link)(**fields))
    return instance.changed(links=links)


def with_current(model: CfaModel, design: Design) -> Instance:
    network, parsed, instance = model.network, parsed_as(EarlierDesign, design), model.instance
    require_listed(model, parsed)
    routes, lines = parsed.routes, parsed.line_types
    require(
        len(routes) <= network.demands,
        f"it has {len(routes)} routes, for {network.demands} demands",
    )
    require(
        len(lines) <= network.links, f"it has {len(lines)} line types, for {network.links} links"
    )
    live = {demand: route for demand, route in enumerate(routes) if route is not None}
    owners = list(live)
    ends = network.demand_ends[owners]
    paths.followed(network, list(live.values()), ends, lambda at: f"demand {owners[at]}")
    demands = [
        demand.model_copy(update={"current_routes": [live[at]]}) if at in live else demand
        for at, demand in enumerate(instance.demands)
    ]
    if model.circuits is not None:
        return instance.changed(
            demands=demands, links=orders.links_with(network, model.circuits, design)
        )
    require("added" not in design, "it adds circuits, and this instance has line types")
    for link, line in enumerate(lines):
        fits = line is None or 0 <= line < len(model.line_types.catalogues[link])
        require(fits, f"link {link} ({network.link_name(link)}) has no line type {line}")
    links = [
        link
        if line is None and link.get("installed_line") is None
        else link.model_copy(update={"installed_line": line})
        for link, line in zip(instance.links, lines)
    ]
    return instance.changed(
        demands=demands,
        links=links + instance.links[len(links) :],
    )


def is_live(model: CfaModel) -> bool:
    return bool(model.rules.current) or any(line is not None for line in model.line_types.installed)


def changed_lines(model: CfaModel, design: Design) -> Rows:
    rows = []
    for link, (before, after) in enumerate(zip(model.line_types.installed, design["line_types"])):
        old, new = (model.line_types.capacity_of(link, line) for line in (before, after))
        if before != after and (old or new):
            change = (
                "build"
                if not old
                else "remove"
                if not new
                else "upgrade"
                if new > old
                else "replace"
            )
            cost = 0.0 if after is None else model.line_types.prices(link, after)[0]
            row = model.network.link_id_column(link) | {
                "link": model.network.link_name(link),
                "change": change,
            }
            rows.append(row | {"capacity now": old, "new capacity": new, "cost": cost})
    return rows


def cost_of_moving_nothing(model: CfaModel, routing: Routing) -> float | None:
    """With every demand on its current route, and the lines sized for that; None if that breaks
    a rule. New demands and backups go as in `routing`, where they still can."""
    current = model.rules.current
    routes = [
        x if x in current.get(at, [x]) else current[at][0] for at, x in enumerate(routing.routes)
    ]
    kept = Routing(
        routes,
        [x if new == old else None for x, new, old in zip(routing.backups, routes, routing.routes)],
    )
    protect(model, kept, typical_unit_costs(model)[model.network.arc_link])
    cost = model.cost_or_infinity(model.design_for(kept))
    return cost if cost < math.inf and not model.change_charges(kept) else None


def changes(model: CfaModel, design: Design, routing: Routing, cost: float) -> dict[str, Any]:
    unmoved = cost_of_moving_nothing(model, routing)
    return ({} if model.circuits else {"lines": changed_lines(model, design)}) | {
        "moved": model.rules.moves(list(enumerate(routing.routes))),
        "saved": None if unmoved is None else unmoved - cost,
    }
