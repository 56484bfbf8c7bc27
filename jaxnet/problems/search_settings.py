"""The user's `search` settings: which methods they pick, and whether they suit the preset."""

from jaxnet.errors import InputError, suggestion
from jaxnet.problems.method import Method, method_keys
from jaxnet.problems.model import Model
from jaxnet.problems.protocol import Problem


def methods(problem: Problem, model: Model, is_papers: bool) -> list[type[Method]]:
    """Those to search with, the most promising first. Raises InputError for a wrong name."""
    if is_papers and problem.paper is None:
        raise InputError(f"{problem.name} has no paper preset; leave the option out", "preset")
    if is_papers and problem.paper:
        return [problem.paper(model)]
    suited = list(problem.methods(model))
    picked = getattr(getattr(model.params, "search", None), "methods", None)
    if picked is None:
        return suited
    names = [*(method.KEY for method in suited), *dict.fromkeys(x.FAMILY for x in suited)]
    for name in picked:
        if suited and name not in names:
            fault = f"{name!r} is no method for this instance; {suggestion(name, names)}"
            raise InputError(fault, "search.methods")
    return [method for method in suited if method.KEY in picked or method.FAMILY in picked]


def checked(problem: Problem, model: Model, is_papers: bool) -> list[str]:
    """A note on the settings that have no effect. Raises InputError for any that cannot be met."""
    search = getattr(model.params, "search", None)
    given = {} if search is None else search.model_dump(exclude_defaults=True)
    if is_papers or given.get("methods"):
        methods(problem, model, is_papers)
    for_methods = {"methods", *method_keys(search)}
    idle = [f"search.{name}" for name in given if (name in for_methods) == is_papers]
    cause = "--preset paper has a method of its own"
    if not is_papers:
        cause = "that is for --preset paper alone"
    return [f"{', '.join(idle)}: no effect, as {cause}"] if idle else []


def params_in_force(model: Model, searched: list[str]) -> dict:
    """Of the methods, those that searched or were set have all their parameters spelt out."""
    params = model.params_in_force()
    for key, schema in method_keys(getattr(model.params, "search", None)).items():
        if params["search"][key] is None:
            del params["search"][key]
            if key in searched:
                params["search"][key] = schema().model_dump()
    return params
