"""The host's side of one kind of step: a model as arrays, and states back as designs."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.problems.model import Design, Progress
from jaxnet_kernels.records import INFEASIBLE, Kernel, Ranked, Shape, Tuning

Sizes = dict[str, int]


class Encoding(ABC):
    """Arrays are padded to `sizes`, so that instances can share a program.

    Padding never changes a cost. `kernel`, `shape` and the numbers of steps may depend on the
    sizes and on `params.search`, and on nothing else.

    Args:
        model: the instance.
        start: the design that the search begins with.
        sizes: at least what `needs` asked for.
        rng: the source of all the host's random choices.
        accelerated: whether the kernel will run on an accelerator.
    """

    NAME: ClassVar[str] = "tabu search"
    """What the solution says found a design."""
    WORD_SIZED: ClassVar[tuple[str, ...]] = ()
    """The sizes that must be multiples of 32."""
    EXACT: ClassVar[tuple[str, ...]] = ()
    """The sizes that are not rounded up to a class."""
    ALIKE: ClassVar[tuple[str, ...]] = ()
    """The sizes that cannot be padded: the instances of a class all have the same."""
    ONE_CHAIN: ClassVar[bool] = False
    """Whether the method is a single chain of moves, whatever the hardware."""
    DRAFTS_JOIN_AT: ClassVar[float] = 0.0
    """Where in the schedule the search of a draft begins: late enough to keep its outline. 0
    if this kind of step takes no drafts."""

    kernel: Kernel
    shape: Shape
    data: Any
    cost_unit = 1.0
    """A cost of 1 on the device, in the model's money."""
    walks_per_round = 8
    """How many times the chains take `shape.steps` steps between two kicks."""
    epoch_steps = 3000
    """With no limit, the search runs for this many steps, and again while it gains."""
    epoch_growth = 2
    """How many times longer each epoch is than the one before."""
    steps_per_review = math.inf
    """The most steps that may pass between two calls of `review`."""
    steps_to_first_review = 40
    """Early on, the states change fast, and the data should keep up with them."""

    def __init__(
        self,
        model: Any,
        start: Design,
        sizes: Sizes,
        rng: np.random.Generator,
        accelerated: bool = False,
    ) -> None:
        self.model, self.sizes, self.rng, self.accelerated = model, sizes, rng, accelerated
        self.work = self.work_of(sizes)
        self._offered_rank = math.inf
        self.build(start)

    @staticmethod
    def start(model: Any, rng: np.random.Generator) -> Design:
        """The method's own first design, for a paper or a problem that has no other."""
        raise NotImplementedError

    @staticmethod
    @abstractmethod
    def needs(model: Any, start: Design) -> Sizes:
        """The least sizes that hold this instance."""

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        """Roughly how many array elements one step of one chain works through."""
        return math.prod(sizes.values())

    @abstractmethod
    def build(self, start: Design) -> None:
        """Set `kernel`, `shape` and `data`, and any of the other attributes."""

    @abstractmethod
    def encode(self, design: Design) -> Any:
        """A design as a state."""

    @abstractmethod
    def to_design(self, state: Any) -> Design | None:
        """The design that just this state stands for, if any. Nothing is mended."""

    def holds(self, design: Design) -> bool:
        """Whether a design from elsewhere fits the sizes, so that the chains can take it up."""
        return all(size <= self.sizes[x] for x, size in self.needs(self.model, design).items())

    def infeasible_moves(self, moves: np.ndarray, after: Any) -> list[int]:
        """Those of these moves that the kernel finds feasible, and the host does not.
        `after(move)` gives the state that a move leads to."""
        return []

    @property
    def round_steps(self) -> int:
        return self.shape.steps * self.walks_per_round

    def tuning(self, progress: float) -> Tuning:
        """The engine's settings when this share of the search has passed."""
        return Tuning(tenure=1, tenure_spread=4, round_steps=self.round_steps, elite_rate=0.05)

    def leaning(self, tuning: Tuning, warmth: float) -> Tuning:
        """The tuning for a device that tries a warmer or a cooler search than usual. `warmth` is
        about -1 or 1 at first, and follows what pays."""
        return tuning

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        """A move in the user's names."""
        return f"option {option} of group {group}"

    def review(self, leader: Ranked, states: list[Any], progress: Progress, budget: Budget) -> bool:
        """The host's turn between two chunks of steps.

        Args:
            leader: the best state that the chains have seen, with its rank.
            states: some good states, the best first.
            progress: where to offer designs.
            budget: when it is spent, do no more than offer the leader.

        Returns:
            Whether `data` changed in a way that makes the ranks seen so far worthless.
        """
        if leader.rank < self._offered_rank:
            self._offered_rank = float(leader.rank)
            self.hand_in(leader, progress, budget)
        if not (progress.settled or budget.spent()):
            self.refresh(states)
        return False

    def hand_in(self, leader: Ranked, progress: Progress, budget: Budget) -> None:
        """Offer a new leader. One that breaks a limit tells a user with no design which."""
        promising = float(leader.rank) * self.cost_unit < progress.cost * (1 + 1e-4)
        wanted = progress.design is None or (leader.rank < INFEASIBLE and promising)
        if wanted and (design := self.to_design(leader.state)) is not None:
            progress.offer(design, self.NAME)

    def refresh(self, states: list[Any]) -> None:  # noqa: B027
        """Replace `data` in the light of some good states, the best first."""
