"""Instances with no design, and the causes that are named."""

import pytest

import jaxnet

import tiny

LINE = {"line_types": [{"capacity": 10, "setup_cost": 1}]}
RINGS = [{"name": "small", "capacity": 12, "adm_cost": 18, "count": 2}]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("cfa", [("a", "b", 1)], [("a", "c", 1)]), "no path joins the ends of demand 0 (a–c)"),
        (("cfa", [("a", "b", 1)], [("a", "b", 10)], LINE), "fits no path"),
        (("cfa", [("a", "b", 1)], [("a", "b", 6), ("b", "a", 6)], LINE), "enter or leave node a"),
        (
            ("cfa", tiny.TWO_TRIANGLES, [("a", "e", 6), ("b", "f", 6)], LINE),
            "its links (c–d) carry less than 10",
        ),
        (
            ("ringmesh", [], [("a", "b", 13)], {"ring_types": RINGS, "dcs_cost": None}),
            "fits no ring, and there is no mesh",
        ),
        (
            ("ringmesh", [], [("a", "b", 9)] * 4, {"ring_types": RINGS, "mesh_capacity": 9}),
            "sum to 36",
        ),
        (
            ("ringmesh", [], [("a", "b", 7)] * 3, {"ring_types": RINGS, "dcs_cost": None}),
            "cannot be packed",
        ),
        (("regenerator", tiny.TWO_TRIANGLES, [], {"reach_km": 5}), "link 3 (c–d) is a bridge"),
        (
            (
                "regenerator",
                [*tiny.TWO_TRIANGLES, ("c", "e", 1)],
                [],
                {"reach_km": 5, "protection": "node"},
            ),
            "c is a cut node",
        ),
        (
            (
                "regenerator",
                [*tiny.TWO_TRIANGLES, ("a", "f", 8), ("b", "f", 9)],
                [],
                {"reach_km": 5},
            ),
            "would do is 8 km",
        ),
        (
            (
                "regenerator",
                tiny.TWO_TRIANGLES[:3],
                [],
                {"reach_km": 1},
                {"a": {"site": "forbidden"}},
            ),
            "b–c cannot be served",
        ),
        (
            ("mpls", [("a", "b", 1, {"capacity": 20})], [("a", "b", 1)]),
            "takes 51.2 µs even when empty",
        ),
        (
            (
                "mpls",
                [(*x, tiny.WIDE) for x in tiny.TWO_TRIANGLES],
                [("a", "e", 600), ("b", "f", 600)],
            ),
            "its links (c–d)",
        ),
        (
            ("mpls", [("a", "b", 1, tiny.WIDE)], [("a", "b", 9, {"max_path_flow": 5})]),
            "needs 2 LSPs, but has 1",
        ),
        (
            (
                "access",
                [("r", "a", 1)],
                [],
                {
                    "root": "r",
                    "levels": [
                        {"name": "S", "capacity": 20, "ports": 4, "cost": 1, "cable_cost_per_km": 1}
                    ],
                },
                {"a": {"subscribers": 1}},
            ),
            "a S switch has 20 Mbit/s, but one subscriber needs",
        ),
    ],
)
def test_infeasible_instances_name_their_cause(arguments, cause):
    solution = jaxnet.solve(tiny.instance(*arguments), iterations=20)
    assert (solution.status, solution.design, solution.lower_bound) == ("infeasible", None, None)
    assert cause in solution.reason


def test_a_failed_search_says_what_is_still_violated():
    links = [("a", "b", 1, tiny.WIDE), ("b", "c", 1, tiny.WIDE)]
    solution = jaxnet.solve(tiny.instance("mpls", links, [("a", "c", 970)]), iterations=20)
    assert (solution.status, solution.reason) == (
        "not_found",
        "demand 0 (a–c) exceeds its delay limit",
    )
