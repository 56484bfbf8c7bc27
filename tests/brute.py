"""Optima by enumeration, infinite if there is no design.

Nothing here uses jaxnet's models: rules and costs are written out again from their statements.
"""

import hashlib
import itertools
import math
import os
from collections import Counter

from brute_igp import igp
from tiny import simple_paths

SLACK = 1 + 1e-9
kept_in = None
"""A folder in which the processes of one test run share the optima that they have found."""


def own(case, demand, name, default=None):
    values = demand.get(name), case.params.get(name), default
    return next((value for value in values if value is not None), None)


def links_of(path):
    return [link for link, _ in path]


def nodes_of(path, target):
    return {node for _, node in path} | {target}


def allowed_paths(case, demand):
    def allowed(path):
        links = links_of(path)
        return (
            len(links) <= own(case, demand, "max_hops", math.inf)
            and sum(case.links[x].length_km for x in links) <= own(case, demand, "max_km", math.inf)
            and not set(links) & set(demand.get("avoid_links", []))
            and not nodes_of(path, demand.target) & set(demand.get("avoid_nodes", []))
            and links in (demand.get("allowed_routes") or [links])
        )

    return list(filter(allowed, simple_paths(case, demand.source, demand.target)))


def change_cost(case, demand, path):
    current = demand.get("current_routes")
    return own(case, demand, "change_cost", 0) if current and links_of(path) not in current else 0


def failures(case):
    if case.params.get("protection", "none") == "none":
        return []
    found = [({link}, set()) for link in range(len(case.links))]
    found += [(set(x["links"]), set(x["nodes"])) for x in case.get("risks", [])]
    return found + [(set(), {x.name}) for x in case.nodes if case.params["protection"] == "node"]


def cuts(failure, path, target):
    return bool(failure[0] & set(links_of(path)) or failure[1] & nodes_of(path, target))


def to_survive(case, source, target, every_path):
    found = [x for x in failures(case) if not x[1] & {source, target}]
    if case.params.get("protection") == "link-where-possible":
        return [x for x in found if not all(cuts(x, path, target) for path in every_path)]
    return found


def _cfa_choices(case, demand):
    paths = allowed_paths(case, demand)
    if not failures(case) or demand.get("protected") is False:
        return [(path, None) for path in paths]
    ends = demand.source, demand.target
    feared = to_survive(case, *ends, simple_paths(case, *ends))
    return [
        pair
        for pair in itertools.product(paths, repeat=2)
        if not any(all(cuts(x, path, demand.target) for path in pair) for x in feared)
    ]


def cfa(case):
    from jaxnet.problems.cfa.fields import PAPER_LINE_TYPES

    params, best = case.params, math.inf
    delay, shared = params["delay_cost"], params.get("spare") == "shared"

    def loads(paths):
        load = Counter()
        for demand, path in paths:
            for link, node in path or []:
                backwards = params.get("link_load") == "greater" and node != case.links[link].source
                load[link, backwards] += demand.value
        return load

    def link_cost(link, flows, peak):
        costs = [0.0] if params["allow_unused_links"] and not peak else [math.inf]
        catalogue = link.get("line_types", params.get("line_types", PAPER_LINE_TYPES))
        for position, line in enumerate(catalogue):
            capacity = line["capacity"]
            if peak <= capacity * SLACK and (not delay or max(flows) < capacity):
                queued = delay and sum(delay * flow / (capacity - flow) for flow in flows)
                fixed = line["setup_cost"] + line.get("cost_per_km", 0) * link.length_km
                fixed *= position != link.get("installed_line")
                costs.append(queued + fixed + line.get("cost_per_unit", 0) * sum(flows))
        return min(costs)

    def carrier(failure, demand, pair):
        return next((x for x in pair if x and not cuts(failure, x, demand.target)), None)

    for pairs in itertools.product(*(_cfa_choices(case, demand) for demand in case.demands)):
        chosen = list(zip(case.demands, pairs))
        flow = loads((d, path) for d, pair in chosen for path in pair[: 1 if shared else 2])
        states = [flow]
        for failure in failures(case) if shared else []:
            states.append(loads((d, carrier(failure, d, pair)) for d, pair in chosen))
        cost = sum(change_cost(case, demand, pair[0]) for demand, pair in chosen)
        for at, link in enumerate(case.links):
            ways = (at, False), (at, True)
            peak = max(state[way] for state in states for way in ways)
            cost += link_cost(link, [flow[way] for way in ways], peak)
        best = min(best, cost)
    return best


def ringmesh(case):
    dcs, best = case.params["dcs_cost"], math.inf
    places = [x for x in case.params["ring_types"] for _ in range(x["count"])]
    places += [{"capacity": case.params["mesh_capacity"], "adm_cost": dcs}] * (dcs is not None)
    for choice in itertools.product(range(len(places)), repeat=len(case.demands)):
        paid = Counter()
        for at, place in enumerate(places):
            held = [demand for demand, chosen in zip(case.demands, choice) if chosen == at]
            ends = {end for demand in held for end in (demand.source, demand.target)}
            too_full = sum(d.value for d in held) > place["capacity"] * SLACK
            if too_full or len(ends) > place.get("max_nodes", 16):
                break
            paid.update(dict.fromkeys(ends, place["adm_cost"]))
        else:
            best = min(best, sum(min(x, math.inf if dcs is None else dcs) for x in paid.values()))
    return best


def can_serve(case, sites, source, target):
    reach = case.params["reach_km"] * SLACK

    def within_reach(path):
        km = 0
        for link, node in path:
            km = (0 if node in sites else km) + case.links[link].length_km
            if km > reach:
                return False
        return True

    every = simple_paths(case, source, target)
    good = list(filter(within_reach, every))
    if case.params["protection"] == "none":
        return bool(good)
    usable = [x for x in every if all(case.links[link].length_km <= reach for link, _ in x)]
    feared = to_survive(case, source, target, usable)
    hits = [{at for at, x in enumerate(feared) if cuts(x, path, target)} for path in good]
    return any(not a & b for a, b in itertools.combinations_with_replacement(hits, 2))


def regenerator(case):
    allowed = [node for node in case.nodes if node.get("site") != "forbidden"]
    cost = {x.name: x.get("site_cost", 1) * (x.get("site") != "installed") for x in allowed}
    pairs = list(itertools.combinations([node.name for node in case.nodes], 2))
    if not all(can_serve(case, cost, *pair) for pair in pairs):
        return math.inf
    subsets = (s for size in range(len(cost) + 1) for s in itertools.combinations(cost, size))
    for sites in sorted(subsets, key=lambda sites: sum(map(cost.get, sites))):
        if all(can_serve(case, sites, *pair) for pair in pairs):
            return sum(map(cost.get, sites))


def mpls(case):
    """Over layouts of whole demands and, unless `max_lsps` is 1, of one demand in two, in
    twentieths. With splitting, the true optimum may be lower."""
    params, best = case.params, math.inf
    choices = [allowed_paths(case, demand) for demand in case.demands]
    limit = params["classes"]["default"]["max_delay_us"] or math.inf

    def cost(lsps):
        load = Counter()
        for _, path, flow in lsps:
            load.update(dict.fromkeys(path, flow))
        capacity = {arc: case.links[arc[0]].get("capacity") for arc in load}
        peak = max(load[arc] / capacity[arc] for arc in load)
        if peak > 0.9999:
            return math.inf
        total = params.get("peak_weight", 0) * peak
        for demand, path, _ in lsps:
            delay = sum(8 * params.get("packet_bytes", 128) / (capacity[x] - load[x]) for x in path)
            hops = sum(case.links[link].get("weight") for link, _ in path)
            total += params["hop_weight"] * hops + params["delay_weight"] * delay
            total += math.inf if delay > limit else change_cost(case, demand, path)
        return total

    for routes in itertools.product(*choices):
        whole = [(demand, route, demand.value) for route, demand in zip(routes, case.demands)]
        best = min(best, cost(whole))
        for at, (demand, route, value) in enumerate(whole if params.get("max_lsps") != 1 else []):
            for other, share in itertools.product(choices[at], range(1, 20)):
                if other > route:
                    part = value * share / 20
                    split = [(demand, route, part), (demand, other, value - part)]
                    best = min(best, cost(whole[:at] + split + whole[at + 1 :]))
    return best


def _partitions(items):
    if not items:
        yield []
        return
    for rest in _partitions(items[1:]):
        yield [(items[0],), *rest]
        for at, part in enumerate(rest):
            yield [*rest[:at], (items[0], *part), *rest[at + 1 :]]


def _erlang_b(erlangs, channels):
    terms = [erlangs**k / math.factorial(k) for k in range(channels + 1)]
    return terms[-1] / sum(terms)


def _meets(service, forest, channels):
    """A forest is nested tuples, with subscribers' homes as its leaves."""

    def walk(tree, level):
        """The load passed up, and the worst blocking or delay so far."""
        if level < 0:
            return service["erlangs"], 0.0
        loads, worst = zip(*(walk(child, level - 1) for child in tree))
        load, held = sum(loads), channels[level]
        lost = _erlang_b(load, held)
        if service["kind"] == "stream":
            return load * (1 - lost), 1 - (1 - max(worst)) * (1 - lost)
        if load >= held:
            return load, math.inf
        return load, max(*worst, 1 + held * lost / (held - load * (1 - lost)) / (held - load))

    return all(walk(tree, len(channels) - 1)[1] <= service["limit"] * SLACK for tree in forest)


def access(case):
    levels, services, root = (case.params[key] for key in ("levels", "services", "root"))
    nodes, up = {node.name: node for node in case.nodes}, {root: {root: 0}}
    for link in case.links:
        above = {x: km + link.length_km for x, km in up[link.source].items()}
        up[link.target] = {link.target: 0} | above

    def fullest_splits(level):
        room = level["capacity"] * SLACK
        for rest in itertools.product(*(range(int(room / x["rate"]) + 1) for x in services[1:])):
            if (left := room - sum(n * x["rate"] for n, x in zip(rest, services[1:]))) >= 0:
                yield int(left / services[0]["rate"]), *rest

    def works(forest):
        splits = itertools.product(*map(fullest_splits, levels))
        return any(all(map(_meets, services, itertools.repeat(forest), zip(*x))) for x in splits)

    def placements(tree, at):
        """Each way to place a subtree: its cost, its top's node, and all its switches."""
        if at < 0:
            return [(0, tree, ())]
        found = []
        for children in itertools.product(*(placements(child, at - 1) for child in tree)):
            for name in [root] if at == len(levels) - 1 else nodes:
                if all(name in up[node] for _, node, _ in children):
                    price = (nodes[name].get("switch_costs") or [x["cost"] for x in levels])[at]
                    per_km = levels[at]["cable_cost_per_km"]
                    cost = price + sum(c + per_km * up[node][name] for c, node, _ in children)
                    found.append((cost, name, sum((x[2] for x in children), ((at, name),))))
        return found

    def may_stand(at, name, count):
        most = (nodes[name].get("max_switches") or [x.get("max_per_node") for x in levels])[at]
        return most is None or count <= most

    forests = {tuple(x.name for x in case.nodes for _ in range(x.get("subscribers", 0)))}
    for level in levels:
        grown = (parts for forest in forests for parts in _partitions(forest))
        forests = {tuple(sorted(x)) for x in grown if max(map(len, x)) <= level["ports"]}
    best = math.inf
    for forest in filter(works, forests):
        for trees in itertools.product(*(placements(tree, len(levels) - 1) for tree in forest)):
            if (cost := sum(tree[0] for tree in trees)) < best:
                standing = Counter(switch for tree in trees for switch in tree[2])
                best = cost if all(may_stand(*x, n) for x, n in standing.items()) else best
    return best


def _lightpaths(case, demand):
    """Each way to carry it, as its stretches and its regenerators."""
    sites = {x.name for x in case.nodes if x.get("site_cost") or x.get("site") == "installed"}
    ways = []
    for path in simple_paths(case, demand.source, demand.target):
        inner = [hop for hop, (_, node) in enumerate(path) if hop and node in sites]
        for count in range(len(inner) + 1):
            for stops in itertools.combinations(inner, count):
                parts = [links_of(path[a:b]) for a, b in itertools.pairwise([0, *stops, None])]
                km = max(sum(case.links[x].length_km for x in part) for part in parts)
                if km <= own(case, demand, "reach_km", math.inf):
                    ways.append((parts, [path[hop][1] for hop in stops]))
    if case.params.get("protection", "none") == "none" or demand.get("protected") is False:
        return ways
    return [
        (first[0] + second[0], first[1] + second[1])
        for first, second in itertools.combinations(ways, 2)
        if set(itertools.chain(*first[0])).isdisjoint(itertools.chain(*second[0]))
    ]


def _can_colour(stretches, taken, slots):
    if not stretches:
        return True
    (links, width), *others = stretches
    choices = (
        {(x, at + y) for x in links for y in range(width)} for at in range(slots - width + 1)
    )
    return any(_can_colour(others, taken | own, slots) for own in choices if not own & taken)


def wavelength(case):
    reserved = {
        (at, x) for at, link in enumerate(case.links) for x in link.get("reserved_slots", [])
    }
    prices = {x.name: x.get("site_cost", 0) for x in case.nodes}
    widths, best = [demand.get("width", 1) for demand in case.demands], math.inf
    for chosen in itertools.product(*(_lightpaths(case, demand) for demand in case.demands)):
        stops = [node for _, nodes in chosen for node in nodes]
        cost = len(stops) * case.params.get("regenerator_cost", 1) + sum(
            map(prices.get, set(stops))
        )
        stretches = [(part, width) for (parts, _), width in zip(chosen, widths) for part in parts]
        load = Counter(link for part, width in stretches for link in part * width)
        if all(count <= case.links[link].get("free_slots", 99) for link, count in load.items()):
            slots = max(load.values())
            while cost + slots < best and not _can_colour(stretches, reserved, slots):
                slots += 1
            best = min(best, cost + slots)
    return best


def optimum(case):
    key = hashlib.sha256(case.model_dump_json().encode()).hexdigest()
    if kept_in and (kept_in / key).exists():
        return float((kept_in / key).read_text())
    cost = float((igp if case.problem == "igp" else globals()[case.problem])(case))
    if kept_in:
        (draft := kept_in / str(os.getpid())).write_text(repr(cost))
        draft.replace(kept_in / key)
    return cost
