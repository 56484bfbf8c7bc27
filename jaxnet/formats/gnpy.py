"""GNPy's JSON: ROADMs are the nodes, and each chain of elements between two is an arc."""

from collections import defaultdict
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from jaxnet.errors import InputError, validated
from jaxnet.formats.draft import Draft
from jaxnet.formats.text import number
from jaxnet.formats.units import KM_PER
from jaxnet.instance import ExtensibleRecord, Instance

Degrees = Annotated[float, Field(allow_inf_nan=False)]
"""YANG writes its decimals as text."""


def _bare(name: object) -> str:
    """Without the prefix of a YANG module."""
    return str(name).rpartition(":")[2]


MayBeEmpty = BeforeValidator(lambda given: None if given == [None] else given)
"""YANG writes an empty leaf as [null]."""


class Location(ExtensibleRecord):
    city: Annotated[str | None, MayBeEmpty] = None
    latitude: Annotated[Degrees | None, MayBeEmpty] = None
    longitude: Annotated[Degrees | None, MayBeEmpty] = None


class Metadata(ExtensibleRecord):
    location: Location = Field(default_factory=Location)


class Element(ExtensibleRecord):
    uid: str
    type: Annotated[
        Literal[
            "Roadm", "Transceiver", "Fiber", "RamanFiber", "Edfa", "Multiband_amplifier", "Fused"
        ],
        BeforeValidator(_bare),
    ]
    metadata: Metadata = Field(default_factory=Metadata)
    params: dict[str, Any] = Field(default_factory=dict)


class Connection(ExtensibleRecord):
    from_node: str
    to_node: str


class Topology(ExtensibleRecord):
    elements: list[Element]
    connections: list[Connection]


def _length_km(element: Element) -> float:
    if "Fiber" not in element.type:
        return 0.0
    place, unit = (
        f"element {element.uid!r}",
        _bare(element.params.get("length_units")),
    )
    if unit not in KM_PER:
        raise InputError(f"its length_units are {unit}; write km or m", place)
    return number(element.params.get("length"), place, "length") * KM_PER[unit]


def topology_in(document: dict[str, Any]) -> Any:
    """The topology in a JSON document, bare or in its YANG wrapping; None if it holds none."""
    inner = document.get("gnpy-api:api", document)
    inner = inner.get("gnpy-network-topology:topology", inner) if isinstance(inner, dict) else None
    return inner if isinstance(inner, dict) and "elements" in inner else None


def read(document: Any, name: str) -> Instance:
    topology, draft = validated(Topology, document), Draft(name, directed=True)
    elements, onward = {x.uid: x for x in topology.elements}, defaultdict(list)
    for position, connection in enumerate(topology.connections):
        for uid in (connection.from_node, connection.to_node):
            if uid not in elements:
                raise InputError(
                    f"unknown element {uid!r}; add it to `elements`", f"connections[{position}]"
                )
        onward[connection.from_node].append(connection.to_node)
    # A transceiver is a node only where no ROADM stands before it.
    behind = {uid for x in elements.values() if x.type == "Roadm" for uid in onward[x.uid]}
    for uid, element in elements.items():
        if element.type == "Roadm" or (element.type == "Transceiver" and uid not in behind):
            at = element.metadata.location
            draft.add_node(
                f"element {uid!r}",
                uid,
                at.city or uid.removeprefix("roadm "),
                lon=at.longitude,
                lat=at.latitude,
            )
    unused = {uid for uid, element in elements.items() if "Fiber" in element.type}
    fibres = len(unused)
    for start in map(str, draft.nodes):
        for uid in onward[start]:
            chain: dict[str, float] = {}
            while uid not in draft.nodes and elements[uid].type != "Transceiver":
                if uid in chain or len(onward[uid]) != 1:
                    raise InputError(
                        "its chain does not lead on to one ROADM; connect it", f"element {uid!r}"
                    )
                chain[uid], uid = _length_km(elements[uid]), onward[uid][0]
            if uid in draft.nodes:
                draft.add_link(
                    f"element {start!r}", start, uid, length_km=round(sum(chain.values()), 6)
                )
                unused -= chain.keys()
    draft.notes.append(
        f"{fibres - len(unused)} fibres make {len(draft.links)} arcs; "
        "amplifiers and splices are passed over"
    )
    if unused:
        draft.notes.append(f"{len(unused)} fibres that join no two ROADMs are left out")
    return draft.finish()
