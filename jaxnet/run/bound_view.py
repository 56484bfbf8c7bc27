"""A job as the bound's thread has it."""

from collections.abc import Callable
from typing import Any

from jaxnet.problems.model import Design


class SeenFromTheBound:
    """An `Incumbent`. A better design from there is a warm start too."""

    def __init__(self, job: Any) -> None:
        self._job = job
        # What the bound has reached depends on the clock, and iterations must fix the design.
        self._may_offer = job.options.iterations is None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._job, name)

    def offer(self, design: Design, finder: str) -> bool:
        feasible = not self._may_offer or self._job.offer(design, finder)
        if self._job.design is design:
            self._job.warm_start = design
        return feasible

    def offer_later(self, write: Callable[[], Design], cost: float, finder: str) -> None:
        if self._may_offer:
            self._job.offer_later(write, cost, finder)

    def suggest(self, warm_start: Design, finder: str) -> None:
        if self._may_offer:
            self._job.suggest(warm_start, finder)
