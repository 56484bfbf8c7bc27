"""The live network of an mpls instance: where it comes from, and what a design changes in it."""

import math
from collections import defaultdict
from typing import Any

from jaxnet.graph import paths
from jaxnet.graph.positions import Renumbering
from jaxnet.instance import Instance
from jaxnet.problems.model import Design
from jaxnet.problems.mpls.model import MplsModel
from jaxnet.problems.mpls.start import current_routing
from jaxnet.solution import Solution


def carried_over(model: MplsModel, earlier: Solution, renumbering: Renumbering) -> Design:
    lsps = [
        lsp.model_dump() | {"demand": demand, "links": renumbering.path(lsp.links)}
        for lsp in model.parsed(earlier.design or {}).lsps
        if (demand := renumbering.demand(lsp.demand)) is not None
    ]
    return (earlier.design or {}) | {"lsps": lsps}


def with_current(model: MplsModel, design: Design) -> Instance:
    lsps, own = [vars(lsp) for lsp in model.parsed(design).lsps], defaultdict(list)
    model.arrays(lsps)
    for lsp in lsps:
        own[lsp["demand"]].append(lsp)
    demands = list(model.instance.demands)
    for demand, used in own.items():
        routes, flows = [x["links"] for x in used], [abs(x["flow"]) for x in used]
        demands[demand] = demands[demand].model_copy(
            update={"current_routes": routes, "current_flows": flows}
        )
    return model.instance.changed(demands=demands)


def changes(model: MplsModel, design: Design) -> dict[str, Any] | None:
    if not model.rules.current:
        return None
    demands, routes, _ = model.arrays(design["lsps"])
    moved = model.rules.moves(list(zip(demands.tolist(), paths.to_lists(routes))))
    kept = current_routing(model)
    unmoved = model.cost_or_infinity(model.design_for(*kept))
    if model.rules.moves(list(zip(kept[0].tolist(), paths.to_lists(kept[1])))):
        unmoved = math.inf
    saved = unmoved - model.cost(design) if unmoved < math.inf else None
    return {"moved": moved, "saved": saved if moved or saved is not None else 0.0}
