"""A check that any kernel can be put through, a plug-in's too."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxnet_kernels.engine import noise
from jaxnet_kernels.records import Kernel

_MOST_MOVES = 512
"""That are tried from one state."""
_PHASE = 0.3


class _Figures(NamedTuple):
    scores: Any
    prices: Any
    changes: Any
    """In `guide`."""
    refused: Any
    """The change after a move that was not to be made."""
    cost: Any
    has_nan: Any


def _compare(kernel: Kernel, data: Any, state: Any, seed: noise.Seed) -> tuple:
    """Some moves' scores, prices and true changes, and the state after the first of them."""
    state = kernel.adapt(data, state, jnp.float32(_PHASE))
    scores = kernel.score(data, state)
    cost = kernel.guide(data, state)
    draw = jnp.where(jnp.isfinite(scores.ravel()), noise.uniform(seed, scores.size), 0)
    moves = jax.lax.top_k(draw, min(_MOST_MOVES, scores.size))[1]

    def attempt(move: Any, most: float) -> tuple[Any, Any]:
        return kernel.attempt(data, state, *jnp.divmod(move, scores.shape[1]), jnp.float32(most))

    def outcome(move: Any) -> tuple:
        after, price = attempt(move, np.inf)
        return price, kernel.guide(data, after) - cost, kernel.strip(after)

    prices, changes, afters = jax.lax.map(outcome, moves)
    refused = kernel.guide(data, attempt(moves[0], -np.inf)[0]) - cost
    figures = _Figures(
        scores.ravel()[moves], prices, changes, refused, cost, jnp.isnan(scores).any()
    )
    exists = jnp.isfinite(scores).any()
    stripped = kernel.strip(state)
    following = jax.tree.map(lambda after, now: jnp.where(exists, after[0], now), afters, stripped)
    return moves // scores.shape[1], moves % scores.shape[1], figures, following


def check_kernel(
    kernel: Kernel,
    data: Any,
    state: Any,
    steps: int = 25,
    seed: int = 0,
    compiler: Callable[[Callable[..., Any]], Callable[..., Any]] = jax.jit,
) -> int:
    """Walk at random from `state`, and compare the moves' scores with the change in full cost.

    Raises AssertionError at the first move whose `score`, or whose price from `attempt`, is not
    the change in `guide`. Gives the number of moves compared.
    """
    compare = compiler(lambda *arguments: _compare(kernel, *arguments))
    compared = 0
    for step, draw in enumerate(np.random.default_rng(seed).integers(2**32, size=steps)):
        groups, options, figures, following = jax.device_get(compare(data, state, np.uint32(draw)))
        scores, prices, changes, refused, cost, has_nan = figures
        # float32 loses this much of a change in a total of that size.
        noise_floor = 2e-5 * (abs(cost) + 10)
        if has_nan:
            raise AssertionError(f"step {step}: a score is NaN; a move that does not exist is inf")
        if not abs(refused) <= noise_floor:
            raise AssertionError(f"step {step}: `attempt` made a move that costs more than `most`")
        exists = np.isfinite(scores)
        for name, claimed in (("score", scores), ("price from `attempt`", prices)):
            wrong = exists & ~np.isclose(claimed, changes, rtol=1e-4, atol=noise_floor)
            if wrong.any():
                at = wrong.argmax()
                move = f"step {step}, group {groups[at]}, option {options[at]}"
                fault = f"its {name} is {claimed[at]}, but `guide` changes by {changes[at]}"
                raise AssertionError(f"{move}: {fault}")
        compared += int(exists.sum())
        state = following
    return compared
