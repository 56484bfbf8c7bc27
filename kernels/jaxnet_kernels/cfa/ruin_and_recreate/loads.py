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


class Listed(NamedTuple):
    """Each demand's current and allowed paths."""

    paths: Int[Array, "demands listed words"]
    free: Bool[Array, "demands listed"]
    """Whether it is a current one."""
    change_cost: Float[Array, "demands"]
    confined: Bool[Array, "demands"]
    """Whether the demand may take no other path."""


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


def link_load(data: Data, loads: Loads) -> Load:
    flows = tuple(way.astype(jnp.float32) for way in ways(data, loads.flow))
    return Load(flows, reduce(jnp.maximum, ways(data, side_needs(loads))).astype(jnp.float32))


def cutting(failures: Failures, path: Sets) -> Bool[Array, "failures lanes"]:
    def met(word: Array) -> Array:
        return take(failures.sides, word, 1)[:, None] & take(path, word)

    nothing = jnp.zeros((len(failures.sides), path.shape[1]), jnp.int32)
    return fold_terms(jnp.bitwise_or, met, len(path), nothing) != 0


def carrying(data: Data, loads: Loads, paths: list[Sets], volume: Int[Array, "lanes"]) -> Loads:
    """The loads with each lane's demand added to its paths. A negative volume takes it off."""
    on = [jnp.where(members(path, len(loads.flow)), volume, 0) for path in paths]
    if loads.extra is None:
        return Loads(sum(on, loads.flow))
    route_cut, backup_cut = (cutting(data.failures, path) for path in paths)
    masks = -route_cut.astype(jnp.int32), -(route_cut & ~backup_cut).astype(jnp.int32)
    (route, backup), (freed, saved) = stored((on, masks))
    return Loads(
        loads.flow + route, loads.extra + (saved[:, None] & backup) - (freed[:, None] & route)
    )
