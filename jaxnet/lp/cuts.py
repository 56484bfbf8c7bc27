"""Inequalities over whole lines, for any problem that gives each link one line of a catalogue.

Each is about the links between the parts of a partition of the nodes. They must hold some amount:
traffic, or a number of links. Lines come whole, so that amount can be rounded.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxnet.graph.network import Network
from jaxnet_kernels.shapes import Bool, Float, Int

_LEAST_FRACTION = 1e-4
_SHORT = 1e-4
"""The share by which a solution must miss an inequality for it to be worth adding."""


class Cut(NamedTuple):
    """The coefficients of the chosen lines of these links add up to at least 1."""

    links: Int[np.ndarray, "members"]
    coefficients: Float[np.ndarray, "members types"]

    def met(self, mix: Float[np.ndarray, "links types"]) -> float:
        return float((self.coefficients * mix[self.links]).sum())


def rounded(
    links: np.ndarray, supply: Float[np.ndarray, "members types"], need: float, mix: np.ndarray
) -> tuple[float, Cut] | None:
    """The mixed-integer rounding of `supply >= need` that `mix` misses most, and by how much.

    What every type supplies is taken off first. The divisors tried are the lines in use.
    """
    least = supply.min(1, keepdims=True)
    need, supply = need - least.sum(), supply - least
    if need <= 1e-9 * least.sum():
        return None
    supply, own = np.minimum(supply, need), mix[links]
    row, kind = np.nonzero(own > 1e-9)
    used = supply[row, kind]
    smallest = np.where(supply > 0, supply, need).min(1)
    steps = used - supply[row, np.maximum(kind - 1, 0)]
    divisors = np.unique(np.concatenate([used, smallest, steps, [need]]))
    divisors = divisors[divisors > 1e-6 * need]
    fractions = need / divisors % 1
    keep = (fractions > _LEAST_FRACTION) | (divisors == need)
    divisors, fractions = divisors[keep], np.where(divisors == need, 1.0, fractions)[keep]

    def share(amount: np.ndarray, divisor: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        whole, rest = np.divmod(amount / divisor, 1)
        return (whole + np.minimum(rest / fraction, 1)) / np.ceil(need / divisor)

    met = share(used, divisors[:, None], fractions[:, None]) @ own[row, kind]
    best = int(met.argmin())
    if met[best] > 1 - _SHORT:
        return None
    return 1 - met[best], Cut(links, share(supply, divisors[best], fractions[best]))


def merged(
    network: Network, strength: Float[np.ndarray, "links"]
) -> Iterator[tuple[Int[np.ndarray, "nodes"], int]]:
    """Ever coarser partitions, as a label for each node, each with the label of its newest part.
    The two parts that are joined most strongly are merged first."""
    label, between = np.arange(network.nodes), np.zeros((network.nodes, network.nodes))
    np.add.at(between, tuple(network.link_ends.T), strength)
    between += between.T
    np.fill_diagonal(between, 0)
    yield label.copy(), 0
    for _ in range(network.nodes - 2):
        kept, gone = np.unravel_index(between.argmax(), between.shape)
        if between[kept, gone] <= 0:
            return
        between[kept] += between[gone]
        between[kept, kept], between[gone], between[:, gone] = 0, 0, 0
        between[:, kept] = between[kept]
        label[label == gone] = kept
        yield label.copy(), int(kept)


def tight_sets(
    slack: Float[np.ndarray, "nodes nodes"], seeds: np.ndarray, rng: np.random.Generator
) -> Bool[np.ndarray, "sets nodes"]:
    """Node sets around which little room is left. Each grows from a seed, by the node that adds
    the least. `slack` is symmetric: the capacity between two nodes, less their traffic."""
    inside, found = np.zeros((len(seeds), len(slack)), bool), []
    rows, degree, newest = np.arange(len(seeds)), slack.sum(1), seeds
    towards, noise = np.zeros(inside.shape), 0.1 * np.abs(degree).mean()
    for _ in range(len(slack) - 1):
        inside[rows, newest] = True
        found.append(inside.copy())
        towards += slack[newest]
        rise = degree - 2 * towards + noise * rng.random(inside.shape)
        newest = np.where(inside, np.inf, rise).argmin(1)
    return np.vstack(found)
