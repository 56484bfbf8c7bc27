"""Each demand on rings or on the mesh, at the least cost of ADMs, DCSs, their ports, and fibre."""

import math
from collections import Counter, defaultdict
from typing import ClassVar

import numpy as np

from jaxnet.errors import InputError, Violation, require
from jaxnet.graph.failures import require_known
from jaxnet.graph.network import TOLERANCE, within
from jaxnet.graph.steps import common_step
from jaxnet.instance import FibreFields, Instance, SiteFields
from jaxnet.problems.model import Design, Model
from jaxnet.problems.ringmesh.fibres import FIBRES_A_USE, FibreMap
from jaxnet.problems.ringmesh.fields import (
    MESH,
    InstalledRing,
    Params,
    Ring,
    RingMeshDesign,
    RingType,
)
from jaxnet_kernels.shapes import Float, Int

_NOTHING_INSTALLED = InstalledRing(type=0)


class RingMeshModel(Model):
    """A place is the mesh (0) or one of the rings that may be built; the tables list them."""

    params_schema = Params
    design_schema = RingMeshDesign
    limits: ClassVar = {"nodes": 5_000, "demands": 20_000}
    WAKING: ClassVar = {"spare_fibres": "--set fibre_cost_per_km=0 gives each ring a route"}
    params: Params

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        params, fill = self.params, self.params.max_utilisation
        self.types = types = [
            kind.model_copy(update={"capacity": fill * kind.capacity}) for kind in params.ring_types
        ]
        """With the capacities that may be used."""
        self._read_sites()
        self.has_mesh = bool(np.isfinite(self.site_cost).any())
        self.dcs_cost = np.inf if params.dcs_cost is None else params.dcs_cost
        self.mesh_capacity = fill * (params.mesh_capacity or 0.0)
        if params.mesh_capacity is None:  # the tables need a number, and this one never binds
            self.mesh_capacity = 2 * float(self.network.volume.sum())
        self.fibres = self._fibre_map()
        self._check_installed()
        self.type_of = np.repeat(np.arange(-1, len(types)), [1, *map(self.most_rings, types)])
        """Each place's ring type. The mesh has -1, and so takes the last entry of a table."""
        self.capacity = np.array([*(x.capacity for x in types), self.mesh_capacity])[self.type_of]
        self.adm_cost = np.array([*(x.adm_cost for x in types), self.dcs_cost])[self.type_of]
        self.most_nodes = np.array([*map(self.node_limit, types), 10**9])[self.type_of]
        prices = [price for kind in types for price in (kind.adm_cost, kind.port_cost)]
        prices += [*self.site_cost[self.site_cost < np.inf]]
        self.cost_step = common_step([*prices, *(self.fibres.link_cost if self.fibres else ())])

    def _read_sites(self) -> None:
        sites = self.records("nodes", SiteFields)
        self.has_dcs = np.array([node.site == "installed" for node in sites], bool)
        prices = (
            x.site_cost if "site_cost" in x.model_fields_set else self.params.dcs_cost
            for x in sites
        )
        self.site_cost = np.array([np.inf if x is None else x for x in prices], float)
        """Of a DCS at each node; infinite where there may be none."""
        self.site_cost[[node.site == "forbidden" for node in sites]] = np.inf
        self.site_cost[self.has_dcs] = 0

    def _fibre_map(self) -> FibreMap | None:
        params = self.params
        if params.fibre_cost_per_km is not None:
            spare = [link.spare_fibres for link in self.records("links", FibreFields)]
            return FibreMap(self.network, spare, params.fibre_cost_per_km, params.max_ring_km)
        if params.max_ring_km is not None:
            cure = "--set fibre_cost_per_km=0 gives each a route, or leave the limit out"
            raise InputError(f"the rings have no routes; {cure}", "params.max_ring_km")
        return None

    def _check_installed(self) -> None:
        built: Counter[int] = Counter()
        for number, ring in enumerate(self.params.installed_rings):
            place = f"params.installed_rings[{number}]"
            if ring.type >= len(self.types):
                raise InputError(f"there is no ring type {ring.type}; they count from 0", place)
            require_known(self.network, ring.route, ring.adms + ring.ports, [place, place])
            built[ring.type] += 1
            if built[ring.type] > (math.inf if (x := self.types[ring.type].count) is None else x):
                raise InputError("its type's count includes installed rings; raise that", place)
            if self.fibres and ring.route and not self.fibres.offices(ring.route):
                raise InputError("its route is no closed walk; list its links in order", place)

    def plant_in_use(self) -> list[str]:
        """The names of what the instance has beyond the paper's model, but for its ceiling."""
        params = self.params
        uses = {
            "port_cost": any(kind.port_cost for kind in self.types),
            "site and site_cost": (self.site_cost != self.dcs_cost).any() or self.has_dcs.any(),
            "split_unit": params.split_unit,
            "fibre_cost_per_km": self.fibres,
            "installed_rings": params.installed_rings,
        }
        return [name for name, is_used in uses.items() if is_used]

    def most_rings(self, kind: RingType) -> int:
        """No design needs more rings of a type than there are parts of demands."""
        parts = self.network.demands
        if unit := self.params.split_unit:
            parts = int(min(np.ceil(self.network.volume / unit).sum() + parts, 10**6))
        return parts if kind.count is None else min(kind.count, parts)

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

    def installed_as(self, position: int | None) -> InstalledRing:
        return _NOTHING_INSTALLED if position is None else self.params.installed_rings[position]

    def amounts(self, demands: list[int], given: list[float] | None) -> Float[np.ndarray, "some"]:
        """What a ring, or the mesh, carries of each demand that it lists."""
        return self.network.volume[demands] if given is None else np.array(given, float)

    def _check_parts(self, design: RingMeshDesign) -> None:
        parts: dict[int, list[float]] = defaultdict(list)
        lists = [(ring.demands, ring.amounts) for ring in design.rings]
        for demands, given in [(design.mesh_demands, design.mesh_amounts), *lists]:
            if demands:
                for demand in (min(demands), max(demands)):
                    require(0 <= demand < self.network.demands, f"there is no demand {demand}")
            require(given is None or len(given) == len(demands), "each demand needs one amount")
            require(given is None or len({*demands}) == len(demands), "a demand is listed twice")
            for demand, amount in zip(demands, self.amounts(demands, given).tolist()):
                parts[demand].append(amount)
        unit = self.params.split_unit
        for demand, volume in enumerate(self.network.volume.tolist()):
            own = parts[demand]
            if len(own) != 1:
                require(bool(own and unit), f"demand {demand} is placed {len(own)} times")
                odd = sum(abs(x / unit - round(x / unit)) > TOLERANCE for x in own if unit)
                require(odd <= 1, f"demand {demand} is not split in multiples of split_unit")
            if not math.isclose(sum(own), volume, rel_tol=TOLERANCE):
                raise Violation(f"{sum(own):g} of the {volume:g} of demand {demand} are placed")

    def _ring_cost(self, ring: Ring, name: str, dcs: set[str]) -> float:
        """Of its ADMs and ports."""
        kind, ends, adms = self.types[ring.type], self.ends(ring.demands), set(ring.adms)
        load, touched = self.amounts(ring.demands, ring.amounts).sum(), len(ends | adms)
        require(within(load, kind.capacity), f"{name} carries {load:g} of {kind.capacity:g}")
        require(touched <= self.node_limit(kind), f"{name} touches {touched} nodes")
        for node in sorted(ends - adms - dcs):
            require(False, f"{node} has neither a DCS nor an ADM of {name}")
        if self.fibres and ends:
            self.fibres.check(ring.route or [], ends | adms, name)
        old = self.installed_as(ring.installed)
        new_adms, new_ports = adms - set(old.adms), ends - adms - set(old.ports)
        return kind.adm_cost * len(new_adms) + kind.port_cost * len(new_ports)

    def check_types(self, rings: list[Ring]) -> None:
        installed = self.params.installed_rings
        for kind, built in Counter(ring.type for ring in rings).items():
            require(0 <= kind < len(self.types), f"there is no ring type {kind}")
            own = self.types[kind]
            require(
                own.count is None or built <= own.count, f"more than {own.count} {own.name} rings"
            )
        kept = [(ring.installed, ring.type) for ring in rings if ring.installed is not None]
        require(
            len({position for position, _ in kept}) == len(kept), "an installed ring is used twice"
        )
        for position, kind in kept:
            require(0 <= position < len(installed), f"there is no installed ring {position}")
            require(
                installed[position].type == kind, f"installed ring {position} is of another type"
            )

    def new_uses(self, rings: list[Ring]) -> Int[np.ndarray, "links"]:
        """How often the rings take each link, beyond the routes that are installed."""
        uses = np.zeros(self.network.links, int)
        for ring in (ring for ring in rings if ring.demands):
            new = Counter(ring.route) - Counter(self.installed_as(ring.installed).route)
            np.add.at(uses, list(new.elements()), 1)
        return uses

    def _fibre_cost(self, rings: list[Ring], fibres: FibreMap) -> float:
        uses = self.new_uses(rings)
        for link in np.flatnonzero(uses > fibres.most_uses):
            need = f"{FIBRES_A_USE * uses[link]} fibres on {self.network.link_name(link)}"
            raise Violation(f"the rings take {need}, which has {fibres.spare[link]:g} spare")
        return float(uses @ fibres.link_cost)

    def checked_cost(self, design: RingMeshDesign) -> float:
        network = self.network
        self._check_parts(design)
        for node in set(design.dcs).union(*(ring.adms for ring in design.rings)):
            require(node in network.index, f"there is no node {node!r}")
        no_mesh = f"{len(design.mesh_demands)} demands are on no ring, and DCSs are forbidden"
        require(self.has_mesh or not design.mesh_demands, no_mesh)
        has_dcs = self.has_dcs.copy()
        has_dcs[[network.index[name] for name in design.dcs]] = True
        for site in np.flatnonzero(has_dcs & np.isinf(self.site_cost)):
            raise Violation(f"DCSs are forbidden at {network.names[site]}")
        dcs = {network.names[node] for node in np.flatnonzero(has_dcs)}
        for node in sorted(self.ends(design.mesh_demands) - dcs):
            require(False, f"{node} ends a mesh demand but has no DCS")
        load, most = (
            self.amounts(design.mesh_demands, design.mesh_amounts).sum(),
            self.mesh_capacity,
        )
        require(within(load, most), f"the mesh carries {load:g} of {most:g}")
        self.check_types(design.rings)
        cost = sum(self._ring_cost(x, f"ring {at}", dcs) for at, x in enumerate(design.rings))
        cost += self._fibre_cost(design.rings, self.fibres) if self.fibres else 0
        return cost + self.site_cost[has_dcs].sum()
