"""Many designs at once: their costs, and the price of every move from each."""

import copy
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import jax
import numpy as np

from jaxnet.backend import devices
from jaxnet.backend.budget import Budget
from jaxnet.backend.chains import at_position, stack
from jaxnet.backend.jitting import device_named
from jaxnet.errors import InputError, Violation
from jaxnet.formats.plain import plain
from jaxnet.instance import Instance
from jaxnet.problems.kernel_method import KernelMethod
from jaxnet.problems.model import Design
from jaxnet.run.job import Job
from jaxnet.run.options import DeviceChoice, Options
from jaxnet.scoring.states import Layout, Position, States, by_instance, first_state, only
from jaxnet.solution import Solution
from jaxnet_kernels.engine import scoring
from jaxnet_kernels.shapes import Float

Given = Solution | Design
Table = Float[Any, "designs moves"]
_PENALTY_WITH_NO_START = 1024
"""In the kernel's unit."""


def _job_for(instance: Instance) -> Job:
    job = Job(instance, Options(), Budget())
    if not job.model.has_choices():
        raise InputError("it has no traffic, and so no moves; add some", source=instance.name)
    job.best.found_by = "the caller"
    return job


def _require_seed(seed: Any) -> None:
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"give a whole number from 0 up, not {seed}", "seed")


class Scorer:
    """One problem's kernel, for batches of designs. Made by `scorer`."""

    decides_feasibility: bool
    """If False, as for regenerator, a violation of 0 is only a necessary test until `refine`."""

    def __init__(
        self,
        instance: Instance | Sequence[Instance],
        device: DeviceChoice = "auto",
        penalty: float | None = None,
        seed: int = 0,
    ) -> None:
        _require_seed(seed)
        if penalty is not None and not (isinstance(penalty, Real) and 0 <= penalty < math.inf):
            raise InputError(f"give an amount from 0 up, not {penalty}", "penalty")
        self._is_wide = devices.is_accelerator(device_named(device))
        self._device, self._penalty, self._seed = device, penalty, seed
        self._is_many = not isinstance(instance, Instance)
        self._jobs = list(map(_job_for, [instance] if isinstance(instance, Instance) else instance))
        methods = {job.problem.scored_method(job.model) for job in self._jobs}
        if len(methods) != 1:
            fault = "give one or more instances of one problem, that have the same kind of moves"
            raise InputError(fault, "instances")
        [self._method] = methods
        self.decides_feasibility = self._method.DECIDES_FEASIBILITY
        self._layout: Layout | None = None
        self._held: list[list[Design]] = [[] for _ in self._jobs]
        """The designs that the layout was made for."""

    def _design(self, job: Job, given: Given, position: int) -> Design:
        try:
            if isinstance(given, Solution):
                if given.design is None or given.problem != job.instance.problem:
                    raise Violation(f"it holds no {job.instance.problem} design")
                given = job.problem.design_of(job.model, given)[0]
            return self._method.representable(job.model, plain(given))
        except Violation as violation:
            fault = f"{violation}; a design may break limits, but must be one for this network"
            raise InputError(fault, f"design {position}", job.instance.name) from None

    def _built(self, designs: list[list[Design]], for_scorer: bool = True) -> list[KernelMethod]:
        """Each instance's arrays, with room for its designs."""
        kind, models = self._method, [job.model for job in self._jobs]
        self._held = [
            kind.covering(*x) for x in zip(models, map(list.__add__, self._held, designs))
        ]
        needs_of = kind.scorer_needs if for_scorer else kind.needs
        needs = [needs_of(model, x) for model, held in zip(models, self._held) for x in held]
        for name in kind.ALIKE:
            if len({own[name] for own in needs}) > 1:
                raise InputError(f"they differ in their {name}; score them apart", "instances")
        sizes = kind.size_class({name: max(own[name] for own in needs) for name in needs[0]})
        methods = []
        for model, held in zip(models, self._held):
            rng = np.random.default_rng(self._seed)
            methods.append(kind(model, held[0], sizes, rng, self._is_wide))
            methods[-1].make_room_for(held)
        return methods

    def _penalty_for(self, job: Job, method: KernelMethod) -> float:
        if self._penalty is not None:
            return self._penalty / method.cost_unit
        if job.start is None:
            job.start = job.problem.start(job.model, job.rng, Budget(0))
        cost = job.model.cost_or_infinity(job.start)
        return cost / method.cost_unit if 0 < cost < math.inf else _PENALTY_WITH_NO_START

    def _layout_for(self, designs: list[list[Design]]) -> Layout:
        """The last one if it holds them all, and else a larger one."""
        layout = self._layout
        if layout and all(all(map(x.holds, own)) for x, own in zip(layout.methods, designs)):
            return layout
        methods = self._built(designs)
        penalties = list(map(self._penalty_for, self._jobs, methods))
        are_true = [x.prepare_for_scorer(penalty) for x, penalty in zip(methods, penalties)]
        self._layout = Layout(methods, penalties, all(are_true), self._is_many, self._device)
        return self._layout

    def encode(self, designs: Iterable[Any]) -> States:
        """The designs as states. Those of one call have the same moves in the same columns.

        Args:
            designs: solutions, or bare designs as in `Solution.design`, feasible or not. With
                several instances, give a list for each, all of one length.
        """
        each = list(designs) if self._is_many else [designs]
        lists = [[own] if isinstance(own, Solution | dict) else list(own) for own in each]
        if len(lists) != len(self._jobs) or len(set(map(len, lists))) != 1 or not lists[0]:
            fault = "give at least one solution or design, and equally many for each instance"
            raise InputError(fault, "designs")
        # A batch is often many copies of a few designs.
        distinct = [{id(design): at for at, design in enumerate(own)} for own in lists]
        checked = [
            {key: self._design(job, own[at], at) for key, at in positions.items()}
            for job, own, positions in zip(self._jobs, lists, distinct)
        ]
        layout, batches = self._layout_for([list(own.values()) for own in checked]), []
        for method, own, by_key in zip(layout.methods, lists, checked):
            states = {x: method.drawn_by(method.encode(y), self._seed) for x, y in by_key.items()}
            batches.append(stack([states[id(design)] for design in own]))
        return layout.scored(batches)

    def measure(self, states: States) -> tuple[Float[Any, "designs"], Float[Any, "designs"]]:
        """Each design's cost in the instance's money, and its violation: 0 if it is feasible.

        Args:
            states: from `encode` or `apply`.
        """
        return states.layout.run(scoring.measured, states.arrays)

    def score(self, states: States) -> Table:
        """Each move's change in cost, in money, plus its change in the penalty for broken limits.
        It is infinite if there is no such move.

        Args:
            states: from `encode` or `apply`, which work the table out in the same call.
        """
        return states.table

    def outcomes(self, states: States) -> tuple[Table, Table]:
        """What `measure` would give after each move; infinite where there is none. It is slower
        than `score`, since it makes each move that may break a limit.

        Args:
            states: from `encode` or `apply`.
        """
        return states.layout.run(scoring.outcomes, states.arrays, states.table)

    def apply(self, states: States, moves: Any) -> States:
        """The designs after one move each. A design stays as it is for -1, or for no such move.

        Args:
            states: from `encode` or `apply`.
            moves: for each design, a column of its row in `score`.
        """
        moves = moves if isinstance(moves, jax.Array) else np.asarray(moves)
        if moves.shape != states.table.shape[:-1] or moves.dtype.kind not in "iu":
            wanted = f"whole numbers in the shape {states.table.shape[:-1]}"
            raise InputError(f"give {wanted}, not {moves.dtype} in {moves.shape}", "moves")
        arrays, table = states.layout.run(scoring.applied, states.arrays, states.table, moves)
        return States(arrays, table, states.layout)

    def refine(self, states: States) -> States:
        """The same designs, with penalties for what the model rejects in them and `score` did not
        see. A violation of 0 is then the model's own verdict.

        Args:
            states: from `encode` or `apply`.
        """
        layout = replace(states.layout, methods=list(map(copy.copy, states.layout.methods)))
        each = by_instance(states, (states.arrays, self.measure(states)[1]))
        batches = [method.refined(*own) for method, own in zip(layout.methods, each)]
        if states.layout is self._layout:
            self._layout = layout
        return layout.scored(batches)

    def redraw(self, states: States, seed: int) -> States:
        """The same designs with another draw of those moves that are too many to list.

        Args:
            states: from `encode` or `apply`.
            seed: the same one draws the same moves.
        """
        _require_seed(seed)
        count, batches = states.table.shape[-2], []
        for method, own in zip(states.layout.methods, by_instance(states, states.arrays)):
            batches.append(
                stack([method.drawn_by(at_position(own, x), seed) for x in range(count)])
            )
        return states.layout.scored(batches)

    def moves(self, states: States, position: Position) -> np.recarray:
        """A record for each column of `score`: its `move`, `group` and `option`, whether it
        `exists`, its `change`, and the problem's own fields.

        Args:
            states: from `encode` or `apply`.
            position: of the design in the batch; with several instances, a pair.
        """
        one = only(states, position)
        method, state, changes = one.layout.methods[0], first_state(one), np.asarray(one.table[0])
        move, exists = np.arange(len(changes)), np.isfinite(changes)
        group, option = np.divmod(move, one.layout.options(method, state))
        columns = {"move": move, "group": group, "option": option}
        columns |= {"exists": exists, "change": changes}
        for name, known in method.move_fields(state, group[exists], option[exists]).items():
            columns[name] = np.full(len(move), None if known.dtype == object else -1, known.dtype)
            columns[name][exists] = known
        dtype = [(name, column.dtype) for name, column in columns.items()]
        return np.rec.fromarrays(list(columns.values()), dtype)

    def describe(self, states: States, position: Position, move: int) -> str:
        """A move in the instance's own names. Rings and switches are numbered as in `design`.

        Args:
            states: from `encode` or `apply`.
            position: of the design in the batch; with several instances, a pair.
            move: a column of its row in `score`.
        """
        one = only(states, position)
        if not (0 <= move < one.table.shape[1] and np.isfinite(one.table[0, move])):
            return "no move"
        method, before = one.layout.methods[0], first_state(one)
        after = first_state(self.apply(one, [move]))
        return method.describe(
            before, after, *divmod(int(move), one.layout.options(method, before))
        )

    def design(self, states: States, position: Position) -> Design:
        """The design that a state stands for. It is not checked, and may break limits.

        Args:
            states: from `encode` or `apply`.
            position: of the design in the batch; with several instances, a pair.
        """
        one = only(states, position)
        return plain(one.layout.methods[0].unchecked(first_state(one)))

    def solution(self, states: States, position: Position) -> Solution:
        """The checked design that a state stands for. Raises Violation if it breaks a limit.

        Args:
            states: from `encode` or `apply`.
            position: of the design in the batch; with several instances, a pair.
        """
        one = only(states, position)
        return self._solution(one.layout.methods[0], first_state(one))

    def _solution(self, method: KernelMethod, state: Any) -> Solution:
        design, instance = method.unchecked(state), method.model.instance
        # States that were pickled have an instance of their own.
        job = next((x for x in self._jobs if x.model is method.model), None) or _job_for(instance)
        return job.solution_with(design, method.checked_cost(state, design))


def scorer(
    instance: Instance | Sequence[Instance],
    device: DeviceChoice = "auto",
    *,
    penalty: float | None = None,
    seed: int = 0,
) -> Scorer:
    """A scorer for any number of designs. It compiles once for each size of batch.

    Args:
        instance: an instance of any problem, a plug-in's too; or a list of instances of one
            problem, for which every array gains a leading axis.
        device: "cpu", "gpu", or "auto" for a GPU if there is one.
        penalty: in money, for each unit by which a limit is broken. By default it is the cost of
            the instance's start design.
        seed: it draws the moves that are too many to list.
    """
    return Scorer(instance, device, penalty, seed)
