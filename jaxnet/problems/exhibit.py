"""How a problem shows a design: a picture and tables, as plain data for `report/` to render."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jaxnet.errors import InputError, suggestion
from jaxnet.graph.network import Network
from jaxnet.problems.columns import Rows
from jaxnet.problems.model import Design, Model
from jaxnet.wording import counted, listed, money, traffic
from jaxnet_kernels.shapes import Float

_MOST_VIEWS = 100
_FAN, _MOST_FANNED = 0.02, 2_000
"""The radius of a site, as a share of the map; and the most nodes to look for sites among."""
Pair = tuple[str, str] | None
Places = Float[np.ndarray, "nodes 2"]


class Lines(NamedTuple):
    """One entry of the legend. With `shades`, the lines take the colour scale."""

    label: str
    paths: Any
    width: Any = 1.5
    """One for all the paths, or one for each."""
    shades: Any = None
    style: str = "solid"
    faint: bool = False


class Dots(NamedTuple):
    label: str
    points: Any
    names: list[str]
    marker: str = "o"
    faint: bool = False


class Strip(NamedTuple):
    """A link's spectrum, as the first and the last slot of each run."""

    name: str
    taken: list[tuple[int, int]]
    reserved: list[tuple[int, int]]


@dataclass
class Exhibit:
    lines: list[Lines]
    dots: list[Dots]
    bill: Rows
    """Rows of `item`, `quantity` and `cost`; the costs sum to the objective."""
    limits: Rows
    """Rows of `constraint`, `used` and `limit`."""
    scale: str = ""
    """What the shades from 0 to 1 stand for."""
    captions: list[tuple[float, float, str]] = field(default_factory=list)
    to_scale: bool = True
    """If not, it is an outline, in which every dot has a row to itself."""
    facts: dict[str, str] = field(default_factory=dict)
    views: dict[str, Float[np.ndarray, "links"]] = field(default_factory=dict)
    """For a map: each link's utilisation, in each scenario or failure that a reader may choose."""
    marks: dict[int, str] = field(default_factory=dict)
    """For a map: what is to be bought or changed on a link."""
    strips: list[Strip] = field(default_factory=list)
    first_view: str = ""
    """The one that the page opens on, if not on the design."""
    routing: dict[str, Any] | None = None
    """For a map: what its script needs to show a link's demands, and a demand's paths."""


def cases_of(
    usage: Float[np.ndarray, "scenarios states links"],
    scenarios: list[str],
    failure_name: Callable[[int], str],
) -> dict[str, tuple[int | None, int | None]]:
    """The scenario and the state of each view; None is each link's worst. The first state has
    nothing down. The fullest scenarios and failures come first."""
    found: dict[str, tuple[int | None, int | None]] = {"nothing down": (None, 0)}
    if usage.shape[1] > 1:
        found["each link's worst failure"] = None, None
    fullest = np.argsort(-usage[:, 0].max(1, initial=0))
    for at in fullest[: _MOST_VIEWS * (len(scenarios) > 1)].tolist():
        found[f"scenario: {scenarios[at]}"] = at, 0
    peaks = usage[:, 1:].max((0, 2), initial=0)
    for at in np.argsort(-peaks, kind="stable")[:_MOST_VIEWS].tolist():
        found[f"failure of {failure_name(at)}"] = None, at + 1
    return found


def views(
    usage: Float[np.ndarray, "scenarios states links"],
    cases: dict[str, tuple[int | None, int | None]],
) -> dict[str, Float[np.ndarray, "links"]]:
    def part(at: int | None) -> slice:
        return slice(None) if at is None else slice(at, at + 1)

    return {name: usage[part(x), part(y)].max((0, 1)) for name, (x, y) in cases.items()}


def item(name: str, quantity: float | None, cost: float) -> dict[str, Any]:
    return {"item": name, "quantity": quantity, "cost": float(cost)}


def limit(name: str, used: float, most: float) -> dict[str, Any]:
    return {"constraint": name, "used": float(used), "limit": float(most)}


def traffic_limit(name: str, used: float, most: float) -> dict[str, Any]:
    """The page shows it in the user's unit."""
    return limit(name, used, most) | {"is_traffic": True}


def link_limit(name: str, load: float, ceiling: float, capacity: float) -> dict[str, Any]:
    return traffic_limit(name, load, ceiling * capacity) | {
        "ceiling": ceiling,
        "capacity": capacity,
    }


def _fanned_out(places: Places) -> Places:
    """Nodes that would hide each other, as the routers of one site do, stand in a small circle."""
    radius = _FAN * np.ptp(places, axis=0).max()
    if len(places) > _MOST_FANNED:
        return places
    firsts = np.argmax(np.linalg.norm(places[:, None] - places, axis=2) <= radius / 4, 1)
    sites = [np.flatnonzero(firsts == first).tolist() for first in np.unique(firsts)]
    for site in (site for site in sites if site[1:]):
        angles = 2 * np.pi * np.arange(len(site)) / len(site) + np.pi / 4
        places[site] = places[site].mean(0) + radius * np.c_[np.cos(angles), np.sin(angles)]
    return places


@lru_cache(maxsize=1)  # a page asks twice, and a layout is slow
def map_of(network: Network) -> Places:
    """Where to draw each node: at its coordinates, among its neighbours, or by a graph layout."""
    nodes = network.instance.nodes
    places = np.array([(node.lon, node.lat) for node in nodes], float)
    if np.isnan(places).all():
        drawn = [
            [x if isinstance(x := node.get(axis), int | float) else None for axis in "xy"]
            for node in nodes
        ]
        places = np.array(drawn, float)
    else:
        places[:, 0] *= np.cos(np.radians(np.nanmean(places[:, 1])))
    missing = np.isnan(places).any(1)
    if not missing.any() and np.ptp(places, axis=0).any():
        return _fanned_out(places)
    import networkx  # it is slow to import

    graph = networkx.Graph(network.link_ends.tolist())
    graph.add_nodes_from(range(network.nodes))
    if missing.mean() > 0.5 or not np.ptp(places[~missing], axis=0).any():
        tidy = network.nodes <= 400 and networkx.is_connected(graph)
        found = (
            networkx.kamada_kawai_layout(graph) if tidy else networkx.spring_layout(graph, seed=0)
        )
        return np.array([found[node] for node in range(network.nodes)])
    centre, nudge = places[~missing].mean(0), 0.05 * np.ptp(places[~missing], axis=0).max()
    for node in np.flatnonzero(missing):
        around = [places[other] for other in graph[node] if not np.isnan(places[other]).any()]
        places[node] = np.mean(around or [centre], 0) + nudge * np.array(
            [np.cos(2.4 * node), np.sin(2.4 * node)]
        )
    return _fanned_out(places)


def link_curves(network: Network, places: Places) -> Float[np.ndarray, "links 3 2"]:
    """Each link as a line, bent where another joins the same two nodes."""
    ends = np.sort(network.link_ends)
    _, bundle = np.unique(ends, axis=0, return_inverse=True)
    rank = np.array([(bundle[:link] == bundle[link]).sum() for link in range(network.links)])
    first, last = places[ends[:, 0]], places[ends[:, 1]]
    bend = 0.1 * (rank - (np.bincount(bundle.ravel())[bundle.ravel()] - 1) / 2)
    middle = (first + last) / 2 + bend[:, None] * (last - first)[:, ::-1] * [1, -1]
    return np.stack([first, middle, last], 1)


def plain_exhibit(model: Model, design: Design, pair: Pair) -> Exhibit:
    """The bare network and the total, for a problem that has no picture of its own."""
    network, cost = model.network, model.cost(design)
    places = map_of(network)
    lines = [Lines("", link_curves(network, places), 1, faint=True)] if network.links else []
    dots = [Dots("", places, network.names, faint=True)]
    return Exhibit(lines, dots, bill=[item("the whole design", None, cost)], limits=[])


def between(network: Network, pair: Pair, ends: np.ndarray) -> np.ndarray:
    """The rows of `ends` that join the chosen pair, in either direction."""
    if pair is None:
        return np.zeros(0, int)
    for name in pair:
        if name not in network.index:
            raise InputError(
                f"there is no node {name!r}; {suggestion(name, network.names)}", "pair"
            )
    found = np.flatnonzero((np.sort(ends) == sorted(network.index[name] for name in pair)).all(1))
    if not len(found):
        raise InputError(
            f"the design does not connect {pair[0]} and {pair[1]}; choose another", "pair"
        )
    return found


def change_lines(details: dict[str, Any]) -> list[str]:
    """What a design changes in the live network, for a summary."""
    if (changes := details.get("changes")) is None:
        return []
    lines = []
    if changes.get("lines"):
        sizes = [
            f"{x['link']} from {traffic(x['capacity now'], details)}"
            f" to {traffic(x['new capacity'], details)}"
            for x in changes["lines"]
        ]
        lines.append(f"{counted(len(sizes), 'line')} to upgrade or change: {listed(sizes, 4)}")
    moved = list({x["position"]: x["demand"] for x in changes["moved"]}.values())
    lines.append(
        f"{counted(len(moved), 'demand')} to move: {listed(moved, 6)}"
        if moved
        else "no demand moves"
    )
    if (saved := changes["saved"]) is None:
        return [*lines, "moving nothing would break a limit"]
    return [*lines, f"saves {money(round(saved, 9) + 0.0, details)} against moving nothing"]


def change_tables(changes: dict[str, Any] | None) -> dict[str, Rows]:
    names = {"lines": "lines to change", "moved": "demands to move"}
    return {name: changes[key] for key, name in names.items() if changes and key in changes}


def change_bill(changes: dict[str, Any] | None) -> Rows:
    moved = changes["moved"] if changes else []
    return [item("changed routes", len(moved), sum(x["cost"] for x in moved))] if moved else []


def growth(factor: float) -> dict[str, str]:
    text = f"{max(factor - 1, 0):.2%} on every demand, with no change to the design"
    return {"traffic growth that it takes": text if np.isfinite(factor) else "any"}
