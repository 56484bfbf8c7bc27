"""The parameters of regenerator's methods. Importing this does not import JAX."""

from typing import NamedTuple

from jaxnet_kernels.engine.params import Amount, Share


class Exchanges(NamedTuple):
    """Costs are in average sites."""

    tenure: Amount = 1.0
    """The steps for which a move makes its attribute tabu."""
    tenure_spread: Amount = 2.0
    """Up to this many more are drawn."""
    frequency_cost: Amount = 1.0
    """Charged to a node for each time per step that it has changed."""
    noise: Amount = 0.1
    """Mean of a random discount on each move."""
    dropped_sites: Amount = 0.5
    """How many a kick drops, on average."""
    cut_retention: Share = 0.999
    """A missed cut's weight rises by 1 a step. This share of the rises outlasts each step."""
    group_retention: Share = 0.995
    """The same for the need that the sites form one group."""


class HostWeighting(NamedTuple):
    tenure: Amount = 3.0
    """The most steps for which a dropped site is not added again."""
