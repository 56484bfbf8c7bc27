"""Putting off the paths. With many pairs, writing them all out takes longer than finding the next
better sites, so it waits while the kernels' sites keep falling."""

import math

from jaxnet.backend.budget import Budget
from jaxnet.problems.model import once_per_model
from jaxnet.problems.regenerator.model import RegeneratorModel

_BRIEF_S = 0.3


class Pending:
    def __init__(self, model: RegeneratorModel) -> None:
        self._writing_s = 0.0
        self._trusted = model.path_count == 1
        """Whether the last sites that met all cuts did have paths."""
        self._cost, self._found_at_s = math.inf, 0.0

    @property
    def is_worthwhile(self) -> bool:
        return self._trusted and self._writing_s > _BRIEF_S

    def can_wait(self, cost: float, budget: Budget) -> bool:
        """Take note of what a kernel's best sites cost, and say whether to leave them for now."""
        if cost < self._cost:
            self._cost, self._found_at_s = cost, budget.elapsed()
        falling = budget.elapsed() < self._found_at_s + self._writing_s
        ending = budget.left() < 2 * self._writing_s + _BRIEF_S
        return self.is_worthwhile and (cost > self._cost or (falling and not ending))

    def written(self, seconds: float) -> None:
        """Take note of how long a design took. Checking it takes about as long again."""
        self._writing_s = 2 * seconds

    def examined(self, held: bool) -> None:
        self._trusted, self._cost = held, self._cost if held else math.inf


@once_per_model
def pending(model: RegeneratorModel) -> Pending:
    return Pending(model)
