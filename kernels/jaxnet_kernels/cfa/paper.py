"""The paper's cfa moves: a demand steps to its next or previous route, and may not step back."""

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.cfa import single_moves
from jaxnet_kernels.cfa.single_moves import Data, State
from jaxnet_kernels.ops.arrays import Index, Scalar, take
from jaxnet_kernels.shapes import Float, Int


def _stepped(data: Data, routes: Array, demand: Array, option: Array) -> Int[Array, "..."]:
    """The candidate after (option 0) or before (option 1) the present route."""
    present = jnp.argmax((take(data.candidates, demand) == routes[..., None]).all(-2), -1)
    return jnp.clip(present + 1 - 2 * option, 0, data.offered.shape[1] - 1)


def score(data: Data, state: State) -> Float[Array, "demands 2"]:
    demands = jnp.arange(len(state.routes))[:, None]
    targets = _stepped(data, state.routes[:, None], demands, jnp.arange(2))
    return jnp.take_along_axis(single_moves.score(data, state), targets, 1)


def attempt(
    data: Data, state: State, demand: Index, option: Index, most: Scalar
) -> tuple[State, Scalar]:
    return single_moves.attempt(
        data, state, demand, _stepped(data, take(state.routes, demand), demand, option), most
    )


def _mark_step_back(data: Data, state: State, demand: Index, option: Index) -> Int[Array, "1"]:
    return (2 * demand + 1 - option)[None]


def _spread(data: Data, state: State, memory: Float[Array, "attributes"]) -> Array:
    return memory.reshape(-1, 2)


KERNEL = single_moves.KERNEL._replace(
    score=score, attempt=attempt, marks=_mark_step_back, spread=_spread
)
