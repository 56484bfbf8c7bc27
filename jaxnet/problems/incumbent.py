"""What is known about one instance so far. The search and the bound share it across threads."""

import math
import threading
from collections.abc import Callable

from jaxnet.errors import Violation
from jaxnet.problems.base import Design, Model

_MEETS = 1e-7


class Incumbent:
    """The only way in for a design is `offer`, which checks it."""

    def __init__(self, model: Model, clock: Callable[[], float] = lambda: 0.0) -> None:
        self._model, self.clock = model, clock
        self.lock = threading.Lock()
        self.design: Design | None = None
        self.cost = math.inf
        self.bound = -math.inf
        self.history: list[tuple[float, float]] = []
        self.violation = "the run ended before a first design was built"
        self.obstacle: str | None = None
        """The proof that there is no design."""

    def offer(self, design: Design) -> None:
        try:
            cost = self._model.cost(design)
        except Violation as violation:
            self.violation = str(violation)
            return
        with self.lock:
            if cost < self.cost * (1 - 1e-12):
                self.design, self.cost = design, cost
                self.history.append((round(self.clock(), 3), cost))

    def raise_bound(self, bound: float) -> None:
        if not math.isfinite(bound):
            return
        if step := self._model.cost_step:
            # The slack keeps a solver's rounding from lifting the bound by a whole step.
            bound = round(math.ceil(bound / step - 1e-6 * max(bound / step, 10)) * step, 3)
        self.bound = max(self.bound, float(bound), 0.0)

    @property
    def optimal(self) -> bool:
        return self.design is not None and self.bound >= self.cost * (1 - _MEETS)

    @property
    def settled(self) -> bool:
        return self.optimal or self.obstacle is not None
