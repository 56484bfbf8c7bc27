"""Why no choice of sites can serve some pair, and what reach would."""

from bisect import bisect_left

import numpy as np

from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet_kernels.shapes import Bool


def _parts(model: RegeneratorModel, links: Bool[np.ndarray, "links"]) -> np.ndarray:
    """A label for each node, alike for the nodes that these links connect."""
    label, (first, second) = np.arange(model.network.nodes), model.network.link_ends[links].T
    while (label[first] != label[second]).any():
        least = np.minimum(label[first], label[second])
        np.minimum.at(label, np.r_[first, second], np.r_[least, least])
    return label


def _separated(model: RegeneratorModel, links: np.ndarray, but: int = -1) -> str | None:
    """A pair, not ending at `but`, that these links do not connect."""
    label = _parts(model, links)[model.pairs]
    apart = np.flatnonzero((label[:, 0] != label[:, 1]) & (model.pairs != but).all(1))
    return model.network.pair_name(model.pairs[apart[0]]) if len(apart) else None


def _weak_point(model: RegeneratorModel, reach: float) -> str | None:
    """What keeps a pair from its paths even with a site at every node."""
    network, protection = model.network, model.params.protection
    links = (network.length_km <= reach) & (np.diff(network.link_ends)[:, 0] != 0)
    if pair := _separated(model, links):
        return f"no path of links within reach joins {pair}"
    if protection in ("link", "node"):
        for bridge in np.flatnonzero(model.bridges(links)):
            if pair := _separated(model, links & (np.arange(network.links) != bridge)):
                name = network.link_name(bridge)
                return f"link {bridge} ({name}) is a bridge, which both paths of {pair} need"
    if protection == "node":
        import networkx

        for node in networkx.articulation_points(networkx.Graph(network.link_ends[links].tolist())):
            if pair := _separated(model, links & (network.link_ends != node).all(1), but=node):
                return f"{network.names[node]} is a cut node, which both paths of {pair} need"
    return None


def _cure(model: RegeneratorModel) -> str:
    lengths = model.network.length_km
    longer = np.unique(lengths[lengths > model.reach]).tolist()
    enough = bisect_left(longer, True, key=lambda reach: _weak_point(model, reach) is None)
    cures = ["no reach would do"]
    if enough < len(longer):
        link = int(np.argmax(lengths == longer[enough]))
        least = "no less than " if model.forbidden.any() else ""
        cures = [
            f"the least reach that would do is {least}{longer[enough]:.12g} km, the length of "
            f"link {link} ({model.network.link_name(link)})"
        ]
    if _separated(model, model.usable) is None:
        cures.append("protection=link-where-possible protects all that can be protected")
    return "; ".join(cures)


def infeasibility_proof(model: RegeneratorModel) -> str | None:
    if weak_point := _weak_point(model, model.reach):
        return f"{weak_point}; {_cure(model)}"
    if not model.risks.count and not model.forbidden.any():
        return None
    for pair, risk in np.argwhere(model.risks.parting(model.pairs, model.usable) & model.binding):
        name = model.network.pair_name(model.pairs[pair])
        return (
            f"{model.risks.name(risk)} leaves {name} no path of links within reach; add a link, "
            "or --set protection=link-where-possible"
        )
    from jaxnet.problems.regenerator.router import NO_PATHS, Router

    router = Router(model)
    for pair, verdict in router.failures(~model.forbidden):
        if verdict == NO_PATHS:
            name = model.network.pair_name(model.pairs[pair])
            cures = ["allow more of them"] * bool(model.forbidden.any())
            cures += ["add a link, since some risk cuts any two paths"] * bool(model.risks.count)
            return f"{name} cannot be served even by all allowed sites; {', or '.join(cures)}"
    router.pass_on_paths()
    return None
