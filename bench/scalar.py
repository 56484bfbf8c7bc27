"""The kernels' neighbourhoods, scored move by move in loops compiled by Numba.

`cfa` and `ringmesh` take a kernel's data and state, and give a function that scores every move.
"""

import numba
import numpy as np

from jaxnet.backend.padding import unpack
from jaxnet_kernels.ringmesh.stars import CAPACITY_PRICE, PARTNERS

inlined = numba.njit(fastmath=True, error_model="numpy", inline="always")
compiled = numba.njit(fastmath=True, error_model="numpy")


@inlined
def link_cost(window, delay_cost, link, flow):
    best = np.float32(1e30)
    for kind in range(window.shape[1]):
        # Unpacking a row would make an array, and take several times as long.
        capacity, knee = window[link, kind, 0], window[link, kind, 1]
        fixed, unit, slope = window[link, kind, 2], window[link, kind, 3], window[link, kind, 4]
        carried = min(flow, knee)
        best = min(
            best,
            fixed
            + unit * flow
            + delay_cost * carried / (capacity - carried)
            + slope * (flow - carried),
        )
    return best


@compiled
def cfa_loop(window, delay_cost, flow, volume, starts, links, signs, routes):
    """Each move visits just the links that it changes, which are listed beforehand. A link's
    change is worked out once for all the moves of a demand."""
    now = np.array([link_cost(window, delay_cost, link, flow[link]) for link in range(len(flow))])
    change = np.zeros(len(starts) - 1, np.float32)
    known, known_for = np.zeros(len(flow), np.float32), np.full(len(flow), -1)
    for move in range(len(change)):
        total, demand = np.float32(0), move // routes
        for at in range(starts[move], starts[move + 1]):
            link = links[at]
            if known_for[link] != demand:
                after = flow[link] + signs[at] * volume[demand]
                known[link] = link_cost(window, delay_cost, link, after) - now[link]
                known_for[link] = demand
            total += known[link]
        change[move] = total
    return change.reshape(-1, routes)


def cfa(data, state):
    steps = (
        unpack(np.swapaxes(data.candidates, 1, 2)).astype(np.float32)
        - unpack(state.routes)[:, None]
    )
    steps = (steps * data.offered[..., None]).reshape(-1, steps.shape[-1])
    move, links = np.nonzero(steps)
    starts = np.searchsorted(move, np.arange(len(steps) + 1))
    window = np.ascontiguousarray(np.transpose(state.window))
    floats = np.float32(state.flow), np.float32(data.volume)
    signs = steps[move, links]
    return lambda: cfa_loop(
        window, data.delay_cost[()], *floats, starts, links, signs, data.offered.shape[1]
    )


@compiled
def ringmesh_loop(data, place, load, size, price, turn, rent):
    demands, places, no_node = data.demand_count, len(load), len(data.demands_at) - 1
    ends, volumes, adm_cost, dcs_cost = data.ends, data.volume, data.adm_cost, data.dcs_cost
    capacity, most_nodes, per_volume = data.capacity, data.most_nodes, 1 / data.mean_volume
    counts, adms = np.zeros((no_node + 1, places), np.int32), np.zeros(no_node + 1, np.float32)
    for demand in range(demands):
        for end in range(2):
            node = ends[demand, end]
            adms[node] += adm_cost[place[demand]] * (counts[node, place[demand]] == 0)
            counts[node, place[demand]] += 1

    def penalty(at, load, size):
        over = max(load - capacity[at], 0) * per_volume + max(size - most_nodes[at], 0)
        return price[at] * over + rent * load * (at > 0)

    def moved(node, old, new):
        """A node's change in cost when one of its demands goes from `old` to `new`."""
        after = adms[node] - (counts[node, old] == 1) * adm_cost[old]
        after += (counts[node, new] == 0) * adm_cost[new]
        return min(after, dcs_cost) - min(adms[node], dcs_cost)

    def holding(demand, at, count):
        return (counts[ends[demand, 0], at] == count) + (counts[ends[demand, 1], at] == count)

    now = np.zeros(places, np.float32)
    for at in range(places):
        now[at] = penalty(at, load[at], size[at])
    change = np.zeros((len(place) + len(data.centre), places + PARTNERS), np.float32)
    for demand in range(demands):
        a, b, old, volume = ends[demand, 0], ends[demand, 1], place[demand], volumes[demand]
        relief = penalty(old, load[old] - volume, size[old] - holding(demand, old, 1)) - now[old]
        for new in range(places):
            burden = penalty(new, load[new] + volume, size[new] + holding(demand, new, 0))
            change[demand, new] = (
                relief + moved(a, old, new) + moved(b, old, new) + burden - now[new]
            )
        for option in range(PARTNERS):
            other = np.int64((demand + 1 + turn + option) % demands)
            for goer, stayer in ((np.int64(demand), other), (other, np.int64(demand))):
                left_at, new = place[goer], place[stayer]
                grown = size[new] - holding(stayer, new, 1) + holding(goer, new, 0)
                cost = penalty(new, load[new] - volumes[stayer] + volumes[goer], grown) - now[new]
                cost += moved(ends[goer, 0], left_at, new) + moved(ends[goer, 1], left_at, new)
                change[demand, places + option] += cost

    rays, tips, width = data.rays, data.tips, data.rays.shape[1]
    loads, sizes, left = load.copy(), size.copy(), size.copy()

    for star in range(len(data.centre)):
        centre, row = data.centre[star], len(place) + star
        if centre == no_node:
            continue
        before, kept = min(adms[centre], dcs_cost), np.float32(0)
        for to_mesh in (True, False):
            volume, relief = 0, np.float32(0)
            for at in range(places):
                loads[at], sizes[at], left[at] = load[at], size[at], counts[centre, at]
            for ray in range(width):
                demand, tip = rays[star, ray], tips[star, ray]
                old = place[demand]
                if old >= 0 and not (to_mesh and (old == 0 or adms[tip] < dcs_cost)):
                    relief -= penalty(old, loads[old], sizes[old])
                    left[old], loads[old] = left[old] - 1, loads[old] - volumes[demand]
                    sizes[old] -= (counts[tip, old] == 1) + (left[old] == 0)
                    relief += penalty(old, loads[old], sizes[old])
                    volume += volumes[demand]
            if to_mesh:
                burden = penalty(0, load[0] + volume, 0) - now[0]
                change[row, 0] = relief + burden + dcs_cost - before
        for at in range(places):
            kept += adm_cost[at] * (left[at] > 0)
        for new in range(1, places):
            arrivals = np.int32(left[new] == 0)
            cost = min(kept + arrivals * adm_cost[new], dcs_cost) - before + relief
            for ray in range(width):
                old, tip = place[rays[star, ray]], tips[star, ray]
                if old < 0:
                    break
                arrivals += counts[tip, new] == (old == new)
                cost += moved(tip, old, new) * (old != new)
            cost += penalty(new, loads[new] + volume, sizes[new] + arrivals)
            change[row, new] = cost - penalty(new, loads[new], sizes[new])
    return change


def ringmesh(data, state):
    data = type(data)(*(x[()] for x in data))
    rent = np.float32(CAPACITY_PRICE * data.overload_price / data.mean_volume)
    arguments = state.place, state.load, state.size, state.price, state.turn[()], rent
    return lambda: ringmesh_loop(data, *arguments)
