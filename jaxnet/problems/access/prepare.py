"""A bare network as an access instance."""

from jaxnet.errors import InputError
from jaxnet.formats.completing import undirected
from jaxnet.instance import Instance


def prepare(network: Instance) -> Instance:
    if not any(node.get("subscribers") for node in network.nodes):
        cure = "give the nodes a `subscribers` column, or --set default_subscribers=N"
        raise InputError(f"no node has subscribers; {cure}", "nodes")
    notes = [
        f"the {key} are the paper's" for key in ("levels", "services") if key not in network.params
    ]
    if network.demands:
        notes.append("the demands are not used: traffic follows from the subscribers")
    return undirected(network.changed(*notes))
