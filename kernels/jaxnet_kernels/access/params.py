"""The parameters of access's methods. Importing this does not import JAX."""

from typing import NamedTuple

from jaxnet_kernels.engine.params import Amount, Growth, Positive, PositiveShare, Share


class Handovers(NamedTuple):
    """Costs are in what one subscriber costs."""

    tenure: Amount = 1.0
    """The steps for which a move makes its attribute tabu."""
    tenure_spread: Amount = 5.0
    """Up to this many more are drawn."""
    first_noise: Amount = 0.15
    """Mean of a random discount on each move, as the search begins."""
    last_noise: Amount = 0.045
    kick_share: Share = 0.7
    """Of the rounds, those that begin with another channel plan, or a switch more or fewer."""
    first_tolerance: Amount = 2.0
    """The mean loss that a round may make and still be built on, as the search begins."""
    last_tolerance: Amount = 0.4
    elite_rate: Share = 0.03
    """The chance that a round begins at a member of the elite."""
    overload_price: Positive = 1.8
    """Of a subscriber too many on a switch."""
    closing_from: Share = 0.7
    """The share of a round after which all penalties rise."""
    closing_slope: Amount = 30.0
    penalty_growth: Growth = 1.15
    """On the penalty weight of a limit, at each update while it is broken."""
    penalty_decay: PositiveShare = 0.93
    """On that weight while the limit holds."""
    least_penalty: Positive = 0.3
    most_penalty: Positive = 100.0


class FreeChannels(NamedTuple):
    """Costs are in average switches."""

    temperature: Amount = 0.15
    """While there is no design."""
    last_temperature: Amount = 0.002
    """Once there is one, a leg cools to this."""
    penalty_growth: Growth = 1.03
    """On the penalty weight of a limit, at each update while it is broken."""
    penalty_decay: PositiveShare = 0.99
    """On that weight while the limit holds."""
    least_penalty: Positive = 0.05
    most_penalty: Positive = 30.0


class Siting(NamedTuple):
    """Costs are in what one subscriber costs."""

    tenure: Amount = 2.0
    """The steps for which a move makes its switches' kinds and nodes tabu."""
    tenure_spread: Amount = 5.0
    """Up to this many more are drawn."""
    first_noise: Amount = 2.0
    """Mean of a random discount on each move, as the search begins."""
    last_noise: Amount = 0.3
    tolerance: Amount = 5.0
    """The mean loss that a round may make and still be built on."""
    elite_rate: Share = 0.05
    """The chance that a round begins at a member of the elite."""
    overload_price: Positive = 2.0
    """Of a subscriber who is not served or is out of reach, or of a cable too many in a duct."""
    closing_from: Share = 0.7
    """The share of a round after which all penalties rise."""
    closing_slope: Amount = 30.0
    penalty_growth: Growth = 1.2
    """On the penalty weight of a node, at each update while a limit is broken there."""
    penalty_decay: PositiveShare = 0.95
    """On that weight while the limits hold."""
    least_penalty: Positive = 0.5
    most_penalty: Positive = 300.0
