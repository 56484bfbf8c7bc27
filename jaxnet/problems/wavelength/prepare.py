"""A bare network as a wavelength instance."""

import math

from jaxnet.errors import InputError, validated
from jaxnet.formats import completing
from jaxnet.instance import Demand, Instance
from jaxnet.problems.wavelength.fields import Transponder


def _transponders(network: Instance) -> list[Transponder]:
    rows = (network.get("price_lists") or {}).get("transponders", [])
    return [validated(Transponder, row, f"transponders[{at}]") for at, row in enumerate(rows)]


def _line_rate(network: Instance, demand: Demand, offered: list[Transponder]) -> float | None:
    """What one of a demand's lightpaths carries; None if its value counts lightpaths."""
    if rate := demand.get("line_rate") or network.params.get("lightpath_capacity"):
        return rate
    if not (unit := network.get("traffic_unit")):
        return None
    rates = [x.capacity for x in offered if x.capacity in (demand.value,) or len(offered) == 1]
    if not any(rates):
        cure = f"--set lightpath_capacity=RATE in {unit}, or add a column `Line rate`"
        raise InputError(f"nothing says what one lightpath carries; {cure}", "demands")
    return rates[0]


def _with_transponders(network: Instance) -> Instance:
    """Each demand counts lightpaths, and has what its line rate's transponder says."""
    offered, demands = _transponders(network), []
    is_uniform = not any(demand.get("line_rate") for demand in network.demands)
    is_uniform &= "lightpath_capacity" in network.params
    for position, demand in enumerate(network.demands):
        rate = _line_rate(network, demand, offered)
        suited = [x for x in offered if not (rate and x.capacity) or math.isclose(x.capacity, rate)]
        if offered and len(suited) != 1:
            fault = f"{len(suited) or 'no'} transponders have its line rate"
            cure = "give it a `Line rate`, and list one transponder for each"
            raise InputError(f"{fault}; {cure}", f"demands[{position}]")
        own = (
            suited[0].model_dump(exclude={"name", "capacity"}, exclude_none=True) if suited else {}
        )
        own = {x: y for x, y in own.items() if demand.get(x) is None and x not in network.overrides}
        if rate and not is_uniform:
            own |= {"value": demand.value / rate, "line_rate": rate}
        demands.append(demand.model_copy(update=own))
    if offered:
        others = {x: y for x, y in network.get("price_lists").items() if x != "transponders"}
        network = completing.without(network, ["price_lists"])
        network = network.changed(price_lists=others) if others else network
    if is_uniform:
        return network.changed(demands=demands)
    params = {x: y for x, y in network.params.items() if x != "lightpath_capacity"}
    return network.changed(demands=demands, params=params)


def _with_prices(network: Instance) -> Instance:
    """Beside real prices, a cost of 1 for a slot or a card would be made up."""
    params, may_stop = network.params, any(x.get("site") == "installed" for x in network.nodes)
    has_site_prices = any(node.get("site_cost") for node in network.nodes)
    are_priced = [demand.get("regenerator_cost") is not None for demand in network.demands]
    if network.paper_defaults or not (has_site_prices or any(are_priced)):
        return network
    if "regenerator_cost" not in params and not all(are_priced) and (has_site_prices or may_stop):
        cure = "--set regenerator_cost=AMOUNT, or give each transponder one"
        raise InputError(f"a regeneration has no price; {cure}", "params.regenerator_cost")
    if "slot_cost" in params:
        return network
    note = "spectrum costs nothing, as no price is given (see `slot_cost`)"
    return network.changed(note, params=params | {"slot_cost": 0})


def _with_sites(network: Instance) -> Instance:
    """A node that is said to be allowed is a site, which needs a price if others have one."""
    nodes, has_prices = list(network.nodes), any(x.get("site_cost") for x in network.nodes)
    for position, node in enumerate(nodes):
        if node.get("site") == "allowed" and node.get("site_cost") is None:
            if has_prices:
                fault = f"{node.name} may be a site, and has no site_cost; give it one, or 0"
                raise InputError(fault, f"nodes[{position}]")
            nodes[position] = node.model_copy(update={"site_cost": 0.0})
    return network.changed(nodes=nodes)


def prepare(network: Instance) -> Instance:
    completing.require_demands(network)
    if not network.directed:
        network = completing.as_duplex_circuits(network)
    return _with_prices(_with_sites(_with_transponders(network)))
