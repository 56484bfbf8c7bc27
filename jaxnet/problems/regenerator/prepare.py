"""A bare network as a regenerator instance."""

from jaxnet.formats.completing import require_demands, undirected
from jaxnet.instance import Instance


def prepare(network: Instance) -> Instance:
    if network.params.get("pairs") == "demands":
        require_demands(network)
    elif network.demands:
        network = network.changed("all pairs are connected, whatever the demands (see `pairs`)")
    return undirected(network)
