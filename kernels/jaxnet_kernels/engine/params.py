"""What a method's record of parameters is made of. Importing this does not import JAX."""

from typing import Annotated, NamedTuple, Protocol


class Range(NamedTuple):
    least: float
    most: float = 1e12


Amount = Annotated[float, Range(0)]
Positive = Annotated[float, Range(1e-12)]
Share = Annotated[float, Range(0, 1)]
PositiveShare = Annotated[float, Range(1e-12, 1)]
Growth = Annotated[float, Range(1)]
Offset = Annotated[float, Range(-20, 20)]


class Penalised(Protocol):
    """The record of a method that lets limits be broken at a price."""

    @property
    def penalty_growth(self) -> float: ...
    @property
    def penalty_decay(self) -> float: ...
    @property
    def least_penalty(self) -> float: ...
    @property
    def most_penalty(self) -> float: ...
