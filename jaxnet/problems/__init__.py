"""The registry of problems, and what a new one is built from."""

import importlib
import warnings
from functools import cache

from jaxnet.backend.budget import Budget
from jaxnet.backend.padding import padded, real
from jaxnet.errors import InputError, Violation, blaming, suggestion
from jaxnet.formats.completing import without
from jaxnet.formats.doubts import BUILT_IN
from jaxnet.formats.settings import ignored_in
from jaxnet.graph.paths import Trees
from jaxnet.instance import Amount, ExtensibleRecord, Instance, Positive
from jaxnet.problems.kernel_method import KernelMethod, Sizes
from jaxnet.problems.model import BaseParams, Design, Incumbent, Model
from jaxnet.problems.protocol import Bound, Generator, Live, Posing, Problem, View
from jaxnet.problems.requirements import refuse_unmodelled
from jaxnet_kernels.records import Kernel, Shape

__all__ = [
    "Amount",
    "BaseParams",
    "Bound",
    "Budget",
    "Design",
    "ExtensibleRecord",
    "Generator",
    "Incumbent",
    "Instance",
    "Kernel",
    "KernelMethod",
    "Live",
    "Model",
    "Posing",
    "Positive",
    "Problem",
    "Shape",
    "Sizes",
    "Trees",
    "View",
    "Violation",
    "padded",
    "real",
    "register",
]

NAMES = BUILT_IN
"""The built-in problems. Each is a package here that defines `PROBLEM`."""
_registered: dict[str, Problem] = {}


def register(problem: Problem) -> None:
    """Make a problem known under its name, to every call of jaxnet in this process.

    A package does the same for the command line with an entry point in `jaxnet.problems`.

    Args:
        problem: a `jaxnet.problems.Problem`. It replaces any registered problem of the same
            name, but not a built-in one.
    """
    if not isinstance(problem, Problem):
        raise InputError("give a jaxnet.problems.Problem", "register")
    if problem.name in NAMES:
        raise InputError(f"{problem.name} is built in; choose another name", "register")
    _registered[problem.name] = problem


@cache
def _load_plug_ins() -> dict[str, str]:
    """Register the installed problems. Gives the fault of each that failed, by name."""
    from importlib.metadata import entry_points

    faults = {}
    for entry in entry_points(group="jaxnet.problems"):
        try:
            problem = entry.load()
            if getattr(problem, "name", None) not in _registered:
                register(problem)
        except (Exception, SystemExit) as error:
            faults[entry.name] = f"the plug-in {entry.name} ({entry.value}) failed: {error!r}"
            warnings.warn(faults[entry.name], stacklevel=1)
    return faults


def problem_names() -> list[str]:
    """The built-in problems, and those that plug-ins register."""
    _load_plug_ins()
    return [*NAMES, *_registered]


def problem_named(name: str | None) -> Problem:
    """The problem of that name. Plug-ins are looked for only if it is not known yet."""
    if name in NAMES:
        return importlib.import_module(f"{__name__}.{name}").PROBLEM
    faults = {} if name in _registered else _load_plug_ins()
    known = [*NAMES, *_registered]
    if name is None:
        raise InputError(f"no problem is named; add --problem with one of {', '.join(known)}")
    if name in _registered:
        return _registered[name]
    if name in faults:
        raise InputError(f"{faults[name]}; mend it, or install it again", "problem")
    raise InputError(f"unknown problem {name!r}; {suggestion(name, known)}", "problem")


def model_of(instance: Instance) -> Model:
    """The instance read as its problem. Raises InputError, as for what it does not model."""
    with blaming(instance.origin or instance.name):
        ignored = ignored_in(instance.params)
        model = problem_named(instance.problem).model(without(instance, ignored))
        refuse_unmodelled(model)
        return model
