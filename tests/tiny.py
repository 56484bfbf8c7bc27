"""Seeded instances small enough for `brute` to solve, and a short way to write others."""

import random
from pathlib import Path

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.run.job import Job
from jaxnet.run.options import Options

SUITE = Path(__file__).parents[1] / "instances" / "suite"
CASES = Path(__file__).parent / "cases"
WIDE = {"capacity": 1000}
TWO_TRIANGLES = [(*ends, 1) for ends in ("ab", "bc", "ca", "cd", "de", "ef", "fd")]
PROBLEMS = ("cfa", "ringmesh", "regenerator", "mpls", "access", "igp", "wavelength")


def document(problem, links, demands=(), params=None, nodes=None, **fields):
    """Links are (source, target, km, fields) and demands (source, target, value, fields)."""
    names = dict.fromkeys([*(end for row in (*links, *demands) for end in row[:2]), *(nodes or {})])
    return {
        "format": "jaxnet-instance/1",
        "problem": problem,
        "name": f"tiny-{problem}",
        "params": params or {},
        "nodes": [{"name": name, **(nodes or {}).get(name, {})} for name in sorted(names)],
        "links": [
            {"source": a, "target": b, "length_km": km, **dict(*more)} for a, b, km, *more in links
        ],
        "demands": [
            {"source": a, "target": b, "value": x, **dict(*more)} for a, b, x, *more in demands
        ],
        **fields,
    }


def instance(*args, **fields):
    return jaxnet.Instance.from_dict(document(*args, **fields))


def simple_paths(case, source, target, seen=()):
    """Each path as (link, node it leaves) pairs."""
    if source == target:
        return [[]]
    found = []
    for number, link in enumerate(case.links):
        ways = [(link.source, link.target), (link.target, link.source)][: 2 - case.directed]
        for a, b in ways:
            if a == source and b not in (*seen, source):
                found += [
                    [(number, a), *rest] for rest in simple_paths(case, b, target, (*seen, a))
                ]
    return found


def _ring(rng, names, chords, length):
    pairs = [*zip(names, names[1:] + names[:1]), *(rng.sample(names, 2) for _ in range(chords))]
    return [(a, b, length()) for a, b in pairs]


def cfa(seed):
    rng = random.Random(seed)
    links = _ring(rng, list("abcd"), 2, lambda: rng.randrange(0, 300))
    own = [{"capacity": 70000, "setup_cost": 900, "cost_per_km": 1.0, "cost_per_unit": 0.01}]
    links[0] = (*links[0], {"line_types": own})
    demands = [(*rng.sample("abcd", 2), rng.randrange(1000, 16000)) for _ in range(5)]
    params = {"delay_cost": 2000 * (seed % 2), "allow_unused_links": seed % 3 > 0}
    return instance("cfa", links, demands, params, directed=seed % 4 == 3)


def planned_cfa(spare="shared"):
    """One of each thing that an operator may ask for."""
    links = [
        (*ends, km) for ends, km in zip(("ab", "bc", "cd", "da", "ac", "bd"), range(10, 70, 10))
    ]
    links[0] = (*links[0], {"installed_line": 1})
    demands = [
        ("a", "c", 8, {"current_routes": [[0, 1]], "max_hops": 2}),
        ("b", "d", 6, {"avoid_links": [3], "change_cost": 9}),
        ("a", "b", 5, {"protected": False, "allowed_routes": [[0], [4, 1]]}),
        ("c", "d", 7, {"max_km": 150, "avoid_nodes": ["b"]}),
    ]
    lines = [{"capacity": size, "setup_cost": 10 + size} for size in (10, 20, 40)]
    params = {"line_types": lines, "delay_cost": 0, "allow_unused_links": True, "change_cost": 4}
    params |= {"protection": "link", "spare": spare}
    risks = [{"name": "duct", "links": [0, 3], "nodes": []}]
    return instance("cfa", links, demands, params, risks=risks)


def ringmesh(seed):
    rng = random.Random(seed)
    demands = [(*rng.sample("abcdef", 2), rng.randint(1, 10)) for _ in range(7)]
    types = [
        {"name": "large", "capacity": 40, "adm_cost": 50, "count": 1},
        {"name": "small", "capacity": 16, "adm_cost": 18, "count": 2, "max_nodes": 4},
    ]
    params = {"ring_types": types, "dcs_cost": None if seed % 3 == 2 else 60, "mesh_capacity": 20}
    return instance("ringmesh", [], demands, params)


def regenerator(seed):
    rng = random.Random(seed)
    links = _ring(rng, list("abcdefg"), 3, lambda: rng.choice([0, 40, 60, 70, 100]))
    nodes = {name: {"site_cost": rng.choice([1, 1.5, 2])} for name in "abcdefg"}
    nodes["c"] |= {"site": "installed"} if seed % 2 else {}
    params = {"reach_km": 110, "protection": ("link", "node", "none")[seed % 3]}
    return instance("regenerator", links, [], params, nodes)


def mpls(seed):
    """Seeds take MPSFAP, MTDFAP and a mix in turn."""
    rng = random.Random(seed)
    links = [
        (*link, {"capacity": 1000, "weight": rng.choice([1, 2])})
        for link in _ring(rng, list("abcd"), 1, lambda: 1)
    ]
    demands = [(*rng.choice(["ac", "ab", "ac", "db"]), rng.randrange(150, 380)) for _ in range(5)]
    hop, delay = ((1, 0), (0, 1), (1, 0.3))[seed % 3]
    params = {
        "hop_weight": hop,
        "delay_weight": delay,
        "classes": {"default": {"max_delay_us": 14}},
    }
    return instance("mpls", links, demands, params)


def access(seed):
    rng = random.Random(seed)
    links = [
        (rng.choice("rabc"[: at + 1]), name, rng.randint(1, 9) / 10)
        for at, name in enumerate("abc")
    ]
    nodes = {name: {"subscribers": count} for name, count in zip("abc", rng.sample([1, 2, 3], 3))}
    levels = [
        {"name": "low", "capacity": 5, "ports": 4, "cost": 40, "cable_cost_per_km": 100},
        {"name": "top", "capacity": 9, "ports": 3, "cost": 90, "cable_cost_per_km": 120},
    ]
    services = [{"name": "voice", "kind": "stream", "rate": 1, "erlangs": 0.4, "limit": 0.01}]
    return instance(
        "access", links, [], {"root": "r", "levels": levels, "services": services}, nodes
    )


def igp(seed):
    """With a parallel link, ties and a bridge, and few enough choices to try them all."""
    rng = random.Random(seed)
    ends = [*("ab", "bc", "ca", "cd"), rng.choice(["ab", "bd"])]
    links = [(*x, 1, {"capacity": rng.choice([10, 20]), "weight": rng.randint(1, 2)}) for x in ends]
    demands = [(*rng.sample("abcd", 2), rng.randint(3, 9)) for _ in range(3)]
    params = {"max_weight": 3, "tune": ("weights", "waypoints", "weights", "both")[seed % 4]}
    params |= {"protection": ("none", "link", "node")[seed % 3], "change_cost": seed % 2}
    if params["tune"] == "both":
        params |= {"max_weight": 2, "max_changes": 2}
    return instance("igp", links, demands, params)


def backbone(seed):
    """igp with duplex circuits that have a metric each way, a standby and limits on latency."""
    rng, links = random.Random(seed), []
    for a, b in ("ab", "bc", "cd", "da", "ac"):
        km, size = rng.randint(1, 4) * 100, {"capacity": rng.choice([10, 20])}
        for ends, opposite in (((a, b), len(links) + 1), ((b, a), len(links))):
            links.append((*ends, km, size | {"weight": rng.randint(1, 2), "opposite": opposite}))
    limits = [{"max_km": 300}, {}, {"max_km": 500}]
    demands = [(*rng.sample("abcd", 2), rng.randint(3, 9), limit) for limit in limits]
    params = {"max_weight": 2, "tune": ("weights", "waypoints")[seed % 2], "change_cost": 1}
    params |= {"protection": ("node", "link", "none")[seed % 3]}
    return instance("igp", links, demands, params, {"a": {"standby": "b"}}, directed=True)


def wavelength(seed):
    """Seeds take the classic problem, widths, sites and protection in turn."""
    rng, kind = random.Random(seed), seed % 4
    links = [(*x, {}) for x in _ring(rng, list("abcde"), 1, lambda: rng.choice([40, 60, 100]))]
    demands = [(*rng.sample("abcde", 2), 1, {}) for _ in range((6, 4, 3, 3)[kind])]
    params, nodes = {}, {}
    links[0][3]["reserved_slots"] = [1]
    if kind:
        demands[0][3]["width"], links[1][3]["free_slots"] = 2, 2 + (kind == 3)
    if kind >= 2:
        params = {"reach_km": 130, "regenerator_cost": rng.choice([0.25, 1.5])}
        nodes = {name: {"site_cost": rng.choice([0.5, 2])} for name in "abcd"}
        nodes["e"] = {"site": rng.choice(["installed", "forbidden"])}
    if kind == 3:
        params["protection"], demands[0][3]["protected"] = "link", False
    return instance("wavelength", links, demands, params, nodes, directed=False)


def case(problem, seed=0):
    return globals()[problem](seed)


def job_of(case, **options):
    """A prepared job. Its `best` is the `Incumbent` that a bound reports to."""
    job = Job(case, Options(**options), Budget())
    job.prepare()
    return job


def kernels_of(job):
    return [method for method in job.methods if method.FAMILY == "kernels"]


def searched_by(case, *methods, **settings):
    search = {"methods": [method.KEY for method in methods], **settings}
    return case.changed(params=case.params | {"search": search})
