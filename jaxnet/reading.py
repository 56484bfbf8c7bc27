"""From what a user has to an instance of a problem."""

import copy
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import to_jsonable_python

from jaxnet import formats
from jaxnet.errors import InputError, Violation, blaming, suggestion, validated
from jaxnet.formats import completing, sndlib_model
from jaxnet.formats.settings import ReadSettings
from jaxnet.instance import MOST_ITEMS, Instance
from jaxnet.problems import Problem, model_of, problem_named, unused
from jaxnet.problems.model import BaseParams
from jaxnet.solution import Solution

if TYPE_CHECKING:
    import networkx

Origin = str | os.PathLike[str]


def _set(params: dict[str, Any], key: str, value: Any, schema: type[BaseParams]) -> None:
    """Set a parameter, or with a key such as `levels.0.ports` a part of one."""
    head, *rest = key.split(".")
    if head not in schema.model_fields:
        known = [*schema.model_fields, *ReadSettings.model_fields]
        search: Any = getattr(schema.model_fields.get("search"), "annotation", None)
        nested = [f"search.{name}" for name in getattr(search, "model_fields", ())]
        raise InputError(f"unknown parameter; {suggestion(key, known + nested)}", key)
    field = schema.model_fields[head]
    if rest and head not in params and not field.is_required() and head != "search":
        params[head] = to_jsonable_python(field.get_default(call_default_factory=True))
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


def _plain(value: Any, key: str) -> Any:
    """NumPy's numbers and arrays, which come up in notebooks, as JSON's."""
    try:
        return to_jsonable_python(value, fallback=lambda array: array.tolist())
    except (AttributeError, ValueError):
        raise InputError("give a number, text, list or dictionary", key) from None


def _with_price_list(instance: Instance, problem: Problem) -> Instance:
    """A file's own list of products becomes the parameter, unless the user has given one."""
    lists = instance.get("price_lists")
    known = problem.model.params_schema.model_fields
    suited = [kind for kind in lists if kind in known] if isinstance(lists, dict) else []
    if not suited or not {"circuits", "line_types", "ring_types"}.isdisjoint(instance.params):
        return instance
    document = instance.to_dict() | {"params": instance.params | {suited[0]: lists[suited[0]]}}
    del document["price_lists"][suited[0]]
    if not document["price_lists"]:
        del document["price_lists"]
    return Instance.from_dict(document).changed(
        origin=instance.origin, overrides=instance.overrides
    )


def _with_problem(network: Instance, name: str, params: dict[str, Any]) -> Instance:
    problem, foreign = problem_named(name), network.problem != name
    if foreign and network.problem is not None:
        note = f"the file's parameters are for {network.problem}, and are ignored"
        network = network.changed(note, params={})
    merged = copy.deepcopy(network.params)
    for key, value in params.items():
        _set(merged, key, value, problem.model.params_schema)
    instance = _with_price_list(network.changed(problem=name, params=merged), problem)
    if foreign:
        instance = problem.prepare(completing.tidied(instance))
    instance = problem.resolve(instance)
    # With the defaults spelt out, a saved instance can never change its meaning.
    unset = set(problem.model.params_schema.LEFT_UNSAID.difference(instance.params))
    model = model_of(instance)
    unset -= model.params.model_fields_set  # a model may have defaults that depend on its data
    params = model.params.model_dump(exclude=unset)
    if "search" in params:  # it is no part of the meaning, and its defaults may improve
        params["search"] = instance.params["search"]
    return unused.noted(instance.changed(params=params), model)


def read(
    source: "Origin | networkx.Graph",
    problem: str | None = None,
    params: Mapping[str, Any] | None = None,
    *,
    demands: Origin | Sequence[Origin] | None = None,
    model: Origin | None = None,
    current: Solution | Origin | None = None,
) -> Instance:
    """An instance from a file, a folder of tables, a graph or a name. Raises InputError.

    Args:
        source: a path, a networkx graph, or a name such as `"sndlib:germany50"`.
        problem: the problem to solve. If neither this nor the file names one, the result is the
            bare network.
        params: the problem's parameters and the reading settings, as `--set` gives them.
        demands: a second file to take the demands from. Several are scenarios.
        model: an SNDlib model file, which makes an SNDlib network a cfa instance.
        current: an earlier solution, or its file, whose design is the live network.
    """
    origin = "the graph" if hasattr(source, "is_directed") else os.fspath(source)
    with blaming(origin):
        given = {key: _plain(value, key) for key, value in (params or {}).items()}
        for_reading = {key: x for key, x in given.items() if key in ReadSettings.model_fields}
        for_problem = {key: x for key, x in given.items() if key not in for_reading}
        settings = validated(ReadSettings, for_reading)
        if model is not None and problem not in (None, "cfa"):
            raise InputError(f"a model file describes cfa; leave it out for {problem}", "--model")
        network = _network(source, settings, demands, model)
        name = "cfa" if model is not None else problem or network.problem
        earlier = (
            current
            if current is None or isinstance(current, Solution)
            else formats.read_solution(os.fspath(current))
        )
        name = name or (earlier.problem if earlier else None)
        network = _completed(network, settings, name).changed(origin=origin, overrides=given)
        if name is None:
            for key in for_problem:
                cure = f"add --problem, or {suggestion(key, ReadSettings.model_fields)}"
                raise InputError(f"not a reading setting; {cure}", key)
            return network
        instance = _with_problem(network, name, for_problem)
    if earlier is None:
        return instance
    with blaming("the current solution" if isinstance(current, Solution) else current):
        return _with_current(instance, earlier)


def _network(
    source: Any,
    settings: ReadSettings,
    demands: Origin | Sequence[Origin] | None,
    model: Origin | None,
) -> Instance:
    """What the files hold, with nothing added."""
    files = [demands] if isinstance(demands, str | os.PathLike) else list(demands or [])
    choices = None if model is None else sndlib_model.read(os.fspath(model))
    if hasattr(source, "is_directed"):
        from jaxnet.formats.attributed import from_networkx

        network = from_networkx(source, settings)
    else:
        # With a second file, the choice among tables of demands is for that one.
        own = settings.model_copy(update={"demand_table": ["all"]}) if files else settings
        network = formats.read_network(os.fspath(source), own, model=choices)
    if settings.traffic_unit and not network.get("traffic_unit"):
        network = network.changed(traffic_unit=settings.traffic_unit)
    by_file = {}
    stems = [Path(file).stem for file in files]
    for position, (file, stem) in enumerate(zip(files, stems), 1):
        with blaming(file):
            other = formats.read_network(os.fspath(file), settings, network, choices)
            name = stem if stems.count(stem) == 1 else f"{stem} {position}"
            by_file[name] = completing.with_demands_of(network, other)
    if len(by_file) > 1:
        network = completing.as_scenarios(by_file, "all" in settings.demand_table)
    elif by_file:
        [network] = by_file.values()
    return network if choices is None else sndlib_model.applied(network, choices)


def _with_current(instance: Instance, earlier: Solution) -> Instance:
    if earlier.problem != instance.problem or earlier.design is None:
        raise InputError(f"it holds no {instance.problem} design; give one that does")
    model, problem = model_of(instance), problem_named(instance.problem)
    try:
        design, notes = problem.design_of(model, earlier)
        live = problem.with_current(model, design).changed(*notes)
    except Violation as violation:
        cure = "give a design for this network"
        if earlier.positions is None:
            cure += ", with any new links and demands at the end"
        raise InputError(f"it does not fit {instance.name}: {violation}; {cure}") from None
    if not live.params.get("change_cost") and not any(x.get("change_cost") for x in live.demands):
        return live.changed("moving a demand costs nothing; --set change_cost=AMOUNT prices it")
    return live


def generate(problem: str, seed: int = 0, params: Mapping[str, Any] | None = None) -> Instance:
    """A random instance. Raises InputError.

    Args:
        problem: the problem's name.
        seed: the same seed and `params` give the same instance.
        params: the sizes, such as `nodes`, and any parameters of the problem.
    """
    maker = problem_named(problem)
    if maker.recipe is None:
        raise InputError(f"{problem} has no generator; write an instance file", "problem")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"give a whole number from 0 up, not {seed}", "seed")
    settings = {key: _plain(value, key) for key, value in (params or {}).items()}
    own = maker.model.params_schema.model_fields
    params = {key: x for key, x in settings.items() if key.split(".")[0] in own}
    recipe = {key: x for key, x in settings.items() if key not in params}
    with blaming(f"generate {problem}"):
        for key in recipe.keys() - maker.recipe.model_fields.keys():
            known = [*maker.recipe.model_fields, *maker.model.params_schema.model_fields]
            raise InputError(f"unknown setting; {suggestion(key, known)}", key)
        instance = maker.generate(validated(maker.recipe, recipe), np.random.default_rng(seed))
        return _with_problem(instance.changed(name=f"{instance.name}-s{seed}"), problem, params)


def _completed(network: Instance, settings: ReadSettings, problem: str | None) -> Instance:
    if settings.directed is False:
        network = completing.undirected(network)
    elif settings.directed:
        network = network.changed(directed=True)
    if network.problem != problem:
        # These lengths are placeholders, put there for a problem that had no use for lengths.
        reset = {"length_km": None, "length_unknown": False}
        links = [
            x.model_copy(update=reset) if x.get("length_unknown") else x for x in network.links
        ]
        network = network.changed(links=links)
    network = completing.with_lengths(network, settings)
    network = completing.with_default(network, "links", "capacity", settings.default_capacity)
    network = completing.with_default(network, "nodes", "subscribers", settings.default_subscribers)
    one_way, most = network.directed, MOST_ITEMS["demands"]
    if problem is not None:
        one_way |= problem_named(problem).one_way_demands
        most = problem_named(problem).model.limits.get("demands", most)
    return completing.with_traffic(network, settings, not one_way, most)
