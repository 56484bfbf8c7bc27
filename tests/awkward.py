"""Seeded tiny instances with awkward catalogues, and the same instances in other units."""

import copy
import random

import jaxnet

import tiny


def _graph(rng, nodes, extra):
    names = list("abcdefg")[:nodes]
    tree = [(rng.choice(names[:at]), names[at]) for at in range(1, nodes)]
    pairs = tree + [tuple(rng.sample(names, 2)) for _ in range(extra)]
    return names, [(a, b, rng.choice([0, 10, rng.uniform(1, 30)])) for a, b in pairs]


def _ring(rng, nodes, extra):
    names = list("abcdefg")[:nodes]
    pairs = [*zip(names, names[1:] + names[:1]), *(rng.sample(names, 2) for _ in range(extra))]
    return names, [(a, b, rng.choice([0, 10, rng.uniform(1, 30)])) for a, b in pairs]


def _lines(rng, sizes=(0, 5, 10, 15, 20, 30, 40)):
    return [
        {
            "capacity": rng.choice(sizes),
            "setup_cost": rng.choice([0, 1, rng.randint(2, 50), rng.randint(2, 50)]),
            "cost_per_km": rng.choice([0, 0, 0.1, 1]),
            "cost_per_unit": rng.choice([0, 0, 0.2, 1, 3]),
        }
        for _ in range(rng.randint(1, 4))
    ] + [{"capacity": rng.choice(sizes[2:]), "setup_cost": rng.randint(5, 60)}]


def _cfa(rng, names, links, count, sizes):
    links = [(*x, {"line_types": _lines(rng, sizes)} if rng.random() < 0.6 else {}) for x in links]
    volumes = (rng.choice([0, 5, 5, 10, rng.uniform(0.1, 12)]) for _ in range(count))
    demands = [(*rng.sample(names, 2), volume) for volume in volumes]
    params = {
        "delay_cost": rng.choice([0, 0, 1, 20]),
        "allow_unused_links": rng.random() < 0.7,
        "line_types": _lines(rng, sizes),
    }
    return tiny.document("cfa", links, demands, params, directed=rng.random() < 0.15)


def cfa(rng):
    names, links = _graph(rng, rng.randint(3, 4), rng.randint(1, 3))
    return _cfa(rng, names, links, rng.randint(2, 4), (0, 5, 10, 15, 20, 30, 40))


def _risks(rng, names, links):
    return [
        {
            "name": f"duct {number}",
            "links": rng.sample(range(links), rng.randint(1, 2)),
            "nodes": rng.sample(names, rng.random() < 0.3),
        }
        for number in range(rng.choice([0, 0, 1, 2]))
    ]


def _limit_paths(rng, document):
    """Path limits, and a live network, on some demands."""
    case, params = jaxnet.Instance.from_dict(document), document["params"]
    for name, value in (("max_hops", 2), ("max_km", 45), ("change_cost", rng.choice([2, 30]))):
        if rng.random() < (0.5 if name == "change_cost" else 0.15):
            params[name] = value
    for demand in document["demands"]:
        every = tiny.simple_paths(case, demand["source"], demand["target"])
        routes = [[link for link, _ in path] for path in every]
        others = [x.name for x in case.nodes if x.name not in demand.values()]
        fields = {
            "max_hops": rng.choice([None, 3]),
            "max_km": rng.uniform(20, 60),
            "avoid_links": [rng.randrange(len(case.links))],
            "avoid_nodes": others[:1],
            "allowed_routes": rng.sample(routes, min(len(routes), 3)),
            "change_cost": 7,
        }
        demand |= {name: value for name, value in fields.items() if rng.random() < 0.1}
        if routes and rng.random() < 0.5:
            demand["current_routes"] = [rng.choice(routes)]


def with_current_routes(document):
    """Each demand runs on its longest path today."""
    case = jaxnet.Instance.from_dict(document)
    for demand in document["demands"]:
        longest = max(tiny.simple_paths(case, demand["source"], demand["target"]), key=len)
        demand["current_routes"] = [[link for link, _ in longest]]
    return jaxnet.Instance.from_dict(document)


def planned_cfa(rng):
    """Failures, path limits and the live network, mixed."""
    names, links = _ring(rng, 4, rng.randint(1, 2))
    if rng.random() < 0.2:
        names, links = [*names, "e"], [*links, ("a", "e", 5)]
    document = _cfa(rng, names, links, rng.randint(2, 3), (5, 10, 20, 30, 40, 60))
    document["params"] |= {
        "protection": rng.choice(["none", "link", "node", "link-where-possible"]),
        "spare": rng.choice(["dedicated", "shared"]),
        "link_load": rng.choice(["sum", "sum", "greater"]),
    }
    document["risks"] = _risks(rng, names, len(links))
    for item in document["demands"]:
        item |= {"protected": False} if rng.random() < 0.2 else {}
    for item in document["links"]:
        item |= {"installed_line": 0} if rng.random() < 0.2 else {}
    _limit_paths(rng, document)
    return document


def ringmesh(rng):
    names = "abcde"[: rng.randint(3, 5)]
    volumes = (rng.choice([0, 1, 4, 6, rng.uniform(0.5, 9)]) for _ in range(rng.randint(3, 6)))
    demands = [(rng.choice(names), rng.choice(names), volume) for volume in volumes]
    types = [
        {
            "capacity": rng.choice([3, 6, 10, 12, 24]),
            "adm_cost": rng.choice([0, 10, 18, 18, 50, 90]),
            "count": count,
            "max_nodes": rng.choice([2, 3, 16]),
        }
        for count in rng.choice([(1, 2), (3,), (2, 0, 1), (1, 1, 1)])
    ]
    dcs, mesh = rng.choice([None, 15, 40, 80]), rng.choice([0, 8, 100])
    params = {"ring_types": types, "dcs_cost": dcs, "mesh_capacity": mesh}
    return tiny.document("ringmesh", [], demands, params)


def regenerator(rng):
    names, links = _ring(rng, rng.randint(4, 7), rng.randint(0, 3))
    nodes = {name: {"site_cost": rng.choice([0, 1, 1, 2.5, 7, rng.random()])} for name in names}
    for name in rng.sample(names, rng.choice([0, 0, 1, 2])):
        nodes[name]["site"] = rng.choice(["forbidden", "installed"])
    params = {
        "reach_km": rng.choice([30, 35, 45]),
        "protection": rng.choice(["link", "node", "none"]),
    }
    return tiny.document("regenerator", links, [], params, nodes)


def planned_regenerator(rng):
    document = regenerator(rng)
    document["params"]["protection"] = rng.choice(["link", "node", "link-where-possible"])
    names = [node["name"] for node in document["nodes"]]
    return document | {"risks": _risks(rng, names, len(document["links"]))}


def mpls(rng):
    names, links = _ring(rng, rng.randint(3, 4), rng.randint(0, 1))
    links = [
        (*link, {"capacity": rng.choice([400, 1000, 1000]), "weight": rng.choice([0, 1, 1, 2.5])})
        for link in links
    ]
    demands = [(*rng.sample(names, 2), rng.uniform(20, 330)) for _ in range(rng.randint(2, 4))]
    hop, delay = rng.choice([(1, 0), (1, 0), (0, 1), (1, 0.3)])
    classes = {"default": {"max_delay_us": rng.choice([8, 14, 50])}}
    params = {"hop_weight": hop, "delay_weight": delay, "classes": classes, "packet_bytes": 128}
    return tiny.document("mpls", links, demands, params)


def planned_mpls(rng):
    """Whole demands only, so that enumeration is exact."""
    document = mpls(rng)
    document["params"] |= {"max_lsps": 1, "peak_weight": rng.choice([0, 10, 1000])}
    if rng.random() < 0.4:
        document["params"]["classes"]["default"]["max_delay_us"] = None
    _limit_paths(rng, document)
    return document


def access(rng):
    names, links = _graph(rng, rng.randint(2, 4), 0)
    count = rng.randint(1, 3)
    nodes = {name: {"subscribers": 0} for name in names}
    for _ in range(rng.randint(2, 4)):
        nodes[rng.choice(names)]["subscribers"] += 1
    if rng.random() < 0.3:
        nodes[rng.choice(names)]["switch_costs"] = [rng.choice([5, 50, 200]) for _ in range(count)]
    if rng.random() < 0.3:
        nodes[rng.choice(names)]["max_switches"] = [rng.choice([None, 0, 1]) for _ in range(count)]
    levels = [
        {
            "capacity": rng.choice([4, 5, 6, 8, 12]) + 2 * at,
            "ports": rng.choice([1, 2, 3, 8]),
            "cost": rng.choice([0, 10, 30, 100]),
            "cable_cost_per_km": rng.choice([0, 1, 20]),
            "max_per_node": rng.choice([None, None, 2]),
        }
        for at in range(count)
    ]
    stream = {"kind": "stream", "rate": rng.choice([1, 2]), "limit": rng.choice([0.02, 0.1, 0.2])}
    services = [stream | {"erlangs": rng.choice([0.1, 0.3, 0.6])}]
    if rng.random() < 0.3:
        services.append({"kind": "elastic", "rate": 1, "erlangs": 0.2, "limit": 1.3})
    params = {"root": "a", "levels": levels, "services": services}
    return tiny.document("access", links, [], params, nodes)


def case(kind, seed, traffic=1.0, money=1.0):
    """An instance whose traffic and money are these multiples of the seed's own."""
    document = copy.deepcopy(globals()[kind](random.Random(seed)))
    factors = dict.fromkeys(("value", "capacity", "mesh_capacity", "rate", "packet_bytes"), traffic)
    factors |= {"cost_per_unit": money / traffic}
    factors |= dict.fromkeys(
        (
            *("setup_cost", "cost_per_km", "delay_cost", "change_cost", "adm_cost", "dcs_cost"),
            *("site_cost", "hop_weight", "delay_weight", "peak_weight"),
            *("cost", "cable_cost_per_km", "switch_costs"),
        ),
        money,
    )

    def scaled(value, factor=None):
        if isinstance(value, dict):
            return {key: scaled(inner, factors.get(key)) for key, inner in value.items()}
        if isinstance(value, list):
            return [scaled(inner, factor) for inner in value]
        return value if factor is None or value is None else value * factor

    return jaxnet.Instance.from_dict(scaled(document))
