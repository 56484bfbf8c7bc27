"""What a problem gives the rest of jaxnet. Nothing here imports JAX."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from pydantic import BaseModel

from jaxnet.backend.budget import Budget
from jaxnet.errors import InputError, Violation, require, suggestion
from jaxnet.graph.positions import Renumbering, renumbering
from jaxnet.instance import Instance
from jaxnet.problems.encoding import Encoding
from jaxnet.problems.exhibit import Exhibit, Pair, Rows, plain_exhibit
from jaxnet.problems.host import HostMethod
from jaxnet.problems.model import Design, Incumbent, Model
from jaxnet.solution import Solution


def refuse_for_paper(unmodelled: list[str]) -> None:
    """Refuse the paper preset for an instance that uses these features."""
    if unmodelled:
        fault = f"the paper does not model {', '.join(unmodelled)}; leave out that, or --preset"
        raise InputError(fault, "preset")


class Problem(ABC):
    """A design problem. It needs a `name`, a `model` and an `encoding`; the rest is optional.

    Every method that takes a `model` is given an instance of that class. Import kernels inside
    the methods that need them: importing JAX takes a second, which a short run does not have.
    """

    name: ClassVar[str]
    model: ClassVar[type[Model]]
    recipe: ClassVar[type[BaseModel] | None] = None
    """The settings of `generate`."""
    one_way_demands: ClassVar[bool] = False
    """Whether traffic from A to B is apart from traffic from B to A, even on two-way links."""

    @abstractmethod
    def encoding(self, model: Any) -> type[Encoding]:
        """The problem as arrays, with the kernel whose moves `neighbours` lists."""

    def methods(self, model: Any) -> list[type[Encoding]]:
        """The kernels' methods that suit this instance, the most promising first."""
        return [self.encoding(model)]

    def host_method(self, model: Any) -> type[HostMethod] | None:
        """A method that searches on the host while the kernels compile."""
        return None

    def compile_host_code(self, model: Any, rng: np.random.Generator) -> None:
        """Call all of the problem's Numba functions once, for `jaxnet compile`."""
        start = self.start(model, rng)
        if method := self.host_method(model):
            method(model, start, rng).advance(0, 0.0)
        if model.cost_or_infinity(start) < np.inf:
            self.tidy(model, start, Budget())

    def require_methods(self, model: Any, keys: list[str]) -> None:
        """Refuse a key in `search.methods` that names no method for this instance."""
        methods = [*self.methods(model), *filter(None, [self.host_method(model)])]
        suited = [method.KEY for method in methods]
        for key in (key for key in keys if key not in suited):
            fault = f"{key!r} is no method for this instance; {suggestion(key, suited)}"
            raise InputError(fault, "search.methods")

    def paper(self, model: Any) -> type[Encoding]:
        """The method of the problem's paper. Raises InputError for what that does not model."""
        raise InputError(f"{self.name} has no paper preset; leave the option out", "preset")

    def prepare(self, network: Instance) -> Instance:
        """Fill in, from a bare network's data, what the model needs. A paper's figures may be
        used only if `network.paper_defaults`."""
        return network

    def resolve(self, instance: Instance) -> Instance:
        """Turn what a table says in a planner's terms into the model's own fields."""
        return instance

    def infeasibility_proof(self, model: Any) -> str | None:
        """A quickly found proof that there is no design, in the user's names."""
        return None

    def start(self, model: Any, rng: np.random.Generator) -> Design:
        """A first design. It may break limits; the search then repairs it."""
        return self.encoding(model).start(model, rng)

    def start_within(self, model: Any, rng: np.random.Generator, budget: Budget) -> Design:
        """`start`, for a problem that can improve on a plain design while the budget lasts."""
        return self.start(model, rng)

    def carried_over(self, model: Any, earlier: Solution, renumbering: Renumbering) -> Design:
        """An earlier solution's design in this instance's positions, for `repair` and
        `with_current`. Raises Violation for what cannot be matched."""
        require(not renumbering.moves_any, "its links or demands are in another order")
        return earlier.design or {}

    def design_of(self, model: Any, earlier: Solution) -> tuple[Design, list[str]]:
        """`carried_over`, and what was assumed on the way."""
        found = renumbering(earlier.positions, model.network)
        return self.carried_over(model, earlier, found), found.notes

    def repair(self, model: Any, design: Design, rng: np.random.Generator) -> Design:
        """A start near a design that no longer fits. Raises Violation for another network's."""
        raise Violation(f"{self.name} cannot mend designs")

    def with_current(self, model: Any, design: Design) -> Instance:
        """The instance with this design as its live network. Raises Violation for a misfit."""
        raise InputError(f"{self.name} has no live network; pass the design as --start")

    @property
    def has_live_network(self) -> bool:
        return type(self).with_current is not Problem.with_current

    def quick_bound(self, model: Any) -> float:
        """A lower bound that takes no longer than the start, so that every design has one."""
        return -np.inf

    def settle(self, model: Any, incumbent: Incumbent, budget: Budget) -> None:  # noqa: B027
        """Like `bound`, for a moment before anything compiles. It returns at once unless the
        instance is so small that an exact program is likely to settle it."""

    def bound(self, model: Any, incumbent: Incumbent, budget: Budget) -> None:  # noqa: B027
        """Give `incumbent` ever higher bounds, or a proof that there is no design, until the
        budget ends. It runs in a thread of its own, and offers any design that it comes upon."""

    def tidy(self, model: Any, design: Design, budget: Budget) -> Design | None:
        """The last pass: a design that costs no more, and changes less or has shorter paths."""
        return None

    def details(self, model: Any, design: Design) -> dict[str, Any]:
        """Figures that follow from a checked design, for the solution file."""
        return {}

    def summary(self, details: dict[str, Any]) -> list[str]:
        """The details in a few lines."""
        return [f"{name}: {value}" for name, value in details.items()]

    def exhibit(self, model: Any, design: Design, pair: Pair) -> Exhibit:
        """The report's picture and bill. `pair` names two nodes whose paths to draw."""
        return plain_exhibit(model.network, model.cost(design))

    def tables(self, model: Any, design: Design) -> dict[str, Rows]:
        """The design in the user's names, for the report and for `export`. On a map, `nodes` and
        `links` are the features' properties, so those two must have a row for each, in order."""
        return {}

    def generate(self, recipe: Any, rng: np.random.Generator) -> Instance:
        """A random instance, from a validated `recipe`."""
        raise NotImplementedError
