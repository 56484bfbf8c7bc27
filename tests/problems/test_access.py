"""access's tree, prices and limits."""

import pytest

import jaxnet
from jaxnet.problems import model_of
from jaxnet.problems.access import plans
from jaxnet.problems.access.bounds import chains

import tiny


@pytest.mark.parametrize(
    ("links", "params", "complaint"),
    [
        ([("r", "a", 1), ("b", "c", 1)], {"root": "r"}, "no links lead from b"),
        ([("r", "a", 1)], {}, "params.root: missing"),
        ([("root", "a", 1)], {"root": "roof"}, "did you mean 'root'"),
    ],
)
def test_access_needs_a_tree_and_its_root(links, params, complaint):
    with pytest.raises(jaxnet.InputError, match=complaint):
        jaxnet.solve(tiny.instance("access", links, [], params))


def test_access_honours_a_nodes_own_prices_and_limits():
    document = tiny.access(0).to_dict()
    for node in document["nodes"]:
        node |= {"switch_costs": [7, 1000]} if node["name"] == "r" else {"max_switches": [0, None]}
    solution = jaxnet.solve(jaxnet.Instance.from_dict(document), iterations=200)
    assert {switch["node"] for switch in solution.design["switches"]} == {"r"}
    assert solution.objective == pytest.approx(
        1000 + 2 * 7 + 100 * solution.details["levels"][0]["cable_km"]
    )


def test_levels_that_share_a_blocking_limit_carry_less():
    """One channel blocks A / (1 + A), and two block A² / (2 + 2A + A²). At 0.1 erlangs each, two
    subscribers lose 16.7% below and four then lose 4% above: past 18%, though neither is alone."""
    levels = [
        {"name": name, "capacity": channels, "ports": 2, "cost": 1, "cable_cost_per_km": 1}
        for name, channels in (("low", 1), ("high", 2))
    ]
    services = [{"name": "calls", "kind": "stream", "rate": 1, "erlangs": 0.1, "limit": 0.18}]
    document = tiny.access(0).to_dict()
    document["params"] |= {"levels": levels, "services": services}
    model = model_of(jaxnet.Instance.from_dict(document))
    assert plans.outer_caps(model) == [2, 4]
    assert chains.joint_caps(model) == [2, 2]
