import csv
import html
import json
import os
import re
import shutil
import subprocess
import sys

import pytest

import jaxnet
from jaxnet.formats.files import json_text
from jaxnet.problems import NAMES
from jaxnet.report.page import write_report

import tiny

HOSTILE = "<script>document.title='run'</script> $x^{$ Łódź"


def solved(problem):
    text = json_text(tiny.case(problem, 1).to_dict() | {"name": HOSTILE}).replace(
        '"a"', f'"{HOSTILE}"'
    )
    case = jaxnet.Instance.from_dict(json.loads(text))
    return case, jaxnet.solve(case, time_limit=0)


@pytest.mark.parametrize("problem", NAMES)
def test_the_bill_sums_to_the_cost_and_names_stay_text(problem, tmp_path):
    case, solution = solved(problem)
    write_report(case, solution, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    bill = csv.DictReader((tmp_path / "page.bill.csv").read_text("utf-8-sig").splitlines())
    assert sum(float(row["cost"]) for row in bill) == pytest.approx(solution.objective)
    assert page.count("<script") == 1
    assert HOSTILE in html.unescape(page[page.index("<svg") : page.index("</svg>")])
    assert not re.search(r'(src|href)="(?!#|data:)', page)
    jaxnet.plot(case, solution).savefig(tmp_path / "plot.png")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    """A function that sends Chromium one DevTools command, over a pipe."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    flags = "--headless --no-sandbox --disable-background-networking --remote-debugging-pipe"
    offline, profile = "--host-resolver-rules=MAP * ~NOTFOUND", tmp_path_factory.mktemp("profile")
    words = program, *flags.split(), offline, f"--user-data-dir={profile}"
    piped = "bash", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null', "browser"
    process = subprocess.Popen([*piped, *words], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    session = {}

    def send(method, until=None, **params):
        process.stdin.write(
            json.dumps({"id": 1, "method": method, "params": params} | session).encode() + b"\0"
        )
        process.stdin.flush()
        answer = None
        while answer is None or until:
            message = json.loads(b"".join(iter(lambda: process.stdout.read(1) or b"\0", b"\0")))
            answer = message["result"] if "id" in message else answer
            until = None if message.get("method") == until else until
        return answer

    target = send("Target.createTarget", url="about:blank")
    session |= send("Target.attachToTarget", flatten=True, **target)
    send("Page.enable")
    yield send
    process.terminate()
    process.communicate()


@pytest.mark.parametrize("problem", NAMES)
def test_the_page_loads_in_chromium_and_its_paths_can_be_filtered(problem, browser, tmp_path):
    def value(expression):
        return browser("Runtime.evaluate", expression=expression, returnByValue=True)["result"].get(
            "value"
        )

    write_report(*solved(problem), tmp_path / "page.html")
    browser("Page.navigate", until="Page.loadEventFired", url=(tmp_path / "page.html").as_uri())
    assert value("document.title") == HOSTILE
    assert value("document.querySelectorAll('#design svg path').length")
    shown = "[...document.querySelectorAll('#paths tr')].filter(x => x.offsetHeight)"
    shown += ".map(x => x.innerText)"
    _, *rows = value(shown)
    value("document.getElementById('filter').focus()")
    browser("Input.insertText", text="łÓdź")
    assert value(shown)[1:] == [row for row in rows if "Łódź" in row] != []
    browser("Input.insertText", text=" nowhere")
    assert len(value(shown)) == 1


def test_the_map_zooms_and_shows_a_failure_and_a_links_figures(browser, tmp_path):
    def value(expression):
        return browser("Runtime.evaluate", expression=expression)["result"].get("value")

    links = [(*ends, 1, {"capacity": 10_000, "weight": 1}) for ends in ("ab", "bc", "ac")]
    params = {"tune": "nothing", "protection": "link"}
    units = {"traffic_unit": "Mbit/s", "shown_unit": "Gbit/s"}
    case = tiny.instance("igp", links, [("a", "c", 8000)], params, **units)
    jaxnet.write_report(case, jaxnet.solve(case, 0), tmp_path / "page.html")
    browser("Page.navigate", until="Page.loadEventFired", url=(tmp_path / "page.html").as_uri())
    value("document.getElementById('closer').click()")
    assert value("map.viewBox.baseVal.width") == 800
    choose = "view.value = [...view.options].find(x => x.text.includes('link 2')).value"
    value(f"{choose}; view.dispatchEvent(new Event('change'))")
    value(
        "map.querySelector('.link').dispatchEvent(new PointerEvent('pointermove', {bubbles: true}))"
    )
    assert "80.0% in this view" in value("tip.textContent")
    assert "capacity (Gbit/s): 10\n" in value("tip.textContent")


def test_an_audit_opens_on_its_worst_case_and_a_click_shows_whose_traffic_it_is(browser, tmp_path):
    def value(expression):
        return browser("Runtime.evaluate", expression=expression, returnByValue=True)["result"].get(
            "value"
        )

    def click(element):
        """With the mouse, halfway along a line."""
        middle = (
            "(x => x.getPointAtLength(x.getTotalLength() / 2).matrixTransform(x.getScreenCTM()))"
        )
        value(f"{element}.scrollIntoView({{block: 'center'}})")
        at = value(f"(({{x, y}}) => ({{x, y}}))({middle}({element}))")
        for kind in ("mousePressed", "mouseReleased"):
            browser("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **at)

    links = [(*ends, 1, {"capacity": 10, "weight": 1}) for ends in ("ab", "bc", "ad", "dc", "db")]
    demands = [
        ("a", "c", 8, {"id": HOSTILE}),
        ("a", "d", 5),
        ("b", "d", 1, {"current_waypoints": ["a"]}),
    ]
    places = {"a": (0, 0), "b": (1, 1), "c": (2, 0), "d": (1, 1)}
    nodes = {name: {"lon": x, "lat": y} for name, (x, y) in places.items()}
    case = tiny.instance("igp", links, demands, {"tune": "nothing", "protection": "link"}, nodes)
    jaxnet.write_report(case, jaxnet.solve(case, 0), tmp_path / "page.html")
    browser("Page.navigate", until="Page.loadEventFired", url=(tmp_path / "page.html").as_uri())
    assert value("view.selectedOptions[0].text") == "failure of link 0 (a–b)"
    assert value("map.querySelectorAll('.link')[4].getTotalLength()") > 20
    click("map.querySelectorAll('.link')[2]")
    cells = (
        "[...chosen.querySelectorAll('tr')].slice(1).map(x => [...x.cells].map(y => y.textContent))"
    )
    rows = jaxnet.explain(case, link=2, fail=[0])
    assert [(float(x[2]), x[3] == "yes") for x in value(cells)] == [
        (row["traffic"], row["moved here"]) for row in rows
    ]
    assert HOSTILE in value(cells)[0][0]
    value("chosen.querySelector('.clickable').click()")
    assert [row[1:] for row in value(cells)] == [["a > d", "100.0%"], ["d > c", "100.0%"]]
    assert value("map.querySelectorAll('.taken').length") == 2
    value("document.querySelector('#paths .clickable').click()")
    assert "without link 0" in value("chosen.textContent")


def test_a_notebook_gets_short_texts_and_a_picture():
    case, solution = solved("cfa")
    assert max(len(repr(case)), len(repr(solution))) < 200
    assert jaxnet.plot(case, solution)._repr_svg_().startswith("<svg")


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


def test_growth_is_worked_out():
    from jaxnet.report.figures import exhibit_of

    case = tiny.instance("mpls", [("a", "b", 1, {"capacity": 1020.48})], [("a", "b", 500)])
    exhibit = exhibit_of(case, jaxnet.solve(case, time_limit=0), None)
    assert float(next(iter(exhibit.facts.values())).split("%")[0]) == pytest.approx(100, abs=0.02)


@pytest.mark.parametrize(
    ("problem", "is_money"),
    [("cfa", True), ("igp", False), ("mpls", False), ("regenerator", False)],
)
def test_a_cost_has_the_currency_only_if_it_is_money(problem, is_money):
    document = jaxnet.generate(problem, 0, {"nodes": 8}).to_dict() | {"currency": "EUR"}
    solution = jaxnet.solve(jaxnet.Instance.from_dict(document), 0)
    assert solution.design
    assert ("currency" in solution.details.get("units", {})) == is_money
