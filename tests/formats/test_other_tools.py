"""Files of SNDlib, Net2Plan, GNPy, yEd and the Topology Zoo, written for these tests."""

import json

import pytest

import jaxnet

SNDLIB = """?SNDlib native format; type: network; version: 1.0
NODES (
  A ( 10.1 50.1 ) ( )
  B ( )
  C
)
LINKS (
  AB ( A B ) 0 0 0 7 ( 10 4 40 10 )
  BC ( B C ) 0 0 0 7 ( 10 4 40 10 )
  CA ( C A ) 0 0 0 7 ( 10 4 40 10 )
)
DEMANDS (
  D1 ( A B ) 5 3 2
  D2 ( B A ) 1 15 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 (
    P1 ( AB )
    P2 ( CA BC )
  )
)
"""
MODEL = {
    "LINK_MODEL": "UNDIRECTED",
    "DEMAND_MODEL": "DIRECTED",
    "LINK_CAPACITY_MODEL": "MODULAR_LINK_CAPACITIES",
    "ROUTING_MODEL": "SINGLE_PATH",
    "ADMISSIBLE_PATH_MODEL": "ALL_PATHS",
    "HOP_LIMIT_MODEL": "IGNORE_HOP_LIMITS",
    "SURVIVABILITY_MODEL": "NO_SURVIVABILITY",
    "FIXED_CHARGE_MODEL": "YES",
}


@pytest.fixture
def read(tmp_path):
    def read(text, problem=None, params=None, **others):
        for name, content in (others | {"net": text}).items():
            (tmp_path / name).write_text(content)
        return jaxnet.read(tmp_path / "net", problem, params, **{x: tmp_path / x for x in others})

    return read


def native(**choices):
    return "\n".join(f"{key} = {value}" for key, value in (MODEL | choices).items())


@pytest.mark.parametrize(
    ("choices", "cost"),
    [
        ({}, 7 + 10),
        ({"FIXED_CHARGE_MODEL": "NO"}, 10),
        ({"LINK_MODEL": "BIDIRECTED"}, 7 + 8),
        ({"LINK_MODEL": "DIRECTED"}, 3 * (7 + 8)),
        ({"LINK_CAPACITY_MODEL": "SINGLE_MODULAR_CAPACITIES"}, 7 + 12),
        ({"LINK_MODEL": "BIDIRECTED", "LINK_CAPACITY_MODEL": "EXPLICIT_LINK_CAPACITIES"}, 7 + 10),
        ({"SURVIVABILITY_MODEL": "ONE_PLUS_ONE_PROTECTION"}, 3 * (7 + 10)),
    ],
)
def test_a_model_file_decides_the_cost(read, choices, cost):
    case = read(SNDLIB, model=native(**choices))
    assert jaxnet.solve(case, time_limit=0).objective == cost
    assert "the bound is not" not in " ".join(case.assumptions)


def test_limits_count_where_an_xml_model_asks_for_them(read):
    choices = MODEL | {
        "ADMISSIBLE_PATH_MODEL": "EXPLICIT_LIST",
        "HOP_LIMIT_MODEL": "INDIVIDUAL_HOP_LIMITS",
        "ROUTING_MODEL": "CONTINUOUS",
    }
    tags = {key[0].lower() + key.title().replace("_", "")[1:]: x for key, x in choices.items()}
    case = read(
        SNDLIB, model=f"<model>{''.join(f'<{tag}>{x}</{tag}>' for tag, x in tags.items())}</model>"
    )
    assert [x.model_extra for x in case.demands] == [
        {"id": "D1", "max_hops": 2, "allowed_routes": [[0], [2, 1]]},
        {"id": "D2"},
    ]
    assert "allows split routing" in " ".join(case.assumptions)


def test_a_model_with_no_reading_is_refused_by_name(read):
    with pytest.raises(
        jaxnet.InputError, match="line 4: jaxnet does not model ROUTING_MODEL = OSPF_SINGLE_PATH"
    ):
        read(SNDLIB, model=native(ROUTING_MODEL="OSPF_SINGLE_PATH"))


def test_topohubs_losses_are_told():
    with pytest.raises(jaxnet.InputError, match=r"loses traffic.*ta1\.txt"):
        jaxnet.read("sndlib:ta1")
    copy = jaxnet.read("topozoo:Geant2012")
    assert (copy.name, "Geant2012.gml" in copy.assumptions[0]) == ("topohub-Geant2012", True)
    assert "lost their direction" in " ".join(jaxnet.read("sndlib:sun").assumptions)


def net2plan(names, layer, rest=""):
    nodes = "".join(f'<node id="{10 + at}" name="{name}"/>' for at, name in enumerate(names))
    units = 'linkCapacityUnitsName="" demandTrafficUnitsName="Gbps"'
    return f'<network version="5">{nodes}<layer {units}>{layer}</layer>{rest}</network>'


def test_net2plans_risks_follow_their_arcs_into_links(read):
    arcs = [(10, 13), (10, 11), (11, 12), (12, 10), (11, 10), (12, 11), (10, 12)]
    links = "".join(
        f'<link id="{50 - at}" originNodeId="{a}" destinationNodeId="{b}" lengthInKm="1" capacity="1.7976931348623157E308"/>'
        for at, (a, b) in enumerate(arcs)
    )
    text = net2plan(
        ["A", "B", "C", "ANYCASTORIGIN,"], links, '<srg id="1" name="duct" links="46 44" nodes=""/>'
    )
    case = read(text, "regenerator", {"reach_km": 9})
    assert [(x.source + x.target, x.get("capacity")) for x in case.links] == [
        ("AB", None),
        ("BC", None),
        ("CA", None),
    ]
    assert case.get("risks") == [{"name": "duct", "links": [0, 2], "nodes": []}]
    assert "risk duct" in jaxnet.solve(case).reason
    with pytest.raises(jaxnet.InputError, match="line 1: there is no link with id 7"):
        read(text.replace("46 44", "7"))


def test_a_net2plan_traffic_file_is_matched_by_position(read):
    demands = net2plan(
        ["n0", "n1"], '<demand ingressNodeId="11" egressNodeId="10" offeredTraffic="7"/>'
    )
    [demand] = read(net2plan("AB", ""), demands=demands).demands
    assert (demand.source, demand.target, demand.value) == ("B", "A", 7)
    with pytest.raises(jaxnet.InputError, match="it has 2 nodes, and the network 3"):
        read(net2plan("ABC", ""), demands=demands)


def test_gnpys_yang_form(read):
    ends = [
        {"uid": x, "type": "Roadm", "metadata": {"location": {"latitude": "1.5", "longitude": "2"}}}
        for x in "AB"
    ]
    fibre = {"uid": "f", "type": "Fiber", "params": {"length": "80.0", "length_units": "km"}}
    connections = [{"from_node": "A", "to_node": "f"}, {"from_node": "f", "to_node": "B"}]
    network = read(
        json.dumps(
            {
                "gnpy-network-topology:topology": {
                    "elements": [*ends, fibre],
                    "connections": connections,
                }
            }
        )
    )
    assert (network.links[0].length_km, network.nodes[0].lat) == (80, 1.5)


def test_yeds_labels_and_positions(read):
    nodes = "".join(
        f'<node id="n{x}"><data key="g"><y:ShapeNode><y:Geometry x="{x}" y="4"/><y:NodeLabel>{name}</y:NodeLabel></y:ShapeNode></data></node>'
        for x, name in enumerate(("Alby", "Brin"))
    )
    edge = '<edge source="n0" target="n1"><data key="g"><y:Arrows source="none" target="none"/></data></edge>'
    network = read(
        f'<graphml xmlns:y="y"><key id="g"/><graph edgedefault="directed">{nodes}{edge}</graph></graphml>'
    )
    assert (network.nodes[1].to_dict(), network.directed) == (
        {"name": "Brin", "x": 1, "y": 4},
        False,
    )


def test_the_zoos_speeds_and_missing_positions(read):
    network = read(
        'graph [ node [ id 0 Latitude NaN Longitude NaN ] node [ id 1 ] edge [ source 0 target 1 LinkSpeed "2.5" LinkSpeedUnits "G" ] ]'
    )
    assert (network.nodes[0].lat, network.links[0].get("capacity")) == (None, 2500)
