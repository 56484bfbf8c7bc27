"""A bare network as a ringmesh instance."""

from jaxnet.errors import InputError
from jaxnet.formats.completing import require_demands
from jaxnet.instance import Instance


def prepare(network: Instance) -> Instance:
    require_demands(network)
    if "ring_types" not in network.params:
        example = '[{"name": "OC-48", "capacity": 48, "adm_cost": 50, "count": 8}]'
        raise InputError(f"missing; --set 'ring_types={example}', say", "params.ring_types")
    unit = network.get("traffic_unit") or "the file's unit"
    notes = [f"ring and mesh capacities are taken to be in {unit}, like the demands"]
    return network.changed(*notes, *["the links are not used"][: len(network.links)])
