"""With default settings, jaxnet solves the user's problem or refuses."""

import json

import numpy as np
import pytest

import jaxnet
from jaxnet.problems import NAMES, problem_named
from jaxnet.problems.requirements import REQUIREMENTS

import brute
import tiny
from tiny import CASES

LINES = {"line_types": json.loads((CASES / "lines.json").read_text())}
PAPER = {"defaults": "paper"}
FIBRE = '<link originNodeId="2" destinationNodeId="1"/>'
RINGS = "Ring,Capacity,ADM cost\nOC-48,48,10\n"
TRIANGLE = "From,To,km\nA,B,1\nB,C,1\nC,A,1\n"


def start(file, problem=None, params=None, **companions):
    return jaxnet.solve(jaxnet.read(CASES / file, problem, params, **companions), 0)


def saved(tmp_path, case):
    (tmp_path / "saved.json").write_text(json.dumps(case.to_dict()))
    return tmp_path / "saved.json"


@pytest.mark.parametrize(
    ("file", "problem", "params", "words"),
    [
        ("no-prices", "cfa", {}, "no prices.*defaults=paper"),
        ("no-prices", "cfa", {"line_types.0.capacity": 5}, "no line_types to change"),
        ("no-prices", "ringmesh", {}, "ring_types: missing"),
        ("own-adms", "ringmesh", {}, "dcs_cost"),
        ("own-adms", "ringmesh", {"traffic": "uniform"}, "dcs_cost"),
        ("tree", "access", {"root": "Alby"}, "no levels and no services"),
        ("tree", "access", {"root": "Alby", "levels.0.ports": 8}, "no levels to change"),
        ("day-night", "mpls", {}, "ignore=scenarios"),
        ("protected-yes", "mpls", {"default_capacity": 1e5}, "ignore=protected"),
        ("uneven-fibres.csv", "regenerator", {"reach_km": 500}, "directions.*directed=false"),
        ("far-voice", "mpls", {"classes.voice.max_delay_us": 9}, "did you mean 'Voice'"),
        ("priced", "igp", {"max_failure_utilisation": 0.9}, "protection=link"),
        ("priced", "cfa", {"max_failure_utilisation": 0.9, "protection": "link"}, "spare=shared"),
    ],
)
def test_refusals_name_the_cure(file, problem, params, words):
    with pytest.raises(jaxnet.InputError, match=words):
        jaxnet.read(CASES / file, problem, params)


@pytest.mark.parametrize(
    ("file", "problem", "params", "cost"),
    [
        ("own-adms", "ringmesh", {"dcs_cost": None}, 42_000),
        ("slow-links", "mpls", {}, 1),
        ("slow-links", "mpls", {"classes.default.max_path_flow": 5}, 1),
        ("slow-links", "mpls", PAPER, None),
        ("both-directions", "cfa", LINES, 600),
        ("lines-and-ground", "cfa", {}, 0),
        ("lines-and-ground", "cfa", {"demand_scale": 2}, 1400),
        ("lines-and-ground", "cfa", {"demand_scale": 2, "line_types.1.setup_cost": 7}, 7),
        ("lines-and-ground", "cfa", {"line_types": [{"capacity": 4e4, "setup_cost": 9}]}, 0),
        ("ring-matrix", "ringmesh", {"dcs_cost": None}, 30),
        ("day-night", "mpls", {"ignore": "scenarios", "demand_scale": 0.5}, 3),
        ("microwave.n2p", "mpls", {}, 1),
        ("multicast.n2p", "igp", {}, 160),
    ],
)
def test_costs(file, problem, params, cost):
    assert jaxnet.solve(jaxnet.read(CASES / file, problem, params)).objective == cost


def test_the_papers_prices_carry_no_currency_of_the_users():
    assert "USD" not in json.dumps(start("own-adms", "ringmesh", PAPER).details)
    assert "USD" in json.dumps(start("own-adms", "ringmesh", {"dcs_cost": 9}).details)


def test_a_site_without_a_price_is_not_taken_for_the_papers_1(folder):
    net = folder(links=TRIANGLE, nodes="name,site_cost\nA,9000\nB,8000\nC,\n")
    with pytest.raises(jaxnet.InputError, match="C has no site_cost"):
        jaxnet.read(net, "regenerator", {"reach_km": 1})


@pytest.mark.parametrize("dcs_cost", [None, 25])
def test_rings_and_a_mesh_that_nobody_limited(folder, dcs_cost):
    demands = "From,To,value\nA,B,40\nB,C,40\nC,A,40\nA,B,5\n"
    net = folder(links=TRIANGLE, demands=demands, rings=RINGS)
    case = jaxnet.read(net, "ringmesh", {"dcs_cost": dcs_cost})
    assert (case.params["mesh_capacity"], case.params["ring_types"][0]["count"]) == (None, None)
    limits = {"mesh_capacity": 999, "ring_types.0.count": 4, "dcs_cost": dcs_cost}
    optimum = brute.optimum(jaxnet.read(net, "ringmesh", limits))
    solution = jaxnet.solve(case)
    assert (solution.objective, solution.lower_bound) == (optimum, optimum)


@pytest.mark.parametrize(
    ("demands", "circuits"),
    [
        (",A,B,C\nA,0,5,1\nB,3,0,2\nC,1,2,0\n", [1, 2, 5]),
        ("From,To,value\nA,B,5\nB,A,5\nA,C,2\nC,A,2\n", [2, 5]),
        ("From,To,value\nA,B,5\nB,A,3\n", [3, 5]),
        ("id,From,To,value\nc1,A,B,5\nc2,B,A,5\n", [5, 5]),
    ],
)
def test_a_rings_circuits_are_duplex(folder, demands, circuits):
    net = folder(links=TRIANGLE, demands=demands, rings=RINGS)
    case = jaxnet.read(net, "ringmesh", {"dcs_cost": None})
    assert sorted(demand.value for demand in case.demands) == circuits


def test_a_link_that_is_listed_both_ways_buys_one_line(folder):
    links = "From,To,km\nA,B,100\nB,A,100\nB,C,100\nC,B,100\n"
    net = folder(links=links, demands="From,To,Gbit/s\nA,C,7\nC,A,6\n")
    assert start(net, "cfa", LINES).objective == 1200
    assert start(net, "cfa", LINES | {"directed": True}).objective == 2400


def test_only_the_marked_demands_get_backups(folder):
    demands = "From,To,Gbit/s,Protected\nA,B,1,yes\nB,C,1,\nC,A,1,no\n"
    backups = start(folder(links=TRIANGLE, demands=demands), "cfa", LINES).design["backups"]
    assert backups == [[2, 1], None, None]


def test_another_problem_keeps_the_parameters_that_both_share(tmp_path):
    plan = saved(tmp_path, jaxnet.read(CASES / "priced", "igp", {"max_utilisation": 0.5}))
    case = jaxnet.read(plan, "cfa")
    assert (case.params["max_utilisation"], case.params["circuits"][0]["cost"]) == (0.5, 1000)
    with pytest.raises(jaxnet.InputError, match=r"params\.max_utilisation"):
        jaxnet.read(plan, "regenerator", {"reach_km": 500})
    waived = {"reach_km": 500, "ignore": "max_utilisation"}
    assert jaxnet.read(plan, "regenerator", waived).params["ignore"]


STATED = {
    "demands": {"max_hops": 3, "max_km": 1e6, "max_delay_us": 1e6, "max_path_flow": 1e9}
    | {"max_lsps": 9, "avoid_links": [0], "avoid_nodes": ["a"], "protected": True},
    "links": {"max_utilisation": 0.9, "max_failure_utilisation": 0.9, "spare_fibres": 0},
    "nodes": {"site": "forbidden", "site_cost": 5},
}
KEPT = {
    "cfa": "max_hops max_km avoid_links avoid_nodes max_lsps max_utilisation "
    "max_failure_utilisation site site_cost",
    "ringmesh": "site site_cost",
    "access": "site site_cost spare_fibres",
    "mpls": "max_utilisation max_hops max_km avoid_links avoid_nodes max_lsps max_delay_us "
    "max_path_flow site site_cost",
    "igp": "max_km max_utilisation max_failure_utilisation protected site site_cost",
    "regenerator": "protected site site_cost",
    "wavelength": "max_hops max_km avoid_links avoid_nodes site site_cost",
}


@pytest.mark.parametrize("problem", NAMES)
def test_a_file_that_names_its_problem_opens_and_is_solved_only_if_all_is_kept(problem, tmp_path):
    for table, fields in STATED.items():
        for name, value in fields.items():
            assert name in REQUIREMENTS
            document = tiny.case(problem).to_dict()
            document[table] = document[table] or [{"source": "a", "target": "b", "value": 1}]
            document[table][0][name] = value
            file = saved(tmp_path, jaxnet.Instance.from_dict(document))
            if name in KEPT.get(problem, "").split():
                jaxnet.problems.model_of(jaxnet.read(file))
                continue
            case = jaxnet.read(file)
            with pytest.raises(jaxnet.InputError, match=f"ignore={name}"):
                jaxnet.solve(case, 0)
            waived = case.changed(params=case.params | {"ignore": [name]})
            assert jaxnet.problems.model_of(waived).params.ignore == [name]


def test_a_design_over_a_stated_ceiling_says_so_first(run, tmp_path):
    words = "solve", CASES / "ceiling-igp", "--problem", "igp", "--set", "tune=nothing"
    assert "ceiling-igp: fail: ceilings 100%" in run(*words)
    said = run(*words, "--set", "max_utilisation=0.6", status=1)
    assert "2 links over the ceiling: Alby–Brin is at 160.0%" in said
    assert jaxnet.read_solution(tmp_path / "out/ceiling-igp.json").design
    run(*words, "--set", "max_utilisation=1.6")


@pytest.mark.parametrize(("file", "status"), [("net.txt", "feasible"), ("net25.txt", "not_found")])
def test_nothing_is_claimed_under_a_wider_model(file, status):
    case = jaxnet.read(CASES / "split-model" / file, model=CASES / "split-model/model.txt")
    solution = jaxnet.solve(case)
    assert (solution.status, solution.lower_bound) == (status, None)


def test_a_classs_worst_delay_is_its_slowest_lsps_with_the_distance():
    details = start("far-voice", "mpls").details
    assert details["worst_delay"]["Voice"]["total_us"] == pytest.approx(15_000 + 1024 / 99_500)
    assert "class Voice: 15,000 µs" in " ".join(problem_named("mpls").view.summary(details))


@pytest.mark.parametrize(
    ("file", "old", "new", "words", "waiver"),
    [
        ("multicast.n2p", 'egressNodeIds="2"', 'egressNodeIds="1 2"', "trees", "multicast"),
        ("microwave.n2p", "<demand", f"{FIBRE}<demand", "speed", "max_km"),
    ],
)
def test_what_net2plan_has_and_we_have_not_is_refused(file, old, new, words, waiver, tmp_path):
    (tmp_path / file).write_text((CASES / file).read_text().replace(old, new))
    with pytest.raises(jaxnet.InputError, match=f"{words}.*ignore={waiver}"):
        jaxnet.read(tmp_path / file)
    assert len(jaxnet.read(tmp_path / file, params={"ignore": waiver}).demands) == 1


def test_numpys_numbers_as_options():
    solution = jaxnet.solve(tiny.ringmesh(0), np.int64(0), np.uint8(1), gap=np.float32(0.5))
    assert json.loads(json.dumps(solution.to_dict()))["run"]["time_limit"] == 0


def test_a_batch_shows_each_note_once_and_lists_them_all(run, tmp_path):
    words = "--problem", "cfa", "--set", "defaults=paper", "--repeats", 2, "--time-limit", 0
    assert run("solve", CASES / "no-prices", *words).count("gets the paper's lines") == 1
    assert (tmp_path / "out/summary.csv").read_text().count("gets the paper's lines") == 2
