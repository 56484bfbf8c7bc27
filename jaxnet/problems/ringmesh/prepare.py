"""A bare network as a ringmesh instance."""

from jaxnet.errors import InputError
from jaxnet.formats.completing import (
    as_duplex_circuits,
    require_alike_both_ways,
    require_demands,
    undirected,
    without,
)
from jaxnet.instance import Instance

_PAPER_RING_TYPES = [
    {"name": f"OC-{size}", "capacity": size, "adm_cost": cost}
    for size, cost in ((48, 50), (12, 18), (3, 10))
]
"""In DS3s and $1000."""


def _with_the_papers(network: Instance) -> Instance:
    missing = [x for x in ("ring_types", "dcs_cost", "mesh_capacity") if x not in network.params]
    if {"ring_types", "dcs_cost"} & set(missing):
        network = without(network, ["currency"])
    notes = [f"{', '.join(missing)}: the paper's, in DS3s and $1000"] if missing else []
    return network.changed(*notes, params={"ring_types": _PAPER_RING_TYPES} | network.params)


def _with_fibre_map(network: Instance) -> Instance:
    """A user's own spans are there to be used. A study's network has no fibres to offer."""
    is_a_map = all(link.length_km is not None for link in network.links)
    is_a_map |= any(link.get("spare_fibres") is not None for link in network.links)
    if is_a_map and not network.paper_defaults and "fibre_cost_per_km" not in network.params:
        note = "each ring has a route over the links, free of charge (see `fibre_cost_per_km`)"
        network = network.changed(note, params=network.params | {"fibre_cost_per_km": 0})
    if network.params.get("fibre_cost_per_km") is None:
        return network.changed("the links are not used")
    require_alike_both_ways(network, ("length_km", "spare_fibres"), "make them alike")
    return undirected(network)


def prepare(network: Instance) -> Instance:
    require_demands(network)
    # Prices in a currency are real ones, even on a network that is not.
    is_asked = network.overrides.get("defaults") == "paper"
    if is_asked or (network.paper_defaults and not network.get("currency")):
        network = _with_the_papers(network)
    elif "ring_types" not in network.params:
        example = '[{"name": "OC-48", "capacity": 48, "adm_cost": 50}]'
        cure = f"--set 'ring_types={example}', say, or --set defaults=paper"
        raise InputError(f"missing; {cure}", "params.ring_types")
    elif "dcs_cost" not in network.params:
        cure = "--set dcs_cost=AMOUNT, dcs_cost=null for no DCS, or defaults=paper"
        raise InputError(f"a DCS has no price; {cure}", "params.dcs_cost")
    else:
        network = network.changed(params={"mesh_capacity": None} | network.params)
    if unit := network.get("traffic_unit"):
        network = network.changed(f"ring and mesh capacities are in {unit}, like the demands")
    network = as_duplex_circuits(network)
    return _with_fibre_map(network) if network.links else network
