"""What could change the answer and is not understood. The user is told of it all at once."""

from collections.abc import Iterable
from typing import NamedTuple

from jaxnet.errors import InputError

BUILT_IN = ("cfa", "ringmesh", "regenerator", "mpls", "access", "igp", "wavelength")


class Doubt(NamedTuple):
    place: str
    fault: str
    """With its cure."""
    problems: tuple[str, ...] = BUILT_IN
    """Those whose answer it could change."""
    can_wait: bool = False
    """Whether a bare network is right all the same. The doubt then stays in it."""

    def matters_to(self, problem: str | None) -> bool:
        if problem is None:
            return not self.can_wait
        return problem in self.problems or problem not in BUILT_IN


def refuse(doubts: Iterable[Doubt], problem: str | None) -> None:
    """A line for each that matters."""
    pressing = list(dict.fromkeys(x[:2] for x in doubts if x.matters_to(problem)))
    if len(pressing) == 1:
        raise InputError(pressing[0][1], pressing[0][0])
    if pressing:
        lines = (f"\n  {': '.join(filter(None, doubt))}" for doubt in pressing)
        raise InputError(f"{len(pressing)} things could change the answer:{''.join(lines)}")
