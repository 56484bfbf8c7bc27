"""Earlier designs: carried over to this instance, or as what is installed."""

from collections import Counter
from typing import Any

from jaxnet.errors import require
from jaxnet.graph.positions import Renumbering
from jaxnet.instance import Instance
from jaxnet.problems.model import Design
from jaxnet.problems.ringmesh.fibres import FIBRES_A_USE
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.solution import Solution


def _type_now(model: RingMeshModel, earlier: Solution, position: int) -> int:
    """The ring type that has the capacity, and if possible the name, that this one had."""
    try:
        was = earlier.params["ring_types"][position]
        likeness = [
            (kind.capacity == was["capacity"], kind.name == was["name"], at == position)
            for at, kind in enumerate(model.params.ring_types)
        ]
        return likeness.index(max(likeness)) if position >= 0 else position
    except (LookupError, TypeError, ValueError):
        return position


def carried_over(model: RingMeshModel, earlier: Solution, renumbering: Renumbering) -> Design:
    def kept(demands: list[int], amounts: list[float] | None) -> tuple[list[int], Any]:
        now = list(map(renumbering.demand, demands))
        if amounts is not None:
            require(len(amounts) == len(demands), "each demand needs one amount")
            amounts = [amount for demand, amount in zip(now, amounts) if demand is not None]
        return [demand for demand in now if demand is not None], amounts

    design = model.parsed(earlier.design or {}).model_dump(exclude_none=True)
    for ring in design["rings"]:
        ring["type"] = _type_now(model, earlier, ring["type"])
        ring["demands"], amounts = kept(ring["demands"], ring.pop("amounts", None))
        ring |= {} if amounts is None else {"amounts": amounts}
        if model.fibres and "route" in ring:
            ring["route"] = renumbering.path(ring["route"])
        # What an earlier period installed is new to the instance that the periods began with.
        if (
            len(model.params.installed_rings)
            <= ring.get("installed", -1)
            < len(earlier.params.get("installed_rings", []))
        ):
            del ring["installed"]
    design["mesh_demands"], amounts = kept(design["mesh_demands"], design.pop("mesh_amounts", None))
    return design if amounts is None else design | {"mesh_amounts": amounts}


def with_current(model: RingMeshModel, design: Design) -> Instance:
    """The design's rings and DCSs are installed, and their fibres are no longer spare."""
    parsed, instance = model.parsed(design), model.instance
    model.check_types(parsed.rings)
    installed = [ring.model_dump() for ring in model.params.installed_rings]
    taken: Counter[int] = Counter()
    for ring in parsed.rings:
        require(all(0 <= x < model.network.demands for x in ring.demands), "a demand is unknown")
        old, route = model.installed_as(ring.installed), (ring.route or []) if model.fibres else []
        ports = model.ends(ring.demands) - set(ring.adms)
        now = {"type": ring.type, "adms": sorted({*old.adms, *ring.adms})}
        now |= {"ports": sorted({*old.ports, *ports}), "route": route}
        taken.update(route)
        taken.subtract(old.route)
        if ring.installed is None:
            installed.append(now)
        else:
            installed[ring.installed] = now
    for name in {*parsed.dcs, *(name for ring in parsed.rings for name in ring.adms)}:
        require(name in model.network.index, f"there is no node {name!r}")
    nodes = [
        node.model_copy(update={"site": "installed"}) if node.name in parsed.dcs else node
        for node in instance.nodes
    ]
    links = list(instance.links)
    if model.fibres:
        for link, uses in taken.items():
            require(0 <= link < len(links), f"there is no link {link}")
            if isinstance(spare := links[link].get("spare_fibres"), int):
                left = spare - FIBRES_A_USE * uses
                require(left >= 0, f"it takes more fibres than {model.network.link_name(link)} has")
                links[link] = links[link].model_copy(update={"spare_fibres": left})
    params = instance.params | {"installed_rings": installed}
    return instance.changed(nodes=nodes, links=links, params=params)
