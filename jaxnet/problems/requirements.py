"""What a user can require of a design. A problem keeps each requirement, or refuses the instance.

A model declares what it keeps in `fields_in_use`. Whatever is listed here and not there is
refused, so a new problem cannot forget one.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from jaxnet.errors import InputError
from jaxnet.formats.tables.schema import FIELD_NAMES
from jaxnet.instance import Instance
from jaxnet.problems.model import Model

UNUSED_NOTE = "not used by"
_DESCRIPTIVE = {"id", "name", "x", "y", "population", "length_unknown"}
_TOP_LEVEL = ("risks", "scenarios", "price_lists")


def _is_given(value: Any) -> bool:
    return value is not None and value != []


def _is_a_ceiling(share: Any) -> bool:
    return share not in (None, 1)


def _limits_a_class(classes: Any) -> bool:
    """The paper's 50 µs, like its headroom, stands in every saved mpls instance unasked."""
    limits = classes.values() if isinstance(classes, dict) else []
    return any(
        own.get("max_path_flow") or own.get("max_delay_us") not in (None, 50)
        for own in limits
        if isinstance(own, dict)
    )


class Requirement(NamedTuple):
    meaning: str
    binds: Callable[[Any], bool] = _is_given
    """Whether a value asks for anything."""


REQUIREMENTS = {
    "max_hops": Requirement("hop limits"),
    "max_km": Requirement("limits on length or latency"),
    "max_delay_us": Requirement("limits on queueing delay"),
    "max_path_flow": Requirement("limits on a path's flow"),
    "max_lsps": Requirement("limits on splitting"),
    "classes": Requirement("the limits of classes", _limits_a_class),
    "headroom": Requirement("headroom on links", lambda share: share not in (None, 0, 0.0001)),
    "avoid_links": Requirement("links to avoid"),
    "avoid_nodes": Requirement("nodes to avoid"),
    "allowed_routes": Requirement("allowed routes"),
    "protected": Requirement("protected demands", lambda answer: answer is True),
    "protection": Requirement("protection", lambda kind: kind not in (None, "none")),
    "max_utilisation": Requirement("ceilings on utilisation", _is_a_ceiling),
    "max_failure_utilisation": Requirement("ceilings on utilisation in a failure", _is_a_ceiling),
    "scenarios": Requirement("scenarios"),
    "circuits": Requirement("a link's own circuits", bool),
    "site": Requirement("forbidden or installed sites", lambda x: x in ("forbidden", "installed")),
    "site_cost": Requirement("the cost of a site", bool),
    "installed_switches": Requirement("installed switches"),
    "spare_fibres": Requirement("limits on spare fibres"),
    "free_slots": Requirement("limits on free channels"),
    "reserved_slots": Requirement("reserved channels"),
}


def _fields(instance: Instance) -> Iterator[tuple[str, Any, str, int]]:
    """The name, value, table and position of each further field."""
    for name in _TOP_LEVEL:
        yield name, instance.get(name), "", 0
    for table in ("nodes", "links", "demands"):
        for position, record in enumerate(getattr(instance, table)):
            for name, value in (record.__pydantic_extra__ or {}).items():
                yield name, value, table, position


def _refuse(places: dict[str, str], problem: str | None, cures: Mapping[str, str]) -> None:
    if not places:
        return
    unkept = (
        f"{REQUIREMENTS[name].meaning} ({place}{f'; {cures[name]}' if name in cures else ''})"
        for name, place in places.items()
    )
    cure = f"choose a problem that does, or --set ignore={','.join(places)} to do without"
    raise InputError(f"{problem} does not model {', or '.join(unkept)}; {cure}")


def refuse_unmodelled(model: Model) -> None:
    kept = model.fields_in_use() | model.MET_ANYWAY
    places: dict[str, str] = {}
    for name, value, table, position in _fields(model.instance):
        is_unkept = name in REQUIREMENTS and name not in kept
        if is_unkept and name not in places and REQUIREMENTS[name].binds(value):
            places[name] = f"{table}[{position}].{name}" if table else name
    _refuse(places, model.instance.problem, model.WAKING)


def refuse_unshared(params: Mapping[str, Any], model: type[Model], problem: str) -> None:
    """Refuse parameters that require what the problem has no parameter for."""
    # A price list only offers.
    harmless = {*model.params_schema.model_fields, *model.MET_ANYWAY, "circuits"}
    stated = (name for name in params if name in REQUIREMENTS and name not in harmless)
    places = {name: f"params.{name}" for name in stated if REQUIREMENTS[name].binds(params[name])}
    _refuse(places, problem, {})


def with_unused_named(instance: Instance, model: Model) -> Instance:
    """With a note on the fields that change nothing, in place of any from other settings."""
    passed_over = model.fields_in_use() | _DESCRIPTIVE | {"values"}
    known = {*FIELD_NAMES, *REQUIREMENTS, *_TOP_LEVEL} - passed_over
    unused = {name: table for name, value, table, _ in _fields(instance) if value and name in known}
    by_cure: dict[str, list[str]] = {}
    for name, table in unused.items():
        cure = f"; {model.WAKING[name]}" if name in model.WAKING else ""
        by_cure.setdefault(cure, []).append(f"the {table}' {name}" if table else name)
    notes = [note for note in instance.assumptions if not note.startswith(UNUSED_NOTE)]
    for cure, names in by_cure.items():
        notes.append(f"{UNUSED_NOTE} {instance.problem}: {', '.join(names)}{cure}")
    return instance if notes == instance.assumptions else instance.changed(assumptions=notes)
