"""Large generated instances for 60 s each, and mpls's other objectives. Words pick rows."""

from common import OUT, SUITE, generate, jaxnet_command, picked, solution_in, table

from jaxnet.problems import NAMES
from jaxnet.wording import amount

LARGE = {
    "cfa": {"nodes": 500},
    "shared spare": {"nodes": 200, "protection": "link-where-possible", "spare": "shared"},
    "ringmesh": {"nodes": 500, "demands": 1500, "oc48": 160, "oc12": 40},
    "regenerator": {"nodes": 200},
    "mpls": {"nodes": 100},
    "access": {"nodes": 500, "subscribers": 5000},
    "wavelength": {"nodes": 300, "demands": 5000},
}
OBJECTIVES = {"MTDFAP": (0, 1), "mix": (1, 0.1)}


def row(name):
    if name in LARGE:
        problem = name if name in NAMES else "cfa"
        [path], words = (
            generate(problem, OUT / f"large-{name}", **LARGE[name]),
            ["--time-limit", 60],
        )
    else:
        path, (hop, delay) = SUITE / "mpls-nobel-us-s1.json", OBJECTIVES[name]
        words = ["--time-limit", 10, "--set", f"hop_weight={hop}", "--set", f"delay_weight={delay}"]
    seconds, memory = jaxnet_command("solve", path, "--out", OUT / "scale", *words)
    solution = solution_in(OUT / "scale", path)
    figures = (
        (solution["history"] or [(0, None)])[0][1],
        solution["objective"],
        solution["lower_bound"],
    )
    costs = ("none" if x is None else amount(x) for x in figures)
    label = path.stem if name in NAMES else f"{path.stem}, {name}"
    return label, *costs, solution["run"]["iterations"], f"{seconds:.0f}", f"{memory:.2f}"


if __name__ == "__main__":
    table(
        ("instance", "first design", "cost", "bound", "steps", "s", "GB"),
        map(row, picked([*LARGE, *OBJECTIVES])),
    )
