"""ADM rings and a DCS mesh (Lee and Koh)."""

from jaxnet.problems.base import Problem
from jaxnet.problems.ringmesh import bound, generate, model, picture, prepare, present, start

PROBLEM = Problem(
    model=model.RingMeshModel,
    prepare=prepare.prepare,
    obstacle=start.obstacle,
    start=start.start,
    quick_bound=bound.quick_bound,
    bound=bound.bound,
    details=present.details,
    summary=present.summary,
    exhibit=picture.exhibit,
    recipe=generate.Recipe,
    generate=generate.generate,
)
