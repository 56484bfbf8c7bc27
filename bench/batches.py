"""Batches: quality against solving alone, use of cores, and memory. Words pick the parts."""

import numpy as np
from common import OUT, generate, jaxnet_command, picked, solution_in, table

from jaxnet.problems import NAMES

ALONE = 4
"""How many of the 200 are also solved alone."""


def quality(problem):
    files = generate(problem, OUT / f"many-{problem}", 200, nodes=20)
    jaxnet_command("solve", files[0].parent, "--out", OUT / "together", "--time-limit", 60)
    sample = files[:: len(files) // ALONE]
    for file in sample:
        jaxnet_command("solve", file, "--out", OUT / "alone", "--time-limit", 10)
    together, alone = (
        np.array([solution_in(OUT / way, x)["objective"] for x in sample], float)
        for way in ("together", "alone")
    )
    runs = [solution_in(OUT / "together", file) for file in files]
    designs = sum(x["design"] is not None for x in runs)
    steps = np.median([x["run"]["iterations"] for x in runs])
    return problem, designs, f"{steps:.0f}", f"{together.mean() / alone.mean() - 1:+.2%}"


def moves_per_second(cores):
    files = generate("ringmesh", OUT / "many-ringmesh", 200, nodes=20)
    seconds, _ = jaxnet_command(
        "solve", *files[:32], "--out", OUT / "cores", "--time-limit", 15, cores=cores
    )
    return (
        sum(solution_in(OUT / "cores", file)["run"]["moves_scored"] for file in files[:32])
        / seconds
    )


def peak_memory(count):
    folder = generate("ringmesh", OUT / f"small-{count}", count, nodes=10)[0].parent
    return jaxnet_command(
        "solve", folder, "--out", OUT / "memory", "--time-limit", 10 + count / 100
    )[1]


if __name__ == "__main__":
    if problems := picked(NAMES):
        table(
            ("problem", "designs of 200", "median steps each", "cost over alone"),
            map(quality, problems),
        )
    if picked(["cores"]):
        moves_per_second(2)
        pairs = ((moves_per_second(1), moves_per_second(2)) for _ in range(3))
        table(
            ("M moves/s, 1 core", "2 cores", "ratio"),
            ((f"{one / 1e6:.1f}", f"{two / 1e6:.1f}", f"{two / one:.2f}") for one, two in pairs),
        )
    if picked(["memory"]):
        few, many = peak_memory(200), peak_memory(2000)
        table(
            ("GB, 200 instances", "2,000", "ratio"),
            [(f"{few:.2f}", f"{many:.2f}", f"{many / few:.2f}")],
        )
