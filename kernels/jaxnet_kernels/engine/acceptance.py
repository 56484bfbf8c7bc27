"""The rules by which a step accepts moves, and by which a round begins. Importing this does not
import JAX. Costs are in the kernel's unit."""

from typing import NamedTuple

from jaxnet_kernels.records import Tuning


class Rounds(NamedTuple):
    """A round begins with a kick, of the chain's restart point or of a member of the elite."""

    round_steps: float = 8.0
    kick: float = 1.0
    """The strength that the kernel's `kick` is given."""
    tolerance: float = 0.0
    """Mean of the random loss that a round may make and still become the restart point."""
    elite_rate: float = 0.0
    carry_on: bool = False
    """Whether the restart point is simply where the last round ended."""


class Tabu(NamedTuple):
    """Tabu search (Glover, 1989): the best move that is not tabu is made, even at a loss."""

    tenure: float
    tenure_spread: float = 0.0
    frequency_cost: float = 0.0
    noise: float = 0.0
    """Mean of a random discount on each move, which breaks ties."""
    patience: float = 1e9
    sample: float = 1.0

    def within(self, rounds: Rounds) -> Tuning:
        rule = self._asdict()
        return Tuning(temperature=rule.pop("noise"), **rule, **rounds._asdict())


class Annealing(NamedTuple):
    """Simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983): a move is made if it costs less
    than a random allowance, whose mean is the temperature."""

    temperature: float

    def within(self, rounds: Rounds) -> Tuning:
        return Tuning(tenure=-1, forced=0, temperature=self.temperature, **rounds._asdict())


def cooled(first: float, last: float, progress: float) -> float:
    """A geometric schedule, when this share of it has passed."""
    return first * (last / first) ** progress if first else 0.0
