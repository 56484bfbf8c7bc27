"""Each demand whole on one ring or on the mesh, at the least cost of ADMs and DCSs."""

from collections import Counter
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, StrictInt

from jaxnet.errors import require
from jaxnet.graph.network import within
from jaxnet.graph.steps import common_step
from jaxnet.instance import Amount, Count, ExtensibleRecord, Instance, StrictRecord
from jaxnet.problems.method import SearchSettings, settings_for
from jaxnet.problems.model import BaseParams, Design, Model
from jaxnet_kernels.ringmesh import params as records
from jaxnet_kernels.shapes import Int

MESH = 0


class RingType(StrictRecord):
    name: str = "ring"
    capacity: Amount
    adm_cost: Amount
    count: Count | None = None
    max_nodes: Count | None = Field(default=None, exclude_if=lambda most: most is None)


StarsSettings = settings_for(records.Stars)
SwapsSettings = settings_for(records.Swaps)


class Search(SearchSettings):
    """Each method's parameters, and then the settings of `--preset paper`."""

    stars: StarsSettings | None = None  # type: ignore[valid-type]
    swaps: SwapsSettings | None = None  # type: ignore[valid-type]
    tabu_size: Literal["n/4", "n/2", "uniform"] | Amount = "n/4"
    nmax_per_node: Annotated[float, Field(gt=0, le=1e6)] = 2.0
    long_term: bool = True


class Params(BaseParams):
    dcs_cost: Amount | None = 80.0
    mesh_capacity: Amount | None = 960.0
    max_ring_nodes: Count = 16
    ring_types: Annotated[list[RingType], Field(max_length=64)]
    search: Search = Field(default_factory=Search)


class Ring(ExtensibleRecord):
    type: StrictInt
    demands: list[StrictInt]
    adms: list[str]


class RingMeshDesign(ExtensibleRecord):
    rings: list[Ring]
    mesh_demands: list[StrictInt]
    dcs: list[str]


class RingMeshModel(Model):
    """A place is the mesh (0) or one of the rings that may be built; the tables list them."""

    params_schema = Params
    design_schema = RingMeshDesign
    limits: ClassVar = {"nodes": 5_000, "demands": 20_000}
    params: Params

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        params, types = self.params, self.params.ring_types
        self.has_mesh = params.dcs_cost is not None
        self.dcs_cost = np.inf if params.dcs_cost is None else params.dcs_cost
        self.mesh_capacity = params.mesh_capacity or 0.0
        if params.mesh_capacity is None:  # the tables need a number, and this one never binds
            self.mesh_capacity = 2 * float(self.network.volume.sum())
        self.type_of = np.repeat(np.arange(-1, len(types)), [1, *map(self.most_rings, types)])
        """Each place's ring type. The mesh has -1, and so takes the last entry of a table."""
        self.capacity = np.array([*(x.capacity for x in types), self.mesh_capacity])[self.type_of]
        self.adm_cost = np.array([*(x.adm_cost for x in types), self.dcs_cost])[self.type_of]
        self.most_nodes = np.array([*map(self.node_limit, types), 10**9])[self.type_of]
        self.cost_step = common_step([*(kind.adm_cost for kind in types), params.dcs_cost or 0])

    def most_rings(self, kind: RingType) -> int:
        """No design needs more rings of a type than there are demands."""
        return self.network.demands if kind.count is None else min(kind.count, self.network.demands)

    def node_limit(self, kind: RingType) -> int:
        return self.params.max_ring_nodes if kind.max_nodes is None else kind.max_nodes

    def design_for(self, place: Int[np.ndarray, "demands"]) -> Design:
        """The demands in these places, and each node with the cheaper of a DCS and its ADMs."""
        used, column = np.unique(np.append(place, MESH), return_inverse=True)
        touches = np.zeros((self.network.nodes, len(used)), bool)
        touches[self.network.demand_ends, column[:-1, None]] = True
        adms = np.where(touches, self.adm_cost[used], 0).sum(1)
        dcs = touches[:, MESH] | (adms > self.dcs_cost)
        names = np.array(self.network.names, dtype=object)
        rings = [
            {
                "type": int(self.type_of[ring]),
                "demands": np.flatnonzero(place == ring).tolist(),
                "adms": names[touched & ~dcs].tolist(),
            }
            for ring, touched in zip(used[1:], touches.T[1:])
        ]
        on_mesh = np.flatnonzero(place == MESH).tolist()
        return {"rings": rings, "mesh_demands": on_mesh, "dcs": names[dcs].tolist()}

    def ends(self, demands: list[int]) -> set[str]:
        return {self.network.names[node] for node in self.network.demand_ends[demands].ravel()}

    def has_choices(self) -> bool:
        return self.network.demands > 0

    def checked_cost(self, design: RingMeshDesign) -> float:
        network, params, dcs = self.network, self.params, set(design.dcs)
        placed = Counter(design.mesh_demands + [d for ring in design.rings for d in ring.demands])
        for demand in placed.keys() | set(range(network.demands)):
            require(0 <= demand < network.demands, f"there is no demand {demand}")
            require(placed[demand] == 1, f"demand {demand} is placed {placed[demand]} times")
        for node in dcs.union(*(ring.adms for ring in design.rings)):
            require(node in network.index, f"there is no node {node!r}")
        no_mesh = f"{len(design.mesh_demands)} demands are on no ring, and DCSs are forbidden"
        require(self.has_mesh or not design.mesh_demands, no_mesh)
        require(self.has_mesh or not dcs, "DCSs are forbidden")
        for node in sorted(self.ends(design.mesh_demands) - dcs):
            require(False, f"{node} ends a mesh demand but has no DCS")
        load = network.volume[design.mesh_demands].sum()
        require(
            within(load, self.mesh_capacity),
            f"the mesh carries {load:g} of {self.mesh_capacity:g}",
        )

        cost = len(dcs) * (params.dcs_cost or 0.0)
        built: Counter[int] = Counter()
        for number, ring in enumerate(design.rings):
            require(0 <= ring.type < len(params.ring_types), f"there is no ring type {ring.type}")
            kind, ends, adms = params.ring_types[ring.type], self.ends(ring.demands), set(ring.adms)
            built[ring.type] += 1
            is_on_offer = kind.count is None or built[ring.type] <= kind.count
            require(is_on_offer, f"more than {kind.count} {kind.name} rings")
            load, touched = network.volume[ring.demands].sum(), len(ends | adms)
            require(
                within(load, kind.capacity), f"ring {number} carries {load:g} of {kind.capacity:g}"
            )
            require(touched <= self.node_limit(kind), f"ring {number} touches {touched} nodes")
            for node in sorted(ends - adms - dcs):
                require(False, f"{node} has neither a DCS nor an ADM of ring {number}")
            cost += kind.adm_cost * len(adms)
        return cost
