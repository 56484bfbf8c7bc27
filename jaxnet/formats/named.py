"""The real networks that the topohub package ships, by names such as `sndlib:germany50`."""

import os
import re
from importlib.resources import files
from pathlib import Path

from jaxnet.errors import InputError, suggestion
from jaxnet.formats.draft import Draft
from jaxnet.instance import Instance

_NAME = re.compile(r"(sndlib|topozoo|gabriel|backbone|caida):(.*)")
_THINNED = ("ta1", "ta2", "zib54")
"""These lack up to half of their traffic."""
_ONE_WAY = ("brain", "giul39", "janos-us", "janos-us-ca", "sun")


def recognises(source: str) -> bool:
    return bool(_NAME.fullmatch(source)) and not os.path.exists(source)


def read(source: str) -> Instance:
    import topohub

    group, _, name = source.partition(":")
    folder = Path(str(files(topohub))) / "data" / group
    known = sorted(path.relative_to(folder).as_posix()[:-5] for path in folder.rglob("*.json"))
    if name not in known:
        raise InputError(f"topohub has no such network; {suggestion(name, known)}")
    if group == "sndlib" and name in _THINNED:
        fault = "topohub keeps one link and one demand per pair, so its copy loses traffic"
        raise InputError(f"{fault}; give SNDlib's own file, {name}.txt or {name}.xml")
    graph = topohub.get(f"{group}/{name}")
    draft = Draft(name.replace("/", "-"), directed=False)
    if group == "topozoo":
        # Nothing in a copy says whether it is whole, so none bears the original's name.
        draft.name = f"topohub-{name}"
        draft.notes.append(
            "this is topohub's copy, which lacks any node that has no position, and its links; "
            f"the whole network is in the Topology Zoo's {name}.gml"
        )
    draft.pixels = {"sndlib": None, "gabriel": True}.get(group, False)
    for node in graph["nodes"]:
        lon, lat = node.get("pos") or (None, None)
        draft.add_node("nodes", str(node["id"]), node.get("name"), lon=lon, lat=lat)
    for link in graph["edges"]:
        draft.add_link(
            "edges", str(link["source"]), str(link["target"]), length_km=link.get("dist")
        )
    for origin, row in graph["graph"].get("demands", {}).items():
        for target, value in row.items():
            draft.add_demand("demands", str(origin), str(target), value=value)
    if group == "sndlib" and name in _ONE_WAY:
        fault = f"so the arcs of {name} have lost their direction"
        draft.notes.append(f"topohub keeps one link per pair, {fault}; SNDlib's {name}.txt has it")
    network = draft.finish()
    if group == "sndlib" and network.nodes[0].lon is None:
        links = [link.model_copy(update={"length_km": None}) for link in network.links]
        return network.changed("topohub's lengths come from those and are ignored", links=links)
    return network
