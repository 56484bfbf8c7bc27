"""Links, demands and failures by the names that a user would type."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxnet.errors import InputError, suggestion
from jaxnet.graph.failures import risks_of
from jaxnet.graph.network import Network
from jaxnet.wording import listed
from jaxnet_kernels.shapes import Bool

Name = str | int
"""An id, the two ends as in A-B, or a position as in [3]. A whole number is a position too."""


class Down(NamedTuple):
    """What is out of service. A node takes its links with it."""

    links: Bool[np.ndarray, "links"]
    nodes: Bool[np.ndarray, "nodes"]


def _folded(name: object) -> str:
    return re.sub(r"\s*[-–>]\s*", "-", str(name).strip().casefold())


def _matching(
    network: Network, name: Name, ids: Sequence[str | None], ends: np.ndarray, either_way: bool
) -> list[int]:
    bracketed = re.fullmatch(r"\[(\d+)\]", str(name))
    if bracketed or not isinstance(name, str):
        position = int(bracketed[1] if bracketed else name)
        return [position] if 0 <= position < len(ids) else []
    wanted = _folded(name)
    if found := [at for at, own in enumerate(ids) if own == name]:
        return found
    if found := [at for at, own in enumerate(ids) if own is not None and _folded(own) == wanted]:
        return found
    names = list(map(_folded, network.names))
    pairs = [(names[source], names[target]) for source, target in ends.tolist()]
    found = [at for at, (a, b) in enumerate(pairs) if wanted == f"{a}-{b}"]
    return found + [at for at, (a, b) in enumerate(pairs) if either_way and wanted == f"{b}-{a}"]


def _links(network: Network, name: Name) -> list[int]:
    found = _matching(network, name, network.link_ids, network.link_ends, either_way=True)
    ways = {tuple(network.link_ends[link]) for link in found}
    if len(found) > (len(ways) if network.directed else 1):
        choices = listed([network.link_ids[link] or f"[{link}]" for link in found])
        raise InputError(f"{len(found)} links are called {name}; give one of {choices}")
    return found


def _unknown(name: Name, kind: str, known: Sequence[str | None]) -> InputError:
    cure = suggestion(str(name), list(dict.fromkeys(filter(None, known))))
    return InputError(f"there is no {kind} {name!r}; {cure}")


def links_called(network: Network, name: Name) -> list[int]:
    """One link, or the two arcs of one."""
    if found := _links(network, name):
        return found
    names = [network.link_ids[x] or network.link_name(x) for x in range(network.links)]
    raise _unknown(name, "link", names)


def demand_called(network: Network, name: Name) -> int:
    found = _matching(network, name, network.demand_ids, network.demand_ends, either_way=False)
    if len(found) > 1:
        choices = listed([f"[{x}]" for x in found])
        raise InputError(f"{len(found)} demands are called {name}; give an id, or one of {choices}")
    if not found:
        names = [network.demand_ids[x] or network.demand_name(x) for x in range(network.demands)]
        raise _unknown(name, "demand", names)
    return found[0]


def down_by_name(network: Network, names: Sequence[Name]) -> Down:
    """Each name is a link's, a node's or a risk's, and may say which, as in "risk D29"."""
    links, nodes, risks = (
        np.zeros(network.links, bool),
        np.zeros(network.nodes, bool),
        risks_of(network),
    )
    for given in names:
        told, _, rest = str(given).partition(" ")
        is_told = told in ("link", "node", "risk") and rest and given not in network.index
        name = rest if is_told else given
        found = {
            "link": _links(network, name),
            "node": [at for at, own in enumerate(network.names) if _folded(own) == _folded(name)],
            "risk": [at for at, own in enumerate(risks) if _folded(own.name) == _folded(name)],
        }
        kinds = [kind for kind, own in found.items() if own and (kind == told or not is_told)]
        if not kinds:
            known = [*network.link_ids, *network.names, *(risk.name for risk in risks)]
            raise _unknown(name, "link, node or risk", known)
        if kinds[1:]:
            choices = " or ".join(f"'{kind} {name}'" for kind in kinds)
            raise InputError(f"{name} names more than one thing; write {choices}")
        if kinds == ["risk"]:
            links[[link for at in found["risk"] for link in risks[at].links]] = True
            nodes[[network.index[node] for at in found["risk"] for node in risks[at].nodes]] = True
        else:
            (links if kinds == ["link"] else nodes)[found[kinds[0]]] = True
    return Down(links | nodes[network.link_ends].any(1), nodes)
