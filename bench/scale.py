"""Large generated instances, each in one run of the command. Words pick rows."""

from common import OUT, generate, jaxnet_command, picked, publish, solution_in

from jaxnet.wording import amount

SECONDS = 10
LARGE = {
    "cfa": {"nodes": 300},
    "ringmesh": {"nodes": 500, "demands": 1500, "oc48": 160, "oc12": 40},
    "regenerator": {"nodes": 200},
    "mpls": {"nodes": 100},
    "access": {"nodes": 500, "subscribers": 5000},
    "igp": {"nodes": 150},
    "wavelength": {"nodes": 300, "demands": 5000},
}


def row(problem):
    [path] = generate(problem, OUT / f"large-{problem}", **LARGE[problem])
    seconds, memory = jaxnet_command("solve", path, "--out", OUT / "scale", "--time-limit", SECONDS)
    solution = solution_in(OUT / "scale", path)
    first = solution["history"][0][1] if solution["history"] else None
    costs = (first, solution["objective"], solution["lower_bound"])
    shown = ("none" if cost is None else amount(cost) for cost in costs)
    return path.stem, *shown, f"{seconds:.0f}", f"{memory:.1f}"


if __name__ == "__main__":
    header = "Instance", "First design", "Cost", "Bound", "Seconds", "GB"
    publish("large", header, map(row, picked(LARGE)))
