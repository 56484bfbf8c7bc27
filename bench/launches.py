"""What a program would cost an A100, on paper, from the text of its optimised HLO.

An operation is one launch. It takes 2 µs, or the time to move its arrays if that is longer, and
arithmetic is free. A loop counts once for each trip. One with no known number of trips counts once,
and as a wait for the host. This is an estimate, not a measurement.
"""

import math
import re
from typing import NamedTuple

import numpy as np

LAUNCH_S = 2e-6
CACHE_BYTES = 20e6
CACHE_BYTES_PER_S, MEMORY_BYTES_PER_S = 4e12, 1.555e12
BOOKKEEPING = {
    *("parameter", "constant", "tuple", "get-tuple-element", "bitcast"),
    *("after-all", "opt-barrier", "async-done", "copy-done"),
}
HEADING = re.compile(r"(ENTRY )?%(\S+) .*\{$")
OPERATION = re.compile(r"\s*(?:ROOT )?%(\S+) = (\(.*?\)|\S+) ([a-z-]+)\((.*?)\)(,.*)?$")


class Operation(NamedTuple):
    kind: str
    bytes: int
    inputs: list
    attributes: str

    @property
    def callee(self):
        return re.search(r"(?:body|to_apply|calls)=%([\w.-]+)", self.attributes)[1]


class Cost(NamedTuple):
    launches: float
    waits: float
    bytes: float
    seconds: float


def bytes_in(shapes):
    total = 0
    for bits, axes in re.findall(r"(?:pred|[a-z]+(\d+))\[([\d,]*)\]", shapes):
        total += int(bits or 8) // 8 * math.prod(map(int, re.findall(r"\d+", axes)))
    return total


def computations_in(text):
    found = {}
    for line in text.splitlines():
        if heading := HEADING.match(line):
            operations = found.setdefault("main" if heading[1] else heading[2], {})
        elif operation := OPERATION.match(line):
            name, shapes, kind, inputs, attributes = operation.groups("")
            inputs = re.findall(r"%([\w.-]+)", inputs)
            operations[name] = Operation(kind, bytes_in(shapes), inputs, attributes)
    return found


def bytes_moved(operation, beside, computations):
    parts = computations[operation.callee] if operation.kind == "fusion" else {}
    updated = [parts[x.inputs[1]] for x in parts.values() if x.kind == "dynamic-update-slice"]
    updated = updated or [parts[x.inputs[-1]] for x in parts.values() if x.kind == "scatter"]
    if updated:  # in place: the update is read, and written
        return 2 * sum(update.bytes for update in updated)
    read = [beside[name].bytes for name in set(operation.inputs)]
    if not parts or {x.kind for x in parts.values()} & {"gather", "slice", "dynamic-slice"}:
        read = np.minimum(read, operation.bytes)  # a lookup reads no more than it gives
    return operation.bytes + sum(read)


def _cost(computations, name):
    total = np.zeros(len(Cost._fields))
    for operation in computations[name].values():
        if operation.kind in ("while", "call", "async-start"):
            trips = re.search(r"known_trip_count\D+(\d+)", operation.attributes)
            total += _cost(computations, operation.callee) * (int(trips[1]) if trips else 1)
            total[1] += operation.kind == "while" and not trips
        elif operation.kind not in BOOKKEEPING:
            moved = bytes_moved(operation, computations[name], computations)
            rate = CACHE_BYTES_PER_S if moved < CACHE_BYTES else MEMORY_BYTES_PER_S
            total += 1, operation.kind == "conditional", moved, max(LAUNCH_S, moved / rate)
    return total


def cost_of(text):
    return Cost(*_cost(computations_in(text), "main"))
