"""The loads that paths put on links, and what the links then cost. A side is what has a capacity:
a link, or one direction of it. Demand d's route is row 2d of the paths, and its backup the next."""

from typing import NamedTuple

import numpy as np

from jaxnet.backend.numba_cache import inlined, inner
from jaxnet.graph.network import TOLERANCE
from jaxnet_kernels.shapes import Bool, Float, Int

CAPACITY, FIXED_COST, UNIT_COST, RAMP = range(4)
"""A ramp is what the next type costs more, for each unit that it holds more."""
COST, TRUE_COST, PENALTY_WEIGHT = range(3)
FLOW, NEED = range(2)
FIRST_FIT, USERS = range(2)
OVERLOADED = 1e100
"""The true cost of a link whose largest line is too small."""
_SATURATED = 30.0
"""The packets that an overloaded line is taken to queue."""


class Lines(NamedTuple):
    table: Float[np.ndarray, "links types 4"]
    """By rising capacity, the largest repeated. Its ramp is the price of overload."""
    tried: int
    """How many types from the first that fits may be the cheapest."""
    delay_cost: float
    overload_cost: float
    """Of any overload at all, at a penalty weight of 1."""
    room: Float[np.ndarray, "links 2"]
    """The capacity that a unit asks for under the ceilings: with nothing down, and in a failure."""


class Failures(NamedTuple):
    of_link: Int[np.ndarray, "links most+1"]
    """The failures that take each link down, and then -1."""
    links: Int[np.ndarray, "failures most+1"]
    """Each failure's links, and then -1."""
    excused: Bool[np.ndarray, "demands failures"]
    marks: Int[np.ndarray, "2 failures+1"]
    """Working room: a list of failures with its length in front, and a flag for each."""


class Loads(NamedTuple):
    """Flows are whole numbers of a tiny unit, so that carried sums never drift."""

    sides: Int[np.ndarray, "2*links 2"]
    """Each side's flow with nothing down, as a mean over the scenarios, and the capacity that it
    needs."""
    values: Int[np.ndarray, "demands scenarios"]
    """A plain instance has no scenarios here, and takes a shorter way."""
    by_scenario: Int[np.ndarray, "2*links scenarios 2"]
    """The flow, and the most in any failure."""
    extra: Int[np.ndarray, "sides failures*scenarios"]
    """With shared spare, how much more each side carries in each failure. Else it is empty."""
    links: Float[np.ndarray, "links 3"]
    counts: Int[np.ndarray, "links 2"]
    users: Int[np.ndarray, "links most"]
    """Positions in the flattened `Paths.arcs`. Where memory is short, not all are listed."""


class Paths(NamedTuple):
    arcs: Int[np.ndarray, "rows room"]
    hops: Int[np.ndarray, "rows"]
    seats: Int[np.ndarray, "rows room"]
    """Where each hop stands among its link's users."""


@inlined
def link_of(side: int, links: int) -> int:
    return side - links if side >= links else side


@inner
def _queued(loads: Loads, side: int, joining: int, capacity: float) -> float:
    """The mean over the scenarios of a link's packets, with a demand `joining` one side if it is
    not -1."""
    links = len(loads.links)
    total = 0.0
    for scenario in range(loads.values.shape[1]):
        flow = loads.by_scenario[side, scenario, FLOW]
        flow += loads.values[joining, scenario] if joining >= 0 else 0
        back = loads.by_scenario[(side + links) % (2 * links), scenario, FLOW]
        if max(flow, back) >= capacity * (1 - TOLERANCE):
            return OVERLOADED
        total += flow / (capacity - flow) + back / (capacity - back)
    return total / loads.values.shape[1]


@inlined
def line_cost(
    lines: Lines,
    loads: Loads,
    side: int,
    joining: int,
    flow: int,
    back: int,
    need: int,
    softness: float,
) -> tuple[float, float, int]:
    """What the search charges a link, what the model does, and the first type that fits."""
    link = link_of(side, len(loads.links))
    table = lines.table
    last = table.shape[1] - 1
    kind = loads.counts[link, FIRST_FIT]
    while kind < last and table[link, kind, CAPACITY] < need:
        kind += 4 if table[link, min(kind + 3, last), CAPACITY] < need else 1
        kind = min(kind, last)
    while kind > 0 and table[link, kind - 1, CAPACITY] >= need:
        kind -= 1
    cost = OVERLOADED
    for at in range(kind, min(kind + lines.tried, last + 1)):
        own = table[link, at, FIXED_COST] + table[link, at, UNIT_COST] * (flow + back)
        if lines.delay_cost and flow + back:
            capacity = table[link, at, CAPACITY] * (1 - TOLERANCE / 2)
            queued = flow / (capacity - flow) + back / (capacity - back)
            fits = max(flow, back) < capacity * (1 - TOLERANCE)
            if loads.values.shape[1]:
                queued = _queued(loads, side, joining, capacity)
                fits = queued < OVERLOADED
            own = own + lines.delay_cost * queued if fits else OVERLOADED
        cost = min(cost, own)
    over = need - table[link, kind, CAPACITY]
    if over > 0 or cost == OVERLOADED:
        penalty = lines.overload_cost + table[link, last, RAMP] * max(over, 0.0)
        penalty = loads.links[link, PENALTY_WEIGHT] * (penalty + _SATURATED * lines.delay_cost)
        carried = table[link, kind, FIXED_COST] + table[link, kind, UNIT_COST] * (flow + back)
        return carried + penalty, OVERLOADED, kind
    if softness and kind:
        smaller = table[link, kind - 1]
        soft = smaller[FIXED_COST] + table[link, kind, UNIT_COST] * (flow + back)
        return min(cost, soft + smaller[RAMP] * (need - smaller[CAPACITY]) / softness), cost, kind
    return cost, cost, kind


@inlined
def reprice(lines: Lines, loads: Loads, link: int, softness: float) -> float:
    """Bring a link's cost up to its loads. Gives the change."""
    back = link + len(loads.links)
    need = max(loads.sides[link, NEED], loads.sides[back, NEED])
    cost, true_cost, kind = line_cost(
        lines,
        loads,
        link,
        np.int64(-1),
        loads.sides[link, FLOW],
        loads.sides[back, FLOW],
        need,
        softness,
    )
    change = cost - loads.links[link, COST]
    loads.links[link, COST] = cost
    loads.links[link, TRUE_COST] = true_cost
    loads.counts[link, FIRST_FIT] = kind
    return change


@inlined
def list_failures(failures: Failures, path: np.ndarray, hops: int, links: int) -> None:
    """Put the failures that cut a path in the first row of `marks`."""
    listed, flags = failures.marks[0], failures.marks[1]
    count = 0
    for hop in range(hops):
        for failure in failures.of_link[link_of(path[hop], links)]:
            if failure < 0:
                break
            if not flags[failure]:
                count += 1
                listed[count] = failure
                flags[failure] = 1
    listed[0] = count
    for at in range(1, count + 1):
        flags[listed[at]] = 0


@inner
def _shift_spare(
    failures: Failures,
    extra: np.ndarray,
    paths: Paths,
    row: int,
    volume: int,
    links: int,
    first: int,
) -> None:
    """In each failure that cuts a route, it frees its links, and its backup takes over.
    `first` is where the scenario's failures begin in a row of `extra`."""
    listed, backup_cut = failures.marks[0], failures.marks[1]
    list_failures(failures, paths.arcs[row], paths.hops[row], links)
    for flag in (1, 0):
        for hop in range(paths.hops[row + 1]):
            for failure in failures.of_link[link_of(paths.arcs[row + 1, hop], links)]:
                if failure < 0:
                    break
                backup_cut[failure] = flag
        for role in range(2 * flag):
            for hop in range(paths.hops[row + role]):
                side = paths.arcs[row + role, hop]
                own = extra[side if len(extra) > links else link_of(side, links)]
                for at in range(1, listed[0] + 1):
                    shift = volume * (not backup_cut[listed[at]]) if role else -volume
                    own[first + listed[at]] += shift


@inlined
def _enlist(loads: Loads, paths: Paths, link: int, row: int, hop: int, joins: bool) -> None:
    count, room = loads.counts[link, USERS], paths.arcs.shape[1]
    if joins and count < loads.users.shape[1]:
        loads.users[link, count] = row * room + hop
        paths.seats[row, hop] = count
        loads.counts[link, USERS] += 1
    elif joins:
        paths.seats[row, hop] = -1
    elif paths.seats[row, hop] >= 0:
        mover = loads.users[link, count - 1]
        loads.users[link, paths.seats[row, hop]] = mover
        paths.seats.flat[mover] = paths.seats[row, hop]
        loads.counts[link, USERS] -= 1


@inlined
def ceiled(lines: Lines, link: int, flow: int, most: int) -> int:
    return int(max(flow * lines.room[link, FLOW], most * lines.room[link, NEED]))


@inner
def _carry_scenarios(lines: Lines, loads: Loads, side: int, demand: int, sign: int) -> None:
    scenarios = loads.values.shape[1]
    failures = loads.extra.shape[1] // scenarios
    highest_flow = highest = 0
    for scenario in range(scenarios):
        own = loads.by_scenario[side, scenario]
        own[FLOW] += sign * loads.values[demand, scenario]
        spare = 0
        for extra in loads.extra[
            side * (failures > 0), scenario * failures : (scenario + 1) * failures
        ]:
            spare = max(spare, extra)
        own[NEED] = own[FLOW] + spare
        highest_flow = max(highest_flow, own[FLOW])
        highest = max(highest, own[NEED])
    loads.sides[side, NEED] = ceiled(lines, link_of(side, len(loads.links)), highest_flow, highest)


@inner
def carry(
    lines: Lines,
    failures: Failures,
    loads: Loads,
    paths: Paths,
    demand: int,
    volume: int,
    joins: bool,
    two_ways: bool,
    softness: float,
) -> float:
    """Put a demand on its paths, or take it off. Gives the change in the links' costs."""
    links = len(loads.links)
    shared = loads.extra.shape[1] > 0
    volume = volume if joins else -volume
    sign = 1 if joins else -1
    scenarios = loads.values.shape[1]
    for scenario in range(max(scenarios, 1) if shared else 0):
        own = sign * loads.values[demand, scenario] if scenarios else volume
        first = scenario * len(failures.links)
        _shift_spare(failures, loads.extra, paths, 2 * demand, own, links, first)
    change = 0.0
    for row in range(2 * demand, 2 * demand + 2):
        for hop in range(paths.hops[row]):
            link = link_of(paths.arcs[row, hop], links)
            side = paths.arcs[row, hop] if two_ways else link
            loads.sides[side, FLOW] += 0 if shared and row % 2 else volume
            if scenarios:
                _carry_scenarios(lines, loads, side, demand, 0 if shared and row % 2 else sign)
            else:
                spare = 0
                for failure in range(loads.extra.shape[1]):
                    spare = max(spare, loads.extra[side, failure])
                loads.sides[side, NEED] = loads.sides[side, FLOW] + spare
            change += reprice(lines, loads, link, softness)
            _enlist(loads, paths, link, row, hop, joins)
    return change
