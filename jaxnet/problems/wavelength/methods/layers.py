"""The host's side of the search that finds its own paths, for the fewest wavelengths."""

from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.padding import entering, filled, padded, real, seed_from, single
from jaxnet.graph import paths
from jaxnet.problems.kernel_method import Sizes
from jaxnet.problems.model import Design, once_per_model
from jaxnet.problems.wavelength.methods.common import WavelengthMethod, by_position, top_of
from jaxnet.problems.wavelength.model import Lightpath, Path, WavelengthModel
from jaxnet_kernels.engine.acceptance import Rounds, Tabu
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.records import Shape, Tuning
from jaxnet_kernels.shapes import Float
from jaxnet_kernels.wavelength import layers
from jaxnet_kernels.wavelength.params import Layers

_WORK_PER_STEP = 2**24


@once_per_model
def _hops(model: WavelengthModel) -> Float[np.ndarray, "nodes nodes"]:
    network = model.network
    return paths.Trees(network, np.ones(network.arcs), np.arange(network.nodes)).distance


def _ejections(sizes: Sizes) -> int:
    return int(np.clip(_WORK_PER_STEP // (2 * sizes["arcs"] * sizes["slots"]), 8, 256))


class LayersMethod(WavelengthMethod):
    KEY = "layers"
    ALGORITHM = "ejection (Glover, 1996) with weights (Morris, 1993), on paths of its own"
    PARAMS: ClassVar[Any] = Layers
    COARSE: ClassVar = {"lightpaths": 256, "degree": 4}
    epoch_steps = 400

    @staticmethod
    def needs(model: WavelengthModel, start: Design) -> Sizes:
        network = model.network
        longest = _hops(model)[tuple(network.demand_ends[model.count > 0].T)].max()
        return {
            "nodes": network.nodes,
            "links": network.links + 1,
            "arcs": network.arcs + 1,
            "degree": int(np.bincount(network.head).max()),
            "lightpaths": int(model.count.sum()) + 2,
            "slots": -(-min(top_of(model, start), model.max_slots) // 8) * 8,
            "hops": int(min(longest + 4, network.nodes)),
        }

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return _ejections(sizes) * 2 * sizes["arcs"] * sizes["slots"] // 8

    @classmethod
    def bytes_of(cls, sizes: Sizes) -> int:
        return 64 * sizes["slots"] * (sizes["links"] + sizes["nodes"] * sizes["degree"])

    def build(self, start: Design) -> None:
        network, sizes, hops = self.model.network, self.sizes, _hops(self.model)
        arcs, nodes, ends = sizes["arcs"], sizes["nodes"], network.demand_ends[self.demands]
        # Of the arcs that are equally far, those that lead no further come first.
        near = np.minimum(hops, nodes)
        outward = np.argsort(near[:, network.tail] + near[:, network.head], kind="stable")
        inward = np.argsort(-near.T[:, network.tail] - near.T[:, network.head], kind="stable")
        self.data = layers.Data(
            tail=padded(network.tail, arcs),
            head=padded(network.head, arcs),
            link=padded(network.arc_link, arcs, fill=sizes["links"] - 1),
            entering=single(entering(network.head, sizes["degree"], nodes).T % arcs),
            outward=padded(outward, nodes, arcs),
            inward=padded(inward, nodes, arcs),
            arc_count=single(network.arcs),
            source=padded(ends[:, 0], sizes["lightpaths"]),
            target=padded(ends[:, 1], sizes["lightpaths"]),
            lightpath_count=single(len(ends)),
            hops=filled(0, sizes["hops"]),
            ejections=single(_ejections(sizes)),
            params=packed(self.params),
        )
        self.kernel, self.shape = layers.KERNEL, Shape(1, 4, moves=1, elite=1, remembers=False)
        self.cost_unit = self.model.params.slot_cost

    def tuning(self, progress: float, warmth: float) -> Tuning:
        return Tabu(tenure=0).within(Rounds(self.round_steps, carry_on=True))

    def encode(self, design: Design) -> layers.State:
        (owner, waiting), room = self.owners(design), self.sizes["lightpaths"]
        slots = [own.paths[0].slots[0] if own else 0 for own in by_position(self.model, design)]
        return layers.State(
            owner=owner,
            slot=padded(slots, room),
            weight=real(filled(self.params.first_weight, room)),
            queue=padded(np.array(waiting, int), room),
            first=single(0),
            waiting=single(len(waiting)),
            ceiling=single(min(self.sizes["slots"], self.model.max_slots)),
            is_due=single(False),
            ejections=single(0),
            seed=seed_from(self.rng),
        )

    def decode(self, state: Any) -> Design | None:
        if state.waiting:
            return None
        network, demands = self.model.network, self.demands
        owner = state.owner[network.arc_link]
        arcs, slots = np.nonzero(owner >= 0)
        leaving: dict[tuple[int, int], list[int]] = {}
        for arc, *key in zip(
            arcs.tolist(), owner[arcs, slots].tolist(), network.tail[arcs].tolist()
        ):
            leaving.setdefault((key[0], key[1]), []).append(arc)
        heads, lightpaths = network.head.tolist(), []
        for position, (node, target) in enumerate(network.demand_ends[demands].tolist()):
            route, before = [], -1
            while node != target:
                route.append(next(arc for arc in leaving[position, node] if heads[arc] != before))
                before, node = node, heads[route[-1]]
            path = Path(route, [], [int(state.slot[position])])
            lightpaths.append(Lightpath(int(demands[position]), [path]))
        return self.model.design_of(lightpaths)

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        return f"do with {after.ceiling} wavelengths"
