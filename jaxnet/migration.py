"""Files that an earlier release stored, as today's code takes them. Nothing else knows of those.

A setting or a method may be removed without a change here: `_METHODS` lists what could be stored,
and today's schemas say what is left of it.
"""

import re
from typing import Any

from jaxnet.formats.settings import ReadSettings, ignored_in
from jaxnet.instance import Instance
from jaxnet.problems import problem_named
from jaxnet.problems.method import method_keys
from jaxnet.problems.requirements import REQUIREMENTS, UNUSED_NOTE
from jaxnet.solution import Solution

_METHODS = {
    "cfa": {"single_moves", "ruin_and_recreate", "host_rerouting"},
    "ringmesh": {"stars", "swaps", "host_annealing"},
    "regenerator": {"exchanges", "flips", "host_weighting"},
    "mpls": {"rerouting", "ejection_chains"},
    "access": {"handovers", "free_channels"},
    "igp": {"weights", "waypoints", "host_tuning"},
}
"""The keys that release 0.1.0 had."""
_PATH_LIMITS = {"max_hops", "max_km", "avoid_links", "avoid_nodes", "allowed_routes"}
_CAPACITY_RULES = {"max_utilisation", "max_failure_utilisation", "scenarios", "circuits"}
_KEPT = {
    "cfa": _PATH_LIMITS | _CAPACITY_RULES | {"protected", "protection"},
    "ringmesh": set(),
    "regenerator": {"site", "site_cost", "protection"},
    "mpls": _PATH_LIMITS | {"max_delay_us", "max_path_flow", "max_lsps", "classes", "headroom"},
    "access": set(),
    "igp": _CAPACITY_RULES | {"protection"},
}
"""The requirements that release 0.1.0 kept. It passed over the others."""
_WIDER_MODEL = re.compile(r"the model file allows (.*), and jaxnet does not: the design is valid")


def current_search(search: dict[str, Any], stored: set[str], known: dict[str, Any]) -> dict:
    """`params.search` without the `stored` methods, and their parameters, that are not `known`."""
    gone = stored - known.keys()
    kept = {key: value for key, value in search.items() if key not in gone}
    for key in stored & known.keys():
        if isinstance(own := kept.get(key), dict) and "power" in own:  # igp's, in other units
            del kept[key]
        # A stored file spells all of a method's parameters out. A typed one keeps its misspellings.
        if isinstance(own := kept.get(key), dict) and own.keys() > known[key].model_fields.keys():
            kept[key] = {name: own[name] for name in known[key].model_fields}
    if isinstance(picked := kept.get("methods"), list):
        kept["methods"] = [key for key in picked if str(key) not in gone] or None
    return kept


def migrated(instance: Instance) -> Instance:
    for found in filter(None, map(_WIDER_MODEL.match, instance.assumptions)):
        instance = instance.changed(model_allows=found[1])
    search = instance.params.get("search")
    if instance.problem in _METHODS and isinstance(search, dict):
        schema: Any = problem_named(instance.problem).model.params_schema.model_fields["search"]
        known = method_keys(schema.annotation())
        search = current_search(search, _METHODS[instance.problem], known)
        instance = instance.changed(params=instance.params | {"search": search})
    return instance


def _is_of_first_release(solution: Solution) -> bool:
    """Later ones record their version, and one made elsewhere has no record of a run."""
    was_ours = "moves_scored" in solution.run and solution.problem in _KEPT
    return was_ours and "version" not in solution.run


def ignored_by(solution: Solution) -> list[str]:
    """What counted as absent when the solution was made."""
    if not _is_of_first_release(solution):
        return ignored_in(solution.params)
    ignored = REQUIREMENTS.keys() - _KEPT[solution.problem] | {"multicast"}
    ignored |= {"opposite", "standby"} if solution.problem == "igp" else set()
    for note in solution.assumptions:
        if note.startswith(f"{UNUSED_NOTE} {solution.problem}: "):
            names = note.partition(": ")[2].partition(";")[0].split(", ")
            ignored |= {name.rpartition("' ")[2] for name in names}
    return sorted(ignored)


def settings_of(solution: Solution) -> dict[str, Any]:
    """Those under which the user's files give the instance that was solved."""
    params = problem_named(solution.problem).model.params_schema.model_fields
    known = {*params, *ReadSettings.model_fields} - {"search"}
    settings = {key: x for key, x in solution.overrides.items() if key.split(".")[0] in known}
    if not _is_of_first_release(solution):
        return settings
    former: dict[str, Any] = {"defaults": "paper", "duplex": False, "ignore": ignored_by(solution)}
    if "protection" in solution.params:
        former["protection"] = solution.params["protection"]
    notes = "\n".join(solution.assumptions)
    if "the file's parameters are for" in notes:
        former["ignore"].append("parameters")
    if re.search("arcs became .* two-way links|greater of their east and west", notes):
        former["directed"] = False
    return former | settings
