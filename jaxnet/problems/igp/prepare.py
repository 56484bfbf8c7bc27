"""A bare network as an igp instance: with a weight on every link."""

from statistics import median_low

from jaxnet.formats.completing import require_demands, with_capacities_in_the_ground
from jaxnet.instance import Instance, Link
from jaxnet.wording import counted


def prepare(network: Instance) -> Instance:
    require_demands(network)
    return with_capacities_in_the_ground(network)


def _assumed(links: list[Link]) -> tuple[list[int], str]:
    """A weight for each link, were it missing, and how that is chosen."""
    given = [x for link in links if isinstance(x := link.get("weight"), int | float)]
    if given:
        return [round(median_low(given))] * len(links), f"{median_low(given):g}, the others' median"
    capacities = [x if isinstance(x := link.get("capacity"), int | float) else 0 for link in links]
    if len(set(capacities) - {0}) < 2:
        return [1] * len(links), "1, so that traffic takes the fewest hops"
    most = max(capacities)
    weights = [min(round(most / (own or most)), 65535) for own in capacities]
    return weights, "the greatest capacity over their own, as in OSPF"


def resolve(instance: Instance) -> Instance:
    """A REPETITA file has its weights under a name of their own."""
    if all(
        isinstance(x.get("weight"), int) and x.get("igp_weight") is None for x in instance.links
    ):
        return instance
    links = []
    for link in instance.links:
        fields = link.to_dict()
        weight = fields.pop("igp_weight", None) or fields.get("weight")
        fields["weight"] = weight
        if isinstance(weight, float) and weight.is_integer():
            fields["weight"] = int(weight)
        links.append(Link(**fields))
    if not (missing := sum(link.get("weight") is None for link in links)):
        return instance.changed(links=links)
    weights, rule = _assumed(links)
    links = [
        x.model_copy(update={"weight": y}) if x.get("weight") is None else x
        for x, y in zip(links, weights)
    ]
    note = f"{counted(missing, 'link')} with no weight: taken to be {rule}"
    return instance.changed(note, links=links)
