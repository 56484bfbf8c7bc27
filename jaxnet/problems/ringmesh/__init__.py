"""ADM rings and a DCS mesh (Lee and Koh)."""

from typing import Any

from jaxnet.problems.base import Problem
from jaxnet.problems.ringmesh import bound, generate, model, picture, prepare, present, start


def _encoding() -> Any:
    from jaxnet.problems.ringmesh.encode import RingMeshEncoding

    return RingMeshEncoding


PROBLEM = Problem(
    model=model.RingMeshModel,
    prepare=prepare.prepare,
    obstacle=start.obstacle,
    start=start.start,
    encoding=_encoding,
    bound=bound.bound,
    details=present.details,
    summary=present.summary,
    exhibit=picture.exhibit,
    recipe=generate.Recipe,
    generate=generate.generate,
)
