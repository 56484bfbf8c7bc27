"""Planners' tables: which is which, their totals and units, and references by name."""

import openpyxl
import pytest

import jaxnet

LINKS = "source,target,length (km)\nAlby,Brin,10\nBrin,Cove,20\nCove,Alby,30"
DEMANDS = "source,target,value\nAlby,Brin,5"


@pytest.fixture
def book(tmp_path):
    """Reads a workbook of these sheets, each given as CSV."""

    def book(sheets, problem=None, hidden=(), **settings):
        workbook = openpyxl.Workbook()
        for name, text in sheets.items():
            sheet = workbook.create_sheet(name)
            sheet.sheet_state = "hidden" if name in hidden else "visible"
            for line in text.split("\n"):
                sheet.append([float(x) if x.isdecimal() else x or None for x in line.split(",")])
        workbook.save(tmp_path / "net.xlsx")
        return jaxnet.read(tmp_path / "net.xlsx", problem, settings)

    return book


def traffic(network):
    return [demand.value for demand in network.demands]


def km(network):
    return [pytest.approx(link.length_km) for link in network.links]


def said(network):
    assert len(set(network.assumptions)) == len(network.assumptions)
    return " | ".join(network.assumptions)


def test_every_sheet_is_taken_for_what_it_is_or_named_as_unused(book):
    sheets = {
        "Link traffic": "From,To,Load\nAlby,Brin,7\nBrin,Cove,8",
        "Services": "From,To,Bandwidth (Gbps)\nAlby,Cove,2",
        "Sheet4": "km,Alby,Brin,Cove\nAlby,0,11,99\nBrin,11,0,22\nCove,99,22,0",
        "Amplifiers": "From,To,gain\nAlby,Brin,20",
        "Latency": "ms,Alby,Brin\nAlby,0,1\nBrin,1,0",
        "Old demands": DEMANDS,
    }
    with pytest.raises(jaxnet.InputError, match=r"(?s)2 things.*ignore=Latency.*ignore=Amplifiers"):
        book(sheets, hidden=["Old demands"])
    network = book(sheets, hidden=["Old demands"], ignore="Latency,Amplifiers")
    assert (km(network), traffic(network)) == ([11, 22], [2000])
    assert network.links[0].get("Load") == 7
    for note in (
        "Services | demands | From, To, Bandwidth (Gbps)",
        "Sheet4 | links | a matrix of length_km",
        "Amplifiers | not used | ignored",
        "Old demands | not used | hidden",
    ):
        assert note in said(network)


def test_demands_for_two_years_are_added_up_only_if_asked(book):
    sheets = {"Links": LINKS, "2025": DEMANDS, "2030": DEMANDS.replace("5", "9")}
    with pytest.raises(jaxnet.InputError, match=r"2025, 2030.*demand_table"):
        book(sheets)
    assert [traffic(book(sheets, demand_table=x)) for x in (2030, "all")] == [[9], [5, 9]]


def test_the_most_specific_column_wins_and_a_tie_is_refused(book):
    links = "Start,End,From,To,span,distance\n2020,2030,A,B,1,50"
    sheets = {"Links": links, "Demands": "From,To,Traffic 2025,Traffic 2030\nA,B,1,2"}
    with pytest.raises(jaxnet.InputError, match=r"2025.*2030.*column\.demands\.value"):
        book(sheets)
    network = book(sheets, **{"column.demands.value": "Traffic 2030"})
    assert (network.links[0].source, km(network), traffic(network)) == ("A", [50], [2])


@pytest.mark.parametrize(
    "demands",
    [
        "source,target,value\nAlby,Brin,4\nAlby Total,,4\nCove,Brin,2\nGrand Total,,6",
        "no,source,target,value\n1,Alby,Brin,4\n2,Cove,Brin,2\nSum:,,,6",
        "Sum of DS3,Column Labels\nRow Labels,Brin,Grand Total\nAlby,4,4\nCove,2,2\nGrand Total,6,6",
        ",Alby,Brin,Cove,All\nAlby,,4,,4\nBrin\nCove,,2,,2\nAll,,6,,6",
    ],
)
def test_totals_are_dropped_with_a_note(book, demands):
    network = book({"Links": LINKS, "Traffic": demands})
    assert (traffic(network), len(network.nodes)) == ([4, 2], 3)
    assert "totals" in said(network)


@pytest.mark.parametrize("name", ["US traffic", "GB core", "FT 2030"])
def test_two_letters_in_a_name_are_no_unit(book, name):
    assert traffic(book({name: ",A,B\nA,,3\nB,4"})) == [3, 4]


def test_a_node_named_sum_is_kept(book):
    matrix = ",A,B,Sum\nA,,1,5\nB,2,,7\nSum,3,4,"
    for links in ({}, {"Links": "source,target\nA,B\nSum,A"}):
        assert traffic(book(links | {"Traffic": matrix})) == [1, 5, 2, 7, 3, 4]


@pytest.mark.parametrize(
    ("heading", "cell", "mbits"),
    [
        ("traffic (MB/s)", "2", 16),
        ("traffic MBps", "2", 16),
        ("TRAFFIC (MBPS)", "2", 2),
        ("traffic_gbps", "2", 2000),
        ("trafficGb", "2", 2000),
        ("traffic (10G)", "2", 20_000),
        ("traffic [kByte/s]", "500", 4),
        ("traffic", "2.5G", 2500),
        ("traffic (Gbit/s)", "100 Mb/s", 100),
        ("traffic,unit", "3,Tbps", 3e6),
    ],
)
def test_units_of_traffic(book, heading, cell, mbits):
    assert traffic(book({"Demands": f"source,target,{heading}\nA,B,{cell}"})) == [mbits]


def test_units_of_length(book):
    links = "source,target,length_ft,length unit\nA,B,1000\nB,C,500,m\nC,A,2 mi"
    assert km(book({"Links": links})) == [0.3048, 0.5, 3.218688]


def test_formulas_with_no_value_are_named_where_they_would_be_read(book):
    with pytest.raises(jaxnet.InputError, match="Traffic: the formulas in B3 have no stored value"):
        book({"Links": LINKS, "Traffic": ",Alby,Brin\nAlby,0,4\nBrin,=C2,0"})
    assert km(book({"Links": "source,target,km,remark\nA,B,4,=C2"})) == [4]


def test_missing_reverse_rows_are_named(book):
    rows = "source,target\nA,B\nB,A\nB,C\nC,B\nC,D\nD,C\nD,A"
    with pytest.raises(jaxnet.InputError, match=r"but not D–A \(Links, row 8\).*directed=false"):
        book({"Links": rows})
    assert len(book({"Links": rows}, directed=True).links) == 7
    assert len(book({"Links": rows}, directed=False).links) == 4


def test_a_message_names_its_file_once(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,km\nA,B,x")
    with pytest.raises(jaxnet.InputError) as error:
        jaxnet.read(tmp_path / "net.csv")
    assert str(error.value).count("net.csv") == 1


def test_gnpys_workbook(book):
    sheets = {
        "Nodes": "City,Type\nA,ROADM\nB,FUSED\nC\nD,ROADM\nE",
        "Links": "Node A,Node Z,Distance (km),Fiber type,Distance (km)\nA,B,10,SSMF,15\nC,B,20,SSMF,21\nC,D\nD,E,5",
        "Eqpt": "Node A,Node Z,amp type\nA,B,std",
        "Service": "route id,Source,Destination,path bandwidth\n1,A,E,100",
    }
    network = book(sheets)
    assert ([node.name for node in network.nodes], traffic(network)) == (["A", "D", "E"], [100_000])
    assert km(network) == [15 + 20 + 80, 5]
    assert km(book(sheets, directed=True)) == [10 + 21 + 80, 15 + 20 + 80, 5, 5]


def test_risks_from_a_column_and_from_a_table(book):
    links = "id,source,target,km,duct\nL1,A,B,1,north; east\nL2,B,C,1\nL3,C,A,1,East"
    by_risk, by_member = (
        "name,links,nodes\nflood,L2; C-A,B",
        "srlg,source,target\nrail,B,A\nrail,B,C",
    )
    network = book({"Links": links, "Risks": by_risk, "SRLG": by_member})
    assert {x["name"]: (x["links"], x["nodes"]) for x in network.get("risks")} == {
        "flood": ([1, 2], ["B"]),
        "rail": ([0, 1], []),
        "north": ([0], []),
        "east": ([0, 2], []),
    }


def test_path_limits_and_the_live_network_by_name(book):
    links = "source,target,km,installed capacity\nAlby,Brin,10,9600\nBrin,Cove,20\nCove,Alby,30"
    top = "source,target,value,max hops,max latency (ms),avoid nodes,avoid links,protected,current route"
    demands = f"{top}\nAlby,Cove,5,2,1.5,Brin,Alby-Brin,no,Cove > Brin > Alby"
    case = book({"Links": links, "Demands": demands}, "cfa", demand_scale=1, defaults="paper")
    assert case.demands[0].model_extra == {
        "max_hops": 2,
        "max_km": 300,
        "avoid_nodes": ["Brin"],
        "avoid_links": [0],
        "protected": False,
        "current_routes": [[0, 1]],
    }
    assert [link.get("installed_line") for link in case.links] == [1, None, None]
    with pytest.raises(
        jaxnet.InputError, match="row 2, column I: unknown node 'Bryn'; did you mean 'Brin'"
    ):
        book({"Links": links, "Demands": demands.replace("> Brin", "> Bryn")})
