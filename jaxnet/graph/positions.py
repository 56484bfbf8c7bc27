"""A design knows links and demands by position. A solution records what stood at each position,
so that it can still be used after the user's tables have been sorted or added to."""

import hashlib
import json
import math
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from jaxnet.errors import Violation, require
from jaxnet.graph.network import Network
from jaxnet.instance import Demand, Link
from jaxnet.solution import Positions, Stood
from jaxnet.wording import amount, listed

_BY_POSITION = {"avoid_links", "allowed_routes", "current_routes", "installed_line", "opposite"}
"""Fields that a sort changes."""


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]


def _ends(item: Link | Demand, either_way: bool = False) -> tuple[str, ...]:
    return tuple(sorted([item.source, item.target])) if either_way else (item.source, item.target)


def _marks(items: Sequence[Link | Demand], either_way: bool) -> dict[int, str]:
    """What tells apart those between the same ends, where their sizes and ids may not."""
    sharing = Counter(_ends(item, either_way) for item in items)
    return {
        position: _digest({x: y for x, y in item.model_extra.items() if x not in _BY_POSITION})
        for position, item in enumerate(items)
        if item.model_extra and sharing[_ends(item, either_way)] > 1
    }


def _scenario_digest(network: Network) -> str:
    scenarios = network.instance.get("scenarios") or []
    traffic = [
        (str(scenario.get("name")), _ends(demand), f"{value:.9g}")
        for demand in network.instance.demands
        for scenario, value in zip(scenarios, demand.get("values") or [])
    ]
    return _digest(sorted(traffic))


def _live_digest(network: Network) -> str:
    """Of all that `--current` fills in."""
    links = network.instance.links
    ends = [_ends(link, not network.directed) for link in links]
    states: list[Any] = [
        (own, link.get("capacity"), link.get("weight"), link.get("installed_line") is None)
        for own, link in zip(ends, links)
    ]
    for demand in network.instance.demands:
        routes = [[ends[link] for link in route] for route in demand.get("current_routes") or []]
        states.append((_ends(demand), routes, demand.get("current_waypoints")))
    return _digest(sorted(map(repr, states)))


def positions_of(network: Network) -> Positions:
    instance = network.instance
    links = zip(instance.links, network.link_ids)
    demands = zip(instance.demands, network.demand_ids)
    marks = {
        "links": _marks(instance.links, either_way=not network.directed),
        "demands": _marks(instance.demands, either_way=False),
    }
    digests = {"scenarios": _scenario_digest(network)} if instance.get("scenarios") else {}
    if "current" in instance.companions:
        digests["live"] = _live_digest(network)
    return Positions.model_construct(
        links=[(x.source, x.target, x.length_km, own_id) for x, own_id in links],
        demands=[(x.source, x.target, x.value, own_id) for x, own_id in demands],
        marks={table: own for table, own in marks.items() if own},
        digests=digests,
    )


@dataclass
class Renumbering:
    """Each earlier position's present one, or None if it is gone. With no lists, none has moved."""

    links: list[int | None] | None = None
    demands: list[int | None] | None = None
    notes: list[str] = field(default_factory=list)
    """What had to be assumed. A problem may add its own."""

    @property
    def moves_any(self) -> bool:
        return any(x is not None and x != list(range(len(x))) for x in (self.links, self.demands))

    @cached_property
    def gone_links(self) -> set[int]:
        return {link for link, now in enumerate(self.links or []) if now is None}

    def path(self, links: list[int]) -> list[int]:
        """Raises Violation if it takes a link that is gone."""
        if self.links is None:
            return links
        return [self.link(link) for link in links]

    def link(self, link: int) -> int:
        if self.links is None:
            return link
        require(0 <= link < len(self.links), f"there is no link {link}")
        if (now := self.links[link]) is None:
            raise Violation(f"it uses its link {link}, which this network does not have")
        return now

    def demand(self, demand: int) -> int | None:
        if self.demands is None:
            return demand
        require(0 <= demand < len(self.demands), f"there is no demand {demand}")
        return self.demands[demand]

    def by_demand(self, values: list[Any], count: int) -> list[Any]:
        """A value for each earlier demand, as one for each present demand. A new one gets None."""
        if self.demands is None:
            return values
        placed = {self.demand(demand): value for demand, value in enumerate(values)}
        return [placed.get(demand) for demand in range(count)]


def _marked(positions: Positions, table: str) -> list[tuple]:
    marks = positions.marks.get(table, {})
    return [(*item, marks.get(at)) for at, item in enumerate(getattr(positions, table))]


def _matched(
    before: list[tuple], now: list[tuple], either_way: bool
) -> tuple[list[int | None], list[int]]:
    """Each earlier item's present position, and those that could be matched only by their order.

    Items between the same ends are told apart by id, then by size, then by their other fields.
    Two ids that differ are two items, unless the ids of one side are all unknown to the other."""

    def ends(item: tuple) -> tuple[str, ...]:
        return tuple(sorted(item[:2])) if either_way else item[:2]

    shared_ids = {item[3] for item in before} & {item[3] for item in now} - {None}

    def own_id(item: tuple) -> str | None:
        return item[3] if item[3] in shared_ids else None

    found: list[int | None] = [None] * len(before)
    free, guessed = dict(enumerate(now)), []
    keys = (
        lambda item: (ends(item), own_id(item), item[2], item[4]),
        lambda item: (ends(item), own_id(item), item[2]),
        lambda item: (ends(item), own_id(item)),
        ends,
    )
    for key in keys:
        waiting: dict[Any, deque[int]] = defaultdict(deque)
        for position, item in free.items():
            waiting[key(item)].append(position)
        for position, item in enumerate(before):
            if found[position] is None and (candidates := waiting.get(key(item))):
                if now[candidates[0]] != now[candidates[-1]] and key not in keys[:2]:
                    guessed.append(position)
                found[position] = candidates.popleft()
                del free[found[position]]  # type: ignore[arg-type]
    return found, guessed


def renumbering(recorded: Positions | None, network: Network) -> Renumbering:
    """Raises Violation if the solution was made for another network."""
    present = positions_of(network)
    tables = "links", "demands"
    if recorded is None or all(_marked(recorded, x) == _marked(present, x) for x in tables):
        return Renumbering()
    result = Renumbering()
    for table, either_way in (("links", not network.directed), ("demands", False)):
        before = _marked(recorded, table)
        found, guessed = _matched(before, _marked(present, table), either_way)
        setattr(result, table, found)
        gone = [f"{x[0]}–{x[1]}" for x, now in zip(before, found) if now is None]
        if 2 * len(gone) > len(before) > 1:
            raise Violation(f"most of its {table} are not in this network: {listed(gone, 3)}")
        if gone:
            result.notes.append(f"these {table} of the earlier design are gone: {listed(gone)}")
        if any(now not in (None, then) for then, now in enumerate(found)):
            result.notes.append(f"the {table} are in a new order, and are matched by their ends")
        if guessed:
            pairs = listed(list(dict.fromkeys(f"{before[x][0]}–{before[x][1]}" for x in guessed)))
            result.notes.append(f"the {table} {pairs} are matched in order; ids tell them apart")
    return result


def _changes(before: list[Stood], now: list[Stood], places: list[int | None] | None) -> list[str]:
    places = list(range(len(before))) if places is None else places
    changes = []
    for (source, target, size, _), place in zip(before, places):
        present = None if place is None else now[place][2]
        if place is None:
            changes.append(f"{source}–{target} is gone")
        elif size is not None and present is not None and not math.isclose(size, present):
            changes.append(f"{source}–{target} was {amount(size)} and is {amount(present)}")
    new = sorted(set(range(len(now))).difference(places))
    return changes + [f"{now[place][0]}–{now[place][1]} is new" for place in new]


def require_unchanged(recorded: Positions, network: Network, found: Renumbering) -> None:
    """Raises Violation unless only the order has changed. A solution's cost, bound and orders are
    for the network and the traffic that it was made for."""
    present = positions_of(network)
    cure = "give the files that were solved, or solve again with --start"
    if changes := _changes(recorded.links, present.links, found.links):
        raise Violation(f"the links have changed since it was solved: {listed(changes, 3)}; {cure}")
    changes = _changes(recorded.demands, present.demands, found.demands)
    scenarios = recorded.digests.get("scenarios")
    if not changes and scenarios not in (None, present.digests.get("scenarios")):
        changes = ["the scenarios differ"]
    if changes:
        fault = f"the traffic has changed since it was solved: {listed(changes, 3)}"
        raise Violation(f"{fault}; give the same --demands, if any, or solve again with --start")
    live = recorded.digests.get("live")
    require(live is None or live == _live_digest(network), "it changes another live network")
