"""A bare network as an mpls instance, in Mbit/s."""

from jaxnet.errors import InputError
from jaxnet.formats.completing import in_unit, require_demands, with_capacities_in_the_ground
from jaxnet.instance import Instance


def prepare(network: Instance) -> Instance:
    require_demands(network)
    network = with_capacities_in_the_ground(network)
    for position, link in enumerate(network.links):
        if not link.get("capacity"):
            fault = f"{link.source}–{link.target} has no capacity"
            raise InputError(
                f"{fault}; give it one, or --set default_capacity=N", f"links[{position}]"
            )
    if network.get("traffic_unit") is None:
        network = network.changed(
            "capacities and demands are taken to be in Mbit/s (see `traffic_unit`)"
        )
    if any(link.get("weight") is not None for link in network.links):
        network = network.changed("the links' weights count as their hop costs")
    return in_unit(network, "Mbit/s")
