"""A traffic matrix from the counters on the links."""

from typing import Any

from jaxnet.auditing.auditing import AS_IT_STANDS
from jaxnet.errors import InputError, blaming
from jaxnet.formats.settings import ignored_in
from jaxnet.instance import Demand, Instance
from jaxnet.problems import model_of, problem_named
from jaxnet.problems.posing import posed


def _with_a_demand(instance: Instance) -> Instance:
    """Without those that were deduced before. To be posed it needs one, be it empty."""
    known = [demand for demand in instance.demands if demand.get("deduced") is not True]
    if not instance.links:
        raise InputError("it has no links, and so no counters; add them")
    empty = Demand(source=instance.links[0].source, target=instance.links[0].target, value=0)
    return instance.changed(demands=known or [empty.model_copy(update={"deduced": True})])


def _with_scenarios(instance: Instance) -> Instance:
    """Lists of counters need no list of scenarios."""
    values = [x.get(name) for x in instance.links for name in ("load", "reverse_load")]
    count = max((len(own) for own in values if isinstance(own, list)), default=0)
    if instance.get("scenarios") or not count:
        return instance
    return instance.changed(scenarios=[{"name": f"scenario {at}"} for at in range(count)])


def estimated(instance: Instance, params: dict[str, Any]) -> Instance:
    """With these parameters of igp."""
    with blaming(instance.origin or instance.name):
        if applied := instance.get("what_if"):
            fault = f"its counters were measured before this change: {', '.join(applied)}"
            raise InputError(f"{fault}; estimate from the network as it was, and change the result")
        network = _with_scenarios(_with_a_demand(instance))
        network = posed(network, "igp", params, ignored_in(instance.params))
        deduce = problem_named("igp").live.deduced
        assert deduce is not None
        intact = posed(network, "igp", AS_IT_STANDS | {"protection": "none"}, [])
        return deduce(model_of(intact), network)


def estimate(instance: Instance) -> Instance:
    """The igp instance whose demands explain the links' `load` and `reverse_load`, and the nodes'
    `sent` and `received`. Known demands stay. Each other pair gets one that is marked `deduced`,
    and each counter a `residual`. Raises InputError.

    Args:
        instance: a network with capacities, weights and counters.
    """
    return estimated(instance, {})
