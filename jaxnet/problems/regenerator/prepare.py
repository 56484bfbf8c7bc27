"""A bare network as a regenerator instance."""

from jaxnet.errors import InputError
from jaxnet.formats.completing import require_alike_both_ways, require_demands, undirected
from jaxnet.instance import Instance


def _require_all_prices_or_none(network: Instance) -> None:
    """The paper counts each site as 1, which beside real prices would be all but free."""
    if network.paper_defaults or all(node.get("site_cost") is None for node in network.nodes):
        return
    for position, node in enumerate(network.nodes):
        if node.get("site_cost") is None and node.get("site") not in ("forbidden", "installed"):
            fault = f"{node.name} has no site_cost, and others have"
            cure = "give it one, make its site forbidden, or --set defaults=paper for a cost of 1"
            raise InputError(f"{fault}; {cure}", f"nodes[{position}]")


def prepare(network: Instance) -> Instance:
    if network.params.get("pairs") == "demands":
        require_demands(network)
        is_mixed = any(demand.get("protected") is False for demand in network.demands)
        if is_mixed and network.params.get("protection") != "none":
            fault = "regenerator protects all pairs or none, and some demands are not protected"
            raise InputError(f"{fault}; --set ignore=protected protects them all", "demands")
    elif network.demands:
        network = network.changed("all pairs are connected, whatever the demands (see `pairs`)")
    _require_all_prices_or_none(network)
    require_alike_both_ways(network, ("length_km",), "make them alike")
    return undirected(network)
