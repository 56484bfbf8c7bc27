"""The registry of problems. Each is a package here that defines `PROBLEM`."""

import importlib

from jaxnet.errors import InputError, blaming, suggestion
from jaxnet.instance import Instance
from jaxnet.problems.base import Model, Problem

NAMES = ("cfa", "ringmesh", "regenerator", "mpls", "access")


def problem_named(name: str | None) -> Problem:
    if name is None:
        raise InputError(f"no problem is named; add --problem with one of {', '.join(NAMES)}")
    if name not in NAMES:
        raise InputError(f"unknown problem {name!r}; {suggestion(name, NAMES)}", "problem")
    return importlib.import_module(f"{__name__}.{name}").PROBLEM


def model_of(instance: Instance) -> Model:
    with blaming(instance.origin or instance.name):
        return problem_named(instance.problem).model(instance)
