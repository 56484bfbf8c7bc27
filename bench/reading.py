"""Reading time at the size of SNDlib's largest network, brain, and at ten times that."""

import gc
import timeit
from functools import partial

import numpy as np
from common import OUT, table

import jaxnet
from jaxnet.formats import write_network


def native(times):
    rng, nodes = np.random.default_rng(0), 161 * times
    lines = [
        "NODES (",
        *(f" n{x} ( {rng.uniform(5, 15):.4f} {rng.uniform(45, 55):.4f} )" for x in range(nodes)),
        ")",
        "LINKS (",
    ]
    lines += [
        f" l ( n{a} n{b} ) 0 0 0 0 ( 1000 136.42 10000 1044.17 )"
        for a, b in rng.integers(nodes, size=(332 * times, 2))
    ]
    lines += [
        ")",
        "DEMANDS (",
        *(
            f" d ( n{a} n{b} ) 1 3.00 UNLIMITED"
            for a, b in rng.integers(nodes, size=(14311 * times, 2))
        ),
        ")",
    ]
    (OUT / "reading").mkdir(parents=True, exist_ok=True)
    (path := OUT / "reading" / f"x{times}.txt").write_text("\n".join(lines))
    return path


def row(ending):
    seconds = []
    for path in map(native, (1, 10)):
        if ending != ".txt":
            write_network(jaxnet.read(path), path.with_suffix(ending))
        read = partial(jaxnet.read, path.with_suffix(ending))
        seconds.append(
            min(timeit.repeat(read, "gc.enable()", number=1, repeat=2, globals={"gc": gc}))
        )
    return (
        {".txt": "SNDlib", "": "CSV"}.get(ending, ending[1:]),
        *(f"{x:.2f}" for x in seconds),
        f"{seconds[1] / seconds[0]:.1f}",
    )


if __name__ == "__main__":
    table(
        ("format", "s, 14,311 demands", "s, 143,110", "ratio"),
        map(row, (".txt", ".json", ".graphml", "", ".xlsx")),
    )
