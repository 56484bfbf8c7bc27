"""A network and the user's settings as an instance of one problem."""

import copy
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pydantic_core import to_jsonable_python

from jaxnet.errors import InputError, blaming, suggestion
from jaxnet.formats import completing
from jaxnet.formats.doubts import Doubt
from jaxnet.formats.plain import plain
from jaxnet.formats.settings import ReadSettings
from jaxnet.instance import Instance
from jaxnet.problems import NAMES, Problem, problem_named, requirements
from jaxnet.problems.model import BaseParams, Model

_PRICE_LISTS = {"circuits", "line_types", "ring_types"}


def _set(
    params: dict[str, Any], key: str, value: Any, schema: type[BaseParams], paper: bool
) -> None:
    """Set a parameter, or with a key such as `levels.0.ports` a part of one."""
    head, *rest = key.split(".")
    if head not in schema.model_fields:
        if requirement := requirements.REQUIREMENTS.get(head):
            fault = f"this problem has no parameter for {requirement.meaning}"
            raise InputError(f"{fault}; leave it out, or choose a problem that has", key)
        known = [*schema.model_fields, *ReadSettings.model_fields]
        search: Any = getattr(schema.model_fields.get("search"), "annotation", None)
        nested = [f"search.{name}" for name in getattr(search, "model_fields", ())]
        raise InputError(f"unknown parameter; {suggestion(key, known + nested)}", key)
    field = schema.model_fields[head]
    if rest and head not in params and not field.is_required() and head != "search":
        default = to_jsonable_python(field.get_default(call_default_factory=True))
        if paper or head not in schema.FROM_THE_PAPER:
            params[head] = default
        elif isinstance(default, list):
            cure = f"give yours with --set {head}=@FILE, or --set defaults=paper"
            raise InputError(f"there are no {head} to change; {cure}", key)
    holder: Any = params
    step: Any = head
    for part in rest:
        holder = holder.setdefault(step, {}) if isinstance(holder, dict) else holder[step]
        if isinstance(holder, list) and part.isdecimal() and int(part) < len(holder):
            step = int(part)
        elif isinstance(holder, dict):
            step = part
        else:
            raise InputError(f"{head} has no part {part!r}; lists count from 0", key)
    holder[step] = value


def _with_shared_params(network: Instance, problem: Problem) -> Instance:
    """Another problem's instance keeps the parameters that both have."""
    known = problem.model.params_schema.model_fields.keys() - {"search"}
    others = {key: x for key, x in network.params.items() if key not in known}
    requirements.refuse_unshared(others, problem.model, problem.name)
    if network.problem is not None and others:
        network = network.changed(f"these parameters are {network.problem}'s: {', '.join(others)}")
    return network.changed(params={key: x for key, x in network.params.items() if key in known})


def _with_catalogues(network: Instance, problem: Problem, given: dict[str, Any]) -> Instance:
    """A file's own lists of products become the parameters, unless those are given."""
    lists = network.get("price_lists")
    taken = {key for key in (*given, *network.params) if key in given or network.params[key]}
    taken |= _PRICE_LISTS if taken & _PRICE_LISTS else set()
    known = problem.model.params_schema.model_fields.keys() - taken
    suited = [kind for kind in lists if kind in known] if isinstance(lists, dict) else []
    if not suited:
        return network
    network = completing.without(network, ["price_lists"])
    if others := {kind: rows for kind, rows in lists.items() if kind not in suited}:
        network = network.changed(price_lists=others)
    return network.changed(params=network.params | {kind: lists[kind] for kind in suited})


def _refuse_waiting_doubts(network: Instance, problem: str) -> None:
    """The tables that the network came from left these open, as they did not matter then."""
    waiting = network.get("doubts")
    try:
        found = [Doubt(place, fault, tuple(problems)) for place, fault, problems in waiting or []]
    except (TypeError, ValueError):  # a field of the user's own
        return
    if pressing := [doubt for doubt in found if doubt.matters_to(problem)]:
        lines = "".join(f"\n  {doubt.place}: {doubt.fault}" for doubt in pressing)
        cure = "read them again with the cure, or --set ignore=doubts"
        raise InputError(f"its tables left open what {problem} needs; {cure}{lines}")


def _with_protection(network: Instance, problem: Problem) -> Instance:
    """A protected demand asks for protection, unless the user has chosen."""
    if "protection" not in problem.model.params_schema.model_fields:
        return network
    if "protection" in network.overrides or network.params.get("protection", "none") != "none":
        return network
    if not any(demand.get("protected") is True for demand in network.demands):
        return network
    demands = [
        demand.model_copy(update={"protected": demand.get("protected") or False})
        for demand in network.demands
    ]
    params = network.params | {"protection": "link"}
    return network.changed(
        "a demand is protected, so protection=link", params=params, demands=demands
    )


def _require_failures(model: Model) -> None:
    """A ceiling for failures is kept only where the traffic of failures is worked out."""
    name, params = "max_failure_utilisation", model.params
    ceilings = getattr(model, "ceilings", None)
    if ceilings is None or (ceilings.failed == 1).all():
        return
    waiver = f"or --set ignore={name} to do without"
    if params.protection == "none" and "protection" not in model.instance.overrides:
        raise InputError(f"no failure is planned for; --set protection=link, {waiver}", name)
    is_dedicated = params.protection != "none" and getattr(params, "spare", "") == "dedicated"
    if is_dedicated and (ceilings.stated[1] & (ceilings.failed < ceilings.usual)).any():
        fault = "dedicated backups carry their traffic all the time, so max_utilisation binds them"
        raise InputError(f"{fault}; set that as low, or --set spare=shared, {waiver}", name)


def posed(network: Instance, name: str, params: dict[str, Any], ignored: list[str]) -> Instance:
    """A file that names this problem means what it says. Any other is made into an instance of
    it, with every value that was chosen spelt out."""
    problem, is_foreign = problem_named(name), network.problem != name
    schema = problem.model.params_schema
    if is_foreign:
        _refuse_waiting_doubts(network, name)
        network = _with_shared_params(network, problem)
    network = _with_catalogues(network, problem, params)
    merged = copy.deepcopy(network.params) | ({"ignore": ignored} if ignored else {})
    for key, value in params.items():
        _set(merged, key, value, schema, network.paper_defaults or not is_foreign)
    instance = network.changed(problem=name, params=merged)
    if is_foreign:
        instance = problem.posing.prepare(_with_protection(completing.tidied(instance), problem))
    instance = problem.posing.resolve(instance)
    model = problem.model(instance)
    # A file that names its problem must open whatever it holds. Solving it makes the same check.
    if is_foreign:
        requirements.refuse_unmodelled(model)
    if is_foreign or "max_failure_utilisation" in params:
        _require_failures(model)
    # With the defaults spelt out, a saved instance can never change its meaning.
    unset = set(schema.LEFT_UNSAID.difference(instance.params))
    unset -= model.params.model_fields_set  # a model may have defaults that depend on its data
    spelt_out = model.params.model_dump(exclude=unset)
    if "search" in spelt_out:  # it is no part of the meaning, and its defaults may improve
        spelt_out["search"] = instance.params["search"]
    return requirements.with_unused_named(instance.changed(params=spelt_out), model)


def suited(params: dict[str, Any], name: str) -> dict[str, Any]:
    """Of a sheet's parameters, those for this problem. A workbook may serve several."""
    model = problem_named(name).model
    others = {
        x: y for x, y in params.items() if x.split(".")[0] not in model.params_schema.model_fields
    }
    requirements.refuse_unshared(others, model, name)
    schemas = (problem_named(other).model.params_schema for other in (NAMES if others else ()))
    known = {key for schema in schemas for key in schema.model_fields}
    return {x: y for x, y in params.items() if x not in others or x.split(".")[0] not in known}


def variants(
    instance: Instance, sweep: Mapping[str, Iterable[Any]]
) -> Iterator[tuple[Instance, dict[str, Any]]]:
    """The instance with each combination of these parameters' values, and that combination."""
    for key, values in sweep.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError("give a list of values", key)
    for combination in itertools.product(*sweep.values()):
        if not (swept := plain(dict(zip(sweep, combination)))):
            yield instance, {}
            continue
        with blaming(instance.origin or instance.name):
            name = problem_named(instance.problem).name
            yield (
                posed(instance.changed(overrides=instance.overrides | swept), name, swept, []),
                swept,
            )
