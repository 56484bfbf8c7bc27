"""Switch placement in an access tree under Erlang limits (Lee, Yun, Lee and Park, 2008)."""

from jaxnet.problems.access import bound, generate, model, picture, prepare, present, start
from jaxnet.problems.base import Problem

PROBLEM = Problem(
    model=model.AccessModel,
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
