"""access with sizes, reach, spare fibres, sites and installed switches, as arrays."""

from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.padding import filled, objects, padded, power_of_two, real, single
from jaxnet.graph.network import within
from jaxnet.problems.access import cabling, plans
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.kernel_method import KernelMethod, Sizes
from jaxnet.problems.model import Design
from jaxnet_kernels.access import siting
from jaxnet_kernels.access.params import Siting
from jaxnet_kernels.engine.acceptance import Rounds, Tabu, cooled
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.records import Shape, Tuning

_PLANS = 4
_ROUND_STEPS = 40
_OPTIONS = "add", "drop", "slide", "slide", "resize"
_NO_LIMIT = 2.0**22


def _places(model: AccessModel) -> np.ndarray:
    """The levels, sizes and nodes at which a switch may stand, with subscribers beneath."""
    has_residents = model.subscribers @ model.tree.below > 0
    return np.argwhere(
        np.isfinite(model.price) & (model.most_switches > 0)[:, None] & has_residents
    )


class SitingMethod(KernelMethod):
    KEY = "siting"
    NAME = "tabu search"
    ALGORITHM = "iterated tabu search (Glover, 1989) on the numbers of switches"
    PARAMS: ClassVar[Any] = Siting
    DEVICES = ("cpu",)
    """Its sweep takes the nodes in turn, which would be many launches each."""
    ALIKE = ("levels", "sizes", "reach")
    epoch_steps = 600
    model: AccessModel

    @staticmethod
    def needs(model: AccessModel, start: Design) -> Sizes:
        has_reach = bool(np.isfinite(model.most_km).any())
        return {
            "nodes": model.network.nodes,
            "groups": len(_places(model)),
            "levels": len(model.levels),
            "sizes": model.ports.shape[1],
            "reach": int(has_reach),
            "depths": int(model.tree.below.sum(1).max()) * has_reach,
        }

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        per_node = sizes["levels"] * (4 + sizes["depths"] * sizes["reach"])
        return len(_OPTIONS) * sizes["groups"] * sizes["nodes"] * per_node

    @staticmethod
    def representable(model: AccessModel, design: Design) -> Design:
        """Only the numbers of switches count. The cables follow from them."""
        model.standing((parsed := model.parsed(design)).switches)
        return parsed.model_dump()

    def holds(self, design: Design) -> bool:
        return True

    def _per_node(self, values: np.ndarray, fill: Any = 0) -> Any:
        """The last axis is for the model's nodes, and the others become one."""
        own = np.moveaxis(np.asarray(values, float), -1, 0)[self._order]
        own = own.reshape(len(own), -1) if own.ndim > 1 else own
        return padded(np.minimum(own, 1e30), self.sizes["nodes"], *own.shape[1:], fill=fill)

    def _changes(self) -> siting.Change:
        """A slide goes to the next node above that may have such a switch, or comes from there."""
        model, rank, changes = self.model, np.argsort(self._order), []
        for level, size, node in _places(model).tolist():
            kind, here, none = level * self.sizes["sizes"] + size, rank[node], (0, -1, 0, -1)
            above = [rank[x] for x in model.tree.upward(node)[1:] if model.most_switches[level, x]]
            other = kind - size + (size + 1) % len(model.sizes[level])
            slides = (
                [(kind, here, kind, above[0]), (kind, above[0], kind, here)]
                if above
                else [none] * 2
            )
            resize = (kind, here, other, here) if other != kind else none
            changes.append([(0, -1, kind, here), (kind, here, 0, -1), *slides, resize])
        changes += [[(0, -1, 0, -1)] * len(_OPTIONS)] * (self.sizes["groups"] - len(changes))
        return siting.Change(*single(np.moveaxis(np.array(changes), 2, 0)))

    def _reach(self) -> siting.Reach:
        model, tree = self.model, self.model.tree
        is_due = np.zeros((model.network.nodes, len(model.levels), self.sizes["depths"]))
        for node in range(model.network.nodes):
            chain = tree.upward(node)[::-1]
            km = tree.depth_km[node] - tree.depth_km[chain[:-1]]
            is_due[node, :, 1 : len(chain)] = ~within(km, model.most_km[:, None])
        depth = padded((tree.below.sum(1) - 1)[self._order], self.sizes["nodes"])
        return siting.Reach(padded(is_due[self._order], len(depth), *is_due.shape[1:]), depth)

    def build(self, start: Design) -> None:
        model, tree, nodes = self.model, self.model.tree, self.sizes["nodes"]
        self._order, self._plans = np.array(tree.order), (plans.best_plans(model) * _PLANS)[:_PLANS]
        scale = model.switch_cost[0].mean() / max(self._plans[0].caps[0], 1)
        scale = scale + model.cable_cost[0] * tree.edge_km.mean() or model.site_cost.max() or 1.0
        self.cost_unit = unit = power_of_two(scale)
        self._scale = scale / unit
        self.data = siting.Data(
            parent=padded(np.append(np.argsort(self._order), 0)[tree.parent[self._order]], nodes),
            subscribers=self._per_node(model.subscribers),
            residents=self._per_node(model.subscribers @ tree.below),
            duct_cost=self._per_node(np.outer(model.cable_cost / unit, tree.edge_km)),
            spare=self._per_node(model.spare),
            site_cost=self._per_node(model.site_cost / unit),
            price=self._per_node(np.where(np.isfinite(model.price), model.price / unit, 0)),
            installed=self._per_node(model.installed),
            most_switches=self._per_node(model.most_switches),
            ports=real(np.minimum(model.ports, _NO_LIMIT)),
            caps=real([plan.caps for plan in self._plans]),
            changes=self._changes(),
            overload_price=real(self._scale * self.params.overload_price),
            params=packed(self.params),
            reach=self._reach() if self.sizes["reach"] else None,
        )
        self.kernel, steps = siting.KERNEL, int(np.clip(2**23 // self.work, 2, 20))
        self.shape = Shape(nodes * model.ports.size, steps, moves=int(np.clip(nodes // 12, 2, 32)))
        self.walks_per_round = _ROUND_STEPS // steps

    def tuning(self, progress: float, warmth: float) -> Tuning:
        params = self.params
        noise = self._scale * cooled(params.first_noise, params.last_noise, progress)
        rounds = Rounds(self.round_steps, 1, self._scale * params.tolerance, params.elite_rate)
        return Tabu(params.tenure, params.tenure_spread, noise=noise).within(rounds)

    def prepare_for_scorer(self, penalty: float) -> bool:
        steady = self.params._replace(penalty_growth=1, penalty_decay=1, closing_slope=0)
        self.data = self.data._replace(params=packed(steady), overload_price=real(penalty))
        return True

    def encode(self, design: Design) -> siting.State:
        """Its results are filled in by `adapt` or `kick`."""
        nodes, channels = self.sizes["nodes"], [plan.channels for plan in self._plans]
        return siting.State(
            counts=self._per_node(self.model.standing(self.model.parsed(design).switches)),
            plan=single(
                channels.index(design["channels"]) if design["channels"] in channels else 0
            ),
            weight=filled(1.0, nodes),
            taken=filled(_NO_LIMIT, nodes, self.sizes["levels"]),
            cost=real(0),
            breach=filled(1.0, nodes),
        )

    def decode(self, state: Any) -> Design:
        rank = np.argsort(self._order)
        counts = state.counts[rank].T.reshape(self.model.price.shape).astype(int)
        return cabling.design_for(
            self.model, counts, state.taken[rank].T, self._plans[int(state.plan)]
        )

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        change = siting.Change(*(part[groups, options] for part in self.data.changes))
        names = objects([*objects(self.model.network.names)[self._order], None])
        kind = np.where(change.new_node < 0, change.old_kind, change.new_kind)
        level, size = np.divmod(kind, self.sizes["sizes"])
        fields = {"kind": objects(_OPTIONS)[options], "level": level, "size": size}
        return fields | {"node": names[change.old_node], "to": names[change.new_node]}

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        fields = self.move_fields(before, np.array([group]), np.array([option]))
        kind, level, size, node, to = (column[0] for column in fields.values())
        name = self.model.sizes[level][size].name
        return {
            "add": f"add a {name} at {to}",
            "drop": f"drop a {name} at {node}",
            "slide": f"slide a {name} from {node} to {to}",
            "resize": f"make a switch at {node} a {name}",
        }[kind]
