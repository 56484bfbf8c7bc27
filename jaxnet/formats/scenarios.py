"""Several matrices of traffic as one list of demands, each with a value for each scenario."""

from collections import Counter
from typing import Any

from jaxnet.instance import Instance
from jaxnet.wording import listed

Record = dict[str, Any]


def merged(matrices: dict[str, list[Record]]) -> list[Record]:
    """A pair's second row in one matrix goes with its second row in another."""
    if len(matrices) < 2:
        return [row for rows in matrices.values() for row in rows]
    demands: dict[tuple[str, str, int], Record] = {}
    for position, rows in enumerate(matrices.values()):
        seen: Counter[tuple[str, str]] = Counter()
        for row in rows:
            seen[pair := (row["source"], row["target"])] += 1
            if (key := (*pair, seen[pair])) not in demands:
                demands[key] = {"values": [0.0] * len(matrices)}
            demands[key] = row | demands[key]
            demands[key]["values"][position] = row["value"]
    return [demand | {"value": max(demand["values"])} for demand in demands.values()]


def matrices_of(network: Instance, name: str) -> dict[str, list[Record]]:
    """The other way: a matrix for each of a network's scenarios, or else the one that it has."""
    rows = [demand.to_dict() for demand in network.demands]
    if not (own := network.get("scenarios")):
        return {name: rows}
    values = [row.pop("values", None) or [row["value"]] * len(own) for row in rows]
    return {
        f"{name} {scenario.get('name', at)}": [x | {"value": y[at]} for x, y in zip(rows, values)]
        for at, scenario in enumerate(own)
    }


def described(names: list[str], cure: str) -> str:
    return (
        f"{len(names)} scenarios, whose traffic does not come at once: {listed(names, 4)}; {cure}"
    )
