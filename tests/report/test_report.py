import csv
import html
import os
import re
import shutil
import subprocess
import sys

import pytest

import jaxnet
from jaxnet.formats.files import json_text
from jaxnet.problems import NAMES
from jaxnet.report.page import write_page

import tiny

HOSTILE = "<script>document.title='run'</script> $x^{$ Łódź"


def solved(problem):
    text = json_text(tiny.case(problem, 1).to_dict() | {"name": HOSTILE}).replace(
        '"a"', f'"{HOSTILE}"'
    )
    import json

    case = jaxnet.Instance.from_dict(json.loads(text))
    return case, jaxnet.solve(case, time_limit=0)


@pytest.mark.parametrize("problem", NAMES)
def test_the_bill_sums_to_the_cost_and_names_stay_text(problem, tmp_path):
    case, solution = solved(problem)
    write_page(case, solution, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    bill = csv.DictReader((tmp_path / "page.bill.csv").read_text("utf-8-sig").splitlines())
    assert sum(float(row["cost"]) for row in bill) == pytest.approx(solution.objective)
    assert "<script" not in page
    assert HOSTILE in html.unescape(page[page.index("<svg") : page.index("</svg>")])
    assert not re.search(r'(src|href)="(?!#|data:)', page)
    jaxnet.plot(case, solution).savefig(tmp_path / "plot.png")


@pytest.mark.parametrize("problem", NAMES)
def test_the_page_loads_in_chromium(problem, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    write_page(*solved(problem), tmp_path / "page.html")
    offline = "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"
    words = (
        browser,
        "--headless",
        "--no-sandbox",
        *offline,
        f"--user-data-dir={tmp_path}/profile",
        "--dump-dom",
    )
    dom = subprocess.run(
        [*words, (tmp_path / "page.html").as_uri()], capture_output=True, text=True, check=True
    ).stdout
    assert html.unescape(re.search("<title>(.*?)</title>", dom)[1]) == HOSTILE
    assert re.search(r'<figure id="design"><svg.*<path.*Bill of materials', dom, re.S)


def test_a_sweep_gets_an_overview_that_links_to_each_page(tmp_path):
    (tmp_path / "a.json").write_text(json_text(tiny.cfa(0).to_dict()))
    words = "solve", "a.json", "--sweep", "demand_scale=1,2,1000", "--time-limit", "0", "--report"
    assert subprocess.run([sys.executable, "-m", "jaxnet", *words], cwd=tmp_path).returncode == 1
    from urllib.parse import unquote

    links = re.findall(r'<a href="\./(.*?)"', (tmp_path / "out/index.html").read_text())
    assert ["There is no design" in (tmp_path / "out" / unquote(x)).read_text() for x in links] == [
        False,
        False,
        True,
    ]


def test_growth_and_failures_are_worked_out():
    from jaxnet.report.figures import exhibit_of

    case = tiny.instance("mpls", [("a", "b", 1, {"capacity": 1020.48})], [("a", "b", 500)])
    exhibit = exhibit_of(case, jaxnet.solve(case, time_limit=0), None)
    assert float(next(iter(exhibit.facts.values())).split("%")[0]) == pytest.approx(100, abs=0.02)
    assert exhibit.tables["Single link failures"][0]["traffic cut off"] == 500
