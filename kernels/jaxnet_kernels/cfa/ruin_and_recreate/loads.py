"""cfa for ruin and recreate: its data, its state, and the loads that paths put on links.

A side is what has a capacity: a link, or one direction of it. A path is its set of sides. A
demand has one path for each role: its route and, under protection, its backup. A field that is
None stands for a feature that the instance does not use, and costs nothing.
"""

from functools import reduce
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxnet_kernels.cfa.params import RuinAndRecreate
from jaxnet_kernels.cfa.ruin_and_recreate.line_costs import Catalogue, Load, OverloadPrices
from jaxnet_kernels.engine.noise import Seed
from jaxnet_kernels.ops.arrays import Scalar, fold, fold_terms, stored, take
from jaxnet_kernels.ops.sets import Sets, members
from jaxnet_kernels.ops.shortest_paths import Graph
from jaxnet_kernels.shapes import Bool, Float, Int


class Failures(NamedTuple):
    sides: Int[Array, "failures words"]
    """What each failure takes down."""
    excused: Int[Array, "demands failure_words"]
    """The failures that may cut both of a demand's paths."""
    protected: Bool[Array, "demands"]


class Limits(NamedTuple):
    avoided: Int[Array, "demands words"]
    per_hop: Float[Array, "demands"]
    """The share of the limit that one hop uses up; 0 with no limit."""
    per_km: Float[Array, "demands"]
    km: Float[Array, "sides"]
    backup_share: Any = None
    """How much of a limit a backup's hop or km uses, beside a route's. None if it is the same."""


class Listed(NamedTuple):
    """Each demand's current and allowed paths."""

    paths: Int[Array, "demands listed words"]
    free: Bool[Array, "demands listed"]
    """Whether it is a current one."""
    change_cost: Float[Array, "demands"]
    confined: Bool[Array, "demands"]
    """Whether the demand may take no other path."""


class Scenarios(NamedTuple):
    """With these, the loads gain an axis of scenarios before their sides."""

    volume: Int[Array, "scenarios demands"]
    usual_room: Float[Array, "sides"]
    """The capacity that a unit of flow asks for under the ceiling, with nothing down."""
    failure_room: Float[Array, "sides"]


class Data(NamedTuple):
    """Demands stand by falling volume. The last is an empty one, for lanes with nothing to do."""

    graph: Graph
    catalogue: Catalogue
    volume: Int[Array, "demands"]
    """Flows are whole numbers of a tiny unit, so that carried sums never drift."""
    ends: Int[Array, "2 demands"]
    link_ends: Int[Array, "2 links"]
    link_count: Int[Array, ""]
    """Without the padding."""
    rate: Float[Array, "sides"]
    """The least that a unit of flow costs."""
    capacity_price: Float[Array, "sides"]
    """Charged for a unit in the choice of a path only, so that spare room is not wasted."""
    line_step: Scalar
    """About what one size of line costs more than the next."""
    sizes: Int[Array, "draws"]
    """How many demands a step's trials may move. Each step draws one."""
    params: RuinAndRecreate
    failures: Any = None
    limits: Any = None
    listed: Any = None
    scenarios: Any = None


class Loads(NamedTuple):
    flow: Int[Array, "sides *lanes"]
    extra: Any = None
    """With shared spare, how much more each side carries in each failure: failures by sides."""


class State(NamedTuple):
    paths: Int[Array, "demands roles words"]
    users: Int[Array, "demand_words links+nodes"]
    """The demands that use each link, and that visit each node."""
    loads: Loads
    charges: Any
    """What each demand pays for having left its current routes, or for breaking a rule."""
    overload_prices: OverloadPrices
    seed: Seed
    trials: Any = None
    """The moves on offer, drawn by `adapt`."""


def ways(data: Data, per_side: Array) -> list[Array]:
    return jnp.split(per_side, len(per_side) // data.link_ends.shape[1])


def side_needs(loads: Loads) -> Int[Array, "sides *lanes"]:
    if loads.extra is None:
        return loads.flow
    return loads.flow + jnp.maximum(fold(jnp.maximum, loads.extra), 0)


def volume_of(data: Data, demand: Int[Array, "lanes"]) -> Array:
    """Each lane's demand, in a shape that adds to its loads."""
    if data.scenarios is None:
        return take(data.volume, demand)
    return take(data.scenarios.volume, demand, 1)[:, None]


def mean(data: Data, per_scenario: Array) -> Array:
    """In float32, and without the axis of scenarios if there is one."""
    values = per_scenario.astype(jnp.float32)
    return values if data.scenarios is None else fold(jnp.add, values) / len(values)


def ceiled(data: Data, flow: Array, most: Array) -> Float[Array, "sides *lanes"]:
    """The capacity that each side needs, given its usual flow and the most that it carries."""
    if data.scenarios is None:
        return most.astype(jnp.float32)
    rooms = data.scenarios.usual_room, data.scenarios.failure_room
    usual, failure = (jnp.expand_dims(x, range(1, flow.ndim - 1)) for x in rooms)
    return jnp.maximum(usual * fold(jnp.maximum, flow), failure * fold(jnp.maximum, most))


def flows_by_way(data: Data, flow: Array) -> tuple[Array, ...]:
    """They keep their scenarios only for the delay, which is not linear."""
    if data.scenarios is None or data.catalogue.delay_cost is None:
        return tuple(ways(data, mean(data, flow)))
    return tuple(jnp.split(flow.astype(jnp.float32), flow.shape[1] // data.link_ends.shape[1], 1))


def link_load(data: Data, loads: Loads) -> Load:
    need = reduce(jnp.maximum, ways(data, ceiled(data, loads.flow, side_needs(loads))))
    return Load(flows_by_way(data, loads.flow), need)


def cutting(failures: Failures, path: Sets) -> Bool[Array, "failures lanes"]:
    def met(word: Array) -> Array:
        return take(failures.sides, word, 1)[:, None] & take(path, word)

    nothing = jnp.zeros((len(failures.sides), path.shape[1]), jnp.int32)
    return fold_terms(jnp.bitwise_or, met, len(path), nothing) != 0


def carrying(data: Data, loads: Loads, paths: list[Sets], volume: Array) -> Loads:
    """The loads with each lane's demand added to its paths. A negative volume takes it off."""
    on = [jnp.where(members(path, len(data.rate)), volume, 0) for path in paths]
    if loads.extra is None:
        return Loads(sum(on, loads.flow))
    route_cut, backup_cut = (cutting(data.failures, path) for path in paths)
    # Negated, a 1 is a mask of all bits. Both are stored, since they are spread over the sides.
    masks = -route_cut.astype(jnp.int32), -(route_cut & ~backup_cut).astype(jnp.int32)
    (route, backup), (freed, saved) = stored((on, masks))
    freed, saved = (jnp.expand_dims(x, range(1, route.ndim)) for x in (freed, saved))
    return Loads(loads.flow + route, loads.extra + (saved & backup) - (freed & route))
