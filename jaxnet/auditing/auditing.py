"""A network as it is today, in each of its failures."""

from typing import Any

from jaxnet.errors import blaming
from jaxnet.formats.settings import ignored_in
from jaxnet.instance import Instance
from jaxnet.problems.posing import posed
from jaxnet.reading import read
from jaxnet.solution import Solution
from jaxnet.solving import solve

AS_IT_STANDS = {"tune": "nothing", "circuits": None}
"""The parameters of igp under which nothing is changed or bought."""


def _audit_settings(params: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """On top of an instance's `params`, of which the user has just `given` some. A saved instance
    spells out that it has no protection, whether or not anyone chose that."""
    settings: dict[str, Any] = {}
    if params.get("protection", "none") == "none" and "protection" not in given:
        settings["protection"] = "link"
    if not params.get("peak_weight", 1) and "peak_weight" not in given:
        settings["peak_weight"] = None
    return settings | AS_IT_STANDS


def settings_for_audit(source: str, given: dict[str, Any], **companions: Any) -> dict[str, Any]:
    """Those by which a file is read as an audit. Only a first reading shows what it says itself."""
    ignoring = [*ignored_in(given), "max_failure_utilisation"]
    first = {key: x for key, x in given.items() if key not in ignoring} | {"ignore": ignoring}
    params = read(source, "igp", first | AS_IT_STANDS, **companions).params
    return given | _audit_settings(params, given)


def audited(instance: Instance) -> Instance:
    """As an igp instance in which nothing may be changed or bought."""
    settings = _audit_settings(instance.params, instance.overrides)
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
