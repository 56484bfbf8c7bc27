"""What a solution and the files that are made from it come from, for the writer."""

import math

from jaxnet.formats.writer import Provenance, digest
from jaxnet.instance import Instance
from jaxnet.solution import Solution


def content_digest(instance: Instance) -> str:
    return digest(instance.to_dict())


def of_solution(kind: str, instance_digest: str, solution: Solution) -> Provenance:
    """More or less time makes a better or a worse result of the same run. Another seed does not."""
    source = digest((instance_digest, solution.run.get("seed"), solution.run.get("preset")))
    cost = math.inf if solution.objective is None else solution.objective
    bound = math.inf if solution.status == "infeasible" else solution.lower_bound or 0.0
    return Provenance(kind, source, (cost, -bound))
