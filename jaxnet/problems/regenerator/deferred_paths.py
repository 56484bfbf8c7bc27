"""Putting off the paths. With many pairs, writing them all out takes longer than finding the next
better sites, so it waits while the kernels' sites keep falling."""

import math

from jaxnet.backend.budget import Budget
from jaxnet.problems.model import once_per_model
from jaxnet.problems.regenerator.model import RegeneratorModel
from jaxnet.problems.regenerator.router import Sites

_BRIEF_S = 0.3


class Pending:
    def __init__(self, model: RegeneratorModel) -> None:
        self.writing_s = 0.0
        self._trusted = model.path_count == 1
        """Whether the last sites that met all cuts did have paths."""
        self._cost, self._found_at_s = math.inf, 0.0
        self._sites: Sites | None = None
        """The best that have no paths yet. The chain that found them may be gone by then."""

    @property
    def is_worthwhile(self) -> bool:
        return self._trusted and self.writing_s > _BRIEF_S

    def can_wait(self, cost: float, sites: Sites, budget: Budget) -> bool:
        """Take note of a kernel's best sites, and say whether to leave them for now."""
        if cost < self._cost:
            self._cost, self._sites, self._found_at_s = cost, sites, budget.elapsed()
        falling = budget.elapsed() < self._found_at_s + self.writing_s
        ending = budget.left() < 2 * self.writing_s + _BRIEF_S
        nothing_new = cost > self._cost and self._sites is None
        return self.is_worthwhile and (nothing_new or (falling and not ending))

    def take(self) -> list[Sites]:
        """The sites that have been waiting, if any."""
        sites, self._sites = self._sites, None
        return [] if sites is None else [sites]

    def written(self, seconds: float) -> None:
        """Take note of how long a design took. Checking it takes about as long again."""
        self.writing_s = 2 * seconds

    def examined(self, held: bool) -> None:
        self._trusted, self._cost = held, self._cost if held else math.inf


@once_per_model
def pending(model: RegeneratorModel) -> Pending:
    return Pending(model)
