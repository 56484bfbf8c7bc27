"""The parameters of igp's methods. Importing this does not import JAX."""

from typing import NamedTuple

from jaxnet_kernels.engine.params import Amount, Growth, Share


class Weights(NamedTuple):
    """Temperatures are shares of the start's cost."""

    first_temperature: Amount = 6e-3
    last_temperature: Amount = 2e-4
    power: Growth = 16.0
    """Of the norm of the utilisations, which guides the search in place of their peak."""


class Waypoints(NamedTuple):
    """Temperatures are shares of the start's cost."""

    first_temperature: Amount = 3e-4
    last_temperature: Amount = 1e-5
    power: Growth = 24.0
    """Of the norm of the utilisations, which guides the search in place of their peak."""


class HostTuning(NamedTuple):
    """Temperatures are shares of the present cost."""

    first_temperature: Amount = 4e-3
    """For weights."""
    last_temperature: Amount = 1e-4
    first_waypoint_temperature: Amount = 1e-3
    last_waypoint_temperature: Amount = 1e-5
    upstream_share: Share = 0.6
    """The chance, at each node, that a change of weight is looked for further from the full arc."""
    random_share: Share = 0.15
    """Of the changes of weight, those that make or break no tie. With circuits it is trebled."""
    guess_margin: Amount = 0.01
    """A change is dropped before its failures are routed, if a guess is this share too dear."""
    clearing_share: Share = 0.25
    """Of the changes of waypoints, those that first drop all that a demand has."""
    chain_share: Share = 0.3
    """Of the trials, those in which a demand must leave its arc, and may push others off theirs."""
