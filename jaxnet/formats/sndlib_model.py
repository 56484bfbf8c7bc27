"""SNDlib's model files, native and XML, which say what problem to solve on a network."""

import re
from pathlib import Path
from typing import Any

from jaxnet.errors import InputError, blaming, suggestion
from jaxnet.formats.settings import ReadSettings
from jaxnet.formats.text import Source
from jaxnet.instance import Instance, Link

_CHOICES = {
    "LINK_MODEL": "UNDIRECTED BIDIRECTED DIRECTED",
    "DEMAND_MODEL": "DIRECTED UNDIRECTED",
    "LINK_CAPACITY_MODEL": "MODULAR_LINK_CAPACITIES SINGLE_MODULAR_CAPACITIES "
    "EXPLICIT_LINK_CAPACITIES LINEAR_LINK_CAPACITIES",
    "ROUTING_MODEL": "SINGLE_PATH CONTINUOUS INTEGER",
    "ADMISSIBLE_PATH_MODEL": "ALL_PATHS EXPLICIT_LIST",
    "HOP_LIMIT_MODEL": "IGNORE_HOP_LIMITS INDIVIDUAL_HOP_LIMITS",
    "SURVIVABILITY_MODEL": "NO_SURVIVABILITY ONE_PLUS_ONE_PROTECTION SHARED_PATH_PROTECTION "
    "UNRESTRICTED_FLOW_RECONFIGURATION",
    "FIXED_CHARGE_MODEL": "YES NO",
    "NODE_MODEL": "NO_NODE_HARDWARE",
    "OBJECTIVE_MODEL": "MINIMIZE_TOTAL_COST",
}
"""The values that jaxnet has a reading for."""
_MAY_BE_LEFT_OUT = ("NODE_MODEL", "OBJECTIVE_MODEL")
_ALLOWS_MORE = {
    "CONTINUOUS": "split routing",
    "INTEGER": "split routing",
    "LINEAR_LINK_CAPACITIES": "parts of a module",
    "SHARED_PATH_PROTECTION": "a backup for each failure",
    "UNRESTRICTED_FLOW_RECONFIGURATION": "free rerouting in a failure",
}
IGNORED = {
    "max_hops": "the demands' hop limits are ignored",
    "allowed_routes": "the admissible paths are ignored: any path may be used",
}
Choices = dict[str, str]


def _settings(source: Source) -> list[tuple[str, str, str]]:
    """Each key, with its value and its place."""
    if source.is_xml:
        from jaxnet.formats.xml_files import parse_xml

        if (root := parse_xml(source)).tag != "model":
            raise InputError(f"<{root.tag}> begins no SNDlib model; give a model file", root.place)
        return [(re.sub(r"(?=[A-Z])", "_", x.tag), x.text_of(), x.place) for x in root]
    found = []
    for count, whole_line in enumerate(source.text.split("\n"), 1):
        line = whole_line.partition("#")[0].strip()
        if line and not line.startswith("?SNDlib"):
            key, equals, value = line.partition("=")
            if not equals:
                fault = f"cannot read {line[:40]!r}; an SNDlib model file has lines of KEY = VALUE"
                raise InputError(fault, f"line {count}")
            found.append((key.strip(), value.strip(), f"line {count}"))
    return found


def read(path: str | Path) -> Choices:
    with blaming(path):
        choices: Choices = {}
        for key, value, place in _settings(Source(Path(path), ReadSettings())):
            key, value = key.upper(), value.upper()
            if key not in _CHOICES:
                raise InputError(f"unknown key {key}; {suggestion(key, _CHOICES)}", place)
            if value not in _CHOICES[key].split():
                known = ", ".join(_CHOICES[key].split())
                raise InputError(
                    f"jaxnet does not model {key} = {value}; use one of {known}", place
                )
            if choices.setdefault(key, value) != value:
                raise InputError(f"{key} is given twice; remove one", place)
        for key in _CHOICES:
            if key not in choices and key not in _MAY_BE_LEFT_OUT:
                raise InputError(
                    f"{key} is missing; add it, as one of {_CHOICES[key].replace(' ', ', ')}"
                )
        if choices["DEMAND_MODEL"] == "UNDIRECTED" and choices["LINK_MODEL"] == "DIRECTED":
            fault = "jaxnet does not model DEMAND_MODEL = UNDIRECTED on DIRECTED links"
            raise InputError(f"{fault}; make the two alike")
        return choices


def limits_of(choices: Choices | None) -> set[str]:
    """The path limits of a network file that count."""
    asked = {"max_hops": "INDIVIDUAL_HOP_LIMITS", "allowed_routes": "EXPLICIT_LIST"}
    return {field for field, value in asked.items() if value in (choices or {}).values()}


def _priced(link: Link, choices: Choices) -> Link:
    fields: dict[str, Any] = {} if choices["FIXED_CHARGE_MODEL"] == "YES" else {"setup_cost": 0.0}
    if choices["LINK_CAPACITY_MODEL"].startswith(("SINGLE", "LINEAR")) and link.get("modules"):
        fields["modules"] = [min(link.get("modules"), key=lambda module: module["capacity"])]
    return link.model_copy(update=fields)


def applied(network: Instance, choices: Choices) -> Instance:
    """A bare network with the parameters and the prices that a model file asks for."""
    if network.problem is not None or not any(link.get("modules") for link in network.links):
        fault = "a model file needs a network with SNDlib's modules; give SNDlib's own network file"
        raise InputError(fault, "--model")
    for field in limits_of(choices):
        if IGNORED[field] in network.assumptions:
            fault = "this copy lacks the limits that the model asks for; give SNDlib's own file"
            raise InputError(fault, "--model")
    survival, notes = choices["SURVIVABILITY_MODEL"], []
    both_ways = choices["LINK_MODEL"] == "BIDIRECTED"
    params = {
        "link_load": "greater" if both_ways and choices["DEMAND_MODEL"] == "DIRECTED" else "sum"
    }
    if survival != "NO_SURVIVABILITY":
        spare = "dedicated" if survival == "ONE_PLUS_ONE_PROTECTION" else "shared"
        params |= {"protection": "link", "spare": spare}
    more = [what for value, what in _ALLOWS_MORE.items() if value in choices.values()]
    more += ["a direction for each demand"] * (both_ways and params["link_load"] == "sum")
    notes.append(f"the model file sets {', '.join(f'{key}={x}' for key, x in params.items())}")
    is_charged_once = both_ways or params.get("spare") == "shared"
    if is_charged_once and any(link.get("routing_cost") for link in network.links):
        more.append("routing costs on the greatest flow alone")
    if more:
        allowed = " and ".join(dict.fromkeys(more))
        network = network.changed(model_allows=allowed)
        notes.append(f"the model file allows {allowed}, and jaxnet does not, so it gives no bound")
    if choices["LINK_CAPACITY_MODEL"].startswith(("SINGLE", "LINEAR")):
        notes.append("only the smallest module of each link is used, as the model file asks")
    if choices["FIXED_CHARGE_MODEL"] == "NO":
        notes.append("the links' setup costs are left out, as the model file asks")
    explicit = choices["LINK_CAPACITY_MODEL"] == "EXPLICIT_LINK_CAPACITIES"
    return network.changed(
        *notes,
        links=[_priced(link, choices) for link in network.links],
        params=network.params | params,
        directed=choices["LINK_MODEL"] == "DIRECTED",
        **({"one_module": True} if explicit else {}),
    )
