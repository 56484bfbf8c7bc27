"""A bare network as an igp instance: with a weight on every link."""

from collections import defaultdict

from jaxnet.errors import InputError
from jaxnet.formats.completing import require_demands, with_capacities_in_the_ground
from jaxnet.formats.settings import ignored_in
from jaxnet.instance import Instance, Link
from jaxnet.wording import counted

_MOST_OSPF_WEIGHT = 65535


def prepare(network: Instance) -> Instance:
    require_demands(network)
    network = with_capacities_in_the_ground(network)
    has_own = any(link.get("circuits") for link in network.links)
    if not (network.params.get("circuits") or network.get("price_lists") or has_own):
        # An audit would take such a link for one that is not built yet.
        for position, link in enumerate(network.links):
            if link.get("capacity") is None:
                fault = f"{link.source}–{link.target} has no capacity"
                cure = "give it one, or --set default_capacity=N, or give a price list of circuits"
                raise InputError(f"{fault}; {cure}", f"links[{position}]")
    return _with_standbys_named(_paired(network))


def _paired(network: Instance) -> Instance:
    """The two arcs of a circuit are those with one id, or else those that are most alike."""
    links = network.links
    is_told = any(link.get("opposite") is not None for link in links)
    if not network.directed or is_told or "opposite" in ignored_in(network.params):
        return network
    opposite: dict[int, int] = {}
    for fields in (("id",), ("length_km", "capacity"), ("length_km",), ("capacity",), ()):
        waiting: dict[tuple, list[int]] = defaultdict(list)
        for position, link in enumerate(links):
            alike = [getattr(link, name, None) for name in fields]
            if position in opposite or None in alike:
                continue
            key = repr([alike, link.get("circuits")])
            if others := waiting[link.target, link.source, key]:
                other = opposite[position] = others.pop(0)
                opposite[other] = position
            else:
                waiting[link.source, link.target, key].append(position)
    if not opposite:
        return network
    paired = [
        link.model_copy(update={"opposite": opposite[at]}) if at in opposite else link
        for at, link in enumerate(links)
    ]
    note = f"{len(opposite)} arcs are taken for {counted(len(opposite) // 2, 'duplex circuit')}"
    note += ", which fail and are bought as one; --set ignore=opposite keeps them apart"
    return network.changed(note, links=paired)


def _with_standbys_named(network: Instance) -> Instance:
    """A table may give a standby by its id, or in another case."""
    names = {str(x.get("id")).casefold(): x.name for x in network.nodes if x.get("id") is not None}
    names |= {node.name.casefold(): node.name for node in network.nodes}
    names |= {node.name: node.name for node in network.nodes}
    nodes = list(network.nodes)
    for position, node in enumerate(nodes):
        if given := node.get("standby"):
            name = names.get(str(given), names.get(str(given).casefold()))
            if name is None:
                cure = "name the node that takes over, or --set ignore=standby"
                raise InputError(f"{given!r} is no node; {cure}", f"the standby of {node.name}")
            nodes[position] = node.model_copy(update={"standby": name})
    return network.changed(nodes=nodes)


def _assumed(links: list[Link]) -> tuple[list[int], str]:
    """A weight for each link of a network that has none, and how that is chosen."""
    capacities = [x if isinstance(x := link.get("capacity"), int | float) else 0 for link in links]
    if len(set(capacities) - {0}) < 2:
        return [1] * len(links), "1, so that traffic takes the fewest hops"
    most = max(capacities)
    weights = [min(round(most / (own or most)), _MOST_OSPF_WEIGHT) for own in capacities]
    return weights, "the greatest capacity over their own, as in OSPF"


def resolve(instance: Instance) -> Instance:
    """REPETITA's and Net2Plan's files have their weights under a name of their own."""
    if all(
        isinstance(x.get("weight"), int) and x.get("igp_weight") is None for x in instance.links
    ):
        return instance
    records = [link.to_dict() for link in instance.links]
    weights = [record.pop("igp_weight", record.get("weight")) for record in records]
    if all(weight is None for weight in weights):
        weights, rule = _assumed(instance.links)
        instance = instance.changed(f"the links have no weights, so each is {rule}")
    for position, (record, weight) in enumerate(zip(records, weights)):
        if weight is None:
            fault = f"{record['source']}–{record['target']} has no weight, and other links have"
            raise InputError(f"{fault}; give it one", f"links[{position}]")
        is_whole = isinstance(weight, float) and weight.is_integer()
        record["weight"] = int(weight) if is_whole else weight
    return instance.changed(links=[Link(**record) for record in records])
