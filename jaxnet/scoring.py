"""Many designs at once: their costs, and the price of every move from each."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import jax
import numpy as np

from jaxnet.backend import devices
from jaxnet.backend.budget import Budget
from jaxnet.backend.chains import stack
from jaxnet.backend.jitting import device_named, on_device, placed
from jaxnet.errors import InputError, Violation
from jaxnet.formats.plain import plain
from jaxnet.instance import Instance
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.model import Design
from jaxnet.run.job import Job
from jaxnet.run.options import DeviceChoice, Options
from jaxnet.solution import Solution
from jaxnet_kernels.engine import scoring
from jaxnet_kernels.shapes import Float


class _Layout:
    """Arrays that hold some designs of one instance, and the programs that work on them."""

    def __init__(self, encoding: KernelMethod, state: Any, device: Any) -> None:
        kernel = encoding.kernel
        self.encoding = encoding
        self.constants = placed((encoding.data, np.float32(encoding.cost_unit)), device)

        def table_of(data: Any, state: Any) -> Any:
            return kernel.score(data, kernel.adapt(data, state, np.float32(1)))

        self.groups, self.options = jax.eval_shape(table_of, encoding.data, state).shape
        self.score = on_device(partial(scoring.score_each, kernel), device, True)
        self.measure = on_device(partial(scoring.measure_each, kernel), device, True)
        self.apply = on_device(partial(scoring.apply_each, kernel, self.options), device, True)


@dataclass(frozen=True)
class States:
    """Designs as arrays on the device. It is a JAX tree, whose leading axis is the batch."""

    arrays: Any
    table: Any
    layout: _Layout = field(metadata={"static": True}, repr=False)

    def __len__(self) -> int:
        return len(self.table)

    def __repr__(self) -> str:
        return f"<States: designs by moves {self.table.shape}>"


jax.tree_util.register_dataclass(States)


class Scorer:
    """One instance's kernel, for batches of designs. Made by `scorer`."""

    decides_feasibility: bool
    """If False, as for regenerator, a violation of 0 is only a necessary test, and `solution` has
    the last word."""

    def __init__(self, instance: Instance, device: DeviceChoice = "auto") -> None:
        self._device = device_named(device)
        self._job = Job(instance, Options(), Budget())
        if not self._job.model.has_choices():
            raise InputError("it has no traffic, and so no moves; add some", source=instance.name)
        self._method = self._job.problem.scored_method(self._job.model)
        self.decides_feasibility = self._method.DECIDES_FEASIBILITY
        self._layout: _Layout | None = None
        self._held: list[Design] = []
        """The designs that the layout was made for."""

    def _design(self, given: Solution | Design, position: int) -> Design:
        job = self._job
        try:
            if isinstance(given, Solution):
                if given.design is None or given.problem != job.instance.problem:
                    raise Violation(f"it holds no {job.instance.problem} design")
                given = job.problem.design_of(job.model, given)[0]
            return self._method.representable(job.model, plain(given))
        except Violation as violation:
            fault = f"{violation}; a design may break limits, but must be one for this network"
            raise InputError(fault, f"design {position}", job.instance.name) from None

    def _layout_for(self, designs: list[Design]) -> _Layout:
        """The last one if it holds them all, and else a larger one."""
        if self._layout is None or not all(map(self._layout.encoding.holds, designs)):
            model = self._job.model
            self._held = self._method.covering(model, self._held + designs)
            needs = [self._method.needs(model, design) for design in self._held]
            sizes = self._method.size_class({x: max(own[x] for own in needs) for x in needs[0]})
            rng = np.random.default_rng(0)
            is_wide = devices.is_accelerator(self._device)
            encoding = self._method(model, self._held[0], sizes, rng, is_wide)
            encoding.make_room_for(self._held)
            self._layout = _Layout(encoding, encoding.encode(designs[0]), self._device)
        return self._layout

    def encode(self, designs: Iterable[Solution | Design]) -> States:
        """The designs as states. Those of one call have the same moves in the same columns.

        Args:
            designs: solutions, or bare designs as in `Solution.design`, feasible or not.
        """
        if isinstance(designs, Solution | dict):
            designs = [designs]
        given = list(designs)
        if not given:
            raise InputError("there are none; give at least one solution or design", "designs")
        # A batch is often many copies of a few designs.
        distinct = {id(design): position for position, design in enumerate(given)}
        checked = {key: self._design(given[at], at) for key, at in distinct.items()}
        layout = self._layout_for(list(checked.values()))
        states = {key: layout.encoding.encode(design) for key, design in checked.items()}
        batch = stack([layout.encoding.reseeded(states[id(design)]) for design in given])
        arrays, table = layout.score(*layout.constants, batch)
        return States(arrays, table, layout)

    def measure(self, states: States) -> tuple[Float[Any, "designs"], Float[Any, "designs"]]:
        """Each design's cost in the instance's money, and its violation: 0 if it is feasible.

        Args:
            states: from `encode` or `apply`.
        """
        return states.layout.measure(*states.layout.constants, states.arrays)

    def score(self, states: States) -> Float[Any, "designs moves"]:
        """Each move's change in penalised cost, in money; infinite if there is no such move.

        Args:
            states: from `encode` or `apply`, which work the table out in the same call.
        """
        return states.table

    def apply(self, states: States, moves: Any) -> States:
        """The designs after one move each. A design stays as it is for -1, or for no such move.

        Args:
            states: from `encode` or `apply`.
            moves: for each design, a column of its row in `score`.
        """
        moves = moves if isinstance(moves, jax.Array) else np.asarray(moves)
        if moves.shape != (len(states),) or moves.dtype.kind not in "iu":
            fault = (
                f"give {len(states)} whole numbers, not {moves.dtype} in the shape {moves.shape}"
            )
            raise InputError(fault, "moves")
        layout = states.layout
        arrays, table = layout.apply(*layout.constants, states.arrays, states.table, moves)
        return States(arrays, table, layout)

    def _one(self, states: States, position: int) -> tuple[Any, np.ndarray]:
        if not -len(states) <= position < len(states):
            raise InputError(f"there are only {len(states)} designs", f"design {position}")
        return jax.tree.map(lambda leaf: np.asarray(leaf)[position], (states.arrays, states.table))

    def moves(self, states: States, position: int) -> np.recarray:
        """A record for each column of `score`: its `move`, `group` and `option`, whether it
        `exists`, its `change`, and the problem's own fields.

        Args:
            states: from `encode` or `apply`.
            position: of the design in the batch.
        """
        layout = states.layout
        state, changes = self._one(states, position)
        move = np.arange(len(changes))
        group, option = np.divmod(move, layout.options)
        exists = np.isfinite(changes)
        columns = {"move": move, "group": group, "option": option}
        columns |= {"exists": exists, "change": changes}
        for name, known in layout.encoding.move_fields(
            state, group[exists], option[exists]
        ).items():
            columns[name] = np.full(len(move), None if known.dtype == object else -1, known.dtype)
            columns[name][exists] = known
        dtype = [(name, column.dtype) for name, column in columns.items()]
        return np.rec.fromarrays(list(columns.values()), dtype)

    def solution(self, states: States, position: int) -> Solution:
        """The checked design that a state stands for. Raises Violation if it breaks a limit.

        Args:
            states: from `encode` or `apply`.
            position: of the design in the batch.
        """
        design = states.layout.encoding.decode(self._one(states, position)[0])
        if design is None:
            raise Violation("the state stands for no design")
        self._job.best.found_by = "the caller"
        return self._job.solution_with(design, self._job.model.cost(design))


def scorer(instance: Instance, device: DeviceChoice = "auto") -> Scorer:
    """A scorer for any number of an instance's designs. It compiles once for each size of batch.

    Args:
        instance: an instance of any problem, a plug-in's too.
        device: "cpu", "gpu", or "auto" for a GPU if there is one.
    """
    return Scorer(instance, device)
