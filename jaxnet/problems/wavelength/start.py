"""A first design by first fit, and the same for mending one."""

import contextlib
from itertools import pairwise

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.errors import Violation, require
from jaxnet.graph.positions import Renumbering
from jaxnet.instance import Instance
from jaxnet.problems.model import Design
from jaxnet.problems.wavelength import routes
from jaxnet.problems.wavelength.model import Lightpath, Path, Spectrum, WavelengthModel
from jaxnet.solution import Solution


def _lowest_free(taken: int, width: int) -> int:
    barred = taken
    for offset in range(1, width):
        barred |= taken >> offset
    return (~barred & (barred + 1)).bit_length() - 1


def _fitted(spectrum: Spectrum, demand: int, pair: routes.Pair, sites: routes.Sites) -> Lightpath:
    """In the lowest slots, and at these sites if they will do."""
    model, links, paths = spectrum.model, len(spectrum.taken), []
    width, own = int(model.width[demand]), dict[int, int]()
    for arcs in map(list, pair):
        stops = routes.stops_on(model, demand, arcs, sites)
        if stops is None:
            stops = routes.stops_on(model, demand, arcs, model.allowed) or []
        paths.append(Path(arcs, stops, []))
        for first, last in pairwise([0, *stops, len(arcs)]):
            taken = 0
            for arc in arcs[first:last]:
                taken |= spectrum.taken[arc % links] | own.get(arc, 0)
            paths[-1].slots.append(slot := _lowest_free(taken, width))
            if len(paths) < len(pair):  # the backup may share a bridge
                own |= dict.fromkeys(arcs[first:last], ((1 << width) - 1) << slot)
    return Lightpath(demand, paths)


def _excess(spectrum: Spectrum, lightpath: Lightpath) -> int:
    """The slots by which it would pass `max_slots`, and the links that have no room for it."""
    model, links = spectrum.model, len(spectrum.taken)
    width, paths = int(model.width[lightpath.demand]), lightpath.paths
    excess = max(max(max(path.slots) for path in paths) + width - model.max_slots, 0)
    for link in (arc % links for path in paths for arc in path.arcs if not model.is_classic):
        excess += spectrum.used[link] + width > model.free_slots[link]
    return excess


def _merit(spectrum: Spectrum, lightpath: Lightpath) -> tuple[float, ...]:
    model, (demand, paths) = spectrum.model, lightpath
    top = max(max(path.slots) for path in paths) + int(model.width[demand])
    sites = [node for path in paths for node in model.sites_of(path)]
    cost = model.params.slot_cost * max(top, spectrum.top)
    if sites:
        new = [node for node in set(sites) if not spectrum.cards[node]]
        cost += len(sites) * model.card_cost[demand] + model.site_cost[new].sum()
    return _excess(spectrum, lightpath), cost, sum(len(path.arcs) for path in paths), top


def _completed(model: WavelengthModel, wanted: list[Lightpath]) -> Design:
    """With those of the wanted lightpaths that still fit. The longest of the others come first."""
    spectrum, lightpaths, lacking = Spectrum(model), [], model.count.copy()
    for lightpath in wanted:
        if lacking[lightpath.demand] and spectrum.has_room_for(lightpath):
            spectrum.take(lightpath)
            lightpaths.append(lightpath)
            lacking[lightpath.demand] -= 1
    stock = routes.first_routes(model).by_demand
    sizes = model.width * [sum(map(len, own[0])) if own else 0 for own in stock]
    for demand in np.argsort(-sizes, kind="stable").tolist():
        for _ in range(lacking[demand] if stock[demand] else 0):
            sites = model.installed | (spectrum.cards > 0)
            options = (_fitted(spectrum, demand, pair, sites) for pair in stock[demand])
            lightpaths.append(min(options, key=lambda own: _merit(spectrum, own)))
            spectrum.take(lightpaths[-1])
    return model.design_of(sorted(lightpaths))


def start(model: WavelengthModel, rng: np.random.Generator, budget: Budget) -> Design:
    return _completed(model, [])


def repair(model: WavelengthModel, design: Design, rng: np.random.Generator) -> Design:
    wanted = []
    for given in (listed := model.parsed(design).lightpaths):
        with contextlib.suppress(Violation):
            wanted.append(model.lightpath(given))
    links = [link for given in listed for link in given.links]
    require(all(0 <= link < model.network.links for link in links), "it has other links")
    return _completed(model, wanted)


def carried_over(model: WavelengthModel, earlier: Solution, renumbering: Renumbering) -> Design:
    """A lightpath that has lost its demand or a link is left out."""
    lightpaths = []
    for own in model.parsed(earlier.design or {}).lightpaths:
        ways = [own, own.backup] if own.backup else [own]
        demand = renumbering.demand(own.demand)
        if demand is not None and all(renumbering.gone_links.isdisjoint(x.links) for x in ways):
            lightpaths.append(own.model_dump(exclude_defaults=True) | {"demand": demand})
            for written in filter(None, (lightpaths[-1], lightpaths[-1].get("backup"))):
                written["links"] = renumbering.path(written["links"])
    return {"lightpaths": lightpaths}


def with_current(model: WavelengthModel, design: Design) -> Instance:
    """The sites of a design, or of one of regenerator's, are installed."""
    names = set(design.get("sites", ()))
    if "sites" not in design:
        for own in model.parsed(design).lightpaths:
            names |= {*own.regenerators, *(own.backup.regenerators if own.backup else ())}
    for name in sorted(names - model.network.index.keys()):
        raise Violation(f"there is no node {name!r}")
    nodes = [
        node.model_copy(update={"site": "installed"}) if node.name in names else node
        for node in model.instance.nodes
    ]
    return model.instance.changed(nodes=nodes)
