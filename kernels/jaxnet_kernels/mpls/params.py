"""The parameters of mpls's methods. Importing this does not import JAX."""

from typing import NamedTuple

from jaxnet_kernels.engine.params import Amount, Growth, Positive, PositiveShare, Share


class Rerouting(NamedTuple):
    """Costs are in hops of one LSP."""

    tenure: Amount = 1.0
    """The steps for which a move makes its attribute tabu."""
    tenure_spread: Amount = 4.0
    """Up to this many more are drawn."""
    first_noise: Amount = 0.1
    """Mean of a random discount on each move, as the search begins."""
    last_noise: Amount = 0.03
    kick: Amount = 2.5
    """A kick multiplies each arc's penalty weight by up to e to this power, or divides it."""
    elite_rate: Share = 0.05
    """The chance that a round begins at a member of the elite."""
    overload_price: Positive = 0.35
    """Of a typical demand too many on an arc."""
    capacity_relief: Amount = 0.25
    """As a round begins, delay is charged as if each arc had this share more capacity."""
    flow_step: Amount = 0.1
    """Adam's first step, in typical demands."""
    lateness_gain: Share = 0.02
    """How fast the price of a late LSP's delay follows its lateness."""
    closing_from: Share = 0.7
    """The share of a round after which all penalties rise."""
    closing_slope: Amount = 15.0
    penalty_growth: Growth = 1.3
    """On the penalty weight of an arc, at each update while it is broken."""
    penalty_decay: PositiveShare = 0.9
    """On that weight while the limit holds."""
    least_penalty: Positive = 0.1
    most_penalty: Positive = 10000.0


class EjectionChains(NamedTuple):
    """Costs are in hops of one LSP."""

    temperature: Amount = 1.5
    """While there is no design."""
    last_temperature: Amount = 0.05
    """Once there is one, a leg cools to this."""
    focus: Share = 0.8
    """Of the chains, those that begin where a limit is broken."""
    splitting_share: Share = 0.4
    """Of the moves, those that take only a part of an LSP's flow."""
    sibling_share: Share = 0.3
    """Of the moves, those to another of the demand's LSPs, or to one of its current routes."""
    penalty_growth: Growth = 1.01
    """On the penalty weight of an arc or a delay limit, at each update while it is broken."""
    penalty_decay: PositiveShare = 0.99
    """On that weight while the limit holds."""
    least_penalty: Positive = 3.0
    most_penalty: Positive = 100.0
