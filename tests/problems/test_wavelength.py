"""wavelength against brute force, and from the files that optical planners have."""

import math

import jax
import numpy as np
import openpyxl
import pytest

import jaxnet
from jaxnet.problems import model_of, problem_named
from jaxnet.run.programs import encoded_alone
from jaxnet_kernels import check_kernel
from jaxnet_kernels.ops.form import in_wide_form

import brute
import tiny

SPANS = "From,To,km\nA,B,400\nB,C,400\nC,A,1000\n"
TRANSPONDERS = "Line rate,Reach (km),Regen cost (EUR),Width\n100G,1500,14,3\n400G,700,30,6\n"


def test_designs_are_optimal_and_bounds_valid_with_widths_sites_and_protection():
    cases = [tiny.wavelength(seed) for seed in range(16)]
    for case, found in zip(cases, jaxnet.solve_many(cases, iterations=600)):
        optimum = brute.optimum(case)
        assert (found.objective or math.inf) == pytest.approx(optimum), case.params
        assert (found.lower_bound or 0) <= optimum
        assert found.status != "infeasible" or optimum == math.inf
        assert found.run["rejected_states"] == 0


def test_a_triangle_takes_more_slots_than_any_span_has_free():
    spokes = [("hub", end, 1, {"free_slots": 2}) for end in "abc"]
    case = tiny.instance("wavelength", spokes, [(*ends, 1) for ends in ("ab", "bc", "ca")])
    assert jaxnet.solve(case, iterations=40).objective == 3


def test_the_plans_moves_are_scored_truly():
    case = jaxnet.generate("wavelength", 1, {"nodes": 8, "demands": 8, "plant": True})
    view = jaxnet.arrays(case, jaxnet.solve(case, 0))
    assert check_kernel(view.kernel, view.data, view.state, 12, compiler=jaxnet.jit) > 12
    near = jaxnet.neighbours(case, jaxnet.solve(case, 0))
    moves = [at for at, cost in enumerate(near.objectives.tolist()) if cost < math.inf]
    for move in moves[:: len(moves) // 20 + 1]:
        assert near.solution(move).objective == pytest.approx(near.objectives[move])
    assert moves


@pytest.mark.parametrize(
    ("params", "link", "words"),
    [
        ({"reach_km": 150}, {}, "W1 (a–c) cannot be carried with a reach of 150 km"),
        ({"max_hops": 1}, {}, "max_hops 1"),
        ({"protection": "link"}, {}, "the failure of link 0 (a–b)"),
        ({}, {"free_slots": 1}, "too few slots are free on a–b (1)"),
        ({"max_slots": 2}, {"reserved_slots": [0]}, "too few slots are free on a–b (1)"),
    ],
)
def test_what_stops_a_service_is_named(params, link, words):
    links = [("a", "b", 100, link), ("b", "c", 100)]
    case = tiny.instance("wavelength", links, [("a", "c", 2, {"id": "W1"})], params)
    solution = jaxnet.solve(case, iterations=8)
    assert (solution.status, words in solution.reason) == ("infeasible", True), solution.reason


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"slots": [1, 0]}, "slot 1 of a–b is reserved"),
        ({"slots": [2, 0]}, "slot 2 of a–b is taken twice"),
        ({"slots": [0]}, "not one slot for each stretch"),
        ({"slots": [0], "regenerators": []}, "200 km is beyond its reach"),
        ({"regenerators": ["a"]}, "not along its path"),
        ({"demand": 1}, "ends at c"),
        ({"slots": [0, 9]}, "past max_slots"),
    ],
)
def test_the_checker_names_what_a_design_breaks(change, words):
    links = [("a", "b", 100, {"reserved_slots": [1]}), ("b", "c", 100)]
    params, nodes = {"reach_km": 150, "max_slots": 4}, {"b": {"site_cost": 5}}
    case = tiny.instance("wavelength", links, [("a", "c", 1), ("a", "b", 1)], params, nodes)
    long = {"demand": 0, "links": [0, 1], "regenerators": ["b"], "slots": [0, 0]}
    short = {"demand": 1, "links": [0], "slots": [2]}
    assert model_of(case).cost({"lightpaths": [long, short]}) == 3 + 1 + 5
    with pytest.raises(jaxnet.Violation, match=words):
        model_of(case).cost({"lightpaths": [long | change, short]})


def test_a_line_rate_picks_its_transponder_and_the_order_adds_up(folder):
    network = folder(
        nodes="name,Regen allowed\nA,no\nB,yes\nC,no\n",
        links="From,To,km,Reserved channels\nA,B,400,0-1; 3\nB,C,400,\nC,A,1000,\n",
        demands="ID,From,To,Wavelengths,Line rate\nW1,A,C,2,400G\nW2,A,C,4,100G\n",
        transponders=TRANSPONDERS,
    )
    case = jaxnet.read(network, "wavelength")
    assert [(x.value, x.get("width"), x.get("reach_km")) for x in case.demands] == [
        (2, 6, 700),
        (4, 3, 1500),
    ]
    assert case.links[0].get("reserved_slots") == [0, 1, 3]
    solution = jaxnet.solve(case, 0)
    assert (solution.status, solution.objective) == ("optimal", 60)
    tables = problem_named("wavelength").view.tables(model_of(case), solution.design)
    assert [(x["id"], x["path regenerates at"]) for x in tables["paths"][:2]] == [("W1", "B")] * 2
    assert [x["cards"] for x in tables["nodes"]] == [0, 2, 0]
    assert (tables["links"][0]["slots"], tables["links"][0]["slots taken"]) == ("4 to 15", 12)


def test_traffic_is_not_taken_for_a_number_of_lightpaths(folder):
    network = folder(links=SPANS, demands="From,To,Traffic (Gbit/s)\nA,B,250\n")
    with pytest.raises(jaxnet.InputError, match="lightpath_capacity"):
        jaxnet.read(network, "wavelength")
    case = jaxnet.read(network, "wavelength", {"lightpath_capacity": 100_000})
    assert jaxnet.solve(case, 0).details["lightpaths"] == 3


def test_regenerators_sites_can_be_the_installed_ones(folder):
    network = folder(links=SPANS, demands="From,To,Lightpaths\nA,C,2\n")
    sites = jaxnet.read(network, "regenerator", {"reach_km": 500, "protection": "none"})
    case = jaxnet.read(network, "wavelength", {"reach_km": 500}, current=jaxnet.solve(sites, 0))
    assert jaxnet.solve(case, 0).details["cards"] == {"B": 2}


@pytest.mark.parametrize("strict", ["yes", "no"])
def test_gnpys_service_sheet(tmp_path, strict):
    service = "route id;Source;Destination;TRX type;Mode;System: spacing;System: input power (dBm)"
    service += ";System: nb of channels;routing: disjoint from;routing: path;routing: is loose?"
    sheets = {
        "Nodes": [["City", "Type"], *([name, "ROADM"] for name in "ABC")],
        "Links": [["Node A", "Node Z", "Distance (km)"], ["A", "B", 80], ["B", "C", 90]],
        "Service": [
            [*service.split(";"), "path bandwidth"],
            [0, "A", "C", "Voyager", "mode 1", 50, 0, 80, None, None, None, 300],
            [1, "A", "B", "Voyager", "mode 2", 75, 0, 63, None, "A | B", strict, 100],
        ],
    }
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path := tmp_path / "mesh.xlsx")
    if strict == "no":
        with pytest.raises(jaxnet.InputError, match="ignore=routing: path"):
            jaxnet.read(path, "wavelength", {"lightpath_capacity": 100_000})
    waived = {"ignore": "routing: path"} if strict == "no" else {}
    case = jaxnet.read(path, "wavelength", {"lightpath_capacity": 100_000} | waived)
    assert jaxnet.solve(case, 0).objective == 3 * 4 + 6


def test_a_demand_within_one_node_is_refused():
    with pytest.raises(jaxnet.InputError, match="two different ends"):
        jaxnet.solve(tiny.instance("wavelength", [("a", "b", 1)], [("a", "a", 1)]), 0)


@pytest.mark.parametrize("plant", [False, True])
def test_the_accelerators_form_lays_whole_lightpaths(plant):
    case = jaxnet.generate("wavelength", 1, {"nodes": 10, "demands": 14, "plant": plant})
    job = tiny.job_of(case)
    method, state = encoded_alone(job, job.methods[0], accelerated=True)
    kernel, designs = method.kernel, []

    def step(data, state):
        with in_wide_form():
            state = kernel.adapt(data, state, 0.0)
            state = kernel.attempt(data, state, np.int32(0), np.int32(0), np.float32(1e9))[0]
            return state, kernel.measure(data, state)

    step = jax.jit(step)
    for _ in range(300):
        state, (cost, violation) = jax.device_get(step(method.data, state))
        if not violation:
            designs.append(job.model.cost(method.decode(state)))
            assert designs[-1] == cost * method.cost_unit
    assert designs
