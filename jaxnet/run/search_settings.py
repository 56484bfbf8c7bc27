"""Whether the user's `search` settings suit the instance and the preset."""

from jaxnet.problems.method import method_keys
from jaxnet.problems.model import Model
from jaxnet.problems.protocol import Problem
from jaxnet.run.options import Preset


def checked_settings(problem: Problem, model: Model, preset: Preset) -> list[str]:
    """A note on those that have no effect. Raises InputError for any that cannot be met."""
    search = getattr(model.params, "search", None)
    if preset == "paper":
        problem.paper(model)
    if search is None:
        return []
    given = search.model_dump(exclude_defaults=True)
    for_methods = {"methods", *method_keys(search)}
    if preset == "paper":
        idle = [name for name in given if name in for_methods]
        cause = "--preset paper has a method of its own"
    else:
        idle = [name for name in given if name not in for_methods]
        cause = "that is for --preset paper alone"
        if given.get("methods"):
            problem.require_methods(model, given["methods"])
    names = ", ".join(f"search.{name}" for name in idle)
    return [f"{names}: no effect, as {cause}"] if idle else []


def params_in_force(model: Model, searched: list[str]) -> dict:
    """Of the methods, those that searched or were set have all their parameters spelt out."""
    params = model.params_in_force()
    for key, schema in method_keys(getattr(model.params, "search", None)).items():
        if params["search"][key] is None:
            del params["search"][key]
            if key in searched:
                params["search"][key] = schema().model_dump()
    return params
