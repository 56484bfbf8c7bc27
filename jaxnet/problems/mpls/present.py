"""An mpls design in a planner's terms."""

from typing import Any

import numpy as np

from jaxnet.graph import paths
from jaxnet.graph.network import within
from jaxnet.problems.model import Design
from jaxnet.problems.mpls.model import MplsModel
from jaxnet.problems.mpls.start import shortest_routing
from jaxnet.wording import amount


def _figures(
    model: MplsModel, demands: np.ndarray, routes: paths.Paths, flows: np.ndarray
) -> dict[str, Any]:
    network = model.network
    load = paths.loads(network, routes, flows)
    usage = model.utilisation(load)
    delays = paths.along(routes, model.arc_delays(load))
    fullest = int(usage.argmax()) if network.arcs else None
    worst: dict[str, dict[str, float | None]] = {}
    for lsp in np.argsort(delays / np.minimum(model.most_delay[demands], 1e30)):
        if np.isfinite(delays[lsp]):
            limit = float(x) if np.isfinite(x := model.most_delay[demands[lsp]]) else None
            worst[model.classes[demands[lsp]]] = {"delay_us": float(delays[lsp]), "limit_us": limit}
    return {
        "lsps": len(flows),
        "hops": int((routes != paths.END).sum()),
        "split_demands": int((np.bincount(demands) > 1).sum()),
        "fullest_link": None
        if fullest is None
        else network.pair_name((network.tail[fullest], network.head[fullest])),
        "utilisation": float(usage.max(initial=0)),
        "late_lsps": int((~within(delays, model.most_delay[demands])).sum()),
        "worst_delay": worst,
    }


def details(model: MplsModel, design: Design) -> dict[str, Any]:
    plain = _figures(model, *shortest_routing(model))
    return _figures(model, *model.arrays(design["lsps"])) | {"shortest_path_routing": plain}


def summary(details: dict[str, Any]) -> list[str]:
    plain = details["shortest_path_routing"]
    return [
        f"{details['lsps']:,} LSPs of {details['hops']:,} hops; "
        f"{details['split_demands']} demands split",
        f"fullest link: {details['fullest_link']} at {details['utilisation']:.1%}",
        *(
            f"worst delay in class {name}: "
            f"{amount(worst['delay_us'])}"
            + (f" of {amount(worst['limit_us'])} µs" if worst["limit_us"] else " µs")
            for name, worst in details["worst_delay"].items()
        ),
        f"plain shortest paths: {plain['hops']:,} hops, "
        f"the fullest link at {plain['utilisation']:.1%}"
        f", {plain['late_lsps']:,} LSPs too slow",
    ]
