"""access as arrays. On the device, nodes are numbered depth first, so that the root is node 0."""

from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from jaxnet.backend import devices
from jaxnet.backend.jitting import on_device
from jaxnet.backend.padding import (
    MARGIN,
    filled,
    objects,
    padded,
    power_of_two,
    real,
    seed_from,
    single,
)
from jaxnet.errors import require
from jaxnet.problems.access import plans
from jaxnet.problems.access.layouts import design_for
from jaxnet.problems.access.model import AccessModel
from jaxnet.problems.kernel_method import KernelMethod, Sizes
from jaxnet.problems.model import Design
from jaxnet_kernels.access import costs, handovers, steady
from jaxnet_kernels.access.params import Handovers
from jaxnet_kernels.engine.acceptance import Rounds, Tabu, cooled
from jaxnet_kernels.engine.packing import packed
from jaxnet_kernels.records import Shape, Tuning

_PLANS = 4
_ROUND_STEPS = 60


def _slot_levels(model: AccessModel, start: Design) -> np.ndarray:
    """Room for the start's switches and some more, level by level."""
    used = np.bincount(
        [switch["level"] for switch in start["switches"]], minlength=len(model.levels)
    )
    # Where cable is dear and switches are cheap, the best design has one at many nodes.
    saved = model.cable_cost[0] * model.subscribers - np.append(model.cable_cost, np.inf)[1]
    paying = np.maximum(saved, 0) * model.tree.edge_km > model.switch_cost[0]
    spare = used // 8 + 2 + paying.sum() * (np.arange(len(used)) == 0)
    return np.repeat(np.arange(len(used)), used + spare)


class HandoversMethod(KernelMethod):
    ACCELERATOR_MOVES = 1
    KEY = "handovers"
    NAME = "tabu search"
    ALGORITHM = "iterated tabu search (Glover, 1989) with strategic oscillation"
    PARAMS: ClassVar[Any] = Handovers
    ALIKE = ("levels",)
    EXACT = ("levels", "services")
    model: AccessModel

    @staticmethod
    def needs(model: AccessModel, start: Design) -> Sizes:
        counts = {"switches": len(_slot_levels(model, start)) + 1, "nodes": model.network.nodes}
        # Small trees all share one program: their steps cost the same at any size.
        counts = {name: max(count, 32) for name, count in counts.items()}
        return counts | {"levels": len(model.levels), "services": len(model.services)}

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        return sizes["switches"] * (12 * sizes["switches"] + 4 * sizes["nodes"])

    def build(self, start: Design) -> None:
        model, tree, total = self.model, self.model.tree, self.model.subscribers.sum()
        switches, nodes, levels, services = (
            self.sizes[x] for x in ("switches", "nodes", "levels", "services")
        )
        self._order, self._level = np.array(tree.order), _slot_levels(model, start)
        self._plans = self._chosen_plans(start)
        below = tree.below[np.ix_(self._order, self._order)].astype(float)
        edge = tree.edge_km[self._order]
        usual_km = float(edge.mean()) or 1.0
        per_subscriber = (
            model.switch_cost[0].mean() / max(self._plans[0].caps[0], 1)
            + model.cable_cost[0] * usual_km
        )
        self.cost_unit = unit = power_of_two(per_subscriber)
        self._scale = (per_subscriber or 1.0) / unit
        stream = np.array([service.kind == "stream" for service in model.services])
        limit = np.array([service.limit for service in model.services])
        cable = np.maximum(np.append(model.cable_cost, 0), 0) / unit
        self.data = costs.Data(
            level=padded(self._level, switches, fill=-1),
            below=padded(below, nodes, nodes),
            detour=padded(((1 - below) * (edge + 0.2 * usual_km)) @ below.T, nodes, nodes),
            depth=padded(tree.depth_km[self._order], nodes),
            edge=padded(cable[0] * edge * 1.5 + 0.2 * self._scale, nodes),
            residents=padded(model.subscribers[self._order] @ below, nodes),
            switch_cost=padded(model.switch_cost[:, self._order] / unit, levels, nodes),
            most_switches=padded(
                np.minimum(model.most_switches[:, self._order], 1e6), levels, nodes
            ),
            cable_cost=padded(cable, levels + 1),
            ports=padded([float(min(level.ports, total)) for level in model.levels], levels),
            base_cost=real(cable[0] * model.subscribers @ tree.depth_km),
            caps=real([plan.caps for plan in self._plans]),
            channels=padded(
                np.minimum([plan.channels for plan in self._plans], 1e7), _PLANS, levels, services
            ),
            erlangs=padded(model.erlangs, services),
            limit=padded(np.where(stream, limit, limit - 1) * MARGIN, services),
            elastic=padded(~stream, services),
            overload_price=real(self.params.overload_price * self._scale),
            money=real(1 / unit),
            params=packed(self.params),
        )
        self.kernel, steps = handovers.KERNEL, int(np.clip(2**22 // self.work, 2, 20))
        self.shape = Shape(switches, steps, moves=int(np.clip(switches // 8, 3, 64)))
        self.walks_per_round = _ROUND_STEPS // steps

    def _chosen_plans(self, start: Design) -> list[plans.Plan]:
        """The best few plans, led by the start's own."""
        best = plans.best_plans(self.model)
        if start["channels"] != best[0].channels:
            load = np.array([sum(x.get("subscribers", {}).values()) for x in start["switches"]])
            level = np.array([switch["level"] for switch in start["switches"]])
            for number in np.argsort(level):
                if (parent := start["switches"][number].get("parent")) is not None:
                    load[parent] += load[number]
            caps = tuple(int(load[level == at].max()) for at in range(len(self.model.levels)))
            best = [plans.Plan(caps, start["channels"]), *best]
        return (best * _PLANS)[:_PLANS]

    @staticmethod
    def representable(model: AccessModel, design: Design) -> Design:
        parsed = model.parsed(design)
        levels = len(model.levels)
        shape = [len(model.services)] * levels
        require(list(map(len, parsed.channels)) == shape, "it needs channels by level and service")
        for switch in parsed.switches:
            require(switch.node in model.network.index, f"there is no node {switch.node!r}")
            require(0 <= switch.level < levels, f"there is no level {switch.level}")
            above = dict(enumerate(parsed.switches)).get(switch.parent)
            has_parent = above is not None and above.level == switch.level + 1
            require(has_parent or switch.level == levels - 1, "a switch needs one above it")
        served = sum(sum(x.subscribers.values()) for x in parsed.switches if x.level == 0)
        require(served == model.subscribers.sum(), "each subscriber needs one lowest switch")
        return parsed.model_dump()

    @staticmethod
    def covering(model: AccessModel, designs: list[Design]) -> list[Design]:
        """One with the most switches of each level, and then one for each plan of channels."""
        levels = len(model.levels)
        used = [np.bincount([x["level"] for x in own["switches"]], None, levels) for own in designs]
        switches = [{"level": level} for level in np.repeat(np.arange(levels), np.max(used, 0))]
        roomy = {"switches": switches, "channels": plans.best_plans(model)[0].channels}
        by_plan = {repr(design["channels"]): design for design in designs}
        return [roomy, *by_plan.values()]

    def make_room_for(self, designs: list[Design]) -> None:
        for design in designs:
            if all(plan.channels != design["channels"] for plan in self._plans):
                self._plans.append(self._chosen_plans(design)[0])
        channels = real(np.minimum([plan.channels for plan in self._plans], 1e7))
        self.data = self.data._replace(caps=real([x.caps for x in self._plans]), channels=channels)

    def prepare_for_scorer(self, penalty: float) -> bool:
        example = self.encode({"switches": [], "channels": self._plans[0].channels})
        loosest = on_device(steady.loosest_caps, devices.spare_core(), True)(self.data, example)
        caps = np.stack([loosest, self.data.caps], 1).reshape(-1, self.sizes["levels"])
        self._plans = [plan for plan in self._plans for _ in range(2)]
        self.kernel = steady.KERNEL
        self.data = self.data._replace(
            caps=caps, channels=self.data.channels.repeat(2, 0), overload_price=real(penalty)
        )
        return True

    def refined(self, states: Any, violations: np.ndarray) -> Any:
        """A state that breaks a limit is held to caps that are sure to do."""
        return states._replace(plan=states.plan | (violations > 0))

    @staticmethod
    def _numbers(state: Any) -> np.ndarray:
        """Each slot's position among the design's switches; -1 for an unused one."""
        return np.where(state.sums.load > 0, np.cumsum(state.sums.load > 0) - 1, -1)

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        """`to` is the node of the other switch, or the one to slide to."""
        switches = self.sizes["switches"]
        kind = np.minimum(options // switches, handovers.SLIDE)
        target = np.where(
            kind == handovers.SLIDE, options - kind * switches, state.node[options % switches]
        )
        names = objects(self.model.network.names)[self._order]
        return {
            "kind": objects(["hand one", "hand some", "hand all", "connect", "slide"])[kind],
            "switch": self._numbers(state)[groups],
            "other": np.where(
                kind == handovers.SLIDE, -1, self._numbers(state)[options % switches]
            ),
            "level": self._level[groups],
            "node": names[state.node[groups]],
            "to": names[target],
        }

    def holds(self, design: Design) -> bool:
        used = np.bincount(
            [x["level"] for x in design["switches"]], minlength=len(self.model.levels)
        )
        planned = any(plan.channels == design["channels"] for plan in self._plans)
        return planned and bool((used <= np.bincount(self._level)).all())

    def tuning(self, progress: float, warmth: float) -> Tuning:
        params = self.params
        noise = self._scale * cooled(params.first_noise, params.last_noise, progress)
        tolerance = self._scale * cooled(params.first_tolerance, params.last_tolerance, progress)
        rounds = Rounds(self.round_steps, params.kick_share, tolerance, params.elite_rate)
        return Tabu(params.tenure, params.tenure_spread, noise=noise).within(rounds)

    def encode(self, design: Design) -> costs.State:
        switches, nodes = (self.sizes[x] for x in ("switches", "nodes"))
        listed = design["switches"]
        first = np.searchsorted(self._level, np.arange(len(self.model.levels) + 1))
        rank = np.argsort(self._order)
        free = [iter(range(low, high)) for low, high in pairwise(first)]
        slot = [next(free[switch["level"]]) for switch in listed]
        node, count = filled(0, switches), filled(0.0, switches)
        parent = padded(
            np.append(first[1:-1], switches - 1)[self._level], switches, fill=switches - 1
        )
        for at, switch in zip(slot, listed):
            node[at] = rank[self.model.network.index[switch["node"]]]
            count[at] = sum(switch.get("subscribers", {}).values())
            parent[at] = switches - 1 if switch.get("parent") is None else slot[switch["parent"]]
        load = count.copy()
        for at in np.flatnonzero(parent != switches - 1):
            load[parent[at]] += load[at]
        standing = filled(0.0, self.sizes["levels"], nodes)
        plugged = (load > 0) & (parent != switches - 1)
        np.add.at(standing, (self.data.level[load > 0], node[load > 0]), 1)
        children = real(np.bincount(parent[plugged], minlength=switches))
        sums = costs.Sums(load, children, count @ self.data.below[node], standing)
        penalty_weights = costs.Prices(
            *(filled(1.0, *size) for size in ([switches], [nodes], [switches], []))
        )
        plan = [own.channels for own in self._plans].index(design["channels"])
        return costs.State(
            node, parent, count, sums, single(plan), penalty_weights, seed_from(self.rng)
        )

    def decode(self, state: Any) -> Design:
        used = np.flatnonzero(state.sums.load > 0)
        number = {slot: position for position, slot in enumerate(used.tolist())}
        return design_for(
            self.model,
            self._level[used].tolist(),
            self._order[state.node[used]].tolist(),
            [number.get(slot) for slot in state.parent[used].tolist()],
            state.subscribers[used].astype(int).tolist(),
            self._plans[int(state.plan)].channels,
        )

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        def name(slot: int, state: Any = before) -> str:
            kind, node = self.model.levels[self._level[slot]].name, self._order[state.node[slot]]
            number, at = self._numbers(before)[slot], self.model.network.names[node]
            return f"switch {number} ({kind} at {at})" if number >= 0 else f"a new {kind} at {at}"

        kind, other = divmod(option, self.sizes["switches"])
        if kind >= handovers.SLIDE:
            return (
                f"slide {name(group)} to {self.model.network.names[self._order[after.node[group]]]}"
            )
        if kind == handovers.REPARENT:
            return f"connect {name(group)} to {name(other)}"
        handed = f"{before.subscribers[group] - after.subscribers[group]:g} subscribers"
        if kind == handovers.ALL:
            return f"drop {name(group)}, and hand its {handed} to {name(other)}"
        return f"hand {handed} from {name(group)} to {name(other)}"
