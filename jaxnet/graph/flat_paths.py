"""Paths of links laid end to end. Where there are very many, of very different lengths, a table
with a row for each would be mostly padding."""

from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from jaxnet_kernels.shapes import Int


class FlatPaths(NamedTuple):
    links: Int[np.ndarray, "hops"]
    first: Int[np.ndarray, "paths+1"]
    """Where each path begins, and where the last one ends."""

    @property
    def hops(self) -> Int[np.ndarray, "paths"]:
        return np.diff(self.first)


def from_lists(paths: list[list[int]]) -> FlatPaths:
    first = np.append(0, np.fromiter(map(len, paths), np.int64, len(paths)).cumsum())
    return FlatPaths(np.fromiter(chain.from_iterable(paths), np.int64, first[-1]), first)


def to_lists(entries: np.ndarray, first: Int[np.ndarray, "paths+1"], labels: list) -> list[list]:
    """Each entry as its label. The lists share those objects, which saves most of their memory."""
    flat = np.array(labels, object)[entries].tolist()
    return [flat[begin:end] for begin, end in pairwise(first.tolist())]
