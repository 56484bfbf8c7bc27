"""The host's side of a search: a model as arrays, and states back as designs."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from jaxnet.budget import Budget
from jaxnet.problems.base import Design
from jaxnet_kernels.tabu import Kernel, Shape, Tuning

Sizes = dict[str, int]
MARGIN = 1 - 1e-4
"""On a delay or blocking limit, keeps float32 from accepting what float64 will not."""


class Pace(NamedTuple):
    """How the host drives a search."""

    walks_per_round: int
    epoch: int
    """With no limit, the search runs for this many steps, and again while it gains."""
    growth: int = 2
    """How many times longer each epoch is than the one before."""
    steps_per_refresh: float = float("inf")
    """The most steps that may pass between two calls of `refresh`."""
    ranks_expire: bool = False
    """Whether `refresh` changes what is feasible."""


class Encoding(ABC):
    """Arrays are padded to `sizes`, so that instances can share a program.

    `shape` and `pace` may depend on the sizes and `params.search`, and on nothing else.
    Padding never changes a cost.
    """

    WORD_SIZED: ClassVar[tuple[str, ...]] = ()
    """The sizes that must be multiples of 32."""
    EXACT: ClassVar[tuple[str, ...]] = ()
    """The sizes that are not rounded up to a class."""
    ALIKE: ClassVar[tuple[str, ...]] = ()
    """The sizes that cannot be padded: the instances of a class all have the same."""
    ONE_CHAIN: ClassVar[bool] = False
    """Whether the method is a single chain of moves, whatever the hardware."""
    kernel: Kernel
    shape: Shape
    pace: Pace
    data: Any
    moves: int
    """How many moves a step scores, padding aside."""
    cost_unit = 1.0
    """A cost of 1 on the device, in the model's money."""

    def __init__(self, model: Any, start: Design, sizes: Sizes, rng: np.random.Generator) -> None:
        self.model, self.sizes, self.rng = model, sizes, rng
        self.work = self.work_of(sizes)
        self.build(start)

    @staticmethod
    @abstractmethod
    def work_of(sizes: Sizes) -> int:
        """Roughly how many array elements one step of one chain works through."""

    @staticmethod
    @abstractmethod
    def needs(model: Any, start: Design) -> Sizes:
        """The least sizes that hold this instance."""

    @abstractmethod
    def build(self, start: Design) -> None:
        """Set `kernel`, `shape`, `pace`, `data`, `moves` and `cost_unit`."""

    @abstractmethod
    def tuning(self, progress: float) -> Tuning:
        """The engine's settings when this share of the run has passed."""

    @abstractmethod
    def encode(self, design: Design) -> Any:
        """A design as a state."""

    @abstractmethod
    def decode(self, state: Any, budget: Budget) -> Design | None:
        """A state as a design, if it stands for one."""

    @abstractmethod
    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        """A move in the user's names."""

    def refresh(self, states: list[Any], budget: Budget) -> None:  # noqa: B027
        """Replace `data` in the light of some good states, the best first."""

    def mended(self, state: Any, budget: Budget) -> Design | None:
        """A design near a state that breaks a limit, if the host knows a way to one."""
        return None

    def by_product(self) -> Design | None:
        """A design that `refresh` came across, once."""
        return None

    def exactly(self, state: Any, whole: bool) -> Design | None:
        """The design of just this state, with nothing mended. Unless `whole`, only whether there
        is one matters: the kernel finds the state feasible, and the host may know better."""
        return self.decode(state, Budget()) if whole else {}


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


def round_up(size: int) -> int:
    """The next size class: at most an eighth larger, and at least 4."""
    step = max(1 << max(size.bit_length() - 4, 0), 4)
    return max(-(-size // step), 1) * step


def pack(bits: np.ndarray) -> Any:
    """Sets along the last axis, whose length is a multiple of 32, as int32 words."""
    return np.ascontiguousarray(np.packbits(bits, -1, bitorder="little")).view("<i4")


def unpack(words: Any) -> np.ndarray:
    as_bytes = np.ascontiguousarray(words, "<i4").view(np.uint8)
    return np.unpackbits(as_bytes, -1, bitorder="little").astype(bool)
