"""3R regenerator sites in a translucent network (Pan and others)."""

from jaxnet.problems.base import Problem
from jaxnet.problems.regenerator import (
    bound,
    connectivity,
    generate,
    model,
    picture,
    prepare,
    present,
    start,
)

PROBLEM = Problem(
    model=model.RegeneratorModel,
    prepare=prepare.prepare,
    obstacle=connectivity.obstacle,
    start=start.start,
    quick_bound=bound.quick_bound,
    bound=bound.bound,
    details=present.details,
    summary=present.summary,
    exhibit=picture.exhibit,
    recipe=generate.Recipe,
    generate=generate.generate,
)
