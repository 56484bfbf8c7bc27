"""Draws the manual's pictures again. The report's needs Chromium, and `make demo` before it."""

import subprocess
from pathlib import Path

import jaxnet
from jaxnet.report.figures import plot, svg

ROOT = Path(__file__).parents[1]
PICTURES = ROOT / "docs" / "pictures"
SHOWN = {
    "cfa": "cfa-germany50",
    "ringmesh": "ringmesh-n20-m40-s1",
    "regenerator": "regenerator-janos-us-2000",
    "mpls": "mpls-nobel-germany",
    "access": "access-n19-u117-p16.4.2-s1",
    "igp": "igp-n20-s1",
    "wavelength": "wavelength-plant-n20-m80-s1",
}


def draw_designs() -> None:
    for problem, name in SHOWN.items():
        instance = jaxnet.read(ROOT / "instances" / "suite" / f"{name}.json")
        solution = jaxnet.solve(instance, time_limit=7)
        (PICTURES / f"{problem}.svg").write_text(svg(plot(instance, solution)))


def photograph_report() -> None:
    page = ROOT / "out" / "cfa-germany50.html"
    flags = "--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=900,1220"
    picture = f"--screenshot={PICTURES / 'report.png'}"
    subprocess.run(["chromium", *flags, picture, page.as_uri()], check=True, capture_output=True)


if __name__ == "__main__":
    draw_designs()
    photograph_report()
