"""The parameters of ringmesh's methods. Importing this does not import JAX."""

from typing import NamedTuple

from jaxnet_kernels.engine.params import Amount, Growth, Positive, PositiveShare, Share


class Stars(NamedTuple):
    """Costs are in ADMs of the dearest type."""

    tenure: Amount = 1.0
    """The steps for which a move makes its attribute tabu."""
    tenure_spread: Amount = 4.0
    """Up to this many more are drawn."""
    frequency_cost: Amount = 0.1
    """Charged to a demand or star for each time per step that it has moved."""
    first_noise: Amount = 0.03
    """Mean of a random discount on each move, as a leg begins."""
    last_noise: Amount = 0.009
    tolerance: Amount = 0.1
    """The mean loss that a round may make and still be built on."""
    wandering_share: Share = 0.8
    """The part of a leg in which each round simply goes on from the last."""
    elite_rate: Share = 0.05
    """The chance that a round begins at a member of the elite."""
    overload_price: Positive = 0.15
    """Of an average demand too many on a ring, or of a node too many."""
    closing_from: Share = 0.8
    """The share of a round after which all penalties rise."""
    closing_slope: Amount = 40.0
    penalty_growth: Growth = 1.05
    """On the penalty weight of a ring, at each update while it is broken."""
    penalty_decay: PositiveShare = 0.98
    """On that weight while the limit holds."""
    least_penalty: Positive = 0.3
    most_penalty: Positive = 100.0


class Swaps(NamedTuple):
    """Costs are in ADMs of the dearest type."""

    first_temperature: Amount = 0.25
    last_temperature: Amount = 0.1
    offset_factor: Growth = 1.1
    """On the temperature, for each unit of a device's temperature offset."""
    overload_price: Positive = 0.15
    """A thirtieth of what any overload costs."""


class Bundles(NamedTuple):
    """Costs are in ADMs of the middle type."""

    tenure: Amount = 2.0
    """The steps for which a move makes its attribute tabu."""
    tenure_spread: Amount = 6.0
    """Up to this many more are drawn."""
    frequency_cost: Amount = 0.3
    """Charged to a demand for each time per step that it has moved."""
    first_noise: Amount = 0.06
    """Mean of a random discount on each move, as a leg begins."""
    last_noise: Amount = 0.02
    kick_share: Share = 0.5
    """Of the rounds, those that begin by merging a ring into another, or changing its type."""
    tolerance: Amount = 0.3
    """The mean loss that a round may make and still be built on."""
    wandering_share: Share = 0.6
    """The part of a leg in which each round simply goes on from the last."""
    elite_rate: Share = 0.05
    """The chance that a round begins at a member of the elite."""
    overload_price: Positive = 1.0
    """Of an average demand or a node too many on a ring, or of a ring too many on a span."""
    closing_from: Share = 0.7
    """The share of a round after which all penalties rise."""
    closing_slope: Amount = 40.0
    penalty_growth: Growth = 1.1
    """On the penalty weight of a ring or a span, at each update while it is broken."""
    penalty_decay: PositiveShare = 0.98
    """On that weight while the limit holds."""
    least_penalty: Positive = 0.8
    most_penalty: Positive = 100.0
