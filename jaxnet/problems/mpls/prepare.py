"""A bare network as an mpls instance, in Mbit/s."""

from jaxnet.errors import InputError, suggestion
from jaxnet.formats.completing import (
    in_unit,
    require_demands,
    with_capacities_in_the_ground,
    without,
)
from jaxnet.instance import Instance


def _with_classes(network: Instance) -> Instance:
    """A class has only the limits that somebody stated."""
    given = network.params.get("classes", {})
    if not isinstance(given, dict) or not all(isinstance(x, dict) for x in given.values()):
        return network  # the model says what is wrong
    used = dict.fromkeys(str(demand.get("class", "default")) for demand in network.demands)
    unlisted = [name for name in used if name not in given]
    # A misspelt class would otherwise leave the real one without its limit.
    for name in given:
        is_unused = name not in used and (name != "default" or not network.paper_defaults)
        if unlisted and is_unused and any(given[name].values()):
            fault = f"no demand is of this class; {suggestion(name, unlisted)}"
            raise InputError(fault, f"params.classes.{name}")
    classes: dict[str, dict] = given | {name: {} for name in unlisted}
    if not network.paper_defaults:
        classes = {name: {"max_delay_us": None} | own for name, own in classes.items()}
    elif any("max_delay_us" not in own for own in classes.values()):
        network = network.changed("a class with no delay limit of its own has the paper's 50 µs")
    return network.changed(params=network.params | {"classes": classes})


def prepare(network: Instance) -> Instance:
    require_demands(network)
    network = with_capacities_in_the_ground(network)
    for position, link in enumerate(network.links):
        if not link.get("capacity"):
            fault = f"{link.source}–{link.target} has no capacity"
            raise InputError(
                f"{fault}; give it one, or --set default_capacity=N", f"links[{position}]"
            )
    if network.get("traffic_unit") is None:
        network = network.changed(
            "capacities and demands are taken to be in Mbit/s (see `traffic_unit`)"
        )
    if any(link.get("te_metric") is not None for link in network.links):
        links = [x.model_copy(update={"weight": x.get("te_metric")}) for x in network.links]
        network = without(network.changed(links=links), ["te_metric"])
    if any(link.get("weight") is not None for link in network.links):
        network = network.changed("the links' weights count as their hop costs")
    return in_unit(_with_classes(network), "Mbit/s")
