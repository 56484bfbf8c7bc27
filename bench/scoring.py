"""Moves scored per second on one core: the kernel, a Numba scalar loop, and vmap of the full cost.

All three score the same moves of the same state, and their results are compared first.
"""

import os

os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

import jax
import jax.numpy as jnp
import numba
import numpy as np
from common import SUITE, table

import jaxnet
from jaxnet.budget import Budget
from jaxnet.compiling import compile_for
from jaxnet.devices import core
from jaxnet.problems.encoding import unpack
from jaxnet.run.job import Job, Options
from jaxnet.run.pieces import encoded
from jaxnet.run.timing import seconds_per_call

CALLS = 8
"""Scorings per call, as in a search, so that dispatch is not what is timed."""


@numba.njit(fastmath=True, inline="always")
def link_cost(window, delay_cost, link, flow):
    best = np.float32(1e30)
    for kind in range(window.shape[1]):
        capacity, knee, fixed, unit, slope = window[link, kind]
        carried = min(flow, knee)
        best = min(
            best,
            fixed
            + unit * flow
            + delay_cost * carried / (capacity - carried)
            + slope * (flow - carried),
        )
    return best


@numba.njit(fastmath=True, error_model="numpy")
def cfa_loop(window, delay_cost, flow, volume, starts, links, signs, routes):
    """Each move visits just the links that it changes, which are listed beforehand."""
    now = np.array([link_cost(window, delay_cost, link, flow[link]) for link in range(len(flow))])
    change = np.zeros(len(starts) - 1, np.float32)
    for move in range(len(change)):
        total = np.float32(0)
        for at in range(starts[move], starts[move + 1]):
            link = links[at]
            total += (
                link_cost(window, delay_cost, link, flow[link] + signs[at] * volume[move // routes])
                - now[link]
            )
        change[move] = total
    return change.reshape(-1, routes)


def cfa_scalar(data, state):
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


@numba.njit(fastmath=True, error_model="numpy")
def ringmesh_loop(data, place, load, size, price, rent):
    """Every single move. Swaps and stars cost more each, and the kernel's figure includes them."""
    counts = np.zeros((len(data.demands_at), len(load)), np.int32)
    adms = np.zeros(len(data.demands_at), np.float32)
    for demand in range(data.demand_count):
        for node in data.ends[demand]:
            adms[node] += data.adm_cost[place[demand]] * (counts[node, place[demand]] == 0)
            counts[node, place[demand]] += 1

    def penalty(at, load, size):
        over = max(load - data.capacity[at], 0) / data.mean_volume + max(
            size - data.most_nodes[at], 0
        )
        return price[at] * over + rent * load * (at > 0)

    now = np.array([penalty(at, load[at], size[at]) for at in range(len(load))])
    change = np.zeros((len(place), len(load)), np.float32)
    for demand in range(data.demand_count):
        (a, b), old, volume = data.ends[demand], place[demand], data.volume[demand]
        a_leaves, b_leaves = counts[a, old] == 1, counts[b, old] == 1
        base = penalty(old, load[old] - volume, size[old] - a_leaves - b_leaves) - now[old]
        base -= min(adms[a], data.dcs_cost) + min(adms[b], data.dcs_cost)
        a_rest = adms[a] - a_leaves * data.adm_cost[old]
        b_rest = adms[b] - b_leaves * data.adm_cost[old]
        for new in range(len(load)):
            a_joins, b_joins, adm = counts[a, new] == 0, counts[b, new] == 0, data.adm_cost[new]
            nodes = min(a_rest + a_joins * adm, data.dcs_cost) + min(
                b_rest + b_joins * adm, data.dcs_cost
            )
            change[demand, new] = (
                base
                + nodes
                + penalty(new, load[new] + volume, size[new] + a_joins + b_joins)
                - now[new]
            )
    return change


def ringmesh_scalar(data, state):
    from jaxnet_kernels.ringmesh import RENT

    data = type(data)(*(x[()] for x in data))
    rent = np.float32(RENT * data.overload_price / data.mean_volume)
    return lambda: ringmesh_loop(data, state.place, state.load, state.size, state.price, rent)


def row(path, scalar):
    job = Job(jaxnet.read(path), Options(), Budget())
    job.prepare()
    encoding, state = encoded(job)
    kernel, data, device = encoding.kernel, encoding.data, core(0)
    state = jax.device_get(jax.jit(kernel.adapt)(data, state, 0.5))
    states = jax.tree.map(lambda leaf: np.stack([leaf] * CALLS), state)
    placed = jax.device_put((data, states), device)
    score = compile_for(
        device,
        lambda data, states: jax.lax.map(lambda x: kernel.score(data, x), states),
        (data, states),
    )
    scores = np.asarray(score(*placed))[0]

    def full_costs(data, state):
        def one(group, option):
            return kernel.guide(data, kernel.attempt(data, state, group, option, jnp.inf)[0])

        groups, options = map(jnp.arange, scores.shape)
        return jax.lax.map(
            lambda group: jax.vmap(one, (None, 0))(group, options), groups, batch_size=16
        ) - kernel.guide(data, state)

    full = compile_for(device, full_costs, (data, state))
    single = jax.device_put((data, state), device)
    loop, real = scalar(data, state), np.isfinite(scores)
    covered = real[: len(loop()), : loop().shape[1]]
    tolerance = {"rtol": 1e-3, "atol": 2e-5 * float(kernel.guide(*jax.device_put((data, state))))}
    np.testing.assert_allclose(np.asarray(full(*single))[real], scores[real], **tolerance)
    np.testing.assert_allclose(
        loop()[covered], scores[: len(covered), : covered.shape[1]][covered], **tolerance
    )
    ours = CALLS * real.sum() / seconds_per_call(lambda: score(*placed))[0]
    numbas = covered.sum() / seconds_per_call(loop)[0]
    vmaps = real.sum() / seconds_per_call(lambda: full(*single))[0]
    return (
        path.stem,
        *(f"{x / 1e6:.1f}" for x in (ours, numbas, vmaps)),
        f"{ours / numbas:.1f}",
        f"{ours / vmaps:.0f}",
    )


if __name__ == "__main__":
    cases = [
        (f"cfa-{x}", cfa_scalar)
        for x in ("polska-uniform", "janos-us-uniform", "cost266", "germany50")
    ]
    cases += [(f"ringmesh-{x}-s1", ringmesh_scalar) for x in ("n50-m150", "n200-m400")]
    header = (
        "instance",
        "kernel, M/s",
        "Numba, M/s",
        "full cost, M/s",
        "over Numba",
        "over full cost",
    )
    table(header, (row(SUITE / f"{name}.json", scalar) for name, scalar in cases))
