"""The host's side of a kernel's method: a model as arrays, and states back as designs."""

import math
from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from jaxnet.backend.budget import Budget
from jaxnet.backend.padding import round_up, seed_from
from jaxnet.errors import require
from jaxnet.problems.method import Method
from jaxnet.problems.model import Design, Incumbent
from jaxnet_kernels.engine.acceptance import Rounds, Tabu
from jaxnet_kernels.records import INFEASIBLE, Kernel, Ranked, Shape, Tuning

Sizes = dict[str, int]
REPAIRED = "a repair on the host"
"""The finder of a design that the host made out of a kernel's state."""


class KernelMethod(Method):
    """Arrays are padded to `sizes`, so that instances can share a program.

    Padding never changes a cost. `kernel`, `shape` and the numbers of steps may depend on the
    sizes and on the paper preset's settings, and on nothing else.

    Args:
        model: the instance.
        start: the design that the search begins with.
        sizes: at least what `needs` asked for.
        rng: the source of all the host's random choices.
        accelerated: whether the kernel will run on an accelerator.
        seconds: how long it will search. The less, the less should go to building its data.
    """

    FAMILY = "kernels"
    DECIDES_FEASIBILITY: ClassVar[bool] = True
    """False if the kernel's violation of 0 is only a necessary test."""
    WORD_SIZED: ClassVar[tuple[str, ...]] = ()
    """The sizes that must be multiples of 32."""
    COARSE: ClassVar[dict[str, int]] = {}
    """The sizes that barely affect a step's time, each with its least class. From there the
    classes double, so that far more instances share a program."""
    SMALL_CLASSES: ClassVar[tuple[dict[str, int], ...]] = ()
    """An instance takes the first of these that holds it, so that small ones share a program."""
    EXACT: ClassVar[tuple[str, ...]] = ()
    """The sizes that are not rounded up to a class."""
    ALIKE: ClassVar[tuple[str, ...]] = ()
    """The sizes that cannot be padded: the instances of a class all have the same."""
    ONE_CHAIN: ClassVar[bool] = False
    """Whether the method is a single chain of moves, whatever the hardware."""
    ACCELERATOR_MOVES: ClassVar[int | None] = None
    """The moves of a step on an accelerator: many if the kernel has `apply_all`, and else few."""
    RESAMPLING: ClassVar[float] = 1.0
    """Among many chains, the chance that one yields to a better one as a round ends."""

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
        seconds: float = math.inf,
    ) -> None:
        self.model, self.sizes, self.rng, self.accelerated = model, sizes, rng, accelerated
        self.first_design, self.seconds = start, seconds
        self.params = self.params_in(model)
        self.work = self.work_of(sizes)
        self._offered_rank = math.inf
        self.build(start)

    @staticmethod
    def start(model: Any, rng: np.random.Generator) -> Design:
        """The first design of a paper's method."""
        raise NotImplementedError

    @staticmethod
    @abstractmethod
    def needs(model: Any, start: Design) -> Sizes:
        """The least sizes that hold this instance."""

    @classmethod
    def size_class(cls, needs: Sizes) -> Sizes:
        """The sizes to pad to."""
        for small in cls.SMALL_CLASSES:
            if all(needs[name] <= size for name, size in small.items()):
                needs = needs | small
                break
        sizes = dict(needs)
        for name, size in needs.items():
            if least := cls.COARSE.get(name):
                sizes[name] = least << max(math.ceil(size / least) - 1, 0).bit_length()
            elif name in cls.WORD_SIZED:
                sizes[name] = 32 * max(math.ceil(size / 32), 1)
            elif name not in cls.EXACT + cls.ALIKE:
                sizes[name] = round_up(size)
        return sizes

    @staticmethod
    def work_of(sizes: Sizes) -> int:
        """Roughly how many array elements one step of one chain works through."""
        return math.prod(sizes.values())

    @classmethod
    def bytes_of(cls, sizes: Sizes) -> int:
        """Roughly the memory that one chain takes, with its data."""
        return 16 * cls.work_of(sizes)

    @abstractmethod
    def build(self, start: Design) -> None:
        """Set `kernel`, `shape` and `data`, and any of the other attributes."""

    @abstractmethod
    def encode(self, design: Design) -> Any:
        """A design as a state."""

    @abstractmethod
    def decode(self, state: Any) -> Design | None:
        """The design that just this state stands for, if any. Nothing is mended."""

    def holds(self, design: Design) -> bool:
        """Whether a design from elsewhere fits the sizes, so that the chains can take it up."""
        return all(size <= self.sizes[x] for x, size in self.needs(self.model, design).items())

    @staticmethod
    def representable(model: Any, design: Design) -> Design:
        """A caller's design, which may break limits, in the form that `encode` takes. Raises
        Violation if it is no design for this network at all."""
        return model.parsed(design).model_dump()

    @classmethod
    def scorer_needs(cls, model: Any, design: Design) -> Sizes:
        """`needs`, for a kernel that leaves nothing out of the cost."""
        return cls.needs(model, design)

    @staticmethod
    def covering(model: Any, designs: list[Design]) -> list[Design]:
        """Designs whose needs cover those of all these. The arrays are built for the first."""
        return designs

    def make_room_for(self, designs: list[Design]) -> None:
        """Make the data hold all the designs from `covering`."""

    def prepare_for_scorer(self, penalty: float) -> bool:
        """Make `kernel` and `data` the scorer's, at this price for a unit of violation. Gives
        whether `score` is then the change in cost and penalty. If not, each move is made."""
        return False

    def drawn_by(self, state: Any, seed: int) -> Any:
        """The state whose moves this seed draws, if any are drawn."""
        if not hasattr(state, "seed"):
            return state
        return state._replace(seed=seed_from(np.random.default_rng(seed)))

    def refined(self, states: Any, violations: np.ndarray) -> Any:
        """Some of the scorer's states, with penalties for what the model rejects in them. It may
        replace `data` too."""
        return states

    def unchecked(self, state: Any) -> Design:
        """The design that a state stands for, feasible or not. Raises Violation if it has none."""
        design = self.decode(state)
        require(design is not None, "the state stands for no design")
        return design or {}

    def checked_cost(self, state: Any, design: Design) -> float:
        """Of the design that a state stands for. Raises Violation, which names the limit."""
        return self.model.cost(design)

    def move_fields(self, state: Any, groups: np.ndarray, options: np.ndarray) -> dict[str, Any]:
        """What these moves are, as columns of whole numbers or of objects."""
        return {}

    def feasible_after(self, state: Any, groups: np.ndarray, options: np.ndarray) -> list[bool]:
        """The model's verdict on each of these moves from a feasible state, unless the kernel
        `DECIDES_FEASIBILITY`."""
        raise NotImplementedError

    @property
    def round_steps(self) -> int:
        return self.shape.steps * self.walks_per_round

    def tuning(self, progress: float, warmth: float) -> Tuning:
        """The engine's settings when this share of the search has passed. `warmth` runs from -1
        to 1 over the devices that share the method, so that they need not all search alike."""
        return Tabu(tenure=1, tenure_spread=4).within(Rounds(self.round_steps, elite_rate=0.05))

    def describe(self, before: Any, after: Any, group: int, option: int) -> str:
        """A move in the user's names."""
        return f"option {option} of group {group}"

    def review(
        self, leader: Ranked, states: list[Any], incumbent: Incumbent, budget: Budget
    ) -> bool:
        """The host's turn between two chunks of steps.

        Args:
            leader: the best state that the chains have seen, with its rank.
            states: some good states, the best first.
            incumbent: where to offer designs.
            budget: when it is spent, do no more than offer the leader.

        Returns:
            Whether `data` changed in a way that makes the ranks seen so far worthless.
        """
        if leader.rank < self._offered_rank:
            self._offered_rank = float(leader.rank)
            self.hand_in(leader, incumbent, budget)
        if not (incumbent.settled or budget.spent()):
            self.refresh(states)
        return False

    def hand_in(self, leader: Ranked, incumbent: Incumbent, budget: Budget) -> None:
        """Offer a new leader. One that breaks a limit tells a user with no design which."""
        promising = float(leader.rank) * self.cost_unit < incumbent.cost * (1 + 1e-4)
        wanted = incumbent.design is None or (leader.rank < INFEASIBLE and promising)
        if wanted and (design := self.decode(leader.state)) is not None:
            if leader.rank < INFEASIBLE:
                self.offer_as_feasible(design, incumbent, self.NAME)
            else:
                incumbent.offer(design, self.NAME)

    def offer_as_feasible(self, design: Design, incumbent: Incumbent, finder: str) -> None:
        """If the model rejects it, the kernel is at fault, and the solution counts that."""
        if not incumbent.offer(design, finder):
            incumbent.count_rejection()

    def refresh(self, states: list[Any]) -> None:
        """Replace `data` in the light of some good states, the best first."""
