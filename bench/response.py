"""How soon a user is served: the design after 3 s, and the wait after Ctrl-C."""

import json
import signal
import subprocess
import time

from common import COMMAND, OUT, SUITE, jaxnet_command, solution_in, table

from jaxnet.wording import amount

INSTANCE, FOLDER = SUITE / "cfa-germany50.json", OUT / "response"


def after_three_seconds(seed):
    jaxnet_command("solve", INSTANCE, "--out", FOLDER, "--time-limit", 3, "--seed", seed)
    solution = solution_in(FOLDER, INSTANCE)
    began = solution["run"].get("search_from_s")
    return seed, amount(solution["objective"]), f"{began:.1f}" if began else "never"


def interrupted(path, after):
    (written := FOLDER / path.name).unlink(missing_ok=True)
    words = "solve", str(path), "--out", str(FOLDER), "--time-limit", "60"
    process = subprocess.Popen([*COMMAND, *words], stdout=subprocess.DEVNULL)
    time.sleep(after)
    began = time.monotonic()
    process.send_signal(signal.SIGINT)
    status, waited = process.wait(), time.monotonic() - began
    return path.stem, after, f"{waited:.2f}", status, json.loads(written.read_text())["status"]


if __name__ == "__main__":
    jaxnet_command("solve", INSTANCE, "--out", FOLDER, "--iterations", 1)
    table(("seed", "cost at 3 s", "search began, s"), map(after_three_seconds, range(6)))
    names = "cfa-germany50", "ringmesh-n200-m400-s1", "regenerator-germany50-350", "mpls-germany50"
    paths = [SUITE / f"{name}.json" for name in (*names, "access-n80-u600-p24.8.4-s1")]
    rows = (interrupted(path, after) for path in paths for after in (3, 9))
    table(("instance", "Ctrl-C at s", "s to exit", "exit status", "written"), rows)
