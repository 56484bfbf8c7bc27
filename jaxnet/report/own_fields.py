"""The user's own fields, such as an owner or a comment, beside the figures of a design."""

from jaxnet.graph.network import Network
from jaxnet.problems.columns import Rows, own_fields


def _by_path(paths: Rows, network: Network) -> Rows:
    """A path's row names its demand's position, or else there is one for each demand."""
    demands = network.instance.demands
    own = own_fields(demands)
    if all("demand" in row for row in paths):
        return [own[row["demand"]] for row in paths]
    ends = [(row.get("source"), row.get("target")) for row in paths]
    return own if ends == [(x.source, x.target) for x in demands] else []


def added(tables: dict[str, Rows], network: Network) -> tuple[dict[str, Rows], set[str]]:
    """The tables with those columns last, and the columns' names."""
    instance, tables, titles = network.instance, dict(tables), set()
    own = {
        "nodes": own_fields(instance.nodes),
        "links": own_fields(instance.links),
        "paths": _by_path(tables.get("paths", []), network),
    }
    naming = {"nodes": network.node_columns, "links": network.link_columns}
    for name, fields in own.items():
        if not any(fields):
            continue
        rows = tables.get(name) or [naming[name](at) for at in range(len(fields))]
        ours = {column for row in rows for column in row}
        fields = [{f"{x} (own)" if x in ours else x: y for x, y in row.items()} for row in fields]
        tables[name] = [row | more for row, more in zip(rows, fields)]
        titles |= {title for row in fields for title in row}
    return tables, titles
