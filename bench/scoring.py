"""Moves scored per second on one core: the kernel, a Numba scalar loop, and vmap of the full cost.

All three score the same moves of the same state, and their results are compared first.
"""

import os

os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])

import jax
import jax.numpy as jnp
import numpy as np
import scalar
from common import SUITE, picked, table

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.backend.devices import core
from jaxnet.backend.jax_programs import compile_for
from jaxnet.run.job import Job
from jaxnet.run.options import Options
from jaxnet.run.programs import encoded_alone
from jaxnet.timing.measuring import seconds_per_call

REFRESHES = 20
"""So that the candidates are as many as in a search."""
CALLS = 8
"""Scorings per call, as in a search, so that dispatch is not what is timed."""


def row(path, rival):
    job = Job(jaxnet.read(path), Options(), Budget())
    job.prepare()
    encoding, state = encoded_alone(job, job.problem.scored_method(job.model))
    for _ in range(REFRESHES):
        encoding.refresh([state])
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
    loop, real = rival(data, state), np.isfinite(scores)
    tolerance = {"rtol": 1e-3, "atol": 2e-5 * float(kernel.guide(*jax.device_put((data, state))))}
    np.testing.assert_allclose(np.asarray(full(*single))[real], scores[real], **tolerance)
    np.testing.assert_allclose(loop()[real], scores[real], **tolerance)
    calls = lambda: score(*placed), lambda: [loop() for _ in range(CALLS)], lambda: full(*single)
    # They take turns, so that a busy spell of the machine slows all three alike.
    seconds = np.median([[seconds_per_call(call)[0] for call in calls] for _ in range(3)], 0)
    ours, numbas, vmaps = real.sum() * np.array([CALLS, CALLS, 1]) / seconds
    return (
        path.stem,
        *(f"{x / 1e6:.3g}" for x in (ours, numbas, vmaps)),
        f"{ours / numbas:.1f}",
        f"{ours / vmaps:.0f}",
    )


if __name__ == "__main__":
    cases = [
        (f"cfa-{x}", scalar.cfa)
        for x in ("polska-uniform", "janos-us-uniform", "cost266", "germany50")
    ]
    cases += [(f"ringmesh-{x}-s1", scalar.ringmesh) for x in ("n20-m40", "n50-m150", "n200-m400")]
    header = (
        "instance",
        "kernel, M/s",
        "Numba, M/s",
        "full cost, M/s",
        "over Numba",
        "over full cost",
    )
    table(
        header,
        (row(SUITE / f"{name}.json", rival) for name, rival in picked(cases, lambda x: x[0])),
    )
