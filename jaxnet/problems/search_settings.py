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


def require_effect(problem: Problem, model: Model, is_papers: bool) -> None:
    """Raises InputError for a setting that cannot be met, or that would change nothing."""
    search = getattr(model.params, "search", None)
    stated = {} if search is None else search.model_dump(exclude_defaults=True)
    given = [name for name, value in stated.items() if value != {}]
    keys = method_keys(search)
    searching = []
    if is_papers or any(name in ("methods", *keys) for name in given):
        searching = [method.KEY for method in methods(problem, model, is_papers)]
    for name in given:
        if is_papers and name in ("methods", *keys):
            cause = "--preset paper has a method of its own; leave one of the two out"
        elif not is_papers and name not in ("methods", *keys):
            cause = "it is for --preset paper alone; add that, or leave the setting out"
        elif name in keys and name not in searching:
            cause = f"this run searches with {', '.join(searching) or 'no method'}; leave it out"
        else:
            continue
        raise InputError(f"it would have no effect, as {cause}", f"search.{name}")


def params_in_force(model: Model, searched: list[str]) -> dict:
    """Of the methods, those that searched or were set have all their parameters spelt out."""
    params = model.params_in_force()
    for key, schema in method_keys(getattr(model.params, "search", None)).items():
        if params["search"][key] is None:
            del params["search"][key]
            if key in searched:
                params["search"][key] = schema().model_dump()
    return params
