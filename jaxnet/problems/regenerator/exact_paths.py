"""One pair's paths from an integer program, for the pairs on which the depth-first search gives up.

That search fixes a first path before it looks for a second, and on a large network it can spend
all its effort behind a first path that leaves no second.
"""

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.lp.program import Program
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet_kernels.shapes import Int


def _keep_apart(
    program: Program, model: RegeneratorModel, pair: int, takes: Int[np.ndarray, "paths arcs"]
) -> None:
    """No link, risk or, under node protection, node may be on both paths."""
    network = model.network
    program.rows(network.links, (network.arc_link, takes, 1), upper=1 + model.shareable)
    if model.params.protection == "node":
        is_target = np.arange(network.nodes) == model.pairs[pair, 1]
        program.rows(network.nodes, (network.head, takes, 1), upper=1 + is_target)
    risks = model.risks.links[model.binding[pair]]
    risk, arc = np.nonzero(risks[:, network.arc_link])
    cuts_first = program.variables(np.zeros(len(risks)), upper=1, integer=True)
    rows = np.arange(len(arc))
    program.rows(len(rows), (rows, takes[0, arc], 1), (rows, cuts_first[risk], -1), upper=0)
    program.rows(len(rows), (rows, takes[1, arc], 1), (rows, cuts_first[risk], 1), upper=1)


def _keep_within_reach(
    program: Program, model: RegeneratorModel, takes: Int[np.ndarray, "arcs"], source: int
) -> None:
    """A stretch goes on through each node at which a site is forbidden."""
    network, reach = model.network, model.params.reach_km
    km = network.length_km[network.arc_link]
    travelled = program.variables(np.zeros(network.nodes), upper=reach)
    goes_on = model.forbidden[network.tail] & (network.tail != source)
    rows = np.arange(network.arcs)
    program.rows(
        network.arcs,
        (rows, travelled[network.head], 1),
        (rows, travelled[network.tail], -1.0 * goes_on),
        (rows, takes, -(km + reach)),
        lower=-reach,
    )


def shortest_paths(model: RegeneratorModel, pair: int) -> list[list[int]] | None:
    """The links of the pair's paths if every allowed node is a site; None if it has none."""
    network, (source, target) = model.network, model.pairs[pair].tolist()
    program = Program(network.distance.sum())
    is_open = model.usable[network.arc_link] & (network.head != source)
    lengths = np.tile(network.distance, (model.path_count, 1))
    takes = program.variables(lengths, upper=is_open, integer=True)
    leaving = np.zeros(network.nodes)
    leaving[[source, target]] = 1, -1
    for own in takes:
        ends = (network.tail, own, 1), (network.head, own, -1)
        program.rows(network.nodes, *ends, lower=leaving, upper=leaving)
        program.rows(network.nodes, (network.head, own, 1), upper=1)
        if model.forbidden.any():
            _keep_within_reach(program, model, own, source)
    if model.path_count == 2:
        _keep_apart(program, model, pair, takes)
    # With no risk and no forbidden site it is a flow, whose relaxation is mostly whole already.
    is_relaxed = program.relax(Budget())
    is_whole = is_relaxed and np.allclose(program.values()[takes] % 1, 0, atol=1e-9)
    if not is_whole and not program.prove(Budget(), lambda bound: None):
        return None
    found = []
    for is_taken in program.values()[takes] > 0.5:
        arc_from = dict(zip(network.tail[is_taken].tolist(), np.flatnonzero(is_taken).tolist()))
        node, links = source, []
        while node != target:
            links.append(int(network.arc_link[arc_from[node]]))
            node = int(network.head[arc_from[node]])
        found.append(links)
    return found
