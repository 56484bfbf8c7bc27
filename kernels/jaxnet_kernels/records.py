"""What the engine is given: a kernel, and its settings. Importing this does not import JAX.

In the signatures, `data` and `state` are a problem's own pytrees, and every number is a traced
32-bit scalar.
"""

from typing import Any, NamedTuple, Protocol

from jaxnet_kernels.shapes import Float, Int

INFEASIBLE = 1e24
"""Ranks from here up belong to states that break a limit."""
BARRED = 1e30
"""What `spread` is given for an attribute that is tabu."""
ROUNDING = 1 + 2e-6
"""On a capacity, so that float32 accepts a load that fits exactly."""
NEARLY_FULL = 1 - 1e-6
"""Of a capacity. Where delay has a cost, a line may not be quite full."""

Number = Float[Any, ""]
Position = Int[Any, ""]
Table = Float[Any, "groups options"]


class Measure(Protocol):
    def __call__(self, data: Any, state: Any, /) -> tuple[Number, Number]:
        """The model's objective, and how far the state is from feasible (0 if it is)."""


class Guide(Protocol):
    def __call__(self, data: Any, state: Any, /) -> Number:
        """The cost that the search follows: the objective with penalties in place of limits."""


class Score(Protocol):
    def __call__(self, data: Any, state: Any, /) -> Table:
        """The change in `guide` that each move would make; infinite if there is no such move."""


class Attempt(Protocol):
    def __call__(
        self, data: Any, state: Any, group: Position, option: Position, most: Number, /
    ) -> tuple[Any, Number]:
        """Price one move, and make it if it costs less than `most`. Gives state and price."""


class ApplyAll(Protocol):
    def __call__(
        self, data: Any, state: Any, groups: Any, options: Any, wanted: Any, /
    ) -> tuple[Any, Any]:
        """Make the first of the wanted moves, and at once those others that can be made with it:
        either they do not touch, so that their scores add up, or together they gain. Gives the
        state, and which were made."""


class Outcomes(Protocol):
    def __call__(self, data: Any, state: Any, /) -> Table:
        """From a feasible state, the objective after each move: infinite if it is sure to break a
        limit, and NaN where only making the move can tell."""


class Adapt(Protocol):
    def __call__(self, data: Any, state: Any, phase: Number, /) -> Any:
        """The state with its penalties updated and its derived fields filled in. Every step
        begins with it. `phase` is the share of the round that has passed."""


class Kick(Protocol):
    def __call__(self, data: Any, state: Any, seed: Any, strength: Number, /) -> Any:
        """A perturbed state, to begin a round with."""


class Strip(Protocol):
    def __call__(self, state: Any, /) -> Any:
        """The state without its derived fields: what is kept between steps."""


class Marks(Protocol):
    def __call__(
        self, data: Any, state: Any, group: Position, option: Position, /
    ) -> Int[Any, "marks"]:
        """The attributes that this move makes tabu; -1 is none."""


class Spread(Protocol):
    def __call__(self, data: Any, state: Any, memory: Float[Any, "attributes"], /) -> Table:
        """For each move, the largest `memory` among the attributes that bar it."""


def unchanged(data: Any, state: Any, *ignored: Any) -> Any:
    """An `adapt` or a `kick` that does nothing."""
    return state


def _keep_all(state: Any) -> Any:
    return state


def _mark_group(data: Any, state: Any, group: Position, option: Position) -> Int[Any, "marks"]:
    return group[None]


def _spread_by_group(data: Any, state: Any, memory: Float[Any, "groups"]) -> Table:
    return memory[:, None]


class Kernel(NamedTuple):
    """A problem as pure functions.

    Moves form a table. The options of one group exclude each other, such as the routes of one
    demand. By default, a move makes its group tabu.
    """

    measure: Measure
    guide: Guide
    score: Score
    attempt: Attempt
    adapt: Adapt = unchanged
    kick: Kick = unchanged
    strip: Strip = _keep_all
    marks: Marks = _mark_group
    spread: Spread = _spread_by_group
    apply_all: ApplyAll | None = None
    """An accelerator uses it in place of `attempt`, whose moves in turn are a launch each."""
    outcomes: Outcomes | None = None
    """The scorer uses it to make fewer of the moves."""
    priced: Guide | None = None
    """How many moves `adapt` has just priced by itself, beside those of `score`."""


class Shape(NamedTuple):
    """What is fixed at compile time."""

    attributes: int
    steps: int = 8
    """Steps in one call of `walk`."""
    moves: int = 16
    """Moves tried per step."""
    chains: int = 1
    elite: int = 4
    first_improving: bool = False
    """Take the first improving move in table order, not the best."""
    remembers: bool = True
    """False under `Annealing`, whose programs then leave the tabu memory out."""
    traces: bool = False
    """Whether a walk notes the cost and the violation after each of its steps."""


class Tuning(NamedTuple):
    """What may change between calls without compiling again. Costs are in the kernel's unit.
    `Tabu` and `Annealing` fill it in."""

    tenure: float = 2.0
    tenure_spread: float = 0.0
    """A tenure is drawn evenly from `tenure` to `tenure + tenure_spread`."""
    frequency_cost: float = 0.0
    """Charged to a move for each time per step that its attribute has changed."""
    patience: float = 1e9
    """After this many steps without gain, attributes used more than average turn tabu."""
    temperature: float = 0.0
    """Mean of the random allowance that each move gets."""
    sample: float = 1.0
    """Share of the moves that a step may pick from."""
    forced: float = 1.0
    """How many of a step's moves are taken even if they do not pay."""
    round_steps: float = 8.0
    kick: float = 1.0
    tolerance: float = 0.0
    """Mean of the random loss that a round may make and still be built on."""
    elite_rate: float = 0.0
    """Chance that a round starts from a member of the elite."""
    carry_on: float = 0.0
    """1 to start each round where the last one ended, not from the best of an earlier one."""
    resampling: float = 0.0
    """Chance that a chain is compared with another as a round ends, and goes on from the better."""
    temperature_spread: float = 1.0
    """The warmest chain's temperature over the middle one's."""


class Ranked(NamedTuple):
    """A state and its place in the order of merit. Lower is better."""

    state: Any
    rank: Float[Any, "..."]
