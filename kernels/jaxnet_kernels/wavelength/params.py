"""The parameters of wavelength's methods. Importing this does not import JAX."""

from typing import NamedTuple

from jaxnet_kernels.engine.params import Amount, Positive, Share


class Layers(NamedTuple):
    """A lightpath's weight is what it costs to eject it from one link. Each wait adds 1."""

    first_weight: Positive = 3.0
    """Every lightpath's, when a wavelength is taken away."""
    hop_price: Positive = 0.3
    """What any link costs."""
    toll: Amount = 1.2
    """What the scarcest link costs besides, as a share of its slots' mean price."""
    toll_power: Positive = 2.0
    """The higher, the less the other links cost."""
    noise: Amount = 0.02
    """The most share by which a wavelength's price is raised at random."""


class Ejection(NamedTuple):
    """A lightpath's weight is what it costs to eject it from one link. Each wait adds 1."""

    first_weight: Positive = 1.0
    """Every lightpath's, when the plan changes."""
    hop_price: Positive = 0.3
    """What any link costs."""
    card_price: Amount = 40.0
    """What an average regeneration costs."""
    noise: Amount = 0.2
    """The most share by which a slot's price is raised at random."""
    eagerness: Share = 0.05
    """The chance that a route regenerates at an open site before it must."""
    retry: Share = 0.5
    """The chance that a lightpath with more cards than it needs is placed again."""
    tenure: Amount = 6.0
    """The least steps for which a site that was opened or closed stays so. The most are thrice."""
    site_noise: Amount = 0.1
    """Mean of a random discount on each change of the plan, in average sites."""
    kick_rate: Share = 0.7
    """The share of the rounds that begin with other sites."""
    opening: Amount = 1.5
    """A site's chance to be among those is this times the least site_cost, over its own."""
