"""From what a user has to an instance of a problem."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import to_jsonable_python

from jaxnet import formats, migration
from jaxnet.errors import InputError, Violation, blaming, suggestion, validated
from jaxnet.formats import completing, demand_limits, named, sndlib_model, what_if
from jaxnet.formats.settings import ReadSettings, ignored_in, is_reading_setting
from jaxnet.instance import MOST_ITEMS, Instance
from jaxnet.problems import model_of, problem_named
from jaxnet.problems.posing import posed, suited
from jaxnet.solution import Solution

if TYPE_CHECKING:
    import networkx

Origin = str | os.PathLike[str]


def _plain(value: Any, key: str) -> Any:
    """NumPy's numbers and arrays, which come up in notebooks, as JSON's. A path is read later."""
    if isinstance(value, os.PathLike):
        return Path(value)
    try:
        return to_jsonable_python(value, fallback=lambda array: array.tolist())
    except (AttributeError, ValueError):
        raise InputError("give a number, text, list or dictionary", key) from None


def _without_ignored(network: Instance, ignored: list[str]) -> tuple[Instance, list[str]]:
    """Also gives all that is ignored: by the user's setting, and by the file's own."""
    ignored = list(dict.fromkeys([*ignored_in(network.params), *ignored]))
    is_kept = "parameters" not in ignored
    params = {key: x for key, x in network.params.items() if is_kept and key not in ignored}
    if params != network.params:
        network = network.changed(params=params)
    return completing.without(network, ignored), ignored


def _companions(demands: list[Origin], model: Origin | None, current: Any) -> dict[str, list[str]]:
    """Without their folders, since a solution records them and may be passed on."""
    earlier = f"{current.instance}.json" if isinstance(current, Solution) else current
    given: dict[str, list[Any]] = {"demands": demands, "model": [model], "current": [earlier]}
    return {option: [Path(x).name for x in files] for option, files in given.items() if any(files)}


def _settings(given: dict[str, Any], problem: str | None, demands: list[Origin]) -> ReadSettings:
    paths = [Path(x) for x in (*demands, *given.values()) if x in demands or isinstance(x, Path)]
    elsewhere = {key for key, value in given.items() if value is not None}
    elsewhere |= {path.name for path in paths}
    if demands or given.get("traffic"):
        elsewhere.add("demands")
    from_files = {
        key: formats.read_setting(path, key, ReadSettings())[0]
        for key, path in given.items()
        if isinstance(path, Path) and is_reading_setting(key)
    }
    return (
        ReadSettings()
        .over(given | from_files)
        .for_purpose(
            problem=problem,
            limits=problem_named(problem).model.limits if problem else {},
            given=frozenset(elsewhere),
            is_buying=given.get("circuits", []) is not None,
        )
    )


def _sheet_settings(network: Instance) -> dict[str, Any]:
    """An instance of a problem has had them applied, so there the field is the user's own."""
    own = network.get("settings")
    return own if isinstance(own, dict) and network.problem is None else {}


def _with_files_read(
    network: Instance, given: dict[str, Any], settings: ReadSettings
) -> tuple[Instance, dict[str, Any]]:
    """The values in place of their files, so that a solution needs those no more."""
    given = dict(given)
    for key in [key for key, value in given.items() if isinstance(value, Path)]:
        given[key], units = formats.read_setting(given[key], key, settings, network)
        network = network.changed(**units)
        if "currency" in units:
            given.setdefault("currency", units["currency"])
    if settings.currency:
        network = network.changed(currency=settings.currency)
    return network, given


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
        params: the problem's parameters and the reading settings, as `--set` gives them. A
            `pathlib.Path` is a file that holds the value, as `@FILE` is.
        demands: a second file to take the demands from. Several are scenarios.
        model: an SNDlib model file, which makes an SNDlib network a cfa instance.
        current: an earlier solution, or its file, whose design is the live network.
    """
    origin = "the graph" if hasattr(source, "is_directed") else os.fspath(source)
    with blaming(origin):
        given = {key: _plain(value, key) for key, value in (params or {}).items()}
        if model is not None and problem not in (None, "cfa"):
            raise InputError(f"a model file describes cfa; leave it out for {problem}", "--model")
        earlier = current
        if not (earlier is None or isinstance(earlier, Solution)):
            earlier = formats.read_solution(os.fspath(earlier))
        files = [demands] if isinstance(demands, str | os.PathLike) else list(demands or [])
        name = "cfa" if model is not None else problem
        settings = _settings(given, name or (earlier.problem if earlier else None), files)
        network = migration.migrated(_network(source, settings, files, model))
        # A sheet of parameters says what `--set` would, and yields to it.
        on_sheet = _sheet_settings(network)
        settings = settings.over(on_sheet)
        name = name or network.problem or settings.purpose.problem
        network = what_if.applied(_completed(network, settings, name), settings)
        network, ignored = _without_ignored(network, settings.ignore)
        network, given = _with_files_read(network, given, settings)
        # Generated traffic and topohub's networks are for studies, and have no prices to mix with.
        is_study = settings.traffic is not None or named.recognises(origin)
        network = network.changed(
            origin=origin,
            overrides=on_sheet | given,
            companions=_companions(files, model, current),
            paper_defaults=is_study or settings.defaults == "paper",
        )
        for_problem = {key: x for key, x in given.items() if not is_reading_setting(key)}
        if name is None:
            for key in for_problem:
                cure = f"add --problem, or {suggestion(key, ReadSettings.model_fields)}"
                raise InputError(f"not a reading setting; {cure}", key)
            return network
        if on_sheet:
            network = completing.without(network, ["settings"])
            own = {
                x: y for x, y in on_sheet.items() if not is_reading_setting(x) and x != "problem"
            }
            for_problem = suited(own, name) | for_problem
        instance = posed(network, name, for_problem, ignored).changed(overrides=given)
    if earlier is None:
        return instance
    with blaming("the current solution" if isinstance(current, Solution) else current):
        return _with_current(instance, earlier)


def _network(
    source: Any, settings: ReadSettings, files: list[Origin], model: Origin | None
) -> Instance:
    """What the files hold, with nothing added."""
    choices = None if model is None else sndlib_model.read(os.fspath(model))
    if hasattr(source, "is_directed"):
        from jaxnet.formats.attributed import from_networkx

        network = from_networkx(source, settings)
    else:
        # With a second file, the choice among tables of demands is for that one.
        own = settings.model_copy(update={"demand_table": []}) if files else settings
        network = formats.read_network(os.fspath(source), own, model=choices)
    if settings.traffic_unit and not network.get("traffic_unit"):
        network = network.changed(traffic_unit=settings.traffic_unit)
    settings = settings.over(_sheet_settings(network)).for_purpose(given=frozenset())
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
    model, problem = model_of(instance), problem_named(instance.problem)
    if earlier.problem not in (problem.name, *problem.live.also_of) or earlier.design is None:
        raise InputError(f"it holds no {instance.problem} design; give one that does")
    if problem.live.with_current is None:
        raise InputError(f"{problem.name} has no live network; pass the design as --start")
    try:
        is_own = earlier.problem == problem.name
        design, notes = problem.design_of(model, earlier) if is_own else (earlier.design, [])
        live = problem.live.with_current(model, design).changed(*notes)
    except Violation as violation:
        cure = "give a design for this network"
        if earlier.positions is None:
            cure += ", with any new links and demands at the end"
        raise InputError(f"it does not fit {instance.name}: {violation}; {cure}") from None
    has_change_cost = "change_cost" in problem.model.params_schema.model_fields
    if (
        has_change_cost
        and not live.params.get("change_cost")
        and not any(x.get("change_cost") for x in live.demands)
    ):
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
    if maker.generator is None:
        raise InputError(f"{problem} has no generator; write an instance file", "problem")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"give a whole number from 0 up, not {seed}", "seed")
    settings = {key: _plain(value, key) for key, value in (params or {}).items()}
    for key in [key for key, value in settings.items() if isinstance(value, Path)]:
        settings[key] = formats.read_setting(settings[key], key, ReadSettings())[0]
    own = maker.model.params_schema.model_fields
    params = {key: x for key, x in settings.items() if key.split(".")[0] in own}
    recipe = {key: x for key, x in settings.items() if key not in params}
    with blaming(f"generate {problem}"):
        for key in recipe.keys() - maker.generator.recipe.model_fields.keys():
            known = [*maker.generator.recipe.model_fields, *maker.model.params_schema.model_fields]
            raise InputError(f"unknown setting; {suggestion(key, known)}", key)
        instance = maker.generator.generate(
            validated(maker.generator.recipe, recipe), np.random.default_rng(seed)
        )
        return posed(instance.changed(name=f"{instance.name}-s{seed}"), problem, params, [])


def _completed(network: Instance, settings: ReadSettings, problem: str | None) -> Instance:
    if settings.traffic is None:
        network = demand_limits.imposed(network)
    if settings.directed is False:
        if problem in (None, "igp"):
            completing.require_one_weight(network)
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
        one_way |= problem_named(problem).posing.one_way_demands
        most = problem_named(problem).model.limits.get("demands", most)
    return demand_limits.imposed(completing.with_traffic(network, settings, not one_way, most))
