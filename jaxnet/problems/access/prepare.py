"""A bare network as an access instance."""

from jaxnet.errors import InputError
from jaxnet.formats.completing import require_alike_both_ways, undirected, without
from jaxnet.instance import Instance
from jaxnet.problems.access.fields import Params

_PAPER_LEVELS = Params.model_fields["levels"].default


def prepare(network: Instance) -> Instance:
    if not any(node.get("subscribers") for node in network.nodes):
        cure = "give the nodes a `subscribers` column, or --set default_subscribers=N"
        raise InputError(f"no node has subscribers; {cure}", "nodes")
    missing = [key for key in ("levels", "services") if key not in network.params]
    if missing and not network.paper_defaults:
        yours = " ".join(f"--set {key}=@FILE" for key in missing)
        fault = f"the network has no {' and no '.join(missing)}"
        raise InputError(
            f"{fault}; add a sheet of each, or {yours}, or --set defaults=paper", "params"
        )
    if "levels" in missing:
        network = without(network, ["currency"])
    notes = [f"the {key} are the paper's" for key in missing]
    if network.demands:
        notes.append("the demands are not used: traffic follows from the subscribers")
    if isinstance(levels := network.params.get("levels", _PAPER_LEVELS), list):
        nodes = [
            node.model_copy(update={"max_switches": [most] * len(levels)})
            if isinstance(most := node.get("max_switches"), int)
            else node
            for node in network.nodes
        ]
        network = network.changed(nodes=nodes)
    require_alike_both_ways(network, ("length_km",), "make them alike")
    return undirected(network.changed(*notes))
