"""A design knows links and demands by position. A solution records what stood at each position,
so that it can still be used after the user's tables have been sorted or added to."""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from jaxnet.errors import Violation, require
from jaxnet.graph.network import Network
from jaxnet.solution import Positions, Stood
from jaxnet.wording import listed


def positions_of(network: Network) -> Positions:
    links = zip(network.instance.links, network.link_ids)
    demands = zip(network.instance.demands, network.demand_ids)
    return Positions.model_construct(
        links=[(x.source, x.target, x.length_km, own_id) for x, own_id in links],
        demands=[(x.source, x.target, x.value, own_id) for x, own_id in demands],
    )


@dataclass
class Renumbering:
    """Each earlier position's present one, or None if it is gone. With no lists, none has moved."""

    links: list[int | None] | None = None
    demands: list[int | None] | None = None
    notes: list[str] = field(default_factory=list)
    """What had to be assumed. A problem may add its own."""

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


def _matched(
    before: list[Stood], now: list[Stood], either_way: bool
) -> tuple[list[int | None], list[int]]:
    """Each earlier item's present position, and those that could be matched only by their order.

    Items between the same ends are told apart by id, then by size. Two ids that differ are two
    items, unless the ids of one side are all unknown to the other."""

    def ends(item: Stood) -> tuple[str, ...]:
        return tuple(sorted(item[:2])) if either_way else item[:2]

    shared_ids = {item[3] for item in before} & {item[3] for item in now} - {None}

    def own_id(item: Stood) -> str | None:
        return item[3] if item[3] in shared_ids else None

    found: list[int | None] = [None] * len(before)
    free, guessed = dict(enumerate(now)), []
    keys = (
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
                if now[candidates[0]] != now[candidates[-1]] and key is not keys[0]:
                    guessed.append(position)
                found[position] = candidates.popleft()
                del free[found[position]]  # type: ignore[arg-type]
    return found, guessed


def renumbering(recorded: Positions | None, network: Network) -> Renumbering:
    """Raises Violation if the solution was made for another network."""
    present = positions_of(network)
    if recorded is None or (recorded.links, recorded.demands) == (present.links, present.demands):
        return Renumbering()
    result = Renumbering()
    for table, either_way in (("links", not network.directed), ("demands", False)):
        before = getattr(recorded, table)
        found, guessed = _matched(before, getattr(present, table), either_way)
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
