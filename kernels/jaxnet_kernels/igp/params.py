"""The parameters of igp's methods. Importing this does not import JAX."""

from typing import NamedTuple

from jaxnet_kernels.engine.params import Amount, Growth, Positive, Share


class Weights(NamedTuple):
    """Temperatures are in the cost of the peaks, divided by the number of arcs."""

    first_temperature: Amount = 1.5
    last_temperature: Amount = 0.05
    circuit_temperature: Amount = 2.0
    """What a usual circuit's price adds to that unit."""
    first_sharpness: Growth = 10.0
    last_sharpness: Growth = 40.0
    """Of the soft peaks, which guide the search in place of the true ones."""
    softness: Share = 0.35
    """Of a step to the next mix of circuits, the part that the guide spreads over the load."""
    pressure_growth: Share = 0.05
    """For each step at the peak, on the logarithm of an arc's price."""
    pressure_retention: Share = 0.98
    cooling_steps: Positive = 0.6
    """For each arc."""
    large_shift: Positive = 0.05
    """The share of a full arc's traffic beyond which a move's estimate counts for less."""
    raising_share: Share = 0.2
    """The odds of raising a full arc, beside 1 for all moves that are drawn by their estimates."""
    undoing_share: Share = 0.05
    opening_share: Share = 0.1
    idle_price: Amount = 1e-5
    """The share of the cost that a change must gain."""


class Waypoints(NamedTuple):
    """Temperatures are in the cost of the peaks, divided by the number of demands."""

    first_temperature: Amount = 0.5
    last_temperature: Amount = 0.005
    circuit_temperature: Amount = 1.0
    """What a usual circuit's price adds to that unit."""
    first_sharpness: Growth = 12.0
    last_sharpness: Growth = 300.0
    """Of the soft peaks, which guide the search in place of the true ones."""
    softness: Share = 0.35
    """Of a step to the next mix of circuits, the part that the guide spreads over the load."""
    pressure_growth: Share = 0.4
    """For each step at the peak, on the logarithm of an arc's price."""
    pressure_retention: Share = 0.95
    cooling_steps: Positive = 3.0
    """For each demand."""
    other_demands: Amount = 0.003
    """The odds of a demand that crosses no full arc."""
    noise: Amount = 0.3
    """Mean of the logarithm of a random discount on each node's price."""
    random_share: Share = 0.15
    """Of the moves, those to a node at random."""
    arc_share: Share = 0.3
    """Two waypoints are tried where they cost less than this share of the best single one."""
    clearing_share: Share = 0.25
    """Of the moves, those that first drop all of a demand's waypoints."""
    dropping_share: Share = 0.6
    """Of the others, those that first drop one."""
    undoing_share: Share = 0.064
    """The odds of giving a demand its own waypoints again, beside 1 for all other moves."""
    idle_price: Amount = 1e-6
    """The share of the cost that a change must gain."""
