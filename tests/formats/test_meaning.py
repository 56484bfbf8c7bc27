"""A table is understood whole, or refused with the cure. The right values are worked out by hand."""

import json
import subprocess
import sys

import openpyxl
import pytest

import jaxnet
from jaxnet.formats import excel, write_network
from jaxnet.formats.doubts import BUILT_IN
from jaxnet.formats.tables import schema, template
from jaxnet.formats.tables.binding import whole_readings

LINKS = "From,To,km\nAlby,Brin,10\nBrin,Cove,20\nCove,Alby,30\n"
DEMANDS = "From,To,Gbit/s\nAlby,Brin,4\n"


@pytest.mark.parametrize(
    ("heading", "cell", "field", "value"),
    [
        ("Capacity", "16 x E1", "capacity", 32.768),
        ("Capacity (Gbit/s)", "2xSTM-4", "capacity", 1244.16),
        ("Speed,Members", "10G,4", "capacity", 40_000),
        ("Bandwidth (GB/s)", "1", "capacity", 8000),
        ("Length (kft)", "10", "length_km", 3.048),
        ("Route length [mi]", "10", "length_km", 16.09344),
        ("IS-IS metric", "0", "weight", 0),
        ("Build cost (kEUR)", "4", "setup_cost", 4000),
        ("Setup cost", "€1.2m", "setup_cost", 1.2e6),
        ("Max fill (%)", "80", "max_utilisation", 0.8),
        ("Loss (dB)", "4.5", "Loss (dB)", 4.5),
        ("Owner", "007", "Owner", "007"),
    ],
)
def test_a_links_figures(folder, heading, cell, field, value):
    network = jaxnet.read(folder(links=f"A end,Z end,{heading}\nAlby,Brin,{cell}\n"))
    assert network.links[0].to_dict()[field] == pytest.approx(value)


@pytest.mark.parametrize(
    ("heading", "cells", "cost"),
    [
        ("Cost (kEUR)", "4", 4000),
        ("Price,Currency", "4000,SEK", 4000),
        ("Transponder cost,Port cost,Total cost", "3,4,7", 7),
        ("One-off (EUR),Monthly (EUR)", "100,10", 460),
        ("Annual cost", "120", 360),
    ],
)
def test_prices(folder, heading, cells, cost):
    files = folder(links=LINKS, demands=DEMANDS, prices=f"Product,{heading}\n10G,{cells}\n")
    [circuit] = jaxnet.read(files, "cfa", {"term_months": 36}).params["circuits"]
    assert (circuit["capacity"], circuit["cost"]) == (10_000, cost)


@pytest.mark.parametrize(
    ("tables", "cure"),
    [
        ({"prices": "Product,List price,Net price\n10G,9,7\n"}, "column.prices.cost="),
        ({"prices": "Product,Cost (EUR),Cost per km (GBP)\n10G,9,7\n"}, "EUR and GBP"),
        ({"prices": "Product,Setup,Monthly fee\n10G,9,7\n"}, "term_months"),
        ({"prices": "Product,Cost\n10G,9\n100G,TBD\n"}, "row 3"),
        ({"links": LINKS.replace("20", "")}, "row 3: the length_km is blank"),
        ({"links": "From,To,km,Min links\nAlby,Brin,5,2\n"}, "ignore=Min links"),
        ({"links": "From,To,km,Status\nAlby,Brin,5,ask Pat\n"}, "ask Pat"),
        ({"links": "From,To,km,Usable\nAlby,Brin,5,no\n"}, "ignore=Usable"),
        ({"links": "From,To,km,Cease date\nAlby,Brin,5,2020-01-01\n"}, "in service"),
        ({"demands": "From,To,Gbit/s,Resilience\nAlby,Brin,4,1+1\n"}, "states protection"),
        ({"demands": "From,To,Traffic (GB)\nAlby,Brin,4\n"}, "amount of data"),
        ({"more": "Left,Right,Worth\nAlby,Cove,4\n"}, "ignore=more"),
    ],
)
def test_doubts_name_their_cure(folder, tables, cure):
    files = folder(
        **{"links": LINKS, "demands": DEMANDS, "prices": "Product,Cost\n10G,1\n"} | tables
    )
    with pytest.raises(jaxnet.InputError, match=cure):
        jaxnet.read(files, "cfa")


def test_all_doubts_come_at_once_and_only_those_that_matter(folder):
    links = "From,To,km,Metric,Must use\nAlby,Brin,5,,yes\nBrin,Cove,5,3,no\n"
    files = folder(links=links, demands=DEMANDS)
    with pytest.raises(jaxnet.InputError, match=r"(?s)2 things.*Must use.*weight is blank"):
        jaxnet.read(files, "igp", {"default_capacity": 9})
    assert jaxnet.read(files, "regenerator", {"reach_km": 9, "ignore": "Must use"}).links


def test_rows_out_of_service_are_left_out(folder):
    links = "From,To,Status\nAlby,Brin,Live\nBrin,Cove,Decommissioned\nCove,Alby,in service\n"
    assert [link.source for link in jaxnet.read(folder(links=links)).links] == ["Alby", "Cove"]


def test_busy_hours_as_columns(folder):
    demands = "From,To,Day (Gbit/s),Evening (Gbit/s)\nAlby,Brin,1,2\n"
    network = jaxnet.read(folder(links=LINKS, demands=demands))
    assert network.demands[0].get("values") == [1000, 2000]


def test_a_sheet_of_parameters_says_what_is_meant_and_yields_to_the_caller(folder):
    parameters = (
        "Parameter,Value\nproblem,regenerator\ncolumn.links.length_km,Way\nreach (mi),100\n"
    )
    files = folder(links=LINKS.replace("km", "Way"), parameters=parameters)
    case = jaxnet.read(files)
    assert (case.links[2].length_km, case.params["reach_km"]) == (30, 160.9344)
    assert jaxnet.read(files, params={"reach_km": 50}).params["reach_km"] == 50


def test_each_field_can_be_headed_by_its_name():
    for table in schema.TABLES:
        for field in (field for field in table.fields if field.meaning):
            assert field in [x.field for x in whole_readings(field.name, table)]


@pytest.mark.parametrize("problem", BUILT_IN)
def test_each_template_solves(problem, tmp_path):
    (tmp_path / "t.xlsx").write_bytes(excel.write_workbook(template.sheets_for(problem)))
    solution = jaxnet.solve(jaxnet.read(tmp_path / "t.xlsx"), time_limit=0)
    assert (solution.problem, solution.objective > 0) == (problem, True)


def test_the_template_command_keeps_a_filled_in_workbook(tmp_path):
    command = [sys.executable, "-m", "jaxnet", "template", "mpls", str(tmp_path / "t.xlsx")]
    assert subprocess.run(command).returncode == 0
    workbook = openpyxl.load_workbook(tmp_path / "t.xlsx")
    workbook["Nodes"]["A2"] = "Mine"
    workbook.save(tmp_path / "t.xlsx")
    assert subprocess.run(command).returncode == 2


@pytest.mark.parametrize("ending", [".json", ".graphml", ".xlsx", ""])
def test_own_fields_reach_the_exports_through_every_format(folder, tmp_path_factory, ending):
    links = "From,To,km,Gbit/s,Owner\nAlby,Brin,1,10,=Ann\nBrin,Cove,2,10,007\n"
    demands = "From,To,Gbit/s,Customer\nAlby,Cove,1,Bank\n"
    out = tmp_path_factory.mktemp("out")
    write_network(jaxnet.read(folder(links=links, demands=demands), "mpls"), out / f"net{ending}")
    case = jaxnet.read(out / f"net{ending}")
    solution = jaxnet.solve(case, time_limit=0)
    jaxnet.export(case, solution, out / "order.xlsx")
    workbook = openpyxl.load_workbook(out / "order.xlsx")
    last = {name: [row[-1] for row in workbook[name].values] for name in ("links", "paths")}
    assert last == {"links": ["Owner", "=Ann", "007"], "paths": ["Customer", "Bank"]}
    assert "Owner" not in json.dumps(solution.assumptions)


def test_a_simulators_file(tmp_path):
    (tmp_path / "net.txt").write_text("# three\n3\n2\n1 2 300\n2 3 500\n")
    assert [link.length_km for link in jaxnet.read(tmp_path / "net.txt").links] == [300, 500]
