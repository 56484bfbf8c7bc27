"""The two arcs of one circuit, and the routers that stand by for others.

A field of either name that fits nowhere is the user's own, and means nothing here.
"""

import numpy as np

from jaxnet.errors import InputError, suggestion
from jaxnet.graph.network import Network
from jaxnet_kernels.shapes import Int


def opposites(network: Network) -> Int[np.ndarray, "links"]:
    """Each link's other direction, or else the link itself."""
    found, ends = np.arange(network.links), network.link_ends.tolist()
    named = [link.get("opposite") for link in network.instance.links] if network.directed else []
    for link, other in enumerate(named):
        is_a_link = type(other) is int and 0 <= other < network.links
        if is_a_link and named[other] == link and ends[other] == ends[link][::-1]:
            found[link] = other
    is_alone = found == np.arange(network.links)
    for link, other in enumerate(named):
        if other is not None and is_alone[link] and not is_alone.all():
            fault = f"link {other} is not the way back of {network.link_name(link)}, or does not"
            cure = "give each the other's position, counted from 0"
            raise InputError(f"{fault} name it in turn; {cure}", f"links[{link}].opposite")
    return found


def standbys(network: Network) -> Int[np.ndarray, "nodes"]:
    """Each node's standby, or else the node itself."""
    named = [node.get("standby") for node in network.instance.nodes]
    found = [network.index.get(x) if isinstance(x, str) else None for x in named]
    if any(node is not None for node in found):
        for node, name in enumerate(named):
            if name and found[node] is None:
                fault = f"unknown node {name!r}; {suggestion(str(name), network.names)}"
                raise InputError(fault, f"nodes[{node}].standby")
    return np.array([at if other is None else other for at, other in enumerate(found)], np.int64)
