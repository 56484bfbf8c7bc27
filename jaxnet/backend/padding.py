"""Host arrays as the kernels take them: 32 bits wide, in handy units, and padded to a size."""

import math
from typing import Any

import numpy as np

MARGIN = 1 - 1e-4
"""On a delay or blocking limit, keeps float32 from accepting what float64 will not."""


def padded(array: Any, *shape: int, fill: Any = 0) -> Any:
    """A float32, int32 or bool copy of `array`, filled up to `shape`."""
    array = np.asarray(array)
    kinds: dict[str, Any] = {"f": np.float32, "b": np.bool_}
    result = np.full(shape, fill, kinds.get(array.dtype.kind, np.int32))
    result[tuple(map(slice, array.shape))] = array
    return result


def single(value: Any) -> Any:
    """A number, or an array as it is, in 32 bits."""
    return padded(value, *np.shape(value))


def real(value: Any) -> Any:
    return np.asarray(value, np.float32)


def seed_from(rng: np.random.Generator) -> Any:
    return np.uint32(rng.integers(2**32))


def filled(value: Any, *shape: int) -> Any:
    return np.full(shape, single(value))


def power_of_two(magnitude: float) -> float:
    """A unit near `magnitude`. Dividing by it keeps whole numbers exact in float32."""
    return float(2.0 ** np.round(np.log2(magnitude))) if 0 < magnitude < np.inf else 1.0


def quantised(volume: np.ndarray) -> tuple[float, np.ndarray]:
    """A unit, and the volumes as whole numbers of it whose sum fits an int32. None rounds to 0."""
    unit = power_of_two(volume.sum() * 2.0**-28)
    return unit, np.maximum(np.round(volume / unit), volume > 0).astype(np.int64)


def objects(values: Any) -> np.ndarray:
    """A vector of anything, even of lists that have the same length."""
    return np.fromiter(values, object)


def round_up(size: int) -> int:
    """The next size class: at most an eighth larger, and at least 4."""
    step = max(1 << max(size.bit_length() - 4, 0), 4)
    return max(math.ceil(size / step), 1) * step


def pack(bits: np.ndarray) -> Any:
    """Sets along the last axis, whose length is a multiple of 32, as int32 words."""
    return np.ascontiguousarray(np.packbits(bits, -1, bitorder="little")).view("<i4")


def unpack(words: Any) -> np.ndarray:
    as_bytes = np.ascontiguousarray(words, "<i4").view(np.uint8)
    return np.unpackbits(as_bytes, -1, bitorder="little").astype(bool)


def entering(heads: np.ndarray, degree: int, nodes: int) -> Any:
    """The positions of the arcs into each node, as a column that is filled up with -1. An
    accelerator takes them all at once. A head of -1 is padding."""
    table = filled(-1, degree, nodes)
    for node in np.unique(heads[heads >= 0]):
        own = np.flatnonzero(heads == node)
        table[: len(own), node] = own
    return table
