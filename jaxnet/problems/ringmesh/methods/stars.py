"""Tabu search that moves a demand, or all that a node has in one place."""

from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.padding import (
    filled,
    objects,
    padded,
    power_of_two,
    quantised,
    real,
    single,
)
from jaxnet.errors import require
from jaxnet.problems.kernel_method import KernelMethod, Sizes
from jaxnet.problems.model import Design, once_per_model
from jaxnet.problems.ringmesh.fields import MESH
from jaxnet.problems.ringmesh.methods.places import (
    demands_at,
    places_in,
    rings_built,
    search_prices,
    useful_places,
)
from jaxnet.problems.ringmesh.model import RingMeshModel
from jaxnet.problems.ringmesh.start import usable
from jaxnet_kernels.engine.acceptance import Rounds, Tabu, cooled
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.records import Shape, Tuning
from jaxnet_kernels.ringmesh import stars as star_moves
from jaxnet_kernels.ringmesh.params import Stars

_WIDEST_STAR = 16


@once_per_model
def stars_of(model: RingMeshModel) -> list[tuple[int, dict[int, int]]]:
    """Centres, each with a demand for each of some other ends. A busy node has several stars."""
    stars = []
    for node, demands in enumerate(demands_at(model)):
        own: list[dict[int, int]] = []
        for demand in demands:
            tip = int(model.network.demand_ends[demand].sum()) - node
            star = next((x for x in own if tip not in x and len(x) < _WIDEST_STAR), None)
            if star is None:
                own.append(star := {})
            star[tip] = demand
        stars += [(node, rays) for rays in own]
    return stars


class StarsMethod(KernelMethod):
    KEY = "stars"
    NAME = "tabu search"
    ALGORITHM = "tabu search (Glover, 1989) with strategic oscillation"
    PARAMS: ClassVar[Any] = Stars
    SMALL_CLASSES: ClassVar[tuple[Sizes, ...]] = (
        {"demands": 12, "nodes": 8, "places": 8, "degree": 8, "stars": 16, "width": 8},
    )
    ACCELERATOR_MOVES = 2
    model: RingMeshModel

    @staticmethod
    def needs(model: RingMeshModel, start: Design) -> Sizes:
        return {
            "demands": model.network.demands + 1,
            "nodes": model.network.nodes + 1,
            "places": len(useful_places(model, start)),
            "degree": max(map(len, demands_at(model))),
            "stars": len(stars_of(model)),
            "width": max((len(rays) for _, rays in stars_of(model)), default=0),
        }

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return (sizes["demands"] + sizes["stars"] * sizes["width"]) * sizes["places"]

    @staticmethod
    def representable(model: RingMeshModel, design: Design) -> Design:
        parsed = model.parsed(design)
        placed = [*parsed.mesh_demands, *(x for ring in parsed.rings for x in ring.demands)]
        require(sorted(placed) == list(range(model.network.demands)), "each demand needs one place")
        types = model.params.ring_types
        require(all(0 <= x.type < len(types) for x in parsed.rings), "a ring is of no known type")
        design = parsed.model_dump()
        design["rings"] = [ring for ring in design["rings"] if ring["demands"]]
        allowed = np.bincount(model.type_of + 1, minlength=66)
        require(bool((rings_built(design) <= allowed).all()), "it has more rings than there are")
        require(model.has_mesh or not parsed.mesh_demands, "there is no mesh")
        return design

    @staticmethod
    def covering(model: RingMeshModel, designs: list[Design]) -> list[Design]:
        most = np.max([rings_built(design)[1:] for design in designs], 0)
        return [{"rings": [{"type": kind} for kind in np.repeat(np.arange(len(most)), most)]}]

    def prepare_for_scorer(self, penalty: float) -> bool:
        self.kernel = star_moves.STEADY
        self.data = self.data._replace(overload_price=real(penalty), adaptive=real(0))
        return True

    def drawn_by(self, state: Any, seed: int) -> Any:
        return state._replace(turn=single(seed * star_moves.PARTNERS % 2**20))

    def _ring_numbers(self, state: Any) -> np.ndarray:
        """Each place's position among the design's rings; -1 for the mesh and for an empty one."""
        is_used = state.size > 0
        is_used[MESH] = False
        return np.where(is_used, np.cumsum(is_used) - 1, -1)

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        network = self.model.network
        is_star = groups >= self.sizes["demands"]
        is_swap = options >= self.sizes["places"]
        partner = (groups + 1 + state.turn + options - self.sizes["places"]) % network.demands
        goal = np.where(is_swap, state.place[partner], options)
        centres = self.data.centre[np.maximum(groups - self.sizes["demands"], 0)]
        return {
            "kind": objects(["move", "star", "swap"])[is_star + 2 * is_swap],
            "demand": np.where(is_star, -1, groups),
            "node": np.where(is_star, objects(network.names)[centres], None),  # type: ignore[call-overload]
            "ring": self._ring_numbers(state)[goal],
            "type": self.model.type_of[self._places[goal]],
            "partner": np.where(is_swap, partner, -1),
        }

    def holds(self, design: Design) -> bool:
        have = np.bincount(self.model.type_of[self._places] + 1, minlength=66)
        return bool((rings_built(design) <= have).all())

    def build(self, start: Design) -> None:
        model, network, sizes = self.model, self.model.network, self.sizes
        demands, places, no_node = sizes["demands"], sizes["places"], sizes["nodes"] - 1
        stars, self._places = stars_of(model), useful_places(model, start)
        unit, volume = quantised(network.volume)
        dcs_cost, self._scale = search_prices(model)
        self.cost_unit = power_of_two(self._scale)
        self._scale /= self.cost_unit

        def table(rows: list[list[int]], count: int, width: int, fill: int) -> Any:
            full = [row + [fill] * (width - len(row)) for row in rows]
            return padded(np.array(full, int).reshape(-1, width), count, width, fill=fill)

        ends = np.where(np.diff(network.demand_ends, prepend=-1) == 0, no_node, network.demand_ends)
        tips = [[no_node if tip == node else tip for tip in rays] for node, rays in stars]
        capacity = np.minimum(np.floor(model.capacity / unit * (1 + 1e-9)), 2**30).astype(int)
        # Each volume may have been rounded up by half a unit.
        capacity += (
            0 if (volume * unit == network.volume).all() else 4 * max(map(len, demands_at(model)))
        )
        self.data = star_moves.Data(
            ends=padded(ends, demands, 2, fill=no_node),
            volume=padded(volume, demands),
            demand_count=single(network.demands),
            demands_at=table(demands_at(model), sizes["nodes"], sizes["degree"], demands - 1),
            centre=padded([node for node, _ in stars], sizes["stars"], fill=no_node),
            rays=table(
                [[*rays.values()] for _, rays in stars], sizes["stars"], sizes["width"], demands - 1
            ),
            tips=table(tips, sizes["stars"], sizes["width"], no_node),
            open=padded(usable(model)[self._places], places),
            capacity=padded(capacity[self._places], places),
            most_nodes=padded(model.most_nodes[self._places], places),
            adm_cost=padded(
                np.minimum(model.adm_cost[self._places], dcs_cost) / self.cost_unit, places
            ),
            dcs_cost=real(dcs_cost / self.cost_unit),
            mean_volume=real(max(volume.mean(), 1)),
            overload_price=real(self._scale * self.params.overload_price),
            adaptive=real(1),
            params=packed(self.params),
        )
        self.kernel = star_moves.KERNEL
        steps = int(np.clip(2**23 // self.work, 2, 50))
        self.shape = Shape(demands + sizes["stars"], steps, int(np.clip(demands // 16, 4, 128)))
        self.walks_per_round, self.epoch_steps = 100 // steps, 10_000

    def tuning(self, progress: float, warmth: float) -> Tuning:
        params, scale = self.params, self._scale
        noise = scale * cooled(params.first_noise, params.last_noise, progress)
        rule = Tabu(params.tenure, params.tenure_spread, params.frequency_cost * scale, noise)
        rounds = Rounds(
            self.round_steps,
            tolerance=scale * params.tolerance,
            elite_rate=params.elite_rate,
            carry_on=progress < params.wandering_share,
        )
        return rule.within(rounds)

    def encode(self, design: Design) -> Any:
        model, places = self.model, self.sizes["places"]
        place = places_in(model, design, self._places)
        touches = np.zeros((model.network.nodes, places), bool)
        touches[model.network.demand_ends, place[:, None]] = True
        load = np.bincount(place, self.data.volume[: len(place)], places).astype(int)
        return star_moves.State(
            place=padded(place, self.sizes["demands"], fill=star_moves.NOWHERE),
            load=padded(load, places),
            size=padded(touches.sum(0), places),
            penalty_weight=filled(1.0, places),
            turn=single(0),
        )

    def decode(self, state: Any) -> Design:
        return self.model.design_for(self._places[state.place[: self.model.network.demands]])

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        network, types = self.model.network, self.model.params.ring_types

        def name(place: int) -> str:
            if place == MESH:
                return "the mesh"
            kind = types[self.model.type_of[self._places[place]]].name
            number = self._ring_numbers(before)[place]
            return f"ring {number} ({kind})" if number >= 0 else f"a new {kind} ring"

        moved = np.flatnonzero(before.place != after.place)
        return "; ".join(
            f"move demand {network.demand_name(d)} "
            f"from {name(before.place[d])} to {name(after.place[d])}"
            for d in moved
        )
