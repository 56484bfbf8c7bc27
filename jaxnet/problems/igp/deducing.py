"""The demands that explain the counters, under today's routing."""

from functools import partial
from typing import Any

import numpy as np

from jaxnet.errors import InputError
from jaxnet.instance import Demand, Instance
from jaxnet.problems.details import units_of
from jaxnet.problems.igp.counters import counters_of
from jaxnet.problems.igp.model import IgpModel
from jaxnet.wording import counted, listed, traffic
from jaxnet_kernels.shapes import Bool, Float

_AT_ODDS, _SMALL = 0.1, 0.02
"""A counter is at odds with the rest if it is missed by this share of itself, and by this share of
the mean counter."""
_NEGLIGIBLE = 1e-7
"""Of the mean counter."""


def _routing(model: IgpModel, scenario: int) -> tuple[Any, Bool[np.ndarray, "nodes nodes"]]:
    """Counters by pairs, and which pairs have a path. The counters are the arcs', and then each
    node's sent and received."""
    from scipy import sparse

    from jaxnet.problems.igp import ecmp

    nodes, graph = model.network.nodes, model.graph
    weight = model.arc_weights(model.today, model.scenarios.down[scenario])
    distance, order = ecmp.trees(graph, weight)
    each, to_each = np.eye(nodes), []
    for target in range(nodes):
        tree = (np.tile(table[target], (nodes, 1)) for table in (distance, order))
        to_each.append(sparse.csr_array(ecmp.flows(graph, weight, *tree, each).astype(np.float32)))
    by_source = np.arange(nodes**2).reshape(nodes, nodes).T.ravel()
    ends = sparse.kron(each, np.ones((1, nodes))), sparse.kron(np.ones((1, nodes)), each)
    matrix = sparse.vstack([sparse.vstack(to_each).tocsr()[by_source].T, *ends]).tocsr()
    matrix.eliminate_zeros()
    return matrix, (distance.T > 0) & (distance.T < ecmp.FAR)


def _known(model: IgpModel) -> Float[np.ndarray, "scenarios counters"]:
    loads = model.loads(model.today).load[:, 0]
    return np.hstack([loads.reshape(len(loads), -1), model.traffic.sum(1), model.traffic.sum(2)])


def _fitted(
    model: IgpModel, left: Float[np.ndarray, "scenarios counters"], is_unknown: np.ndarray
) -> tuple[Float[np.ndarray, "scenarios nodes nodes"], Float[np.ndarray, "scenarios counters"]]:
    """The matrices that explain what is left of the counters, and what they put on each."""
    from jaxnet.backend import devices
    from jaxnet.backend.jitting import on_device
    from jaxnet_kernels.igp import tomogravity

    fit = on_device(tomogravity.deduced, devices.in_jax(devices.preferred("cpu")), is_kept=True)
    matrices, seen = np.zeros((len(left), *is_unknown.shape)), np.zeros(left.shape)
    for some in model.alike_scenarios:
        routing, has_path = _routing(model, some[0])
        entries = routing.tocoo()
        sparse = tomogravity.Routing(entries.row, entries.col, entries.data)
        for scenario in some:
            own, is_measured = np.fmax(left[scenario], 0), ~np.isnan(left[scenario])
            if own.any() and (is_unknown & has_path).any():
                unit = own[is_measured].mean()
                found = np.array(fit(sparse, own / unit, is_measured, is_unknown & has_path), float)
                matrices[scenario] = unit * np.where(found > _NEGLIGIBLE, found, 0)
                seen[scenario] = routing @ matrices[scenario].ravel()
    return matrices, seen


def _demands(model: IgpModel, matrices: np.ndarray, has_scenarios: bool) -> list[Demand]:
    names, demands = model.network.names, []
    for source, target in np.argwhere(matrices.any(0)).tolist():
        values = [float(f"{x:.7g}") for x in matrices[:, source, target]]
        own: dict[str, Any] = {"deduced": True} | ({"values": values} if has_scenarios else {})
        demands.append(Demand(source=names[source], target=names[target], value=max(values), **own))
    return demands


def _with_residuals(records: list, names: tuple[str, ...], residual: np.ndarray) -> list:
    def written(values: np.ndarray) -> Any:
        own = [None if np.isnan(x) else float(f"{x:.4g}") for x in values]
        return own if own[1:] else own[0]

    by_record = (dict(zip(names, own)) for own in residual.transpose(2, 1, 0))
    fields = ({x: written(y) for x, y in own.items() if not np.isnan(y).all()} for own in by_record)
    return [record.model_copy(update=own) for record, own in zip(records, fields)]


def _notes(model: IgpModel, measured: np.ndarray, residual: np.ndarray, count: int) -> list[str]:
    network, missed = model.network, np.nan_to_num(np.abs(residual))
    off = missed.sum() / max(np.nansum(measured), 1e-300)
    counters = counted(int(np.isfinite(measured).any(0).sum()), "counter")
    notes = [
        f"{counted(count, 'demand')} are deduced from {counters}, which they miss by {off:.1%};"
        " trust the loads that follow, and no single demand"
    ]
    share = missed / np.fmax(measured, _SMALL / _AT_ODDS * np.nanmean(measured))
    names = [
        network.link_label(arc % network.links) + (" back" if arc >= network.links else "")
        for arc in range(network.arcs)
    ]
    names += [f"{verb} {name}" for verb in ("sent by", "received at") for name in network.names]
    odd, shown = [], partial(traffic, details={"units": units_of(model)})
    for at in np.argsort(-share.max(0))[: (share.max(0) > _AT_ODDS).sum()]:
        scenario = share[:, at].argmax()
        given, fitted = measured[scenario, at], measured[scenario, at] - residual[scenario, at]
        when = model.scenarios.during(scenario)
        odd.append(f"{names[at]} has {shown(given)} for {shown(fitted)}{when}")
    if odd:
        notes.append(f"counters that contradict the rest: {listed(odd, 8)}")
    return notes


def deduced(model: IgpModel, instance: Instance) -> Instance:
    """A residual is what was measured, less what the demands put there."""
    counters, network, count = counters_of(model), model.network, model.scenarios.count
    measured = np.hstack([table.reshape(count, -1) for table in counters])
    if np.isnan(measured).all():
        cure = (
            "give the links a `load` and a `reverse_load`, or columns such as Traffic A-Z (Gbit/s)"
        )
        raise InputError(f"nothing is measured; {cure}", "links")
    known = [demand for demand in instance.demands if demand.get("deduced") is not True]
    is_unknown = np.ones((network.nodes, network.nodes), bool)
    for demand in known:
        is_unknown[network.index[demand.source], network.index[demand.target]] = False
    left = measured - _known(model) / (model.params.demand_scale or 1)
    matrices, seen = _fitted(model, left, is_unknown)
    demands = _demands(model, matrices, bool(instance.get("scenarios")))
    on_links, at_nodes = np.split(left - seen, [network.arcs], 1)
    on_links, at_nodes = on_links.reshape(counters.load.shape), at_nodes.reshape(count, 2, -1)
    earlier = [x for x in instance.assumptions if "are deduced" not in x and "contradict" not in x]
    return instance.changed(assumptions=earlier).changed(
        *_notes(model, measured, left - seen, len(demands)),
        demands=known + demands,
        links=_with_residuals(instance.links, ("residual", "reverse_residual"), on_links),
        nodes=_with_residuals(instance.nodes, ("sent_residual", "received_residual"), at_nodes),
    )
