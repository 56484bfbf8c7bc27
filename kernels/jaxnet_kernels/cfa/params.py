"""The parameters of cfa's methods. Importing this does not import JAX."""

from typing import NamedTuple

from jaxnet_kernels.engine.params import Amount, Growth, Offset, Positive, PositiveShare, Share


class SingleMoves(NamedTuple):
    """Costs are in units of what an average link carries."""

    tenure: Amount = 0.0
    """The steps for which a move makes its attribute tabu."""
    tenure_spread: Amount = 2.0
    """Up to this many more are drawn."""
    frequency_cost: Amount = 0.01
    """Charged to a demand for each time per step that it has moved."""
    first_tolerance: Amount = 0.1
    """The mean loss that a round may make and still be built on, as a leg begins."""
    last_tolerance: Amount = 0.005
    elite_rate: Share = 0.01
    """The chance that a round begins at a member of the elite."""
    hold_share: Share = 0.35
    """The part of a round for which a kick holds links at another size."""
    lowering_share: Share = 0.5
    """Up to this share of a route's other links are held a size down too."""
    raising_share: Share = 0.7
    """Up to this share of its detour's links are held a size up."""
    overload_price_range: Growth = 15.0
    """A round's first price of overload is drawn from 1 to this many times its scale."""
    overload_price_growth: Growth = 100.0
    """On that price over a round."""
    penalty_growth: Growth = 1.2
    """On the penalty weight of a link's largest line, at each update while it is broken."""
    penalty_decay: PositiveShare = 0.98
    """On that weight while the limit holds."""
    least_penalty: Positive = 1.0
    most_penalty: Positive = 10000.0


class RuinAndRecreate(NamedTuple):
    """Temperatures are in steps of line cost: what one size costs more than the next."""

    first_temperature: Amount = 0.35
    last_temperature: Amount = 0.04
    offset_factor: Growth = 1.3
    """On the temperature, for each unit of a device's temperature offset."""
    one_size_offset: Offset = 1.5
    """The offset where no link has more than two line types, counting none as one."""
    catalogue_offset: Offset = -0.9
    """The offset where some have more. Both were fitted to the priced benchmarks."""
    offset_spread: Amount = 0.7
    """Devices that run this method side by side differ from that offset by up to this."""
    overload_softness: Share = 0.45
    """At first a line may be overfull, and costs as much as the next size once this share of the
    difference is used."""
    softness_per_offset: Amount = 0.4
    """Heat and softness are two ways out of a design, so a warmer device has this much less."""
    hard_from: PositiveShare = 0.85
    """The share of a leg after which no line may be overfull."""
    shrinking_share: Share = 0.35
    """Of the small trials, those that take a link a size down."""
    large_shrinking_share: Share = 0.8
    growing_share: Share = 0.15
    """Of the trials, those that try a link a size up."""
    own_share: Share = 0.4
    """Of the further demands that a trial takes off, those from its own link."""
    fixed_cost_discount: Share = 0.1
    """What a trial that empties a link reckons to pay of a larger line, on a few other links."""
    capacity_price: Amount = 0.02
    """Of a link's usual cost per unit. It counts only in the choice of a path."""
    circuit_capacity_price: Amount = 0.25
    """The same with circuits, where what is installed is free and would otherwise be wasted."""
    penalty_growth: Growth = 1.1
    """On the penalty weight of a link's largest line, at each update while it is broken."""
    penalty_decay: PositiveShare = 0.995
    """On that weight while the limit holds."""
    least_penalty: Positive = 1.0
    most_penalty: Positive = 1000000.0
