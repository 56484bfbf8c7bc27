"""Reading and writing. The files here are written for these tests."""

import contextlib
import json
import tempfile
from pathlib import Path

import networkx
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxnet
from jaxnet.formats import write_network

import tiny

FILES = {
    "sndlib": """?SNDlib native format; type: network; version: 1.0
NODES (
  A ( 18.6 54.2 )
  B ( 21.0 52.2 )
)
LINKS (
  L1 ( A B ) 5.00 0.00 0.50 7.00 ( 10.00 4.00 40.00 10.00 )
)
DEMANDS (
  D1 ( A B ) 1 30.00 3
)
""",
    "sndlib xml": """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0"><networkStructure>
<nodes coordinatesType="geographical"><node id="A"><coordinates><x>18.6</x><y>54.2</y></coordinates></node>
<node id="B"><coordinates><x>21.0</x><y>52.2</y></coordinates></node></nodes>
<links><link id="L1"><source>A</source><target>B</target></link></links></networkStructure>
<demands><demand id="D"><source>A</source><target>B</target><demandValue>30</demandValue></demand></demands></network>""",
    "gml": """graph [ node [ id 0 label "A" Longitude 18.6 Latitude 54.2 ]
 node [ id 1 label "B" Longitude 21.0 Latitude 52.2 ] edge [ source 0 target 1 LinkSpeedRaw 1e9 ] ]""",
    "graphml": """<graphml><key id="k" for="edge" attr.name="Length (miles)"/><graph edgedefault="undirected">
<node id="A"/><node id="B"/><edge source="A" target="B"><data key="k">170</data></edge></graph></graphml>""",
    "repetita": "NODES 2\nlabel x y\nA 18.6 54.2\nB 21.0 52.2\n\nEDGES 1\nlabel src dest weight bw delay\ne 0 1 1 1000 9\n",
    "net2plan": """<network version="5"><node id="2" name="A" xCoord="0" yCoord="1"/><node id="3" name="B" xCoord="1" yCoord="1"/>
<layer><link originNodeId="2" destinationNodeId="3" lengthInKm="274" capacity="9"/></layer></network>""",
    "gnpy": json.dumps(
        {
            "elements": [
                *({"uid": f"roadm {x}", "type": "Roadm"} for x in "AB"),
                {"uid": "f", "type": "Fiber", "params": {"length": 200, "length_units": "km"}},
                {"uid": "amp", "type": "Edfa"},
                {"uid": "g", "type": "Fiber", "params": {"length": 74000, "length_units": "m"}},
            ],
            "connections": [
                {"from_node": a, "to_node": b}
                for a, b in (("roadm A", "f"), ("f", "amp"), ("amp", "g"), ("g", "roadm B"))
            ],
        }
    ),
    "csv": "source,target,length_km\nA,B,274\n",
    "jaxnet": json.dumps(tiny.document("cfa", [("A", "B", 274)], [("A", "B", 1)])),
}
LINKS = "From,To,Length (km),Capacity (Mbit/s)\nKöln,007,1234.5,2500\n007,NA,0,10000\n"


def read(content, *arguments, demands=None, **settings):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (("net.dat", content), ("traffic.dat", demands or "")):
            Path(folder, name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return jaxnet.read(
            Path(folder, "net.dat"),
            *arguments,
            params=settings,
            demands=demands and Path(folder, "traffic.dat"),
        )


def links_of(network):
    return [
        (x.source, x.target, pytest.approx(x.length_km), x.get("capacity")) for x in network.links
    ]


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_format_is_known_by_its_content(kind, encoding):
    network = read(FILES[kind].replace("\n", "\r\n").encode(encoding))
    assert [node.name for node in network.nodes] == ["A", "B"]
    assert network.links[0].length_km == pytest.approx(274, abs=0.5)


@pytest.mark.parametrize(
    "content",
    [
        LINKS.replace("\n", "\r"),
        LINKS.replace(",", "\t"),
        LINKS.replace(",", ";").replace("1234.5", "1.234,5"),
        LINKS.replace("1234.5", '"1,234.5"').replace("10000", '"10,000"'),
        LINKS.replace(",", ";").replace("1234.5", "1\xa0234,5"),
        "From,To,Length,Capacity\n,-,(m),Gbit/s\nKöln,007,1234500,2.5\n007,NA,0,10\n",
        "sep=;\n" + LINKS.replace(",", ";"),
        "Our backbone, 2026\n\n" + LINKS.replace("\n", ",,\n\n"),
        " SOURCE , Target ,distance [m],Bandwidth Gbit/s\nKöln,007,1234500,2.5\n007,NA,0,10\n",
    ],
)
def test_tables_as_people_save_them(content):
    assert links_of(read(content)) == [("Köln", "007", 1234.5, 2500), ("007", "NA", 0, 10000)]


def test_a_doubtful_number_is_asked_about():
    content = "source;target;km\nA;B;1,234\n"
    with pytest.raises(jaxnet.InputError, match="row 2, column C: '1,234' can be read in two ways"):
        read(content)
    assert [read(content, decimal=mark).links[0].length_km for mark in ",."] == [1.234, 1234]


def test_demands_as_a_list_or_a_matrix_in_the_networks_unit():
    listed = "source,target,Traffic (Gbit/s)\nKöln,007,1\nNA,Köln,0.5\n"
    matrix = "Traffic in Gbit/s\n,Köln,007,NA\nKöln,-,1,0\n007,,,\nNA,0.5,0,0\n"
    for demands in (listed, matrix):
        found = read(LINKS, "mpls", demands=demands).demands
        assert [(x.source, x.target, x.value) for x in found] == [
            ("Köln", "007", 1000),
            ("NA", "Köln", 500),
        ]


def test_a_matrix_may_have_remarks_and_spell_its_nodes_otherwise():
    matrix = ",KO\u0308LN,007,na,Notes\nKöln,-,1,0,checked\n007,,,\nNA,0.5,0,0\nFrom our survey\n"
    for case in (read(LINKS, demands=matrix), read(matrix)):
        assert [(x.source, x.target) for x in case.demands] == [("Köln", "007"), ("NA", "Köln")]
        assert len(case.nodes) == 3
        assert "is taken to be 'Köln'" in " ".join(case.assumptions)


def test_links_alone_merge_two_spellings_of_an_accent_and_two_cases():
    case = read("source,target\nKöln,x\nKo\u0308ln,X\n")
    assert [node.name for node in case.nodes] == ["Köln", "x"]
    assert "'X' is taken to be 'x'" in case.assumptions


def test_repetita_demands_name_nodes_by_position():
    case = read(FILES["repetita"], "mpls", demands="DEMANDS 1\nlabel src dest bw\nd 0 1 250\n")
    assert (case.demands[0].target, case.demands[0].value, case.links[0].get("capacity")) == (
        "B",
        0.25,
        1,
    )


def test_sndlib_prices_become_a_catalogue():
    case = read(FILES["sndlib"], "cfa")
    lines = [
        (x["capacity"], x["setup_cost"], x["cost_per_unit"])
        for x in case.links[0].get("line_types")
    ]
    assert lines == [(5, 7, 0.5), (15, 11, 0.5), (25, 15, 0.5), (45, 17, 0.5)]
    solution = jaxnet.solve(case, time_limit=0)
    assert solution.objective == 17 + 15
    assert "the demands' hop limits are ignored" in solution.assumptions


def test_a_named_network_without_prices_is_scaled_and_told_so():
    case = jaxnet.read("sndlib:polska", "cfa")
    assert (len(case.nodes), len(case.links), len(case.demands)) == (12, 18, 66)
    assert f"scaled by {case.params['demand_scale']:g}" in " ".join(case.assumptions)


def test_opposite_arcs_do_not_protect_each_other():
    graph = networkx.DiGraph([("A", "B", {"length": 5}), ("B", "A", {"length": 6})])
    case = jaxnet.read(graph, "regenerator", {"reach_km": 10, "directed": False})
    assert links_of(case) == [("A", "B", 6, None)]
    assert jaxnet.solve(case).status == "infeasible"


def test_untidy_networks_are_read_whole_and_tidied_aloud():
    nodes = " ".join(f'node [ id {at} label "{name}" ]' for at, name in enumerate("AAB"))
    content = f"graph [ {nodes} edge [ source 0 target 1 ] edge [ source 0 target 1 ] edge [ source 1 target 1 ] ]"
    assert len(read(content).links) == 3
    case = read(content, "cfa", traffic="uniform", default_length_km=5)
    assert ([x.name for x in case.nodes], len(case.links), len(case.demands)) == (
        ["A", "A (2)", "B"],
        2,
        1,
    )
    for said in (
        "repeated labels",
        "to itself",
        "2 separate parts",
        "set to 5 km",
        "uniform model",
    ):
        assert said in " ".join(case.assumptions)


@pytest.mark.parametrize(
    ("content", "problem", "complaint"),
    [
        (FILES["sndlib"].replace("30.00", "nan"), None, "line 10: the demand is 'nan'"),
        (FILES["sndlib"].replace("30.00", "-3"), None, "line 10: the demand is -3"),
        (FILES["sndlib"].replace("D1 ( A B", "D1 ( A C"), None, "line 10: unknown node 'C'"),
        (FILES["sndlib"][:-4], None, "cannot read|cut off"),
        (FILES["sndlib"][:-3], None, "cut off"),
        (FILES["jaxnet"].replace("274", "Infinity"), None, r"links\[0\].length_km: inf"),
        (FILES["jaxnet"].replace("instance/1", "instance/2"), None, "newer"),
        (FILES["jaxnet"][:-9], None, "cut off"),
        ("// ours\n" + FILES["jaxnet"], None, "line 1, column 1: not valid JSON"),
        (FILES["repetita"].replace("EDGES 1", "EDGES 0"), None, "correct the count"),
        (FILES["repetita"].replace("EDGES 1", "EDGES 2"), None, "cut off"),
        (FILES["csv"].replace("274", "inf"), None, "row 2, column C"),
        (FILES["csv"].replace("length_km", "length (cubits)"), None, "only in part.*cubits"),
        ("[" * 100_000, None, "limit of 64 levels"),
        ("<a>" * 100_000, None, "not valid XML"),
        ("graph [ " * 100_000, None, "limit of 64 levels"),
        ('<!DOCTYPE a [<!ENTITY x "y">]><graphml>&x;</graphml>', None, "entities"),
        (FILES["csv"], "cfa", "--set traffic=gravity"),
        (FILES["sndlib xml"], "mpls", "--set default_capacity"),
        (FILES["csv"], "regenerator", "--set reach_km"),
        (FILES["csv"], "access", "--set default_subscribers"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_faults_are_named_with_their_place(content, problem, complaint):
    with pytest.raises(jaxnet.InputError, match=rf"net\.dat.*({complaint})"):
        read(content, problem)


def test_pixels_are_not_taken_for_degrees():
    content = FILES["sndlib"].replace("18.6 54.2", "100 200").replace("21.0 52.2", "400 600")
    with pytest.raises(jaxnet.InputError, match="km_per_pixel"):
        read(content, "regenerator", reach_km=9)
    assert read(content, km_per_pixel=2).links[0].length_km == 1000


def test_too_many_pairs_are_refused_before_their_demands_are_made():
    with pytest.raises(jaxnet.InputError, match="all pairs are past the limit of 20,000"):
        jaxnet.read(networkx.path_graph(201), "ringmesh", {"traffic": "uniform"})


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(jaxnet.InputError, match="limit of 256 MiB"):
        jaxnet.read(tmp_path / "huge")


def test_names_never_become_formulas(tmp_path):
    case = tiny.instance(None, [("=1+1", "@b", 1)])
    write_network(case, tmp_path / "a.xlsx")
    write_network(case, tmp_path / "tables")
    assert {
        cell.data_type for cell in openpyxl.load_workbook(tmp_path / "a.xlsx")["nodes"]["A"]
    } == {"s"}
    assert (tmp_path / "tables/nodes.csv").read_text("utf-8-sig").split() == [
        "name",
        "'=1+1",
        "'@b",
    ]


def written_and_read(case, ending):
    with tempfile.TemporaryDirectory() as folder:
        write_network(case, Path(folder, f"x{ending}"))
        return jaxnet.read(Path(folder, f"x{ending}")).to_dict()


each_ending = pytest.mark.parametrize("ending", [".json", ".graphml", ".xlsx", ""])
names = st.text("aŁ語0.,;'\"=-<& \n", min_size=1, max_size=5).filter(
    lambda name: name == name.strip()
)


@each_ending
@given(
    data=st.data(),
    nodes=st.lists(names, min_size=2, max_size=5, unique=True),
    directed=st.booleans(),
)
def test_what_is_written_reads_back_the_same(ending, data, nodes, directed):
    rows = st.lists(
        st.tuples(st.sampled_from(nodes), st.sampled_from(nodes), st.floats(0, 1e12)), max_size=5
    )
    case = tiny.instance(
        None,
        data.draw(rows),
        data.draw(rows),
        nodes={name: {} for name in nodes},
        directed=directed,
    )
    assert written_and_read(case, ending) == case.to_dict()


@each_ending
@pytest.mark.parametrize("problem", tiny.PROBLEMS)
def test_whole_instances_read_back_the_same(ending, problem):
    case = read(json.dumps(tiny.case(problem, 1).to_dict()))
    assert written_and_read(case, ending) == case.to_dict()


@each_ending
def test_failures_limits_and_the_live_network_read_back_the_same(ending):
    case = read(json.dumps(tiny.planned_cfa().to_dict()))
    assert written_and_read(case, ending) == case.to_dict()


@pytest.mark.parametrize("kind", [*FILES, "xlsx"])
@given(data=st.data())
def test_a_damaged_file_gives_an_instance_or_our_own_error(kind, data):
    from jaxnet.formats import excel
    from jaxnet.formats.tables import saved

    content = (
        FILES[kind].encode()
        if kind in FILES
        else excel.write_workbook(saved.tables_of(tiny.cfa(0)))
    )
    for _ in range(8):
        at = data.draw(st.integers(0, 999)) * len(content) // 1000
        length = data.draw(st.integers(0, 12))
        insert = data.draw(
            st.sampled_from([b"", b"\xff", b"\n", b'"', b"-", b"]", b",", b"null", b"(", b"1e999"])
        )
        with contextlib.suppress(jaxnet.InputError):
            assert read(content[:at] + insert + content[at + length :]).nodes


@pytest.mark.parametrize(
    ("name", "page"), [("Łódź", "cp1250"), ("Москва", "cp1251"), ("Nîmes", "cp1252")]
)
def test_a_code_page_is_never_guessed(name, page):
    content = f"source,target\n{name},B\n".encode(page)
    with pytest.raises(jaxnet.InputError, match=r"line 2: not utf-8 text.*--set encoding="):
        read(content)
    assert read(content, encoding=page).nodes[0].name == name


def test_a_row_of_totals_is_no_link():
    assert len(read(LINKS + "Total,,1234.5,12500\n").links) == 2
