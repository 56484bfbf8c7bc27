"""A network as it is today, in each of its failures."""

from typing import Any

from jaxnet.errors import blaming
from jaxnet.formats.settings import ignored_in
from jaxnet.instance import Instance
from jaxnet.problems.posing import posed
from jaxnet.solution import Solution
from jaxnet.solving import solve


def audit_settings(params: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """On top of an instance's `params`, of which the user has just `given` some. A saved instance
    spells out that it has no protection, whether or not anyone chose that."""
    settings: dict[str, Any] = {}
    if params.get("protection", "none") == "none" and "protection" not in given:
        settings["protection"] = "link"
    if not params.get("peak_weight", 1) and "peak_weight" not in given:
        settings["peak_weight"] = None
    return settings | {"tune": "nothing", "circuits": None}


def audited(instance: Instance) -> Instance:
    """As an igp instance in which nothing may be changed or bought."""
    settings = audit_settings(instance.params, instance.overrides)
    with blaming(instance.origin or instance.name):
        own = instance.changed(overrides=instance.overrides | settings)
        return posed(own, "igp", settings, ignored_in(instance.params))


def audit(instance: Instance) -> Solution:
    """What a network does today by its IGP weights, and when each link or risk fails. The verdict
    is in `details["verdict"]`.

    Args:
        instance: any network with capacities and traffic.
    """
    return solve(audited(instance), time_limit=0)
