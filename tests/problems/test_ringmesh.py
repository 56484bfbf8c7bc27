"""ringmesh's bound."""

import math

import pytest

import jaxnet
from jaxnet.backend.budget import Budget
from jaxnet.problems import model_of
from jaxnet.problems.ringmesh.bounds.columns import Columns
from jaxnet.problems.ringmesh.bounds.programs import by_ring_type

import awkward
import brute
import tiny


@pytest.mark.parametrize(("name", "steiner"), [("n13-c3", 78), ("n13-c6", 52), ("n21-c10", 105)])
def test_counting_proves_what_a_steiner_system_costs(name, steiner):
    case = jaxnet.read(tiny.SUITE / f"ringmesh-grooming-{name}.json")
    assert jaxnet.solve(case, time_limit=0).lower_bound == steiner


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_clusters_bound_every_tiny_instance_in_any_unit(unit):
    shares = []
    for seed in range(60):
        optimum = brute.optimum(awkward.case("ringmesh", seed)) / unit
        if 0 < optimum < math.inf:
            model = model_of(awkward.case("ringmesh", seed, unit, 1 / unit))
            shares.append(max(Columns(model, optimum).bounds(Budget()), default=0) / optimum)
    assert max(shares) <= 1 + 1e-9
    assert sum(shares) > 0.6 * len(shares)


def test_clusters_come_within_two_percent_of_the_best_design():
    model = model_of(jaxnet.read(tiny.SUITE / "ringmesh-n20-m40-s1.json"))
    assert 0.98 * 1150 < max(Columns(model, 1150).bounds(Budget())) <= 1150


@pytest.mark.parametrize("seed", range(4))
def test_an_earlier_relaxation_lifts_no_bound_above_the_programs_optimum(seed):
    model = model_of(jaxnet.generate("ringmesh", seed, {"nodes": 12}))
    fresh, relaxed, reported = by_ring_type(model), by_ring_type(model), []
    assert fresh.prove(Budget(), lambda _: None)
    assert relaxed.relax(Budget())
    assert relaxed.prove(Budget(), reported.append)
    assert max(reported) == pytest.approx(fresh.objective)
